"""The Euler number in any dimension, by inclusion and exclusion over the slabs."""

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.jit import Ends, Flags, Ints, at, kernel
from ndevm.core.overlay import BOTH, UNION, Pairs, overlay
from ndevm.core.sections import Sections
from ndevm.core.threads import run_ranges
from ndevm.core.tidy import fuse_runs


def euler_numbers(forest: Sections, connectivity: int) -> Ints:
    """The Euler number of each tree, at face connectivity or the fullest."""
    if 1 < connectivity < forest.ndim:
        raise EVMError(
            f"The Euler number is defined at connectivity 1 or {forest.ndim} in {forest.ndim}D, "
            f"got {connectivity}."
        )
    return _euler(forest, closed=connectivity > 1)


def _euler(forest: Sections, closed: bool) -> Ints:
    """A slab has the number of its section; two that abut have counted their joint twice.

    At face connectivity the joint is the intersection of their sections. At full connectivity
    voxels are closed sets, whose intersection may be thin, so it is found from their union.
    """
    level = forest.levels[0]
    if forest.ndim == 1:
        return np.diff(level.first)
    if forest.ndim == 2:
        rows = np.empty(level.size, np.int64)
        args = *forest.levels[1], level.follows(), 0 if closed else 1, rows
        run_ranges(_runs_less_joints, level.size, 4 * forest.runs, *args)
        return level.totals(rows)
    sections = forest.below(0)
    slabs = _euler(sections, closed)
    after = np.flatnonzero(level.follows())
    # Not `combine`: joints need not be tidy, and its kernel would add a second to a first run.
    levels, _ = overlay(
        sections.levels, sections.levels, UNION if closed else BOTH, Pairs(after - 1, after)
    )
    joints = _euler(fuse_runs(Sections(levels)) if closed else Sections(levels), closed)
    slabs[after] -= slabs[after - 1] + slabs[after] - joints if closed else joints
    return level.totals(slabs)


@kernel
def _runs_less_joints(
    first: Ints, ends: Ends, follows: Flags, least: int, out: Ints, start: int, stop: int
) -> None:
    """For each row, its runs less the pairs with runs of the row before that overlap by `least`."""
    for row in range(start, stop):
        i, j = first[at(row)], first[at(row - follows[at(row)])]
        count = first[at(row + 1)] - i
        while i < first[at(row + 1)] and j < first[at(row)]:
            high, other_high = ends[at(2 * i + 1)], ends[at(2 * j + 1)]
            count -= min(high, other_high) - max(ends[at(2 * i)], ends[at(2 * j)]) >= least
            i, j = i + (high <= other_high), j + (other_high <= high)
        out[at(row)] = count
