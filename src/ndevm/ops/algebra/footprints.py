"""Footprints, as nested ranges of offsets from their centre."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np

from ndevm.core.checks import checked_length
from ndevm.core.encode import mask_sections
from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes, Frame, whole_number, whole_numbers
from ndevm.core.jit import Flags, Ints
from ndevm.core.limits import MAX_AXIS_LENGTH, check_memory
from ndevm.core.sections import Sections, shift
from ndevm.core.tidy import tidy

# Slabs along the first axis: the least and the greatest offset, and the section on the others.
Footprint: TypeAlias = tuple[tuple[int, int, "Footprint"], ...]

# A voxel exactly on the sphere stays in, whatever the rounding of the spacing.
ON_THE_SPHERE = 1 + 1e-9
# A ball in a box of up to so many voxels is taken even by an image that is smaller.
_NEVER_ABSURD = 1 << 26


def ball(radius: float, spacing: Sequence[float]) -> Flags:
    """A footprint of the voxels within `radius` of its centre, with an axis for each step.

    Examples
    --------
    >>> ball(1.0, spacing=(1.0, 0.5)).astype(int).tolist()
    [[0, 0, 1, 0, 0], [1, 1, 1, 1, 1], [0, 0, 1, 0, 0]]
    """
    radius = checked_length(radius, "The radius")
    spacing = Frame.checked([1] * np.size(spacing), spacing=spacing).spacing
    reach = _reach(radius, spacing)
    size = math.prod(2 * steps + 1 for steps in reach)
    check_memory(10 * size, f"A ball of radius {radius:g}", "Use a smaller one, or a box.")
    squares = [(np.arange(-steps, steps + 1) * step) ** 2 for steps, step in zip(reach, spacing)]
    return np.asarray(sum(np.ix_(*squares)) <= (radius * ON_THE_SPHERE) ** 2)


def _reach(radius: float, spacing: Sequence[float]) -> list[int]:
    return [int(min(radius * ON_THE_SPHERE / step, 1e18)) for step in spacing]


@dataclass(frozen=True, eq=False)
class Ball:
    """A footprint that is its own mirror image along each axis, and narrows away from its centre.

    The row at offsets (i, j, ...) holds the x with ``abs(x) < halves[abs(i), abs(j), ...]``.
    """

    halves: Ints

    @classmethod
    def of(cls, radius: float, spacing: Sequence[float], most: Sequence[int]) -> "Ball":
        """What `ball` holds within `most` steps of its centre along each axis."""
        *reach, width = map(min, _reach(radius, spacing), most)
        size = math.prod(steps + 1 for steps in reach)
        check_memory(40 * size, f"A ball of radius {radius:g}", "Use a smaller one, or a box.")
        # In radii, so that no square overflows whatever the unit.
        outer = radius * ON_THE_SPHERE or min(spacing) / 2
        squares = [(np.arange(n + 1) * step / outer) ** 2 for n, step in zip(reach, spacing)]
        left = 1 - np.asarray(sum(np.ix_(*squares)), float)
        steps = np.minimum(np.sqrt(np.maximum(left, 0)) * outer / spacing[-1], width)
        return cls(np.where(left >= 0, steps.astype(np.int64) + 1, 0))

    @classmethod
    def found_in(cls, mask: Flags) -> "Ball | None":
        """The mask as a ball, if it is one."""
        if not all(length % 2 for length in mask.shape):
            return None
        corner = mask[tuple(slice(length // 2, None) for length in mask.shape)]
        for axis in range(mask.ndim):
            widens = np.diff(corner.view(np.int8), axis=axis) > 0
            if widens.any() or not np.array_equal(mask, np.flip(mask, axis)):
                return None
        used = tuple(slice(indices.max() + 1) for indices in np.nonzero(corner))
        return cls(np.asarray(corner[used].sum(axis=-1, dtype=np.int64)))

    @property
    def reach(self) -> list[int]:
        """The greatest offset along each axis."""
        return [*(length - 1 for length in self.halves.shape), int(self.halves.flat[0]) - 1]

    def middle_layer(self) -> "Ball":
        """The section at offset 0 of the last axis, without that axis."""
        return Ball(np.asarray(np.count_nonzero(self.halves, axis=-1), np.int64))

    def footprint(self) -> Footprint:
        if not self.halves.ndim:
            return ((1 - int(self.halves), int(self.halves) - 1, ()),)
        sections = [Ball(np.asarray(part)).footprint() for part in self.halves if part.any()]
        slabs, low = [], 1 - len(sections)
        for section, repeats in groupby(sections[:0:-1] + sections):
            count = len(list(repeats))
            slabs.append((low, low + count - 1, section))
            low += count
        return tuple(slabs)


def choose(
    footprint: Any, radius: Any, frame: Frame, separate: Axes, whole: bool = False
) -> Footprint | Ball:
    """The footprint or the radius that a user gave, as a `Ball` if it is one.

    What cannot reach from one voxel of the frame to another is left out, unless it must be `whole`.
    """
    if (footprint is None) == (radius is None):
        raise EVMError(
            "Give either a footprint (a box size or an array of booleans) or a radius, "
            f"got {'neither' if radius is None else 'both'}."
        )
    if radius is None:
        return _parse(footprint, frame, frame.flat_axes(separate))
    radius, space = checked_length(radius, "radius"), frame.space_axes(separate)
    reach = _reach(radius, [frame.spacing[axis] for axis in space])
    lengths = [frame.shape[axis] for axis in space]
    if max(reach) > math.hypot(*lengths) and math.prod(2 * n + 1 for n in reach) > _NEVER_ABSURD:
        raise EVMError(
            f"A radius of {radius:g} is more than the whole image, which is "
            f"{' x '.join(map(str, lengths))} voxels with the spacing {frame.spacing}. "
            f"Give it in {frame.unit or 'the unit of the spacing'}."
        )
    most = [MAX_AXIS_LENGTH if whole else length for length in frame.shape]
    return Ball.of(radius, frame.spacing, [n * (axis in space) for axis, n in enumerate(most)])


def parse(footprint: Any, frame: Frame, separate: Sequence[int]) -> Footprint:
    """A box size or a mask, for all axes or the linked ones. It never crosses a separate axis."""
    found = _parse(footprint, frame, separate)
    return found.footprint() if isinstance(found, Ball) else found


def _parse(footprint: Any, frame: Frame, separate: Sequence[int]) -> Footprint | Ball:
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


def _from_mask(footprint: Any, frame: Frame, linked: list[int]) -> Footprint | Ball:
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
    if found := Ball.found_in(mask != 0):
        return found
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
