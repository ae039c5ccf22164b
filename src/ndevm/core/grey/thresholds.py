"""Thresholds from a histogram, with the values of scikit-image's `threshold_*`.

Half of those functions want the whole image, and importing any takes longer than a small job.
Where they count in float32 these do too, since rounding decides between near ties.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.grey.histogram import Histogram
from ndevm.core.jit import Ints

# These two are defined on the values themselves, and so need a histogram with fine bins.
ON_VALUES = frozenset({"li", "mean"})

_MOST_ROUNDS = 1000


def threshold_of(histogram: Histogram, method: str) -> float:
    """The foreground is what is greater. So an image of a single value has none."""
    counts, centres = histogram.table()
    if len(counts) < 2:
        return histogram.value_at(centres[0]) if len(counts) else 0
    with np.errstate(all="ignore"):
        return histogram.value_at(METHODS[method](counts, centres))


def _from_above(terms: NDArray[Any]) -> NDArray[Any]:
    """For each cut between two bins, the sum of the terms above it."""
    return np.cumsum(terms[::-1])[-2::-1]


def _from_below(terms: NDArray[Any]) -> NDArray[Any]:
    return np.cumsum(terms[:-1])


def _otsu(counts: Ints, centres: NDArray[Any]) -> Any:
    """The cut with the most variance between its two sides."""
    weights = counts.astype(np.float32)
    moments, below, above = weights * centres, _from_below(weights), _from_above(weights)
    gap = _from_below(moments) / below - _from_above(moments) / above
    return centres[np.argmax(below * above * gap**2)]


def _yen(counts: Ints, centres: NDArray[Any]) -> Any:
    """The cut with the most entropic correlation."""
    weights = counts.astype(np.float32)
    shares = weights / weights.sum()
    below, squares = _from_below(shares), _from_below(shares**2) * _from_above(shares**2)
    return centres[np.argmax(np.log(1 / squares * (below * (1 - below)) ** 2))]


def _isodata(counts: Ints, centres: NDArray[Any]) -> Any:
    """The first cut that lies midway between the means of its two sides."""
    weights = counts.astype(np.float32)
    voxels, moments = np.cumsum(weights), np.cumsum(weights * centres)
    darker = moments[:-1] / voxels[:-1]
    brighter = (moments[-1] - moments[:-1]) / (voxels[-1] - voxels[:-1])
    ahead = (darker + brighter) / 2 - centres[:-1]
    reached = ahead < centres[1] - centres[0]
    # Rounding can make the midpoint jump over its bin, or stay ahead to the end.
    choices = np.flatnonzero(reached & (ahead >= 0)), np.flatnonzero(reached), [len(ahead) - 1]
    return centres[np.concatenate(choices)[0]]


def _triangle(counts: Ints, centres: NDArray[Any]) -> Any:
    """The bin that lies deepest under the line from the peak to the end of the longer tail."""
    peak = int(np.argmax(counts))
    tail = slice(peak) if 2 * peak >= len(counts) - 1 else slice(None, peak, -1)
    heights = counts[tail]
    length = np.sqrt(float(int(counts[peak]) ** 2 + len(heights) ** 2))
    depths = counts[peak] / length * np.arange(len(heights)) - len(heights) / length * heights
    return centres[tail][np.argmax(depths)]


def _li(counts: Ints, centres: NDArray[Any]) -> Any:
    """Li's iteration for the least cross entropy, from the mean, with the least value as 0."""
    is_integer = centres.dtype.kind == "i"
    least = centres[0] if is_integer else 0
    values = centres - least
    voxels, moments = np.cumsum(counts), np.cumsum(counts * values.astype(np.float64))
    level = moments[-1] / voxels[-1]
    tolerance = 0.5 if is_integer else np.diff(values).min() / 2
    for _ in range(_MOST_ROUNDS):
        last = min(int(np.searchsorted(values, level, "right")), len(values) - 1) - 1
        darker = moments[last] / voxels[last]
        brighter = (moments[-1] - moments[last]) / (voxels[-1] - voxels[last])
        if darker == 0:
            break
        before, level = level, (brighter - darker) / (math.log(brighter) - math.log(darker))
        if abs(level - before) <= tolerance:
            break
    return level + least


def _mean(counts: Ints, centres: NDArray[Any]) -> Any:
    return np.average(centres.astype(np.float64), weights=counts)


METHODS: dict[str, Callable[[Ints, NDArray[Any]], Any]] = {
    "otsu": _otsu,
    "li": _li,
    "triangle": _triangle,
    "yen": _yen,
    "isodata": _isodata,
    "mean": _mean,
}
