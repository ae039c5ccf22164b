"""Where points and lines lie relative to a model."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.jit import Floats
from ndevm.core.limits import MAX_AXIS_LENGTH
from ndevm.core.sections import Sections
from ndevm.core.select import locate
from ndevm.ops.algebra.build import numbers

# Crossings of a line that are closer than this are one crossing, split by rounding.
_SAME_CROSSING = 1e-13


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
