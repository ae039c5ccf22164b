"""The balls that can be the largest at some voxel, and the box in which each can.

Each voxel is the centre of an open ball. If the next voxel along an axis has a ball at least as
large, that one covers all of ours on its side of the plane in which the two spheres meet. So the
face neighbours leave a ball only a box to fill. For most voxels that box lies outside the ball, and
for most others it holds a few voxels.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ndevm.core.jit import Ends, Floats, Ints, at, inlined, kernel
from ndevm.ops.distance.values import Singles
from ndevm.ops.pores.rows import Rows, padded

# The corners of a ball: its centre, and the first and the last voxel of its box.
CENTRE, LOW, HIGH = range(3)

# More than the share by which the distance transform and the painting round a square.
_ROUNDING = 2.0**-21


class Balls(NamedTuple):
    """A ball holds the voxels whose weighted squared offset is less than its limit."""

    corners: Ends
    squares: Singles
    limits: Floats

    @classmethod
    def joined(cls, several: Iterable["Balls"]) -> "Balls":
        return cls._make(map(np.concatenate, zip(*several)))

    def within(self, origin: Sequence[int], shape: Sequence[int]) -> "Balls":
        """Those whose box meets the part of the frame at `origin`, as that part sees them."""
        corners = self.corners - np.array(padded(origin, 0), np.int32)
        corners[:, LOW] = np.maximum(corners[:, LOW], 0)
        corners[:, HIGH] = np.minimum(corners[:, HIGH], np.subtract(padded(shape, 1), 1))
        kept = (corners[:, LOW] <= corners[:, HIGH]).all(axis=1)
        return Balls(corners[kept], self.squares[kept], self.limits[kept])


def needed_balls(
    rows: Rows, squares: Singles, weights: Floats, bounds: Ints, start: int, stop: int
) -> Balls:
    """Those with a centre in these rows that may be needed beyond it, within the (2, n) bounds."""
    axes = np.flatnonzero(weights)
    beside, own = rows.beside(squares, axes.tolist(), start, stop), squares[rows.items(start, stop)]
    # With whole weights all squares are whole.
    margin = 0.5 * bool((weights % 1 == 0).all())
    nearest = np.zeros(len(own))
    for axis, (before, after) in zip(axes, beside):
        _add_gaps(own, before, after, weights[axis], margin, nearest)
    # Thinnest voxels have a ball of their own size, and infinite balls fill their frames.
    chosen = np.flatnonzero((nearest < own) & (own > weights[axes].min()) & (own < np.inf))
    found = Balls(
        np.empty((len(chosen), 3, len(weights)), np.int32),
        np.empty(len(chosen), np.float32),
        np.empty(len(chosen)),
    )
    place = np.array(rows.shape), bounds, rows.keys, rows.first, rows.ends, rows.starts, start
    count = _box_balls(*place, chosen, own, beside, nearest, axes, weights, margin, *found)
    return Balls._make(column[:count] for column in found)


@inlined
def _limit(square: float, margin: float) -> float:
    """Just under the square, so that voxels on the sphere stay outside however it was rounded."""
    return square - max(margin, square * _ROUNDING)


@inlined
def _gap(own: float, other: float, weight: float, margin: float) -> float:
    """How many steps away from a neighbour with a ball no smaller ours starts to be needed."""
    ahead = _limit(other, margin) - _limit(own, margin)
    return np.floor(ahead / (2 * weight) + 0.5)


@kernel
def _add_gaps(
    own: Singles, before: Singles, after: Singles, weight: float, margin: float, sums: Floats
) -> None:
    """Add this axis's share of the squared offset from each centre to its box."""
    for item in range(len(own)):
        larger = max(before[item], after[item])
        gap = _gap(np.float64(own[item]), np.float64(larger), weight, margin)
        sums[item] += weight * gap * gap if gap > 0 else 0.0


@kernel
def _box_balls(
    shape: Ints,
    bounds: Ints,
    keys: Ints,
    first: Ints,
    ends: Ends,
    starts: Ints,
    row: int,
    chosen: Ints,
    own: Singles,
    beside: Singles,
    nearest: Floats,
    axes: Ints,
    weights: Floats,
    margin: float,
    corners: Ends,
    squares: Singles,
    limits: Floats,
) -> int:
    """Fill in the chosen balls whose box holds more than the centre, and return their number."""
    run, count, last = first[row], 0, len(shape) - 1
    base, centre, placed = starts[run], np.empty(len(shape), np.int64), -1
    for item in chosen:
        while starts[at(run + 1)] <= base + item:
            run += 1
        while first[at(row + 1)] <= run:
            row += 1
        if row != placed:
            key, placed = keys[row], row
            for axis in range(last - 1, -1, -1):
                key, centre[axis] = divmod(key, shape[axis])
        centre[last] = ends[at(2 * run)] + base + item - starts[at(run)]
        square = np.float64(own[at(item)])
        limit = _limit(square, margin)
        spare = limit - nearest[at(item)]
        if spare <= 0:
            continue
        for axis in range(len(shape)):
            for corner in range(3):
                corners[at(count), corner, at(axis)] = centre[at(axis)]
        is_empty, is_point = False, True
        for index in range(len(axes)):
            axis = at(axes[index])
            weight, here = weights[axis], centre[axis]
            before, after = beside[index, 0, at(item)], beside[index, 1, at(item)]
            low = _gap(square, np.float64(before), weight, margin)
            high = -_gap(square, np.float64(after), weight, margin)
            gap = max(low, -high, 0.0)
            reach = np.floor(np.sqrt(spare / weight + gap * gap))
            low = max(low if before >= square else -reach, bounds[0, axis] - here)
            high = min(high if after >= square else reach, bounds[1, axis] - 1 - here)
            corners[at(count), LOW, axis] = here + int(low)
            corners[at(count), HIGH, axis] = here + int(high)
            is_empty |= low > high
            is_point &= (low == 0) & (high == 0)
        squares[at(count)], limits[at(count)] = square, limit
        count += not (is_empty | is_point)
    return count
