"""Morphology as Booleans of shifted models.

Dilation is the union of the model shifted by every offset of the footprint, and erosion is the
intersection over the reflected offsets. A range of offsets takes a logarithmic number of Booleans,
and none on the last axis, where the runs just grow or shrink.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ndevm.core.encode import grid_levels
from ndevm.core.jit import Ends, Ints
from ndevm.core.overlay import BOTH, LEFT_ONLY, UNION, combine
from ndevm.core.packed import Packing, Tile, packing, unpacked
from ndevm.core.progress import reported
from ndevm.core.sections import Level, Sections, offsets, shift, shift_along
from ndevm.core.select import window
from ndevm.core.tidy import fuse_runs, tidy
from ndevm.ops.algebra.agreement import ANY, agree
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
    if not axis and model.values is None and (box := _as_box(footprint)):
        return _over_box(model, box, keep)
    ranges_of: dict[Footprint, list[tuple[int, int]]] = {}
    for low, high, section in footprint:
        ranges_of.setdefault(section, []).append((low, high))
    sections = ranges_of if axis else reported("Applying the footprint", ranges_of, len(ranges_of))
    result = None
    for section in sections:
        across = over_offsets(model, section, keep, axis + 1)
        for low, high in ranges_of[section]:
            part = _over_range(across, axis, low, high, keep)
            result = part if result is None else _joined(result, part, keep)
            if not result.runs:  # An intersection stays empty.
                return result
    assert result is not None
    return result


def _as_box(footprint: Footprint) -> list[tuple[int, int]] | None:
    sides = []
    while len(footprint) == 1:
        ((low, high, footprint),) = footprint
        sides.append((low, high))
    return None if footprint else sides


def _over_box(model: Sections, sides: list[tuple[int, int]], keep: int) -> Sections:
    *across, (low, high) = sides
    if low < high:
        model = fuse_runs(model, *((0, high - low) if keep == UNION else (high - low, 0)))
    # Packed rows have no negative coordinates, which an earlier dilation may have left.
    corner = [int(level.ends.min(initial=0)) for level in model.levels]
    reach = [last - first for first, last in across]
    if packed := packing(shift(model, [-place for place in corner]), reach):
        lows = [place + first for place, (first, _) in zip(corner, sides)]
        return shift(_over_packed_rows(packed, keep), lows)
    model = shift_along(tidy(model) if low < high else model, len(across), low)
    for axis in reported("Applying the footprint", reversed(range(len(across))), len(across)):
        model = _over_range(model, axis, *across[axis], keep)
    return model


def _over_packed_rows(packed: Packing, keep: int) -> Sections:
    """As `_over_range` from 0 to its reach along every axis but the last."""
    join = np.bitwise_or if keep == UNION else np.bitwise_and

    def over_tile(tile: Tile) -> tuple[Ints, Ends]:
        words, spare = tile.filled, np.zeros_like(tile.filled)
        for axis, stride in packed.strides.items():
            for step in _doubling(packed.reach[axis] + 1):
                join(words[step * stride :], words[: -step * stride], out=spare[step * stride :])
                words, spare = spare, words
        return unpacked(tile, words, packed.shape[-1])

    counts, ends = map(np.concatenate, zip(*packed.map(over_tile)))
    return tidy(Sections((*grid_levels(packed.shape), Level(offsets(counts), ends))))


def _doubling(length: int) -> Iterator[int]:
    """The shifts by which one offset grows to a range of this length."""
    covered = 1
    while covered < length:
        yield (step := min(covered, length - covered))
        covered += step


def _joined(left: Sections, right: Sections, keep: int) -> Sections:
    """Labels are only ever intersected, and are left for the caller to tidy."""
    return combine(left, right, keep) if left.values is None else agree(left, right)


def _over_range(model: Sections, axis: int, low: int, high: int, keep: int) -> Sections:
    # A run that agrees with any label carries its neighbour on, so neither can just shrink.
    if axis == model.ndim - 1 and low < high and (model.values is None or ANY not in model.values):
        model = fuse_runs(model, *((low, high) if keep == UNION else (high, low)))
        return tidy(model) if model.values is None else model
    for step in _doubling(high - low + 1):
        if model.runs:
            model = _joined(model, shift_along(model, axis, step), keep)
    return shift_along(model, axis, low)
