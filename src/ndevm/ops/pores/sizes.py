"""How much volume has each value of a field."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes, Frame
from ndevm.core.jit import Ints
from ndevm.core.sections import offsets
from ndevm.core.threads import run_all
from ndevm.ops.distance.values import Values
from ndevm.ops.pores.rows import strides

_BATCH = 1 << 19
_VALUE_BITS = 32


class Tally(NamedTuple):
    """Ascending keys, and their numbers of voxels. A key is a frame, then a value's bits."""

    keys: Ints
    counts: Ints

    @classmethod
    def total(cls, tallies: Iterable["Tally"]) -> "Tally":
        nothing = np.empty(0, np.int64)
        keys, counts = map(np.concatenate, zip((nothing, nothing), *tallies))
        distinct, kinds = np.unique(keys, return_inverse=True)
        sums = np.zeros(len(distinct), np.int64)
        np.add.at(sums, kinds, counts)
        return cls(distinct, sums)


def frame_axes(frame: Frame, separate: Axes = None) -> list[int]:
    """The axes along which each index gets rows of its own."""
    axes = [k for k in frame.other_axes(frame.space_axes(separate)) if k not in frame.padded]
    if math.prod(frame.shape[axis] for axis in axes) >> 63 - _VALUE_BITS:
        raise EVMError(f"Shape {frame.shape} has too many frames for a table. Crop it.")
    return axes


def tally(
    values: Values, shape: Sequence[int], axes: Sequence[int], origin: Sequence[int] | None = None
) -> Tally:
    """Count the values of each frame along `axes`. They may be a chunk at `origin` of `shape`."""
    (first, ends), starts = values.rows.levels[-1], values.starts
    steps = np.zeros(len(shape), np.int64)
    steps[list(axes)] = strides([shape[axis] for axis in axes])
    if axes:
        # An item's frame is its run's number here, plus the item's own index times the last step.
        frames = np.repeat(values.row_coordinates() @ steps[:-1], np.diff(first))
        frames += (ends[::2] - starts[:-1]) * steps[-1] + (steps @ origin if origin else 0)

    def count(start: int) -> Tally:
        keys: NDArray[Any] = values.items[start : start + _BATCH].view(np.int32)
        if axes:
            stop = start + len(keys)
            low, high = np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop)
            own = np.repeat(frames[low:high], np.diff(starts[low : high + 1].clip(start, stop)))
            keys = own + np.arange(start, stop) * steps[-1] << _VALUE_BITS | keys
        return Tally(*np.unique(keys, return_counts=True))

    return Tally.total(run_all(count, range(0, len(values.items), _BATCH)))


def size_table(counted: Tally, frame: Frame, axes: Sequence[int]) -> dict[str, NDArray[Any]]:
    keys, counts = counted
    frames, lengths = keys >> _VALUE_BITS, [frame.shape[axis] for axis in axes]
    table = {
        frame.name(axis): frames // stride % length
        for axis, stride, length in zip(axes, strides(lengths), lengths)
    }
    sums = offsets(counts)
    before, after = (sums[np.searchsorted(frames, frames, side)] for side in ("left", "right"))
    voxel = math.prod(frame.spacing[axis] for axis in frame.space_axes(axes))
    return table | {
        # Through text, so that the float32 nearest to 0.6 is 0.6 and not 0.6000000238418579.
        "thickness": keys.astype(np.int32).view(np.float32).astype(str).astype(float),
        "volume": counts * voxel,
        "fraction": counts / (after - before),
        "cumulative": (sums[1:] - before) / (after - before),
    }
