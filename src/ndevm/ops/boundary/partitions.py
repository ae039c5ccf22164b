"""Other ways to cut a model into cells: 2^n-trees and simplices."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.jit import Ints
from ndevm.core.limits import check_memory
from ndevm.core.overlay import BOTH, UNION
from ndevm.core.sections import Sections, boxes
from ndevm.core.select import locate, window
from ndevm.core.tidy import smallest
from ndevm.ops.algebra.build import from_boxes
from ndevm.ops.algebra.footprints import Footprint
from ndevm.ops.algebra.morphology import over_offsets
from ndevm.ops.measure.sums import tree_voxels

FULL, MIXED = 1, 2


@dataclass(frozen=True, eq=False)
class Tree:
    """A 2^n-tree (a quadtree in 2D, an octree in 3D) over the least cube of side 2^d.

    ``levels[0]`` is the root: 0 for empty, 1 for full, 2 for mixed. Each further level lists the
    2^n children, in raster order, of each mixed node on the level before.
    """

    frame: Frame
    levels: tuple[NDArray[np.uint8], ...]

    @property
    def n_nodes(self) -> int:
        return sum(map(len, self.levels))


def _depth(frame: Frame) -> int:
    return max(max(frame.shape) - 1, 0).bit_length()


def _children(cells: Ints) -> Ints:
    ndim = cells.shape[1]
    corners = np.array(list(itertools.product((0, 1), repeat=ndim)))
    return (2 * cells[:, None] + corners).reshape(-1, ndim)


def to_tree(model: Sections, frame: Frame) -> Tree:
    block: Footprint = ()
    for _ in range(frame.ndim):
        block = ((-1, 0, block),)
    every_other = [range(0, length, 2) for length in frame.shape]
    # On each level, the cells that hold some voxel and those that are filled throughout.
    pyramid = [(model, model)]
    for _ in range(_depth(frame)):
        some, filled = (
            window(over_offsets(finer, block, keep), every_other)
            for finer, keep in zip(pyramid[-1], (UNION, BOTH))
        )
        pyramid.append((smallest(some), smallest(filled)))
    mixed = sum(int(tree_voxels(some)[0] - tree_voxels(filled)[0]) for some, filled in pyramid)
    check_memory((24 * frame.ndim * mixed) << frame.ndim, "The tree", "Use boxes() instead.")
    levels, cells = [], np.zeros((1, frame.ndim), np.int64)
    for some, filled in reversed(pyramid):
        states = np.where(locate(filled, cells) >= 0, FULL, MIXED * (locate(some, cells) >= 0))
        levels.append(states.astype(np.uint8))
        cells = _children(cells[states == MIXED])
        if not len(cells):
            break
    return Tree(frame, tuple(levels))


def from_tree(tree: Any) -> Sections:
    if not isinstance(tree, Tree):
        raise EVMError(f"from_tree takes what to_tree returns, got {type(tree).__name__}.")
    depth, ndim = _depth(tree.frame), tree.frame.ndim
    cubes, cells = [np.empty((0, 2, ndim), np.int64)], np.zeros((1, ndim), np.int64)
    for level, states in enumerate(map(np.asarray, tree.levels)):
        if level > depth or states.shape != (len(cells),) or not np.isin(states, (0, 1, 2)).all():
            raise EVMError(f"Level {level} of the tree does not fit the mixed nodes above it.")
        low = cells[states == FULL]
        cubes.append(np.stack([low, low + 1], axis=1) << (depth - level))
        cells = _children(cells[states == MIXED])
    if len(cells):
        raise EVMError("The tree ends with mixed nodes that have no children.")
    return from_boxes(np.concatenate(cubes), tree.frame.shape)[0]


def simplices(model: Sections) -> Ints:
    """Cut each box into n! simplices, one for each path along its edges from low to high."""
    ndim = model.ndim
    size = 8 * model.runs * math.factorial(ndim + 1) * ndim
    check_memory(2 * size, "The array of simplices", "Crop the model first.")
    turns = np.array(list(itertools.permutations(range(ndim))))
    has_moved = turns[:, None, :] < np.arange(ndim + 1)[:, None]
    low, high = boxes(model.levels).astype(np.int64).transpose(1, 0, 2)[:, :, None, None]
    return np.where(has_moved, high, low).reshape(-1, ndim + 1, ndim)
