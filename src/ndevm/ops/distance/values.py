"""A number for each voxel of a mask: its runs, and one flat array in raster order."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core.decode import dense_rows
from ndevm.core.jit import Ends, Flags, Ints, at, kernel
from ndevm.core.lazy import LazyArray, parse_index
from ndevm.core.limits import check_memory
from ndevm.core.sections import Level, Sections, boxes, offsets
from ndevm.core.select import ranges, unroll, window
from ndevm.core.threads import run_ranges
from ndevm.core.tidy import tidy
from ndevm.ops.distance.lanes import LANES, counting, less, load, store, where

Singles = NDArray[np.float32]


class Values(NamedTuple):
    """Run r of `rows` holds ``items[starts[r]:starts[r + 1]]``.

    `rows` is one tree without values, whose slabs above the runs are all one voxel thick.
    """

    rows: Sections
    starts: Ints
    items: Singles

    @classmethod
    def blank(cls, mask: Sections, shape: Sequence[int], margin: int = 0) -> "Values":
        """Room for a number in each voxel of the mask, and for a `margin` before and after all."""
        if math.prod(shape) > 1 << 26:
            check_memory(
                4 * int(voxels_of_slabs(mask).sum()),
                "A number for each filled voxel",
                "Crop the mask, or run a recipe in chunks with ndevm.dask.run.",
            )
        rows = unroll(mask, range(mask.ndim - 1))
        starts = np.empty(rows.runs + 1, np.int64)
        starts[0] = margin
        _count_voxels(rows.levels[-1].ends, starts)
        return cls(rows, starts, np.empty(starts[-1] + margin, np.float32))

    def row_coordinates(self) -> Ends:
        """The (rows, n - 1) place of each row, which is a parent of the last level."""
        return boxes(self.rows.levels[:-1])[:, 0]

    def runs_in(self, region: Sequence[range]) -> tuple[Sections, Ints]:
        """The `window` of the rows, and the item at which each of its runs starts."""
        part = window(self.rows._replace(values=_RunNumbers()), region)  # type: ignore[arg-type]
        runs, along = part.labels, region[-1]
        low = along.start + along.step * part.levels[-1].low.astype(np.int64)
        return part.valued(None), self.starts[runs] + low - self.rows.levels[-1].low[runs]

    def within(self, region: Sequence[range]) -> "Values":
        """The values of ``array[region]``. The cost follows the region."""
        rows, sources = self.runs_in(region)
        starts = offsets(np.diff(rows.levels[-1].ends)[::2].astype(np.int64))
        steps = ranges(np.zeros_like(sources), starts) * region[-1].step
        return Values(rows, starts, self.items[np.repeat(sources, np.diff(starts)) + steps])

    def where(self, wanted: Flags) -> Sections:
        """The tidy mask of the voxels whose items are wanted."""
        first, ends = self.rows.levels[-1]
        counts = np.empty(len(first) - 1, np.int64)
        args = first, ends, self.starts, wanted, counts
        kept = np.concatenate(run_ranges(_wanted_runs, len(counts), len(wanted), *args))
        return tidy(self.rows.with_level(self.rows.ndim - 1, Level(offsets(counts), kept)))


class _RunNumbers:
    """Stands for ``arange(runs)``, which would cost a small window as much as a large one."""

    def __getitem__(self, runs: Ints) -> Ints:
        return runs


def voxels_of_slabs(mask: Sections) -> Ints:
    """How many voxels each slab along the first axis holds."""
    return weighted_slabs(mask, (mask.levels[-1].high - mask.levels[-1].low).astype(np.int64))


def weighted_slabs(mask: Sections, weights: Ints) -> Ints:
    """For each slab along the first axis, the sum of the runs' weights over all its rows."""
    for level, below in zip(mask.levels[-2::-1], mask.levels[::-1]):
        weights = np.diff(offsets(weights)[below.first]) * (level.high - level.low)
    return weights


class LazyValues(LazyArray):
    """A read-only float32 array, 0 outside the mask, that decodes the region that is selected."""

    def __init__(self, values: Values, shape: tuple[int, ...]) -> None:
        super().__init__(values.rows, shape, values.items[:0])
        self._values = values

    def __getitem__(self, index: Any) -> Any:
        region, finish = parse_index(index, self.shape)
        shape = tuple(map(len, region))
        check_memory(
            4 * math.prod(shape),
            "The dense array",
            "Decode a region with .lazy, or stream it to a file with ndevm.write.",
        )
        rows, sources, items = self._values
        if region[-1].step > 1:
            rows, sources, items = self._values.within(region)
        elif shape != self.shape:
            rows, sources = self._values.runs_in(region)
        out = np.zeros(shape, np.float32)
        if rows.runs:
            row_starts = dense_rows(rows, shape)[1]
            args = *rows.levels[-1], sources, items, row_starts, out.ravel()
            run_ranges(_paint, len(row_starts), 4 * rows.runs + len(row_starts) * shape[-1], *args)
        return out[finish]


@kernel
def _count_voxels(ends: Ends, starts: Ints) -> None:
    total = starts[0]
    for run in range(len(starts) - 1):
        total += ends[at(2 * run + 1)] - ends[at(2 * run)]
        starts[at(run + 1)] = total


@kernel
def _paint(
    first: Ints,
    ends: Ends,
    sources: Ints,
    items: Singles,
    row_starts: Ints,
    out: Singles,
    start: int,
    stop: int,
) -> None:
    """Paint in whole vectors with zeros after the run, which is safe as runs ascend in memory."""
    limit = (row_starts[stop] if stop < len(row_starts) else len(out)) - LANES
    for row in range(start, stop):
        for run in range(first[row], first[row + 1]):
            target, source = row_starts[row] + ends[at(2 * run)], sources[at(run)]
            left = ends[at(2 * run + 1)] - ends[at(2 * run)]
            while left > 0 and target <= limit and source + LANES <= len(items):
                store(out, target, where(less(counting(ends), left), load(items, source), 0))
                target, source, left = target + LANES, source + LANES, left - LANES
            while left > 0:
                left -= 1
                out[at(target + left)] = items[at(source + left)]


@kernel
def _wanted_runs(
    first: Ints, ends: Ends, starts: Ints, wanted: Flags, counts: Ints, start: int, stop: int
) -> Ends:
    runs = first[stop] - first[start]
    out = np.empty(starts[first[stop]] - starts[first[start]] + runs + 1, np.int32)
    count = 0
    for row in range(start, stop):
        before = count
        for run in range(first[row], first[row + 1]):
            shift = starts[at(run)] - ends[at(2 * run)]
            for x in range(ends[at(2 * run)], ends[at(2 * run + 1)]):
                out[at(count)] = x
                count += (count ^ wanted[at(x + shift)]) & 1
            out[at(count)] = ends[at(2 * run + 1)]
            count += count & 1
        counts[row] = (count - before) >> 1
    return out[:count].copy()


@kernel
def resized(items: Ends, count: int, length: int) -> Ends:
    """For a kernel whose output grows: an array of this length that starts with `count` items."""
    out = np.empty(length, np.int32)
    for index in range(count):
        out[index] = items[index]
    return out
