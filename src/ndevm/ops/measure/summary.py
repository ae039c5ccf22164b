"""Totals of all labels together, with a row for each frame."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core.frame import Frame
from ndevm.core.jit import Ints
from ndevm.core.limits import check_memory
from ndevm.core.ordering import distinct
from ndevm.core.sections import Sections, boxes
from ndevm.core.select import unroll
from ndevm.ops.labeling import labeled
from ndevm.ops.measure import columns, shape
from ndevm.ops.measure.directions import Step, crofton_weights
from ndevm.ops.measure.euler import euler_numbers
from ndevm.ops.measure.sums import tree_voxels


class Totals(NamedTuple):
    """A row per frame, in raster order.

    Those of two boxes that overlap by a voxel add up to those of their union and of the overlap.
    """

    voxels: Ints
    crossings: Ints  # For each of the `steps`, the pairs of a filled and an empty voxel.
    euler: NDArray[Any]  # NaN at a connectivity that has no Euler number.


def summary(
    sections: Sections, count: int, frame: Frame, separate: Sequence[int], connectivity: int
) -> dict[str, NDArray[Any]]:
    counts = np.array([count])
    if separate:
        frames = _frame_count(frame, separate)
        sections, places = _with_frames(sections, frame, separate)
        counts = np.bincount(places[distinct([sections.labels, places])[0]], minlength=frames)
    return table(counts, totals(sections, frame, separate, connectivity), frame, separate)


def totals(sections: Sections, frame: Frame, separate: Sequence[int], connectivity: int) -> Totals:
    """The totals of a mask or of labels."""
    flat, forest = frame.flat_axes(separate), labeled.mask(sections)
    if flat:
        frames = _frame_count(frame, separate)
        forest, places = _with_frames(forest, frame, flat)
        forest = labeled.forest(forest.valued(places + 1), frames, flat)
    lengths = frame.take(frame.other_axes(flat)).shape
    has_euler = not 1 < connectivity < len(lengths)
    euler = euler_numbers(forest, connectivity) if has_euler else np.full(forest.trees, np.nan)
    return Totals(tree_voxels(forest), _crossings(forest, lengths), euler)


def table(
    counts: Ints, found: Totals, frame: Frame, separate: Sequence[int]
) -> dict[str, NDArray[Any]]:
    space = frame.take(columns.measured_axes(frame, separate))
    places = np.indices([frame.shape[axis] for axis in separate])
    crossings = dict(zip(steps(space.ndim), found.crossings.T))
    faces = np.stack([crossings[step] for step in _axis_steps(space.ndim)], axis=1)
    smooth = np.full(len(counts), np.nan)
    if space.ndim in (2, 3):
        weights = crofton_weights(space.spacing)
        smooth = (found.crossings * [weights[step] / 2 for step in crossings]).sum(axis=1)
    size, voxel = float(math.prod(space.shape)) or math.nan, math.prod(space.spacing)
    return {frame.name(axis): index.ravel() for axis, index in zip(separate, places)} | {
        "count": counts,
        "volume": found.voxels * voxel,
        "volume_fraction": found.voxels / size,
        "interface_area": shape.surface_areas(faces, space.spacing),
        "interface_area_crofton": smooth,
        "specific_surface": smooth / (size * voxel),
        "euler_number": found.euler,
    }


def steps(ndim: int) -> list[Step]:
    return list(crofton_weights([1] * ndim)) if ndim in (2, 3) else _axis_steps(ndim)


def _axis_steps(ndim: int) -> list[Step]:
    return [tuple(int(k == axis) for k in range(ndim)) for axis in range(ndim)]


def _frame_count(frame: Frame, separate: Sequence[int]) -> int:
    frames = math.prod(frame.shape[axis] for axis in separate)
    check_memory(200 * frames, "A row for each frame", "Name fewer separate axes.")
    return frames


def _with_frames(sections: Sections, frame: Frame, axes: Sequence[int]) -> tuple[Sections, Ints]:
    """The runs cut at the frames, and the frame of each."""
    sections = unroll(sections, axes)
    low, places = boxes(sections.levels)[:, 0], np.zeros(sections.runs, np.int64)
    for axis in axes:
        places = places * frame.shape[axis] + low[:, axis]
    return sections, places


def _crossings(forest: Sections, lengths: Sequence[int]) -> Ints:
    """A line that enters a tree leaves it again, but not always within the frame."""
    corners = boxes(forest.levels, forest.trees)
    outer = np.flatnonzero(((corners[:, 0] == 0) | (corners[:, 1] == lengths)).any(axis=1))
    low, high = corners[outer, 0].astype(np.int64), corners[outer, 1].astype(np.int64)
    trees = np.searchsorted(forest.first_runs(), outer, "right") - 1
    sides, at_low, at_high = high - low, low == 0, high == lengths
    all_steps = steps(forest.ndim)
    crossings = 2 * shape.entries(forest, all_steps)
    for column, step in zip(crossings.T, np.array(all_steps)):
        for way in (step, -step):
            staying = (sides - at_low * (way < 0) - at_high * (way > 0)).prod(axis=1)
            np.subtract.at(column, trees, sides.prod(axis=1) - staying)
    return crossings
