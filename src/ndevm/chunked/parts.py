"""Cut and join what chunks hold: runs, labeled runs, or a number for each voxel.

A chunk's part is in the coordinates of the whole stack, and a window in those of its region.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.chunked.grid import corner, extent
from ndevm.core.jit import Ints, at, kernel
from ndevm.core.overlay import UNION, combine
from ndevm.core.sections import Level, Sections, boxes, concatenate, empty, shift
from ndevm.core.select import locate, take_runs, window
from ndevm.core.tidy import smallest, tidy
from ndevm.ops.algebra.boolean import unite
from ndevm.ops.distance.values import Singles, Values
from ndevm.ops.labeling import labeled


def placed(sections: Sections, box: Sequence[range]) -> Sections:
    """A window as a part."""
    return shift(sections, corner(box))


def placed_values(values: Values, box: Sequence[range]) -> Values:
    return values._replace(rows=placed(values.rows, box))


def ranked(sections: Sections) -> tuple[Sections, Ints]:
    """Runs that have ranks among all labels, numbered from 1 anew, and the rank of each number."""
    sections, ranks = labeled.ranked(sections)
    return sections, ranks.astype(np.int64, copy=False)


def no_labels(ndim: int) -> Sections:
    return empty(ndim).valued(np.empty(0, np.int64))


def cut_labels(part: Sections, table: Ints, region: Sequence[range]) -> Sections:
    """The window with ``table[value]`` for each value, and without the runs that get 0."""
    part = window(part, region)
    labels = table[part.labels]
    if labels.all():
        return part.valued(labels)
    runs = np.flatnonzero(labels)
    return take_runs(part, runs).valued(labels[runs])


def join(nothing: Sections, *windows: Sections) -> Sections:
    """The tidy union of windows that do not overlap."""
    layers: list[list[Sections]] = []
    end = 0
    for one in sorted((one for one in windows if one.runs), key=lambda one: one.levels[0].ends[0]):
        if not layers or one.levels[0].ends[0] >= end:
            layers.append([])
        layers[-1].append(one)
        end = max(end, one.levels[0].ends[-1])
    if not layers:
        return nothing
    # Layers follow each other along the first axis, so their slabs need only be put end to end.
    forest = concatenate(list(map(_united, layers)))
    tree = forest.with_level(0, Level(forest.levels[0].first[[0, -1]], forest.levels[0].ends))
    return tidy(tree) if nothing.values is None and tree.ndim > 1 else smallest(tree)


def _united(windows: list[Sections]) -> Sections:
    """Most often one chunk has nearly all the runs, and they should be copied only once."""
    *rest, largest = sorted(windows, key=lambda one: one.runs)
    if not rest:
        return largest
    rim = rest[0] if len(rest) == 1 else unite(concatenate(rest))
    return (
        unite(concatenate([rim, largest]))
        if rim.values is not None
        else combine(rim, largest, UNION)
    )


def cut_values(part: Values, region: Sequence[range], margin: int = 0) -> Values:
    """A copy of a window, with `margin` unused items at both ends."""
    rows, sources = part.runs_in(region)
    out = Values.blank(rows, extent(region), margin)
    _copy_runs(part.items, sources, out.items, out.starts, np.diff(out.starts))
    return out


def join_values(shape: Sequence[int], *windows: Values) -> Values:
    filled = [one for one in windows if one.rows.runs]
    if len(filled) == 1:
        return filled[0]
    out = Values.blank(join(empty(len(shape)), *(one.rows for one in filled)), shape)
    for rows, starts, items in filled:
        firsts = boxes(rows.levels)[:, 0].astype(np.int64)
        runs = locate(out.rows, firsts)
        targets = out.starts[runs] + firsts[:, -1] - out.rows.levels[-1].low[runs]
        _copy_runs(items, starts, out.items, targets, np.diff(starts))
    return out


def voxels_of_items(values: Values, items: Ints) -> Ints:
    """The (m, n) places of these items."""
    first, ends = values.rows.levels[-1]
    runs = np.searchsorted(values.starts, items, "right") - 1
    rows = values.row_coordinates()[np.searchsorted(first, runs, "right") - 1]
    return np.column_stack([rows, ends[2 * runs] + items - values.starts[runs]])


def paste(shape: Sequence[int], dtype: Any, *pieces: tuple[Any, NDArray[Any]]) -> NDArray[Any]:
    """One array from pairs of an index and a block, which tile it."""
    if len(pieces) == 1:
        return pieces[0][1]
    out = np.empty(shape, dtype)
    for index, block in pieces:
        out[index] = block
    return out


@kernel
def _copy_runs(items: Singles, sources: Ints, out: Singles, targets: Ints, lengths: Ints) -> None:
    for run in range(len(lengths)):
        source, target = sources[run], targets[run]
        for voxel in range(lengths[run]):
            out[at(target + voxel)] = items[at(source + voxel)]
