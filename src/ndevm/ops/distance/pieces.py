"""From basins to pieces: unite them across all but the deep passes, and cut the runs there."""

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.jit import Ends, Floats, Ints, at, kernel
from ndevm.core.ordering import order_by
from ndevm.core.sections import Level, Sections, offsets
from ndevm.core.threads import run_all
from ndevm.core.unions import root_of
from ndevm.ops.distance.basins import Passes, Relief
from ndevm.ops.distance.values import Singles, voxels_of_slabs

# Voxels are numbered with 32 bits.
MAX_VOXELS = 2**31 - 256
# A peak that stands exactly `depth` above its pass stays merged, however float32 rounded them.
_ROUNDING = 1 - 2.0**-22


def check_voxels(mask: Sections, what: str) -> None:
    if (voxels := int(voxels_of_slabs(mask).sum())) > MAX_VOXELS:
        raise EVMError(
            f"{what} takes {MAX_VOXELS:,} filled voxels at once, and this has {voxels:,}. "
            "Crop the mask, or run a recipe in chunks with ndevm.dask.run."
        )


def unite_basins(peaks: Singles, passes: Passes, depth: float) -> Ints:
    """For each basin, the one with the highest peak in its piece.

    Passes are crossed from the highest down, and equal ones in the order of their basins, which
    must be numbered in the raster order of their peaks. `depth` is in the unit of the heights.
    """
    bits = passes.heights.view(np.int32)
    order = order_by([bits.max(initial=0) - bits, *passes.pairs.T])
    parent = np.arange(len(peaks))
    pairs, heights = passes.pairs[order].astype(np.int64), passes.heights[order].astype(float)
    _unite(parent, peaks.astype(float), pairs, heights, float(depth))
    return parent


def paint(relief: Relief, basins: Ends, pieces: Ints) -> Sections:
    """The relief's rows, with runs whose values are those that `pieces` has for their basins."""
    rows, starts, _ = relief.heights
    counts = np.empty(len(relief.keys) - 1, np.int64)

    def cut(part: tuple[int, int]) -> tuple[Ends, Ints]:
        first, ends = rows.levels[-1]
        most = starts[first[part[1]]] - starts[first[part[0]]]
        out, values = np.empty(2 * most, np.int32), np.empty(most, np.int64)
        count = _cut_runs(first, ends, starts, basins, pieces, counts, out, values, *part)
        return out[: 2 * count].copy(), values[:count].copy()

    ends, values = map(np.concatenate, zip(*run_all(cut, relief.row_parts(2))))
    return rows.with_level(rows.ndim - 1, Level(offsets(counts), ends)).valued(values)


@kernel
def _unite(parent: Ints, peaks: Floats, pairs: Ints, heights: Floats, depth: float) -> None:
    for index in range(len(heights)):
        higher, lower = root_of(parent, pairs[index, 0]), root_of(parent, pairs[index, 1])
        if peaks[lower] > peaks[higher] or (peaks[lower] == peaks[higher] and lower < higher):
            higher, lower = lower, higher
        if peaks[lower] * _ROUNDING - heights[index] <= depth:
            parent[lower] = higher
    for basin in range(len(parent)):
        parent[basin] = root_of(parent, basin)


@kernel
def _cut_runs(
    first: Ints,
    ends: Ends,
    starts: Ints,
    basins: Ends,
    pieces: Ints,
    counts: Ints,
    out: Ends,
    values: Ints,
    start: int,
    stop: int,
) -> int:
    count = 0
    for row in range(start, stop):
        before = count
        for run in range(first[row], first[row + 1]):
            low, high = ends[at(2 * run)], ends[at(2 * run + 1)]
            shift, current = starts[at(run)] - low, 0
            for x in range(low, high):
                piece = pieces[at(~basins[at(x + shift)])]
                if x == low or piece != current:
                    if x > low:
                        out[at(2 * count - 1)] = x
                    out[at(2 * count)], values[at(count)] = x, piece
                    current, count = piece, count + 1
            out[at(2 * count - 1)] = high
        counts[row] = count - before
    return count


@kernel
def number_in_order(values: Ints, numbers: Ints) -> int:
    """Replace the values by 1..count, in the order in which they first appear."""
    count = 0
    for run in range(len(values)):
        if not numbers[at(values[run])]:
            count += 1
            numbers[at(values[run])] = count
        values[run] = numbers[at(values[run])]
    return count
