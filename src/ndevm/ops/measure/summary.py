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
from ndevm.core.progress import run_reported
from ndevm.core.sections import Sections, boxes
from ndevm.core.select import unroll, window
from ndevm.core.threads import run_all
from ndevm.ops.labeling import labeled
from ndevm.ops.measure import columns, shape
from ndevm.ops.measure.directions import Step, crofton_weights
from ndevm.ops.measure.euler import euler_numbers
from ndevm.ops.measure.intercepts import crossings
from ndevm.ops.measure.sums import tree_voxels

_PART_RUNS = 1 << 17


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
        counts = _counts(sections, count, frame, separate)
    return table(counts, _totals_by_parts(sections, frame, separate, connectivity), frame, separate)


def _counts(sections: Sections, count: int, frame: Frame, separate: Sequence[int]) -> Ints:
    frames = _frame_count(frame, separate)
    sections, places = _with_frames(sections, frame, separate)
    some_place = np.zeros(count + 1, np.int64)
    some_place[sections.labels] = places
    # Only a label that runs through several frames needs its runs sorted.
    elsewhere = np.flatnonzero(places != some_place[sections.labels])
    further = elsewhere[distinct([sections.labels[elsewhere], places[elsewhere]])[0]]
    return np.bincount(np.append(some_place[1:], places[further]), minlength=frames)


def _totals_by_parts(
    sections: Sections, frame: Frame, separate: Sequence[int], connectivity: int
) -> Totals:
    """A large model is taken a few planes at a time, so that little is held beside it."""
    axis = next((axis for axis, length in enumerate(frame.shape) if length > 1), 0)
    every = max(1, sections.levels[axis].size * _PART_RUNS // max(sections.runs, 1))
    cuts = sections.levels[axis].low[every::every].tolist()
    if sections.runs < 2 * _PART_RUNS or not cuts:
        return totals(sections, frame, separate, connectivity)

    def of_planes(ends: tuple[int, int]) -> Totals:
        region = [range(*ends) if k == axis else range(n) for k, n in enumerate(frame.shape)]
        part = window(sections.valued(None), region)
        return totals(part, frame.resized(map(len, region)), separate, connectivity)

    overlap = axis not in separate
    spans = list(zip([0, *cuts], [*(cut + overlap for cut in cuts), frame.shape[axis]]))
    found = zip(*run_reported("Taking the totals", of_planes, spans))
    if not overlap:
        return Totals._make(map(np.concatenate, found))
    twice = zip(*run_all(of_planes, [(cut, cut + 1) for cut in cuts]))
    return Totals._make(sum(parts) - sum(seams) for parts, seams in zip(found, twice))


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
    return Totals(tree_voxels(forest), crossings(forest, lengths, steps(len(lengths))), euler)


def table(
    counts: Ints, found: Totals, frame: Frame, separate: Sequence[int]
) -> dict[str, NDArray[Any]]:
    space = frame.take(columns.measured_axes(frame, separate))
    places = np.indices([frame.shape[axis] for axis in separate])
    by_step = dict(zip(steps(space.ndim), found.crossings.T))
    faces = np.stack([by_step[step] for step in _axis_steps(space.ndim)], axis=1)
    smooth = np.full(len(counts), np.nan)
    if space.ndim in (2, 3):
        weights = crofton_weights(space.spacing)
        smooth = (found.crossings * [weights[step] / 2 for step in by_step]).sum(axis=1)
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
