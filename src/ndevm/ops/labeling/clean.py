"""Clean-ups that keep or drop whole components."""

from collections.abc import Callable, Sequence

import numpy as np

from ndevm.core.jit import Flags
from ndevm.core.ordering import group_starts
from ndevm.core.sections import Sections
from ndevm.core.touching import Neighbourhood
from ndevm.ops.algebra.boolean import complement
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.label import label
from ndevm.ops.measure.sums import Sums, box_sums


def keep_where(model: Sections, near: Neighbourhood, wanted: Callable[[Sums], Flags]) -> Sections:
    components, count = label(model, near)
    return labeled.mask(labeled.keep(components, wanted(box_sums(components, count))))


def on_border(sums: Sums, shape: Sequence[int], axes: Sequence[int]) -> Flags:
    """Whether each component reaches either end of one of these axes."""
    return np.asarray(((sums.low == 0) | (sums.high == shape))[:, list(axes)].any(axis=1))


def border_axes(shape: Sequence[int], axes: Sequence[int]) -> list[int]:
    """Everything would touch the border of an axis of length 1, so that has none."""
    return [axis for axis in axes if shape[axis] > 1]


def dual(near: Neighbourhood, ndim: int) -> Neighbourhood:
    """Background connects by faces, unless the objects do: then it connects in every way."""
    return Neighbourhood(ndim if near.connectivity == 1 else 1, near.separate)


def fill_holes(model: Sections, shape: Sequence[int], near: Neighbourhood) -> Sections:
    background, behind = complement(model, shape), dual(near, len(shape))
    linked = [axis for axis in range(len(shape)) if axis not in near.separate]
    outside = keep_where(background, behind, lambda s: on_border(s, shape, linked))
    return complement(outside, shape)


def largest(sums: Sums, count: int, separate: Sequence[int]) -> Flags:
    """The `count` largest components of each frame. Of equal ones, the first in raster order."""
    frames = [sums.low[:, axis] for axis in separate]
    order = np.lexsort([-sums.voxels, *frames])
    places = np.arange(len(order))
    places -= np.maximum.accumulate(places * group_starts(frames, order))
    wanted = np.zeros(len(order), np.bool_)
    wanted[order[places < min(count, len(order))]] = True
    return wanted
