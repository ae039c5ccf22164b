"""Per-component sums over the boxes, from which the default measures follow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ndevm.core.jit import NO_INTS, Ends, Floats, Ints, at, kernel, wide
from ndevm.core.sections import Level, Sections, boxes
from ndevm.core.threads import parts, run_all
from ndevm.ops.measure.faces import row_of, subtract_shared

_FAR = 1 << 40


class Sums(NamedTuple):
    """A row per component, in voxel units. All but `voxels` have a column per axis."""

    voxels: Ints
    faces: Ints  # Voxel faces normal to the axis.
    moments: Floats  # The sum of the voxels' indices.
    low: Ints
    high: Ints

    @classmethod
    def nothing(cls, count: int, ndim: int) -> "Sums":
        faces, high = np.zeros((count, ndim), np.int64), np.zeros((count, ndim), np.int64)
        low = np.full((count, ndim), _FAR)
        return cls(np.zeros(count, np.int64), faces, np.zeros((count, ndim)), low, high)

    def take(self, rows: Ints) -> "Sums":
        return Sums._make(column[rows] for column in self)

    def absorb(self, other: "Sums", rows: Ints | None = None) -> None:
        """Add each row of `other` to the row that `rows` names; by default to the same one."""
        for join, mine, theirs in zip((np.add,) * 3 + (np.minimum, np.maximum), self, other):
            if rows is None:
                join(mine, theirs, out=mine)
            else:
                join.at(mine, rows, theirs)


def box_sums(sections: Sections, count: int = 1) -> Sums:
    """Sums for the labels 1..count, or for all runs. `faces` includes those between boxes."""
    rows = boxes(sections.levels[:-1], sections.trees)
    args = *sections.levels[-1], NO_INTS if sections.values is None else sections.values, rows

    def sum_part(part: tuple[int, int]) -> Sums:
        sums = Sums.nothing(count, sections.ndim)
        _sum_rows(*args, sums.voxels, sums.faces, sums.moments, sums.low, sums.high, *part)
        return sums

    # Each part needs rows for all components, so many components mean few parts.
    cost = (4 * sections.runs + 15 * len(rows)) / (1 + count / 2000)
    total, *others = run_all(sum_part, parts(len(rows), cost))
    for sums in others:
        total.absorb(sums)
    return total


def exact_sums(sections: Sections, count: int = 1, separate: Sequence[int] = ()) -> Sums:
    """As `box_sums`, but `faces` are those of the boundary alone."""
    sums = box_sums(sections, count)
    subtract_shared(sections, separate, sums.voxels, sums.faces)
    return sums


def tree_voxels(forest: Sections) -> Ints:
    return tree_totals(forest.levels, np.ones(1, np.int64))


def tree_totals(levels: Sequence[Level], sizes: Ints) -> Ints:
    """For each tree, the sum of these sizes of its last level's slabs, once for each voxel."""
    for level in reversed(levels):
        sizes = level.totals((level.high - level.low) * sizes)
    return sizes


@kernel
def _sum_rows(
    first: Ints,
    ends: Ends,
    labels: Ints,
    rows: Ends,
    voxels: Ints,
    faces: Ints,
    moments: Floats,
    low: Ints,
    high: Ints,
    start: int,
    stop: int,
) -> None:
    """Runs of one label that follow each other in a row are summed before the table is touched."""
    last = rows.shape[2]
    for row in range(start, stop):
        run, row_end = first[row], first[row + 1]
        across = 1
        for axis in range(last):
            across *= rows[row, 1, axis] - rows[row, 0, axis]
        while run < row_end:
            label, begin = row_of(labels, run), run
            length = squares = 0
            while run < row_end and row_of(labels, run) == label:
                x, end = wide(ends[at(2 * run)]), wide(ends[at(2 * run + 1)])
                length += end - x
                squares += (end - x) * (x + end - 1)
                run += 1
            item, volume = at(label), across * length
            voxels[item] += volume
            faces[item, last] += 2 * across * (run - begin)
            moments[item, last] += 0.5 * across * squares
            low[item, last] = min(low[item, last], ends[at(2 * begin)])
            high[item, last] = max(high[item, last], ends[at(2 * run - 1)])
            for axis in range(last):
                x, end = wide(rows[row, 0, axis]), wide(rows[row, 1, axis])
                faces[item, axis] += 2 * (volume if end - x == 1 else volume // (end - x))
                moments[item, axis] += 0.5 * volume * (x + end - 1)
                low[item, axis] = min(low[item, axis], x)
                high[item, axis] = max(high[item, axis], end)
