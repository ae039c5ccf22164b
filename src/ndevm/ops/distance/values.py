"""A number for each voxel of a mask: its runs, and one flat array in raster order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core import lanes
from ndevm.core.jit import Ends, Flags, Ints, at, inlined, kernel
from ndevm.core.lanes import LANES
from ndevm.core.limits import check_memory
from ndevm.core.sections import Level, Sections, boxes, offsets
from ndevm.core.select import ranges, unroll, window
from ndevm.core.threads import run_ranges
from ndevm.core.tidy import tidy

Singles = NDArray[np.float32]

_BYTES_PER_ROW = 100  # Its slab, its span and their sorting.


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
                _bytes_for(mask),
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


def _bytes_for(mask: Sections) -> int:
    """About the most that measuring distances holds. Short runs and rows outweigh their numbers."""
    runs = int(weighted_slabs(mask, np.ones(mask.runs, np.int64)).sum())
    rows = int(voxels_of_slabs(Sections(mask.levels[:-1])).sum()) if mask.ndim > 1 else 1
    return 4 * int(voxels_of_slabs(mask).sum()) + 16 * runs + _BYTES_PER_ROW * rows


def voxels_of_slabs(mask: Sections) -> Ints:
    """How many voxels each slab along the first axis holds."""
    return weighted_slabs(mask, (mask.levels[-1].high - mask.levels[-1].low).astype(np.int64))


def weighted_slabs(mask: Sections, weights: Ints) -> Ints:
    """For each slab along the first axis, the sum of the runs' weights over all its rows."""
    for level, below in zip(mask.levels[-2::-1], mask.levels[::-1]):
        weights = below.totals(weights) * (level.high - level.low)
    return weights


@kernel
def _count_voxels(ends: Ends, starts: Ints) -> None:
    total = starts[0]
    for run in range(len(starts) - 1):
        total += ends[at(2 * run + 1)] - ends[at(2 * run)]
        starts[at(run + 1)] = total


@inlined
def copy_items(
    items: Singles, source: int, out: Singles, target: int, count: int, stop: int
) -> None:
    """Copy in whole vectors, and so write zeros after the items, though never from `stop` on."""
    ramp = lanes.counting(items)
    while count > 0 and target + LANES <= stop and source + LANES <= len(items):
        lanes.store(out, target, lanes.where(lanes.less(ramp, count), lanes.load(items, source), 0))
        target, source, count = target + LANES, source + LANES, count - LANES
    while count > 0:
        count -= 1
        out[at(target + count)] = items[at(source + count)]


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
