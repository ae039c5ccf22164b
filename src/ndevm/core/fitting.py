"""Find a threshold and encode the mask, in as few passes over a smoothed image as will do.

The range, the histogram and the mask each need the one before, and each pass smooths anew. But
some methods choose the centre of a bin by the means of its two sides, and a sample from the first
pass nearly always gives the same bin. So the second pass encodes at that guess as it counts. A
third is needed only if the whole histogram disagrees, and the result is the same either way.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region, map_blocks
from ndevm.core.encode import mask_vertices
from ndevm.core.foreground import Foreground
from ndevm.core.grey.histogram import Extent, Histogram
from ndevm.core.grey.smoothed import Smoothed
from ndevm.core.grey.thresholds import threshold_of
from ndevm.core.jit import Ints
from ndevm.core.keys import xor_all
from ndevm.core.model import encode
from ndevm.core.sections import Sections

SAMPLE_SIZE = 1 << 22
_FORESEEABLE = "otsu", "isodata"


def fit_and_encode(array: Any, shape: tuple[int, ...], foreground: Foreground) -> Ints | Sections:
    """Either form of the foreground of an array-like, by a rule that is not yet fitted."""
    grey, method = foreground.grey(array, streamed=True), foreground.threshold
    is_foreseeable = isinstance(method, str) and method in _FORESEEABLE and not foreground.per
    if not (is_foreseeable and isinstance(grey, Smoothed)):
        return encode(grey, shape, foreground.fit(grey))
    extent, sample = _range_and_sample(grey)
    guess = threshold_of(Histogram.of(sample, extent), str(method))
    histogram, keys = _count_and_encode(grey, extent, replace(foreground, found={(): guess}))
    foreground.found = {(): threshold_of(histogram, str(method))}
    if foreground.found[()] == guess:
        return keys
    del keys
    return encode(grey, shape, foreground)


def _range_and_sample(grey: Smoothed) -> tuple[Extent, NDArray[Any]]:
    step = grey.size // SAMPLE_SIZE + 1
    while math.gcd(step, grey.size) > 1:  # Or the sample would keep to a few columns.
        step += 1

    def survey(block: NDArray[Any], _: Region) -> tuple[Extent, NDArray[Any]]:
        return Extent.of(block), block.ravel()[::step].copy()

    extents, samples = zip(*map_blocks("Finding the range", survey, grey))
    return sum(extents, Extent()), np.concatenate(samples)


def _count_and_encode(grey: Smoothed, extent: Extent, rule: Foreground) -> tuple[Histogram, Ints]:
    total = Histogram.of(np.empty(0, grey.dtype), extent)

    def both(block: NDArray[Any], region: Region) -> tuple[Histogram, Ints]:
        origin = [part.start for part in region]
        return Histogram.of(block, extent), mask_vertices(rule(block, region), origin, grey.shape)

    def vertices() -> Iterator[Ints]:
        nonlocal total
        for histogram, keys in map_blocks("Finding the threshold", both, grey):
            total += histogram
            yield keys

    keys = xor_all(vertices())
    return total, keys
