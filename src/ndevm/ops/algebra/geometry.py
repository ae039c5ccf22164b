"""Move, cut and reshape a model."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ndevm.core import keys as key_codec
from ndevm.core.errors import EVMError
from ndevm.core.frame import Axis, Frame, per_axis, whole_number, whole_numbers
from ndevm.core.jit import Ints
from ndevm.core.lazy import parse_index
from ndevm.core.sections import Level, Sections, shift, shift_along
from ndevm.core.select import window
from ndevm.core.tidy import drop_axes, smallest, tidy
from ndevm.ops.algebra.boolean import unite
from ndevm.ops.algebra.morphology import clip

InFrame = tuple[Frame, Sections]


def split(model: Sections, frame: Frame, axis: int, at: int) -> tuple[Sections, Sections]:
    length = frame.shape[axis]
    if not 0 <= whole_number(at, "at") <= length:
        raise EVMError(f"Axis {axis} can be split at 0 to {length}, got {at}.")

    def part(low: int, high: int) -> Sections:
        region = [range(low, high) if k == axis else range(n) for k, n in enumerate(frame.shape)]
        return shift_along(tidy(window(model, region)), axis, low)

    return part(0, int(at)), part(int(at), length)


def crop(model: Sections, frame: Frame, low: Any, high: Any) -> InFrame:
    slices = low if isinstance(low, tuple | list) else [low]
    if high is None and all(isinstance(item, slice) or item is ... for item in slices):
        if any(item is not ... and item.step not in (None, 1) for item in slices):
            raise EVMError(f"crop takes slices without a step, got {low!r}.")
        region = parse_index(tuple(slices), frame.shape)[0]
    else:
        corners = np.ravel(np.array(low if high is None else (low, high), object))
        ends = whole_numbers(corners, "The corners")
        region = [range(*pair) for pair in zip(ends, ends[frame.ndim :])]
        if len(ends) != 2 * frame.ndim or not all(
            0 <= part.start <= part.stop <= length for part, length in zip(region, frame.shape)
        ):
            raise EVMError(f"crop needs a low and a high corner within {frame.shape}, got {ends}.")
    cropped = frame.moved(part.start for part in region).resized(map(len, region))
    return cropped, tidy(window(model, region))


def pad(model: Sections, frame: Frame, widths: Any) -> InFrame:
    try:
        pairs = np.broadcast_to(widths, (frame.ndim, 2))
    except ValueError:
        pairs = np.array(-1)
    if pairs.dtype.kind not in "iu" or (pairs < 0).any():
        raise EVMError(
            "pad takes one width, a (before, after) pair, or a pair for each axis, "
            f"in whole numbers that are not negative; got {widths!r}."
        )
    padded = frame.resized(n + sum(pair) for n, pair in zip(frame.shape, pairs.tolist()))
    before = pairs[:, 0].tolist()
    return padded.moved(-width for width in before), shift(model, before)


def translate(model: Sections, frame: Frame, offset: Any) -> Sections:
    steps = per_axis(offset, frame.ndim, "offset")
    within_reach = [max(-length, min(step, length)) for step, length in zip(steps, frame.shape)]
    return clip(shift(model, within_reach), frame.shape)


def axis_order(frame: Frame, order: Sequence[Axis] | None) -> list[int]:
    named = range(frame.ndim)[::-1] if order is None else order
    axes = list(map(frame.axis, named)) if isinstance(named, Iterable) else []
    if sorted(axes) != list(range(frame.ndim)):
        raise EVMError(f"The order must name each of the {frame.ndim} axes once, got {order!r}.")
    return axes


def flip(keys: Ints, shape: Sequence[int], axis: int) -> Ints:
    change = shape[axis] - 2 * key_codec.field(keys, shape, axis)
    return np.sort(keys + (change << key_codec.field_shifts(shape)[axis]))


def upsample(model: Sections, frame: Frame, factors: Any) -> InFrame:
    times = per_axis(factors, frame.ndim, "factors")
    if min(times) < 1:
        raise EVMError(f"factors must be at least 1, got {factors!r}.")
    finer = frame.resized(length * factor for length, factor in zip(frame.shape, times))
    # The first voxel's outer corner stays where it is.
    finer = finer.moved((1 / by - 1) / 2 for by in times)
    finer = replace(finer, spacing=tuple(step / by for step, by in zip(frame.spacing, times)))
    levels = (Level(first, ends * np.int32(by)) for (first, ends), by in zip(model.levels, times))
    return finer, Sections(tuple(levels))


def without_axes(frame: Frame, axes: Sequence[int]) -> Frame:
    if len(axes) == frame.ndim:
        raise EVMError(f"That would leave no axis of the {frame.ndim}D model. Index it with [...].")
    return frame.take(frame.other_axes(axes))


def project(model: Sections, frame: Frame, axis: int) -> InFrame:
    flat = without_axes(frame, [axis])
    if axis == model.ndim - 1:
        return flat, smallest(Sections(model.levels[:-1]))
    united = unite(model.below(axis), model.levels[axis].first)
    return flat, tidy(Sections((*model.levels[:axis], *united.levels)))


def fixed_axes(frame: Frame, at: Mapping[Axis, int] | Sequence[int]) -> dict[int, int]:
    """An index for each axis that is named. A sequence fixes the leading axes."""
    named = at.items() if isinstance(at, Mapping) else enumerate(whole_numbers(at, "at"))
    return {frame.axis(axis): whole_number(index, "An index") for axis, index in named}


def section(model: Sections, frame: Frame, fixed: dict[int, int]) -> InFrame:
    index = tuple(fixed.get(axis, slice(None)) for axis in range(frame.ndim))
    region = parse_index(index, frame.shape)[0]
    flat = without_axes(frame.moved(part.start for part in region), list(fixed))
    return flat, drop_axes(window(model, region), list(fixed))
