"""The rows of a field by their place in the frame, and the values next to each voxel."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ndevm.core.jit import Ends, Ints, at, kernel
from ndevm.core.lanes import LANES
from ndevm.core.select import first_above
from ndevm.ops.distance.values import Singles, Values, copy_items


class Rows(NamedTuple):
    """Row r has the runs ``first[r]:first[r + 1]``, and comes at `keys[r]` of all in the frame.

    `shape` has at least three axes: those that are put in front have length 1.
    """

    shape: tuple[int, ...]
    keys: Ints
    first: Ints
    ends: Ends
    starts: Ints

    @classmethod
    def of(cls, values: Values, shape: Sequence[int]) -> "Rows":
        keys = values.row_coordinates() @ strides(shape[:-1])
        return cls(padded(shape, 1), keys, *values.rows.levels[-1], values.starts)

    def cut(self, start: int, stop: int, items: int) -> list[tuple[int, int]]:
        """These rows as (start, stop) ranges that hold about this many items each."""
        before = self.starts[self.first[start:stop]]
        cuts = start + np.flatnonzero(np.diff(before // items, prepend=-1))
        return list(zip(cuts.tolist(), [*cuts[1:].tolist(), stop]))

    def items(self, start: int, stop: int) -> slice:
        return slice(self.starts[self.first[start]], self.starts[self.first[stop]])

    def beside(self, items: Singles, axes: Sequence[int], start: int, stop: int) -> Singles:
        """For the voxels of these rows, the (axes, 2, voxels) items before and after them, or 0."""
        own = self.items(start, stop)
        out = np.zeros((len(axes), 2, own.stop - own.start + LANES), np.float32)
        for axis, sides in zip(axes, out):
            along_runs = axis == len(self.shape) - 1
            stride = 0 if along_runs else math.prod(self.shape[axis + 1 : -1])
            for step, side in zip((-1, 1), sides):
                args = self.keys, self.first, self.ends, self.starts, items
                span = stride * self.shape[axis]
                _copy_beside(*args, step * stride, span or 1, step * along_runs, start, stop, side)
        return out


def padded(numbers: Sequence[Any], filler: int) -> tuple[Any, ...]:
    """A number for each axis of the rows' shape."""
    return (filler,) * (3 - len(numbers)) + tuple(numbers)


def strides(shape: Sequence[int]) -> Ints:
    return np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], np.int64)


@kernel
def _copy_beside(
    keys: Ints,
    first: Ints,
    ends: Ends,
    starts: Ints,
    items: Singles,
    key_step: int,
    span: int,
    x_step: int,
    start: int,
    stop: int,
    out: Singles,
) -> None:
    """Copy the items at one offset, which must stay among the same `span` keys.

    The zeros that follow a stretch do no harm, as stretches ascend.
    """
    base = starts[first[start]]
    other = first_above(keys, 0, len(keys), 1, keys[start] + key_step - 1)
    for row in range(start, stop):
        key = keys[row] + key_step
        while other < len(keys) - 1 and keys[other] < key:
            other += 1
        if other == len(keys) or keys[other] != key or not 0 <= keys[row] % span + key_step < span:
            continue
        ours, theirs = first[row], first[other]
        while ours < first[row + 1] and theirs < first[other + 1]:
            low, high = ends[at(2 * ours)], ends[at(2 * ours + 1)]
            begin, end = ends[at(2 * theirs)] - x_step, ends[at(2 * theirs + 1)] - x_step
            x = max(low, begin)
            target, source = starts[at(ours)] + x - low - base, starts[at(theirs)] + x - begin
            copy_items(items, source, out, target, min(high, end) - x, len(out))
            ours, theirs = ours + (high <= end), theirs + (end <= high)
