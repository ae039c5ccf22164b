"""Footprints, as nested ranges of offsets from their centre."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from ndevm.core.encode import mask_sections
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame, at_least, whole_number, whole_numbers
from ndevm.core.jit import Flags
from ndevm.core.limits import check_memory
from ndevm.core.sections import Sections, shift
from ndevm.core.tidy import tidy

# Slabs along the first axis: the least and the greatest offset, and the section on the others.
Footprint: TypeAlias = tuple[tuple[int, int, "Footprint"], ...]


def ball(radius: float, spacing: Sequence[float]) -> Flags:
    """A footprint of the voxels within `radius` of its centre, with an axis for each step.

    Examples
    --------
    >>> ball(1.0, spacing=(1.0, 0.5)).astype(int).tolist()
    [[0, 0, 1, 0, 0], [1, 1, 1, 1, 1], [0, 0, 1, 0, 0]]
    """
    if not at_least(radius, 0, "The radius") < math.inf:
        raise EVMError(f"The radius must be finite, got {radius}.")
    spacing = Frame.checked([1] * np.size(spacing), spacing=spacing).spacing
    # A voxel exactly on the sphere stays in, whatever the rounding of the spacing.
    radius *= 1 + 1e-9
    reach = [int(min(radius / step, 1e18)) for step in spacing]
    size = math.prod(2 * steps + 1 for steps in reach)
    check_memory(10 * size, f"A ball of radius {radius:g}", "Use a smaller one, or a box.")
    squares = [(np.arange(-steps, steps + 1) * step) ** 2 for steps, step in zip(reach, spacing)]
    return np.asarray(sum(np.ix_(*squares)) <= radius**2)


def parse(footprint: Any, frame: Frame, separate: Sequence[int]) -> Footprint:
    """A box size or a mask, for all axes or the linked ones. It never crosses a separate axis."""
    linked = frame.other_axes(separate)
    if isinstance(footprint, Iterator):
        footprint = tuple(footprint)
    elif isinstance(footprint, np.ndarray) and footprint.ndim < min(len(linked), 2):
        footprint = footprint.tolist() if footprint.dtype.kind in "iu" else footprint
    if not isinstance(footprint, Iterable):
        sizes: Sequence[int] = [whole_number(footprint, "A box size")] * frame.ndim
    elif isinstance(footprint, np.ndarray) or not all(map(_is_size, footprint)):
        return _from_mask(footprint, frame, linked)
    else:
        sizes = whole_numbers(footprint, "A box size")
    _check_axes(len(sizes), frame, linked, f"box size {tuple(sizes)}")
    if min(sizes) < 1:
        raise EVMError(f"A box size must be at least 1, got {footprint}.")
    size_of = dict(zip(linked if len(sizes) == len(linked) else range(frame.ndim), sizes))
    box: Footprint = ()
    for axis in reversed(range(frame.ndim)):
        # Reaching further than across the frame changes nothing.
        size = min(size_of[axis], 2 * frame.shape[axis] + 1) if axis in linked else 1
        box = ((-(size // 2), (size - 1) // 2, box),)
    return box


def _is_size(item: Any) -> bool:
    return not isinstance(item, Iterable | bool | np.bool_)


def _check_axes(count: int, frame: Frame, linked: list[int], received: str) -> None:
    if count not in (frame.ndim, len(linked)):
        raise EVMError(f"The footprint needs {len(linked)} axes, like the image, got {received}.")


def _from_mask(footprint: Any, frame: Frame, linked: list[int]) -> Footprint:
    try:
        mask = np.asarray(footprint)
    except ValueError:
        mask = np.asarray(None)
    if mask.dtype.kind not in "biuf" or not np.isin(mask, (0, 1)).all():
        raise EVMError(
            "A footprint is a box size (an integer or a tuple) or an array of booleans, "
            f"got {footprint!r}."
        )
    _check_axes(mask.ndim, frame, linked, f"shape {mask.shape}")
    separate = frame.other_axes(linked)
    if mask.ndim < frame.ndim:
        mask = np.expand_dims(mask, tuple(separate))
    for axis in separate if mask.size else ():
        mask = mask.take([mask.shape[axis] // 2], axis)
    if not mask.any():
        raise EVMError("The footprint is empty. Set at least one of its voxels.")
    centred = shift(tidy(mask_sections(mask != 0)), [-(length // 2) for length in mask.shape])
    return _nested(centred, 0)


def _nested(sections: Sections, tree: int) -> Footprint:
    if not sections.levels:
        return ()
    level, below = sections.levels[0], sections.below(0)
    return tuple(
        (int(level.low[slab]), int(level.high[slab]) - 1, _nested(below, slab))
        for slab in range(level.first[tree], level.first[tree + 1])
    )


def reflect(footprint: Footprint) -> Footprint:
    return tuple((-high, -low, reflect(section)) for low, high, section in footprint)
