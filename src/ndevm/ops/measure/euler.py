"""The Euler number in any dimension, by inclusion and exclusion over the slabs."""

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.jit import Ints
from ndevm.core.overlay import BOTH, UNION, Pairs, combine
from ndevm.core.sections import Sections, offsets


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
    sections = forest.below(0)
    slabs = _euler(sections, closed)
    after = np.flatnonzero(level.follows())
    pairs = Pairs(after - 1, after)
    joints = _euler(combine(sections, sections, UNION if closed else BOTH, pairs), closed)
    slabs[after] -= slabs[after - 1] + slabs[after] - joints if closed else joints
    return np.diff(offsets(slabs)[level.first])
