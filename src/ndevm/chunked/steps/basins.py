"""The basins of a distance map across chunks, and the split that their small graph gives.

A chunk follows its voxels uphill through a rim around it, in which most ways join or end. A way
that ends outside the chunk is an outlet, and the chunk that holds that voxel says where it leads.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ndevm.chunked.grid import Grid, common, corner, extent, replaced, whole, within
from ndevm.chunked.parts import cut_values, no_labels, placed, voxels_of_items
from ndevm.chunked.steps.distances import on_squares
from ndevm.chunked.tasks import Call, Executor, Task
from ndevm.chunked.values import ChunkedLabels, ChunkedMask
from ndevm.core import keys as key_codec
from ndevm.core.jit import Ends, Flags, Ints, kernel
from ndevm.core.ordering import distinct, order_by
from ndevm.core.sections import Sections, offsets
from ndevm.core.select import locate, ranges, window
from ndevm.core.tidy import tidy
from ndevm.core.unions import root_of
from ndevm.ops.distance.basins import MARGIN, Passes, Relief, climb, find_basins, find_passes
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.pieces import paint, unite_basins
from ndevm.ops.distance.values import Singles, Values
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.chunks import NOWHERE, Box, first_voxels


class Ways(NamedTuple):
    """The ways of a chunk and of the voxels that touch it. Each ends at a peak or an outlet."""

    ends: Ints  # As keys.
    heights: Singles
    first_voxels: Ints  # Within the chunk.
    passes: Passes


class Basins(NamedTuple):
    """The whole stack's, in the raster order of their peaks."""

    peaks: Singles
    passes: Passes
    of_ways: list[Ends]  # For each chunk.


def split_touching(
    mask: ChunkedMask, depth: Any = None, connectivity: Any = None, separate: Any = None
) -> ChunkedLabels:
    site, shape = mask._site, mask.shape
    metric, near, depth = mask._blank()._splitting(depth, connectivity, separate)
    job = partial(find_ways, Relief.of_squares, shape, metric, near.connectivity)
    grid, parts, ways = on_squares(mask, metric, "Splitting", job, rim=True)
    peaks, passes, of_ways = join_ways(site.executor, grid, parts, ways)
    pieces = unite_basins(peaks, passes, depth / metric.unit)
    firsts = np.full(len(pieces), NOWHERE)
    for basins, own in zip(of_ways, ways):
        np.minimum.at(firsts, pieces[basins], own.first_voxels)
    ranks = (distinct([firsts])[1] + 1)[pieces]
    ids = np.arange(1, np.count_nonzero(firsts < NOWHERE) + 1)
    return site.labels(site, mask._frame, grid, parts, [ranks[own] for own in of_ways], ids, near)


def find_ways(
    relief_of: Callable[..., Relief],
    shape: Sequence[int],
    metric: Metric,
    connectivity: int,
    squares: Values,
    box: Box,
    held: Box,
) -> tuple[Sections, Ways]:
    """The chunk's runs with their ways from 1 as values, given the squares of a larger region."""
    close = within(common(held, tuple(range(one.start - 1, one.stop + 1) for one in box)), held)
    if not window(squares.rows, close).runs:
        none, no_heights = np.empty(0, np.int64), np.empty(0, np.float32)
        no_passes = Passes(np.empty((0, 2), np.int32), no_heights)
        return no_labels(len(box)), Ways(none, no_heights, none, no_passes)
    relief = relief_of(squares, extent(held), metric, connectivity)
    uphill = climb(relief)
    # The outermost voxels do not know all their neighbours.
    for axis, (inner, outer) in enumerate(zip(box, held)):
        for index, is_cut in ((0, outer[0] < inner[0]), (len(outer) - 1, outer[-1] > inner[-1])):
            if is_cut:
                layer = replaced(whole(extent(held)), axis, range(index, index + 1))
                uphill[items_in(relief.heights, layer)] = -1
    ends = find_basins(uphill)
    ways = cut_values(relief.heights._replace(items=uphill.view(np.float32)), close, MARGIN)
    heights = cut_values(relief.heights, close, MARGIN)
    heights.items[:MARGIN] = heights.items[-MARGIN:] = 0
    nearby = Relief.over(heights, extent(close), metric, connectivity)
    pairs, levels = find_passes(nearby, ways.items.view(np.int32))
    runs, used = labeled.ranked(paint(nearby, ways.items.view(np.int32), np.arange(len(ends))))
    part = placed(tidy(window(runs, within(within(box, held), close))), box)
    voxels = voxels_of_items(relief.heights, ends[used]) + corner(held)
    return part, Ways(
        key_codec.pack(voxels, shape),
        relief.heights.items[ends[used]],
        first_voxels(part, len(used), shape),
        _deciding(Passes(np.searchsorted(used, pairs).astype(np.int32), levels), len(used)),
    )


def _deciding(passes: Passes, count: int) -> Passes:
    """Leave out each pass whose two sides are linked by higher ones, and any that repeats.

    By its turn they are one piece, or each has stood out from a higher pass already.
    """
    bits = passes.heights.view(np.int32)
    order = order_by([bits.max(initial=0) - bits, *passes.pairs.T])
    pairs, heights = passes.pairs[order], passes.heights[order]
    kept = np.empty(len(order), np.bool_)
    _mark_deciding(np.arange(count), pairs, heights, kept)
    kept[1:] &= (pairs[1:] != pairs[:-1]).any(axis=1)
    return Passes(pairs[kept], heights[kept])


@kernel
def _mark_deciding(parent: Ints, pairs: Ends, heights: Singles, kept: Flags) -> None:
    linked = 0
    for index in range(len(heights)):
        while heights[linked] > heights[index]:
            one, other = root_of(parent, pairs[linked, 0]), root_of(parent, pairs[linked, 1])
            parent[max(one, other)] = min(one, other)
            linked += 1
        kept[index] = root_of(parent, pairs[index, 0]) != root_of(parent, pairs[index, 1])


def items_in(values: Values, region: Sequence[range]) -> Ints:
    rows, sources = values.runs_in(region)
    return ranges(sources, offsets((rows.levels[-1].high - rows.levels[-1].low).astype(np.int64)))


def join_ways(executor: Executor, grid: Grid, parts: Sequence[Call], ways: list[Ways]) -> Basins:
    first = offsets(np.array([len(own.ends) for own in ways]))
    ends = np.concatenate([own.ends for own in ways])
    owners = np.concatenate([grid.owners(key_codec.unpack(own.ends, grid.shape)) for own in ways])
    is_peak = owners == np.repeat(np.arange(len(ways)), np.diff(first))
    outlets = np.flatnonzero(~is_peak)
    outlets = outlets[np.argsort(owners[outlets], kind="stable")]
    asked, starts = np.unique(owners[outlets], return_index=True)
    groups = np.split(outlets, starts[1:])
    questions = [Task(_way_at, parts[k], ends[some], grid.shape) for k, some in zip(asked, groups)]
    leads_to = np.arange(len(ends))
    for chunk, some, found in zip(asked, groups, executor.run("Following the seams", questions)):
        leads_to[some] = first[chunk] + found
    while not is_peak[leads_to].all():
        leads_to = leads_to[leads_to]
    peaks = np.flatnonzero(is_peak)
    peaks = peaks[np.argsort(ends[peaks])]
    numbers = np.empty(len(ends), np.int32)
    numbers[peaks] = np.arange(len(peaks))
    of_ways = np.split(numbers[leads_to], first[1:-1])
    passes = [_between(basins, own.passes) for basins, own in zip(of_ways, ways)]
    heights = np.concatenate([own.heights for own in ways])[peaks]
    return Basins(heights, Passes(*map(np.concatenate, zip(*passes))), of_ways)


def _way_at(part: Sections, keys: Ints, shape: Sequence[int]) -> Ints:
    return part.labels[locate(part, key_codec.unpack(keys, shape))] - 1


def _between(basins: Ends, passes: Passes) -> Passes:
    pairs = np.sort(basins[passes.pairs], axis=1)
    differ = pairs[:, 0] != pairs[:, 1]
    return Passes(pairs[differ], passes.heights[differ])
