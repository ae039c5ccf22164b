"""Booleans of many trees, and the complement. Those of two are `overlay.combine`."""

from collections.abc import Sequence

import numpy as np

from ndevm.core.jit import Ints
from ndevm.core.overlay import ABSENT, LEFT_ONLY, UNION, Pairs, combine, overlay_values
from ndevm.core.sections import Sections, full, offsets
from ndevm.core.select import ranges
from ndevm.core.tidy import smallest


def complement(sections: Sections, shape: Sequence[int]) -> Sections:
    return combine(full(shape), sections, LEFT_ONLY)


def unite(forest: Sections, first: Ints | None = None) -> Sections:
    """The union of each group of trees ``first[g]:first[g + 1]``; by default, of all trees.

    Neighbours are united in rounds. Labeled trees must not overlap.
    """
    first = np.array([0, forest.trees]) if first is None else first
    while True:
        halved = offsets(np.maximum((np.diff(first) + 1) // 2, 1))
        left = ranges(first[:-1], halved) + ranges(np.zeros(len(first) - 1, np.int64), halved)
        end = np.repeat(first[1:], np.diff(halved))
        pairs = Pairs(*(np.where(tree < end, tree, ABSENT) for tree in (left, left + 1)))
        if forest.values is None:
            forest = combine(forest, forest, UNION, pairs)
        else:
            both, left_values, right_values = overlay_values(forest, forest, pairs)
            forest = smallest(both.valued(left_values | right_values))
        first = halved
        if forest.trees == len(first) - 1:
            return forest
