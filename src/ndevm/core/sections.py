"""The swept form of a model: sections within sections, down to runs.

Along axis 0 a model is a sequence of slabs, each with one section. That section is a sequence of
slabs along axis 1, and so on; on the last axis the slabs are runs of voxels. So the model is a
tree with a level per axis, and each path from the root to a run is one of its disjoint boxes.

A tree's slabs are stored level by level in raster order. Several trees can share these arrays,
as a forest, which is how one kernel call serves all components or all sections at once.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ndevm.core.jit import Ends, Flags, Ints, at, kernel
from ndevm.core.threads import run_ranges


class Level(NamedTuple):
    """The slabs along one axis.

    Slab j covers ``ends[2j] <= x < ends[2j + 1]``. Slab p of the level above, or tree p, holds
    the slabs ``first[p] <= j < first[p + 1]``, which ascend and do not overlap.
    """

    first: Ints
    ends: Ends

    @property
    def size(self) -> int:
        return len(self.ends) // 2

    @property
    def low(self) -> Ends:
        return self.ends[0::2]

    @property
    def high(self) -> Ends:
        return self.ends[1::2]

    def follows(self) -> Flags:
        """Whether each slab starts where a sibling ends."""
        follows = np.zeros(self.size + 1, np.bool_)
        np.equal(self.low[1:], self.high[:-1], out=follows[1:-1])
        follows[self.first] = False
        return follows[:-1]

    def parents(self) -> Ints:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def totals(self, sizes: Ints) -> Ints:
        """For each parent, the sum over its slabs of these sizes."""
        return np.diff(offsets(sizes)[self.first])


class Sections(NamedTuple):
    """A forest, with a value for each run if it is labeled. Runs without values never abut."""

    levels: tuple[Level, ...]
    values: Ints | None = None
    # Axes along which runs that share a face are known to have one value, as components do.
    joined: tuple[int, ...] = ()

    @property
    def ndim(self) -> int:
        return len(self.levels)

    @property
    def trees(self) -> int:
        return len(self.levels[0].first) - 1

    @property
    def runs(self) -> int:
        return self.levels[-1].size

    @property
    def labels(self) -> Ints:
        assert self.values is not None
        return self.values

    def valued(self, values: Ints | None) -> "Sections":
        return Sections(self.levels, values)

    def below(self, axis: int) -> "Sections":
        """The forest of the sections of all slabs along this axis."""
        return Sections(self.levels[axis + 1 :], self.values)

    def with_level(self, axis: int, level: Level) -> "Sections":
        return Sections((*self.levels[:axis], level, *self.levels[axis + 1 :]), self.values)

    def first_runs(self) -> Ints:
        """Tree t holds the runs from item t up to item t + 1."""
        first = self.levels[0].first
        for level in self.levels[1:]:
            first = level.first[first]
        return first

    def tree_of_runs(self) -> Ints:
        return np.repeat(np.arange(self.trees), np.diff(self.first_runs()))


def offsets(counts: Ints) -> Ints:
    """Where each of these many items starts, and where the last ends."""
    first = np.zeros(len(counts) + 1, np.int64)
    np.add.accumulate(counts, out=first[1:])
    return first


def interleaved(low: Ints | Ends, high: Ints | Ends) -> Ends:
    ends = np.empty(2 * len(low), np.int32)
    ends[0::2], ends[1::2] = low, high
    return ends


def box_forest(boxes: Ints) -> Sections:
    """A tree for each of the (m, 2, n) boxes, none of which is empty."""
    first = np.arange(len(boxes) + 1)
    return Sections(tuple(Level(first, interleaved(*sides)) for sides in boxes.T))


def full(shape: Sequence[int]) -> Sections:
    return empty(len(shape)) if 0 in shape else box_forest(np.array([[[0] * len(shape), shape]]))


def empty(ndim: int) -> Sections:
    nothing = np.empty(0, np.int32)
    return Sections(tuple(Level(np.zeros(1 + (k == 0), np.int64), nothing) for k in range(ndim)))


def concatenate(forests: Sequence[Sections]) -> Sections:
    """One forest with the trees of all."""
    if len(forests) == 1:
        return forests[0]
    levels = tuple(
        Level(
            offsets(np.concatenate([np.diff(level.first) for level in same_axis])),
            np.concatenate([level.ends for level in same_axis]),
        )
        for same_axis in zip(*(forest.levels for forest in forests))
    )
    if forests[0].values is None:
        return Sections(levels)
    return Sections(levels, np.concatenate([forest.labels for forest in forests]))


def shift(sections: Sections, offset: Sequence[int]) -> Sections:
    """Move every tree. Nothing is clipped, and coordinates may turn negative."""
    levels = (
        Level(level.first, level.ends + np.int32(step)) if step else level
        for level, step in zip(sections.levels, offset)
    )
    return Sections(tuple(levels), sections.values)


def shift_along(sections: Sections, axis: int, step: int) -> Sections:
    return shift(sections, [step * (k == axis) for k in range(sections.ndim)])


def boxes(levels: Sequence[Level], trees: int = 1) -> Ends:
    """The (m, 2, n) low and high corners of the slabs of the last of these levels."""
    corners = np.empty((trees, 2, 0), np.int32)
    for first, ends in levels:
        longer = np.empty((len(ends) // 2, 2, corners.shape[2] + 1), np.int32)
        run_ranges(_extend_boxes, len(corners), longer.size, corners, first, ends, longer)
        corners = longer
    return corners


@kernel
def _extend_boxes(corners: Ends, first: Ints, ends: Ends, out: Ends, start: int, stop: int) -> None:
    known = corners.shape[2]
    for parent in range(start, stop):
        for slab in range(first[parent], first[parent + 1]):
            for side in range(2):
                for axis in range(known):
                    out[at(slab), side, axis] = corners[at(parent), side, axis]
                out[at(slab), side, known] = ends[at(2 * slab + side)]
