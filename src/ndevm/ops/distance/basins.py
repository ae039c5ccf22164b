"""The basins of a distance map, and the passes between them.

Each voxel climbs to its steepest neighbour, and the voxels that reach one peak are its basin. Of
two equal heights the earlier in raster order counts as the higher, and of two equal slopes the
earlier is taken. So a step depends on the voxel's neighbours alone, and never on an order of work.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ndevm.core import lanes
from ndevm.core.buffers import resized
from ndevm.core.intrinsics import lowest_one
from ndevm.core.jit import Ends, Ints, at, inlined, kernel
from ndevm.core.lanes import LANES
from ndevm.core.progress import run_reported
from ndevm.core.threads import parts, run_ranges
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.values import Singles, Values

# Unused items at both ends, so that a vector can be loaded beside any run.
MARGIN = 2 * LANES
# Stands for an infinite height, whose slopes would be NaN.
_HIGHEST = 1e30
_REMEMBERED = 1 << 12


class Relief(NamedTuple):
    """Distances in the metric's unit, between margins, and how to find a voxel's neighbours.

    Row r has the neighbour k if some row's key is ``keys[r] + offsets[k]``. ``nearness[k]`` is 1
    over the length of the step to x - 1, x and x + 1 in that row, or 0 where that is no neighbour.
    The rows are in raster order, and a voxel is its own neighbour.
    """

    heights: Values
    keys: Ints
    offsets: Ints
    nearness: Singles

    @classmethod
    def of_squares(
        cls, squares: Values, shape: Sequence[int], metric: Metric, connectivity: int
    ) -> "Relief":
        """The squares, which must have the MARGIN, turn into the heights."""
        items = squares.items
        items[:MARGIN] = items[-MARGIN:] = 0

        def take_roots(start: int, stop: int) -> None:
            part = np.sqrt(items[start:stop], out=items[start:stop])
            if part.max() > _HIGHEST:
                np.minimum(part, _HIGHEST, out=part)

        run_ranges(take_roots, len(items), len(items))
        return cls.over(squares, shape, metric, connectivity)

    @classmethod
    def over(
        cls, heights: Values, shape: Sequence[int], metric: Metric, connectivity: int
    ) -> "Relief":
        """From any finite heights above 0, between margins of 0."""
        # One spare place on each axis keeps a step over the border from reaching another row.
        strides = np.cumprod([1, *(length + 1 for length in shape[-2:0:-1])])[::-1]
        strides = strides[: len(shape) - 1]
        moves = [(-1, 0, 1) if w and n > 1 else (0,) for w, n in zip(metric.weights, shape)]
        steps = np.array(list(itertools.product(*moves[:-1], (-1, 0, 1))))
        lengths = np.sqrt(np.maximum(steps**2 @ np.array(metric.weights), 1))
        near = (np.count_nonzero(steps, axis=1) <= connectivity) & np.isin(steps[:, -1], moves[-1])
        nearness = (near / lengths).astype(np.float32).reshape(-1, 3)
        used = nearness.any(axis=1)
        keys = np.append(heights.row_coordinates() @ strides, np.iinfo(np.int64).max)
        return cls(heights, keys, (steps[::3, :-1] @ strides)[used], nearness[used])

    def row_parts(self, cost_of_voxel: float) -> list[tuple[int, int]]:
        """Ranges of rows with about as many voxels in each."""
        rows, starts, items = self.heights
        cuts = [start for start, _ in parts(len(items), cost_of_voxel * len(items))]
        runs = np.searchsorted(starts[:-1], cuts)
        bounds = np.searchsorted(rows.levels[-1].first, runs).tolist()
        return list(itertools.pairwise(sorted({*bounds, len(self.keys) - 1})))

    def over_rows(
        self, stage: str, job: Callable[..., Any], neighbours: int, *args: Any
    ) -> list[Any]:
        """Run a kernel of this module on all rows, with their first so many neighbours."""
        rows, starts, items = self.heights
        offsets = self.offsets[:neighbours]

        def run(part: tuple[int, int]) -> Any:
            cursors = np.zeros((neighbours, 3), np.int64)
            cursors[:, _ROW] = np.searchsorted(self.keys, self.keys[part[0]] + offsets)
            layout = *rows.levels[-1], starts, items, self.keys, offsets, self.nearness
            return job(*layout, cursors, *args, *part)

        return run_reported(stage, run, self.row_parts(neighbours))


class Passes(NamedTuple):
    """Pairs of basins, the lesser first, and a height at which they meet. A pair may repeat."""

    pairs: Ends
    heights: Singles


def climb(relief: Relief) -> Ends:
    """For each item, the item of its steepest higher neighbour, or -1 at a peak."""
    uphill = np.empty(len(relief.heights.items), np.int32)
    uphill[:MARGIN] = uphill[-MARGIN:] = 0
    relief.over_rows("Finding peaks", _climb, len(relief.offsets), uphill)
    return uphill


def find_basins(uphill: Ends) -> Ints:
    """Replace each item's way up by ``~basin``. Returns each basin's peak, in raster order."""

    def peaks_in(start: int, stop: int) -> Ints:
        return start + np.flatnonzero(uphill[start:stop] < 0)

    peaks = np.concatenate(run_ranges(peaks_in, len(uphill), len(uphill)))
    uphill[peaks] = ~np.arange(len(peaks))
    run_ranges(_follow, len(uphill) - 2 * MARGIN, 4 * len(uphill), uphill)
    return peaks


def find_passes(relief: Relief, basins: Ends) -> Passes:
    """Where basins meet. Among them is the highest pass of each two that do."""
    found = relief.over_rows("Finding necks", _passes, len(relief.offsets) // 2 + 1, basins)
    table = np.concatenate([np.empty(0, np.int32), *found]).reshape(-1, 3)
    return Passes(table[:, :2], table[:, 2].view(np.float32))


# The columns of a cursor: a neighbouring row, and the runs of it that still lie ahead.
_ROW, _RUN, _STOP = range(3)


@inlined
def _find_rows(first: Ints, keys: Ints, offsets: Ints, cursors: Ints, row: int) -> None:
    for k in range(len(offsets)):
        key, other = keys[at(row)] + offsets[k], cursors[k, _ROW]
        while keys[at(other)] < key:
            other += 1
        cursors[k, _ROW], cursors[k, _RUN] = other, first[at(other)]
        cursors[k, _STOP] = first[at(other + (keys[at(other)] == key))]


@inlined
def _runs_from(ends: Ends, cursors: Ints, k: int, x: int) -> tuple[int, int]:
    """The runs of the neighbouring row k that do not end before the voxel x - 1."""
    run, stop = cursors[k, _RUN], cursors[k, _STOP]
    while run < stop and ends[at(2 * run + 1)] < x:
        run += 1
    cursors[k, _RUN] = run
    return run, stop


@kernel
def _climb(
    first: Ints,
    ends: Ends,
    starts: Ints,
    heights: Singles,
    keys: Ints,
    offsets: Ints,
    nearness: Singles,
    cursors: Ints,
    uphill: Ends,
    start: int,
    stop: int,
) -> None:
    """A vector of voxels at a time, against each vector that lies one step beside it."""
    limit, line = starts[first[stop]], np.empty(LANES, np.int32)
    ramp = lanes.counting(ends)
    for row in range(start, stop):
        _find_rows(first, keys, offsets, cursors, row)
        for run in range(first[row], first[row + 1]):
            item, end = starts[at(run)], ends[at(2 * run + 1)]
            for x in range(ends[at(2 * run)], end, LANES):
                here, reach = lanes.load(heights, item), min(x + LANES, end)
                steepest, target = lanes.multiply(here, -1), ramp
                for k in range(len(offsets)):
                    other, last = _runs_from(ends, cursors, k, x)
                    while other < last and ends[at(2 * other)] <= reach:
                        low, high = ends[at(2 * other)], ends[at(2 * other + 1)]
                        for side in range(3):
                            if nearness[k, side]:
                                shift = x + side - 1 - low
                                source = starts[at(other)] + shift
                                rise = lanes.subtract(lanes.load(heights, source), here)
                                inside = lanes.less(lanes.add(ramp, shift), high - low)
                                slope = lanes.multiply(rise, nearness[k, side])
                                slope = lanes.where(inside, slope, steepest)
                                steeper = lanes.greater(slope, steepest)
                                target = lanes.where(steeper, lanes.add(ramp, source), target)
                                steepest = lanes.maximum(slope, steepest)
                        other += 1
                target = lanes.where(lanes.unequal(target, lanes.add(ramp, item)), target, -1)
                if item + LANES <= limit:
                    lanes.store(uphill, item, target)
                else:  # What follows is another thread's.
                    lanes.store(line, 0, target)
                    for lane in range(limit - item):
                        uphill[at(item + lane)] = line[at(lane)]
                item += LANES


@kernel
def _follow(uphill: Ends, start: int, stop: int) -> None:
    """Threads may cross each other's paths, since they write the same basin on them."""
    for item in range(start + MARGIN, stop + MARGIN):
        basin = uphill[at(item)]
        while basin >= 0:
            basin = uphill[at(basin)]
        while item >= 0:
            above = uphill[at(item)]
            uphill[at(item)] = basin
            item = above


@inlined
def _note_pass(
    found: Ends, count: int, recent: Ints, lesser: int, greater: int, height: int
) -> int:
    """Raise the row of these basins to the height, or add one. Returns the new count.

    A small hash table remembers where recent pairs are. One that it forgets is listed again.
    """
    slot = at((lesser * 1237 + greater) & (_REMEMBERED - 1))
    place = at(recent[slot])
    if found[place] != lesser or found[place + at(1)] != greater:
        place, recent[slot], count = at(count), count, count + 3
        found[place], found[place + at(1)], found[place + at(2)] = lesser, greater, 0
    found[place + at(2)] = max(found[place + at(2)], height)
    return count


@kernel
def _passes(
    first: Ints,
    ends: Ends,
    starts: Ints,
    heights: Singles,
    keys: Ints,
    offsets: Ints,
    nearness: Singles,
    cursors: Ints,
    basins: Ends,
    start: int,
    stop: int,
) -> Ends:
    """Rows of two basins and the bits of a height, which ascend with it."""
    found, count = np.empty(3 * _REMEMBERED, np.int32), 3
    recent, bits = np.empty(_REMEMBERED, np.int64), heights.view(np.int32)
    # Every slot starts at a first row that matches no pair, and is dropped in the end.
    found[0], ramp = -1, lanes.counting(ends)
    for slot in range(_REMEMBERED):
        recent[slot] = 0
    for row in range(start, stop):
        room = count + 9 * len(offsets) * (starts[first[row + 1]] - starts[first[row]])
        if room > len(found):
            found = resized(found, count, 2 * room)
        _find_rows(first, keys, offsets, cursors, row)
        for run in range(first[row], first[row + 1]):
            item, end = starts[at(run)], ends[at(2 * run + 1)]
            for x in range(ends[at(2 * run)], end, LANES):
                here, reach = lanes.load(basins, item), min(x + LANES, end)
                for k in range(len(offsets)):
                    other, last = _runs_from(ends, cursors, k, x)
                    while other < last and ends[at(2 * other)] <= reach:
                        low, high = ends[at(2 * other)], ends[at(2 * other + 1)]
                        for side in range(3 if offsets[k] else 1):
                            shift = x + side - 1 - low
                            source = starts[at(other)] + shift
                            inside = lanes.less(lanes.add(ramp, shift), high - low)
                            there = lanes.where(inside, lanes.load(basins, source), here)
                            differ = lanes.bits(lanes.unequal(here, there))
                            differ &= at((1 << reach - x) - 1 if nearness[k, side] else 0)
                            while differ:
                                lane = lowest_one(differ)
                                differ &= differ - at(1)
                                one, two = at(item + lane), at(source + lane)
                                lesser = ~max(basins[one], basins[two])
                                greater = ~min(basins[one], basins[two])
                                height = min(bits[one], bits[two])
                                count = _note_pass(found, count, recent, lesser, greater, height)
                        other += 1
                item += LANES
    return resized(found, count, count)[3:]
