"""Where points, lines and blocks lie relative to a model."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region, block_shape, regions_of, storage_of, tiles
from ndevm.core.jit import Floats
from ndevm.core.limits import MAX_AXIS_LENGTH, MAX_BLOCKS
from ndevm.core.sections import Sections, box_forest, boxes
from ndevm.core.select import locate
from ndevm.ops.algebra.boolean import unite
from ndevm.ops.algebra.build import numbers

# Crossings of a line that are closer than this are one crossing, split by rounding.
_SAME_CROSSING = 1e-13
_FEW_BLOCKS = 1 << 10


def classify(model: Sections, points: Any) -> NDArray[np.int8]:
    """1 where all voxels that hold a point are filled, -1 where none is, and else 0."""
    single = isinstance(points, Iterable) and np.isscalar(next(iter(points), None))
    array = numbers([points] if single else points, "points", ("m", "n"), model.ndim)
    array = np.clip(array.astype(np.float64), -1, MAX_AXIS_LENGTH + 1)
    voxels = np.floor(array).astype(np.int64)
    on_plane = voxels == array
    filled = np.zeros(len(array), np.int64)
    for back in itertools.product((False, True), repeat=model.ndim):
        concerned = np.flatnonzero(on_plane[:, back].all(axis=1))
        filled[concerned] += locate(model, voxels[concerned] - back) >= 0
    classes = (filled == 1 << on_plane.sum(axis=1)).astype(np.int8) - (filled == 0)
    return classes[0] if single else classes


def clip_line(model: Sections, start: Any, end: Any) -> Floats:
    """Cut the segment at every plane that a slab ends on, and classify the pieces' middles."""
    start, end = numbers([start, end], "start and end", (2, "n"), model.ndim).astype(np.float64)
    crossings = [
        (np.unique(level.ends) - origin) / step
        for level, origin, step in zip(model.levels, start, end - start)
        if step
    ]
    cuts = np.unique(np.concatenate([[0.0], *crossings]))
    cuts = cuts[(cuts >= 0) & (cuts < 1 - _SAME_CROSSING)]
    cuts = np.append(cuts[np.diff(cuts, prepend=-1) > _SAME_CROSSING], 1)
    middles = start + np.outer(cuts[:-1] + cuts[1:], end - start) / 2
    inside = classify(model, middles) == 1
    return cuts[np.diff(inside, prepend=False, append=False)].reshape(-1, 2)


def occupied_regions(model: Sections, array: Any) -> list[Region]:
    """As `regions_of`, but a frame with more blocks than runs gives only those that hold one."""
    block = block_shape(array.shape, *storage_of(array))
    if math.prod(array.shape) <= math.prod(block) * max(model.runs, _FEW_BLOCKS):
        return regions_of(array)
    corners = boxes(model.levels).astype(np.int64)
    corners[:, 1] += np.subtract(block, 1)
    groups = boxes(unite(box_forest(corners // block)).levels).astype(np.int64)
    if np.diff(groups, axis=1).prod(axis=2).sum() > MAX_BLOCKS:
        return regions_of(array)  # Which refuses so many.
    ends = np.minimum(groups * block, array.shape).tolist()
    regions = [tile for low, high in ends for tile in tiles(tuple(map(slice, low, high)), block)]
    return sorted(regions, key=lambda region: [part.start for part in region])
