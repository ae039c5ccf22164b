"""What lies on the planes across an axis: brinks, couplets and differences."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core import keys as key_codec
from ndevm.core.jit import Ints
from ndevm.core.overlay import ABSENT, LEFT_ONLY, RIGHT_ONLY, Pairs, combine
from ndevm.core.sections import Level, Sections, concatenate
from ndevm.core.select import take_trees
from ndevm.ops.algebra.build import along


class Planes(NamedTuple):
    """The planes where slabs start or end, with the slabs before and after each."""

    tree: Ints
    position: Ints
    sides: Pairs


def planes_of(level: Level) -> Planes:
    tree, slabs = level.parents(), np.arange(level.size)
    joined = np.zeros(level.size + 1, np.bool_)
    joined[1:-1] = (level.low[1:] == level.high[:-1]) & (tree[1:] == tree[:-1])
    # Every low end is a plane, and every high end that is not also the next slab's low end.
    is_plane = np.column_stack([np.ones(level.size, np.bool_), ~joined[1:]])
    before = np.column_stack([np.where(joined[:-1], slabs - 1, ABSENT), slabs])
    after = np.column_stack([slabs, np.full(level.size, ABSENT)])
    position = level.ends[is_plane.ravel()].astype(np.int64)
    return Planes(
        tree.repeat(2)[is_plane.ravel()], position, Pairs(before[is_plane], after[is_plane])
    )


def on_planes(forest: Sections, planes: Planes, keep: int) -> Sections:
    """A Boolean of the sections before and after each plane across the first axis."""
    return combine(forest.below(0), forest.below(0), keep, planes.sides)


def brinks(keys: Ints, shape: tuple[int, ...], axis: int) -> Ints:
    ordered, order = along(keys, shape, axis)
    points = key_codec.unpack(ordered, [shape[k] for k in order])
    return points[:, np.argsort(order)].reshape(-1, 2, len(shape))


@dataclass(frozen=True, eq=False)
class Differences:
    """One level of the differences tree, with a row per non-empty difference.

    `parent` is a row of the level before. `sign` is 1 for a forward difference, whose outward
    normal points up the axis, and -1 for a backward one.
    """

    parent: Ints
    position: Ints
    sign: NDArray[np.int8]


def differences_tree(model: Sections) -> list[Differences]:
    """Differences along axis 0, then the differences of each along axis 1, down to vertices."""
    tree: list[Differences] = []
    forest = model
    while True:
        planes = planes_of(forest.levels[0])
        if forest.ndim == 1:
            signs = np.where(planes.sides.right == ABSENT, 1, -1).astype(np.int8)
            return [*tree, Differences(planes.tree, planes.position, signs)]
        both = concatenate([on_planes(forest, planes, keep) for keep in (LEFT_ONLY, RIGHT_ONLY)])
        plane, backward = np.nonzero(np.diff(both.levels[0].first).reshape(2, -1).T)
        signs = (1 - 2 * backward).astype(np.int8)
        tree.append(Differences(planes.tree[plane], planes.position[plane], signs))
        forest = take_trees(both, plane + backward * len(planes.tree))
