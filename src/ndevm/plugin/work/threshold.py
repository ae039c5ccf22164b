"""A reading step on the plane in view alone, and the histogram behind its threshold."""

import math
import operator
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ndevm.core.blocks import Region
from ndevm.core.foreground import Foreground
from ndevm.core.frame import Frame
from ndevm.core.grey.histogram import Histogram
from ndevm.core.grey.survey import FrameIndex, histograms
from ndevm.core.grey.thresholds import ON_VALUES, threshold_of
from ndevm.core.jit import Flags, Floats
from ndevm.plugin.source import Source
from ndevm.plugin.work.chain import reading_keys
from ndevm.recipe.inputs import Inputs, Opened
from ndevm.recipe.plan import OPENING

# Above this, the stack is not read unasked: the plane in view stands in for it.
MOST_SURVEYED = 1 << 27
_MOST_IN_VIEW = 1 << 25
_BARS = 128


class Tried(NamedTuple):
    """`level` is what a method found. The mask has all axes, and is None if too much is in view."""

    mask: Flags | None
    counts: Floats
    edges: Floats
    level: float | None
    is_estimate: bool


def opened_by(keys: Mapping[str, Any], source: Source) -> Opened:
    """The image that a reading step sees. It costs nothing."""
    opening = {key: keys[key] for key in OPENING if key in keys and key != "input"}
    return Inputs([Opened(source.voxels, source.frame)]).open(opening)


class Trial:
    """Keeps the histograms, so that another threshold or plane needs no new pass."""

    def __init__(self) -> None:
        self._key: Hashable = None
        self._found: dict[FrameIndex, Histogram] = {}

    def tried(self, source: Source, keys: Mapping[str, Any], at: Mapping[int, int]) -> Tried:
        keys = reading_keys(dict(keys), source)
        data, frame = opened_by(keys, source)
        rule = Foreground.checked(frame, **{k: v for k, v in keys.items() if k not in OPENING})
        region = _region(frame, at)
        fits = math.prod(part.stop - part.start for part in region) <= _MOST_IN_VIEW
        is_estimate = math.prod(frame.shape) > MOST_SURVEYED
        if not fits:
            region = _region(frame, {k: n // 2 for k, n in enumerate(frame.shape[:-2])} | dict(at))
        block = np.asarray(rule.grey(data)[region])
        first = tuple(region[axis].start for axis in rule.per)
        is_fine = rule.threshold in ON_VALUES
        if is_estimate:
            parts = histograms(block, rule.per, is_fine)
            found = {tuple(map(operator.add, first, index)): one for index, one in parts}
        else:
            key = source.token, keys.get("channel"), rule.sigmas, rule.per, is_fine
            if key != self._key:
                self._found = dict(histograms(rule.grey(data, streamed=True), rule.per, is_fine))
                self._key = key
            found = self._found
        if isinstance(rule.threshold, str):
            seen = [index for index in found if _is_within(index, rule.per, region)]
            rule.found = {index: threshold_of(found[index], rule.threshold) for index in seen}
        mask = rule(block, region) if fits else None
        return Tried(mask, *_bars(found[first]), rule.found.get(first), is_estimate)


def _region(frame: Frame, at: Mapping[int, int]) -> Region:
    nearest = {axis: min(max(index, 0), frame.shape[axis] - 1) for axis, index in at.items()}
    return tuple(
        slice(nearest[axis], nearest[axis] + 1) if axis in at else slice(0, length)
        for axis, length in enumerate(frame.shape)
    )


def _is_within(index: FrameIndex, axes: tuple[int, ...], region: Region) -> bool:
    return all(region[axis].start <= place < region[axis].stop for axis, place in zip(axes, index))


def _bars(histogram: Histogram) -> tuple[Floats, Floats]:
    counts, centres = histogram.table()
    if not len(counts):
        return np.zeros(1), np.array([0.0, 1.0])
    # Each bar takes the same number of bins, or whole numbers would give it a comb.
    starts = np.arange(0, len(counts), -(-len(counts) // _BARS))
    ends = [float(histogram.value_at(centre)) for centre in (*centres[starts], centres[-1])]
    if ends[-1] == ends[-2]:
        ends[-1] += ends[1] - ends[0] or 1
    return np.add.reduceat(counts, starts).astype(float), np.array(ends)
