"""The watershed of a whole mask, a slab of planes at a time, so that few voxels hold numbers.

A slab is final up to the first plane from which a voxel climbs out at its far side, and the next
slab starts there. A voxel that climbs back meets one whose basin is known. So the slabs find the
very basins and passes of the whole, and their thickness changes nothing.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from ndevm.core.jit import Ends, Ints
from ndevm.core.progress import portion, report
from ndevm.core.sections import Level, Sections, concatenate, full, offsets, shift_along
from ndevm.core.select import unroll
from ndevm.core.tidy import smallest
from ndevm.ops.distance.basins import MARGIN, Passes, Relief, climb, find_basins, find_passes
from ndevm.ops.distance.layers import is_measured_in_layers, layers_of, stacked
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.pieces import check_voxels, number_in_order, paint, unite_basins
from ndevm.ops.distance.transform import squared_distances
from ndevm.ops.distance.values import Singles, Values, voxels_of_slabs

# The filled voxels of a slab, at 8 bytes each. Of a large mask it takes up to four times as many,
# so that less is measured twice, and it grows further if the objects are about as thick.
SLAB_VOXELS = 1 << 23
# A first guess of the greatest distance, in the finest steps.
FIRST_HALO = 16
_STAGE = "Splitting"


class _Slab(NamedTuple):
    """A voxel's name is its place among all filled ones, and a basin's name is its peak's."""

    runs: Sections  # Their values, like the passes' pairs, index the names.
    passes: Passes
    names: Ints
    own_peaks: Ints
    peak_heights: Singles


def split(
    mask: Sections, shape: Sequence[int], metric: Metric, connectivity: int, depth: float
) -> tuple[Sections, int]:
    """The tree with the pieces 1..count as its values, in raster order, and the count."""
    if not mask.runs:
        return mask.valued(np.empty(0, np.int64)), 0
    if mask.ndim == 1:
        row, flat = Sections(full([1]).levels + mask.levels), (0, *metric.weights)
        pieces, count = split(row, (1, *shape), Metric(flat, metric.unit), connectivity, depth)
        return pieces.below(0), count
    if is_measured_in_layers(shape, metric):
        return _split_each_layer(mask, shape, metric, connectivity, depth)
    mask = unroll(mask, [0])
    if mask.ndim > 2 and not metric.weights[0] and voxels_of_slabs(mask).max() > SLAB_VOXELS:
        return _split_each_frame(mask, shape, metric, connectivity, depth)
    slabs = list(_Sweep(mask, shape, metric, connectivity).slabs())
    peaks = np.concatenate([slab.own_peaks for slab in slabs])
    numbers = [np.searchsorted(peaks, slab.names).astype(np.int32) for slab in slabs]
    one, other = np.concatenate([n[slab.passes.pairs] for n, slab in zip(numbers, slabs)]).T
    passes = Passes(
        np.column_stack([np.minimum(one, other), np.maximum(one, other)]),
        np.concatenate([slab.passes.heights for slab in slabs]),
    )
    heights = np.concatenate([slab.peak_heights for slab in slabs])
    roots, trees = unite_basins(heights, passes, depth / metric.unit), []
    while slabs:
        runs = slabs.pop().runs
        trees.append(smallest(runs.valued(roots[numbers.pop()][runs.labels])))
    pieces = concatenate(trees[::-1])
    first, ends = pieces.levels[0]
    count = number_in_order(pieces.labels, np.zeros(len(peaks), np.int64))
    return pieces.with_level(0, Level(first[[0, -1]], ends)), count


def _split_each_layer(
    mask: Sections, shape: Sequence[int], metric: Metric, connectivity: int, depth: float
) -> tuple[Sections, int]:
    within, trees, total = metric._replace(weights=metric.weights[:-1]), [], 0
    for layer in layers_of(mask, shape):
        pieces, count = split(layer, shape[:-1], within, connectivity, depth)
        trees.append(pieces.valued(pieces.labels + total))
        total += count
    pieces = stacked(trees)
    return pieces, number_in_order(pieces.labels, np.zeros(total + 1, np.int64))


def _split_each_frame(
    mask: Sections, shape: Sequence[int], metric: Metric, connectivity: int, depth: float
) -> tuple[Sections, int]:
    """For frames along the first axis that are each large enough to be cut into slabs."""
    within, frames = Metric(metric.weights[1:], metric.unit), mask.levels[0].size
    trees, total = [], 0
    for index in range(frames):
        with portion(_STAGE, index, index, frames) if frames > 1 else nullcontext():
            frame = _planes(mask, index, index + 1).below(0)
            pieces, count = split(frame, shape[1:], within, connectivity, depth)
        pieces.labels[:] += total
        trees.append(pieces)
        total += count
    report(_STAGE, frames, frames)
    below = concatenate(trees)
    return Sections((mask.levels[0], *below.levels), below.values), total


class _Sweep:
    """Planes are counted among those that hold a voxel. `before` has the voxels before each."""

    def __init__(self, mask: Sections, shape: Sequence[int], metric: Metric, connectivity: int):
        self.mask, self.shape, self.metric, self.connectivity = mask, shape, metric, connectivity
        self.before, self.planes = offsets(voxels_of_slabs(mask)), mask.levels[0].size
        weight, finest = metric.weights[0], min(filter(None, metric.weights))
        self.reach = int(weight > 0)
        self.halo = math.ceil(FIRST_HALO * math.sqrt(finest / weight)) if weight else 0

    def slabs(self) -> Iterator[_Slab]:
        start, thinnest, total = 0, 1, int(self.before[-1])
        voxels = min(max(total // 12, SLAB_VOXELS), 4 * SLAB_VOXELS)
        known = np.empty(0, np.int64)
        while start < self.planes:
            done = int(self.before[start])
            stop = int(np.searchsorted(self.before, done + voxels))
            stop = min(max(stop, start + thinnest, start + 4 * self.halo), self.planes)
            report(_STAGE, done, total)
            whole = stop - start == self.planes
            with nullcontext() if whole else portion(_STAGE, done, done, total):
                slab, start, known = self._slab(start, stop, known)
            thinnest = max(thinnest, 3 * (stop - start))
            if slab:
                yield slab
        report(_STAGE, total, total)

    def _slab(self, start: int, stop: int, known: Ints) -> tuple[_Slab | None, int, Ints]:
        """What is final from `start` on, and the plane where that ends.

        `known` names the basins in the plane before the start, and is given anew for the end.
        """
        low, high = max(start - self.reach, 0), min(stop + self.reach, self.planes)
        layout = self.shape, self.metric, self.connectivity
        relief = Relief.of_squares(self._squares(low, high), *layout)
        heights, origin = relief.heights, self.before[low] - MARGIN
        items = self.before - origin
        basins = climb(relief)
        behind = _tie(basins, known)
        if high > stop:
            basins[items[stop] : -MARGIN] = items[stop]
            basins[items[stop]] = -1
        peaks = find_basins(basins)
        if high > stop:
            # The plane beyond is the last basin, and so has the least number.
            peaks, stop = peaks[:-1], int(np.searchsorted(items, basins.argmin(), "right")) - 1
            if stop == start:
                return None, start, known
            relief = Relief.over(_values_in(heights, 0, stop - low), *layout)
        names = np.concatenate([behind, origin + peaks[len(behind) :]])
        own = peaks[len(behind) : np.searchsorted(peaks, items[stop])]
        runs = _planes(paint(relief, basins, np.arange(len(peaks))), start - low, stop - low)
        slab = _Slab(runs, find_passes(relief, basins), names, origin + own, heights.items[own])
        if self.reach and stop < self.planes:
            known = names[~basins[items[stop - 1] : items[stop]]]
        return slab, stop, known

    def _squares(self, low: int, high: int) -> Values:
        """The squared distances in these planes. The halo grows until none could reach past it."""
        ends, weight = self.mask.levels[0].ends, self.metric.weights[0]
        while True:
            first, last = max(low - self.halo, 0), min(high + self.halo, self.planes)
            begin = int(ends[2 * first]) if first else 0
            end = int(ends[2 * last - 1]) if last < self.planes else self.shape[0]
            part = shift_along(_planes(self.mask, first, last), 0, -begin)
            check_voxels(part, _STAGE)
            squares = squared_distances(part, (end - begin, *self.shape[1:]), self.metric, MARGIN)
            squares = _values_in(squares, low - first, high - first)
            if weight and last - first < self.planes:
                needed = math.sqrt(float(squares.items[MARGIN:-MARGIN].max()) / weight)
                if needed > self.halo:
                    self.halo = math.ceil(min(1.25 * needed, 4 * self.halo))
                    del squares
                    continue
            return squares._replace(rows=shift_along(squares.rows, 0, begin))


def _tie(uphill: Ends, known: Ints) -> Ints:
    """Lead the first items to one stand-in peak for each known basin. Returns their names."""
    _, first, kinds = np.unique(known, return_index=True, return_inverse=True)
    uphill[MARGIN : MARGIN + len(known)] = MARGIN + first[kinds]
    uphill[MARGIN + first] = -1
    return known[np.sort(first)]


def _planes(tree: Sections, start: int, stop: int) -> Sections:
    """These slabs along the first axis, without a copy."""
    levels = [Level(np.array([0, stop - start]), tree.levels[0].ends[2 * start : 2 * stop])]
    for first, ends in tree.levels[1:]:
        own, start, stop = first[start : stop + 1], first[start], first[stop]
        levels.append(Level(own - start, ends[2 * start : 2 * stop]))
    return Sections(tuple(levels), None if tree.values is None else tree.values[start:stop])


def _values_in(values: Values, start: int, stop: int) -> Values:
    """Those of some planes, without a copy. Their margins are the items before and after them."""
    rows, first_run = _planes(values.rows, start, stop), start
    for level in values.rows.levels[1:]:
        first_run = level.first[first_run]
    starts = values.starts[first_run : first_run + rows.runs + 1]
    low, high = starts[0] - MARGIN, starts[-1] + MARGIN
    return Values(rows, starts - low, values.items[low:high])
