"""How often the lattice lines along a step enter a tree, which is what Crofton's formula counts."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ndevm.core.jit import Ends, Ints, at, kernel
from ndevm.core.overlay import BOTH, overlay, same_trees
from ndevm.core.progress import reported
from ndevm.core.sections import Sections, shift
from ndevm.core.threads import run_ranges
from ndevm.ops.measure.directions import Step
from ndevm.ops.measure.sums import tree_totals, tree_voxels


def entries(forest: Sections, steps: Sequence[Step]) -> Ints:
    """For each tree and step, how many of its voxels lie that step behind an empty one."""
    return np.asarray(tree_voxels(forest)[:, None] - _filled_pairs(forest, steps))


def crossings(forest: Sections, shape: Sequence[int], steps: Sequence[Step]) -> Ints:
    """For each tree and step, the pairs of a filled and an empty voxel within the frame."""

    @cache
    def staying(way: Step) -> Ints:
        """For each section on the last axes, the voxels that this step keeps in the frame."""
        level, length = forest.levels[-len(way)], shape[-len(way)]
        leaving = way[0] and (level.low == 0 if way[0] < 0 else level.high == length)
        sizes = (level.high - level.low - leaving) * (staying(way[1:]) if way[1:] else 1)
        return level.totals(np.asarray(sizes, np.int64))

    ends = [staying(step) + staying(tuple(-along for along in step)) for step in steps]
    staying.cache_clear()
    return np.asarray(np.column_stack(ends) - 2 * _filled_pairs(forest, steps))


def _filled_pairs(forest: Sections, steps: Sequence[Step]) -> Ints:
    """The voxels that each tree shares with its copy, moved by each step."""
    across, found = dict.fromkeys(step[:-1] for step in steps), {}
    for step in reported("Counting intercepts", across, len(across)):
        moved = shift(forest, (*step, 0))
        levels, rows = overlay(forest.levels[:-1], moved.levels[:-1], BOTH, same_trees(forest))
        shared = np.empty((3, len(rows.left)), np.int64)
        run_ranges(_share_rows, len(rows.left), 8 * forest.runs, *forest.levels[-1], *rows, shared)
        for along, sizes in zip((-1, 0, 1), shared):
            found[*step, along] = tree_totals(levels, sizes)
    return np.column_stack([found[step] for step in steps])


@kernel
def _share_rows(
    first: Ints, ends: Ends, left: Ints, right: Ints, shared: Ints, start: int, stop: int
) -> None:
    """What two rows share, with the right one moved by -1, 0 and 1. A row's runs never abut."""
    for pair in range(start, stop):
        i, left_end = first[at(left[pair])], first[at(left[pair] + 1)]
        j, right_end = first[at(right[pair])], first[at(right[pair] + 1)]
        back = level = forth = 0
        while i < left_end and j < right_end:
            low, high = ends[at(2 * i)], ends[at(2 * i + 1)]
            other_low, other_high = ends[at(2 * j)], ends[at(2 * j + 1)]
            back += max(min(high, other_high - 1) - max(low, other_low - 1), 0)
            level += max(min(high, other_high) - max(low, other_low), 0)
            forth += max(min(high, other_high + 1) - max(low, other_low + 1), 0)
            i, j = i + (high <= other_high), j + (other_high <= high)
        shared[0, pair], shared[1, pair], shared[2, pair] = back, level, forth
