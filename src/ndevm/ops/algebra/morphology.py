"""Morphology as Booleans of shifted models.

Dilation is the union of the model shifted by every offset of the footprint, and erosion is the
intersection over the reflected offsets. A range of offsets takes a logarithmic number of Booleans,
and none on the last axis, where the runs just grow or shrink.
"""

from collections.abc import Sequence

from ndevm.core.overlay import BOTH, LEFT_ONLY, UNION, combine
from ndevm.core.progress import reported
from ndevm.core.sections import Sections, shift_along
from ndevm.core.select import window
from ndevm.core.tidy import fuse_runs, tidy
from ndevm.ops.algebra.boolean import complement
from ndevm.ops.algebra.footprints import Footprint, reflect

Shape = Sequence[int]


def erode(model: Sections, shape: Shape, footprint: Footprint, outside: bool) -> Sections:
    if outside:
        return complement(dilate(complement(model, shape), shape, reflect(footprint), False), shape)
    return clip(over_offsets(model, reflect(footprint), BOTH), shape)


def dilate(model: Sections, shape: Shape, footprint: Footprint, outside: bool) -> Sections:
    if outside:
        return complement(erode(complement(model, shape), shape, reflect(footprint), False), shape)
    return clip(over_offsets(model, footprint, UNION), shape)


def opening(model: Sections, shape: Shape, footprint: Footprint, outside: bool) -> Sections:
    if outside:
        return dilate(erode(model, shape, footprint, True), shape, footprint, False)
    return over_offsets(over_offsets(model, reflect(footprint), BOTH), footprint, UNION)


def closing(model: Sections, shape: Shape, footprint: Footprint, outside: bool) -> Sections:
    if outside:
        return erode(dilate(model, shape, footprint, False), shape, footprint, True)
    # Clipping in between would let the erosion eat into objects on the border.
    return erode(over_offsets(model, footprint, UNION), shape, footprint, False)


def outline(model: Sections, shape: Shape, footprint: Footprint, outside: bool) -> Sections:
    return combine(model, erode(model, shape, footprint, outside), LEFT_ONLY)


def clip(model: Sections, shape: Shape) -> Sections:
    """The part of a tidy model that lies in the frame."""
    if not model.runs or all(
        level.ends.min() >= 0 and level.ends.max() <= length
        for level, length in zip(model.levels, shape)
    ):
        return model
    return tidy(window(model, [range(length) for length in shape]))


def over_offsets(model: Sections, footprint: Footprint, keep: int, axis: int = 0) -> Sections:
    """The union or intersection of the model shifted by each offset, in unbounded space."""
    if not footprint or not model.runs:
        return model
    ranges_of: dict[Footprint, list[tuple[int, int]]] = {}
    for low, high, section in footprint:
        ranges_of.setdefault(section, []).append((low, high))
    sections = ranges_of if axis else reported("Applying the footprint", ranges_of, len(ranges_of))
    result = None
    for section in sections:
        across = over_offsets(model, section, keep, axis + 1)
        for low, high in ranges_of[section]:
            part = _over_range(across, axis, low, high, keep)
            result = part if result is None else combine(result, part, keep)
    assert result is not None
    return result


def _over_range(model: Sections, axis: int, low: int, high: int, keep: int) -> Sections:
    if axis == model.ndim - 1 and low < high:
        return tidy(fuse_runs(model, *((low, high) if keep == UNION else (high, low))))
    covered, length = 1, high - low + 1
    while covered < length and model.runs:
        step = min(covered, length - covered)
        model = combine(model, shift_along(model, axis, step), keep)
        covered += step
    return shift_along(model, axis, low)
