"""The widest way in: how large a ball can travel from one face of the frame to each voxel.

From any voxel the way up to its basin's peak only widens. So a voxel is reached as widely as its
peak is, or as it is wide itself, and only the small graph of basins and passes has to be searched.
"""

from collections.abc import Sequence

import numpy as np

from ndevm.core.errors import warn
from ndevm.core.jit import Ints, at, kernel
from ndevm.core.ordering import order_by
from ndevm.core.progress import report
from ndevm.core.sections import Sections, offsets
from ndevm.core.select import ranges
from ndevm.core.threads import run_ranges
from ndevm.core.unions import root_of
from ndevm.ops.distance.basins import MARGIN, Passes, Relief, climb, find_basins, find_passes
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.pieces import check_voxels
from ndevm.ops.distance.transform import squared_distances
from ndevm.ops.distance.values import Singles, Values

_STAGE = "Finding the way in"
# Stands for an infinite square, whose slopes would be NaN.
WIDEST = np.finfo(np.float32).max


def reachable_squares(mask: Sections, shape: Sequence[int], metric: Metric, inlet: int) -> Values:
    """The squared distances, each lowered to the widest face-connected way from the inlet."""
    if not mask.runs:
        return Values.blank(mask, shape)
    check_voxels(mask, "An inlet")
    squares = squared_distances(mask, shape, metric, MARGIN)
    relief, items = relief_of_squares(squares, shape, metric, 1), squares.items
    report(_STAGE, 0, 2)
    basins = climb(relief)
    count = len(find_basins(basins))
    report(_STAGE, 1, 2)
    entries, mouths = np.zeros(count, np.float32), first_plane(squares, shape, inlet)
    np.maximum.at(entries, ~basins[mouths], items[mouths])
    widths = widest_ways(entries, find_passes(relief, basins))
    items, basins = items[MARGIN:-MARGIN], basins[MARGIN:-MARGIN]

    def lower(start: int, stop: int) -> None:
        part = items[start:stop]
        np.minimum(part, widths[~basins[start:stop]], out=part)
        part[part == WIDEST] = np.inf

    run_ranges(lower, len(items), 4 * len(items))
    report(_STAGE, 2, 2)
    return Values(squares.rows, squares.starts - MARGIN, items)


def relief_of_squares(
    squares: Values, shape: Sequence[int], metric: Metric, connectivity: int
) -> Relief:
    """The squares themselves as heights, so that widths stay exact. They must have the MARGIN."""
    squares.items[:MARGIN] = squares.items[-MARGIN:] = 0
    np.minimum(squares.items, WIDEST, out=squares.items)
    return Relief.over(squares, shape, metric, connectivity)


def warn_of_no_way_in(axis: str) -> None:
    warn(
        f"The mask does not touch the first plane of {axis}, so nothing gets in and the "
        "thickness is 0. Crop to the sample, or choose another inlet."
    )


def first_plane(values: Values, shape: Sequence[int], axis: int) -> Ints:
    """The items of the voxels whose index along this axis is 0."""
    rows, sources = values.runs_in([range(1 if k == axis else n) for k, n in enumerate(shape)])
    runs = rows.levels[-1]
    return ranges(sources, offsets((runs.high - runs.low).astype(np.int64)))


def widest_ways(entries: Singles, passes: Passes) -> Singles:
    """How widely each basin is reached, if it opens this widely to the inlet itself."""
    inlet, open_basins = len(entries), np.flatnonzero(entries)
    mouths = np.column_stack([open_basins, np.full_like(open_basins, inlet)])
    pairs = np.concatenate([passes.pairs, mouths])
    heights = np.concatenate([passes.heights, entries[open_basins]])
    order = order_by([heights.view(np.int32)])[::-1]
    widths = np.zeros(inlet + 1, np.float32)
    widths[inlet] = np.inf
    _flood(np.arange(inlet + 1), pairs[order], heights[order], widths)
    return widths[:inlet]


@kernel
def _flood(parent: Ints, pairs: Ints, heights: Singles, widths: Singles) -> None:
    """Cross the passes from the highest down. Dry basins unite until one meets a flooded one."""
    for index in range(len(heights)):
        one, other = root_of(parent, pairs[index, 0]), root_of(parent, pairs[index, 1])
        if widths[at(one)]:
            one, other = other, one
        if not widths[at(other)]:
            parent[at(max(one, other))] = min(one, other)
        elif not widths[at(one)]:
            widths[at(one)] = heights[index]
    for basin in range(len(parent)):
        widths[basin] = widths[at(root_of(parent, basin))]
