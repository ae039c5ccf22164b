"""Ranges and histograms of the finite values in blocks.

Both add up exactly, so their totals do not depend on the blocks or on their order.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ndevm.core.jit import Floats, Ints, at, kernel

_FLOAT_BINS = 256
_FINE_BINS = 1 << 16
_MOST_INTEGER_BINS = 1 << 20
# A fine bin places each of its values in one of this many steps.
_STEPS = 1 << 24
# Neighbours often share a bin. Counting them in different tables keeps each from waiting.
_TABLES = 4
_BATCH = 1024


@dataclass(frozen=True)
class Extent:
    """The least and greatest finite value, as NumPy scalars, or None if there is none."""

    least: Any = None
    most: Any = None

    @classmethod
    def of(cls, block: NDArray[Any]) -> Self:
        block = _numbers(block)
        if not block.size:
            return cls()
        least, most = block.min(), block.max()
        if np.isfinite(least) and np.isfinite(most):
            return cls(least, most)
        return cls.of(block[np.isfinite(block)])

    def __add__(self, other: Self) -> Self:
        if self.least is None or other.least is None:
            return other if self.least is None else self
        return type(self)(min(self.least, other.least), max(self.most, other.most))


@dataclass(frozen=True)
class Histogram:
    """The bins that are in use, in rising order, and how many values each holds.

    The bins are scikit-image's: one for each integer, or 256 across the range. Bin k stands for
    ``origin + unit * k``, or for the middle of its `edges`. Origin and unit are 0 and 1 unless
    the bins are fine, or the range is one that scikit-image's arithmetic would fail on.
    """

    bins: Ints
    counts: Ints
    origin: float = 0
    unit: float = 1
    edges: NDArray[Any] | None = None
    # For fine bins: the sum of the steps by which a bin's values lie above its lower edge.
    steps: Ints | None = None

    @classmethod
    def of(cls, block: NDArray[Any], extent: Extent | None = None, fine: bool = False) -> Self:
        """Count a block of an image with this extent, which `is_narrow` types can do without.

        `fine` bins are many, and know the mean of their values.
        """
        values = _numbers(block).ravel()
        if is_narrow(values.dtype):
            lowest = np.iinfo(values.dtype).min
            counts = np.zeros((_TABLES, 1 << 8 * values.itemsize), np.int64)
            _count_integers(_read_only(values.view(f"u{values.itemsize}")), counts)
            return cls(*_in_use(np.roll(counts.sum(axis=0), -lowest), lowest))
        extent = extent or Extent.of(values)
        least, most = extent.least, extent.most
        if least == most:
            count = np.array([np.isfinite(values).sum()])
            return cls(*_in_use(count), origin=0 if least is None else least.item())
        if values.dtype.kind != "f" and most.item() - least.item() < _MOST_INTEGER_BINS:
            above = (values - least).view(f"u{values.itemsize}").astype(np.intp)
            first = least.item() if abs(least.item()) < 1 << 32 else 0
            return cls(*_in_use(np.bincount(above), first), origin=least.item() - first)
        if fine or values.dtype.kind != "f" or not _is_ordinary(least, most):
            return cls._rescaled(values, least.item(), most.item(), fine)
        edges = np.histogram_bin_edges(np.array([least, most]), _FLOAT_BINS)
        counts = np.zeros((_TABLES, _FLOAT_BINS + 1), np.int64)
        _count_floats(_read_only(values), edges, counts)
        return cls(*_in_use(counts.sum(axis=0)[:-1]), edges=edges)

    @classmethod
    def _rescaled(cls, values: NDArray[Any], least: float, most: float, fine: bool) -> Self:
        size = _FINE_BINS if fine else _FLOAT_BINS
        # The span of float64 itself would overflow.
        shrink = 1.0 if math.isfinite(most - least) else 0.25
        span = most * shrink - least * shrink
        tallies = np.zeros((size, 2), np.int64)
        values = _read_only(values if values.dtype.kind == "f" else values.astype(np.float64))
        _count_shares(values, shrink, least * shrink, span, tallies)
        bins, counts = _in_use(tallies[:, 0])
        unit = span / size / shrink
        if fine:
            return cls(bins, counts, least, unit, steps=tallies[bins, 1])
        return cls(bins, counts, least, unit, edges=np.arange(size + 1.0))

    def __add__(self, other: Self) -> Self:
        bins = np.sort(np.concatenate([self.bins, other.bins]), kind="stable")
        bins = bins[np.diff(bins, prepend=bins[:1] - 1) > 0]
        sums = np.zeros((2, len(bins)), np.int64)
        for part in (self, other):
            places = np.searchsorted(bins, part.bins)
            sums[0, places] += part.counts
            sums[1, places] += 0 if part.steps is None else part.steps
        return replace(
            self, bins=bins, counts=sums[0], steps=None if self.steps is None else sums[1]
        )

    def table(self) -> tuple[Ints, NDArray[Any]]:
        """Counts and centres from the first bin in use to the last. See `value_at` for the scale.

        Of fine bins only those in use are given, each at the mean of its values.
        """
        if self.steps is not None:
            return self.counts, self.bins + self.steps / _STEPS / self.counts
        if not len(self.bins):
            return self.counts, self.bins
        bins = np.arange(self.bins[0], self.bins[-1] + 1)
        counts = np.zeros(len(bins), np.int64)
        counts[self.bins - bins[0]] = self.counts
        return counts, bins if self.edges is None else (self.edges[bins] + self.edges[bins + 1]) / 2

    def value_at(self, centre: Any) -> float:
        """The grey value of a place on the scale of the centres."""
        place = np.asarray(centre).item()
        if math.isfinite(self.unit * place):
            return self.origin + self.unit * place
        return 4 * (self.origin / 4 + self.unit / 4 * place)


def _in_use(counts: Ints, first: int = 0) -> tuple[Ints, Ints]:
    used = np.flatnonzero(counts)
    return used + first, counts[used]


def is_narrow(dtype: Any) -> bool:
    """Whether there can be a bin for every value of the type."""
    return isinstance(dtype, np.dtype) and dtype.kind in "biu" and dtype.itemsize <= 2


def _numbers(block: NDArray[Any]) -> NDArray[Any]:
    """The block in a type that kernels take."""
    if block.dtype.kind == "f":
        return block.astype(np.float32 if block.itemsize <= 4 else np.float64, copy=False)
    return block.astype(
        np.uint8 if block.dtype == bool else block.dtype.newbyteorder("="), copy=False
    )


def _read_only(values: NDArray[Any]) -> NDArray[Any]:
    view = np.require(values, requirements=["C", "A"]).view()
    view.flags.writeable = False
    return view


def _is_ordinary(least: Any, most: Any) -> bool:
    """Whether float32 can square the range, and the values' own type can tell its bins apart."""
    span, size = most.item() - least.item(), max(-least, most)
    return 1e-12 < span < 1e10 and span > 8 * _FLOAT_BINS * np.spacing(size).item()


@kernel
def _count_integers(values: NDArray[Any], counts: Ints) -> None:
    whole = len(values) // _TABLES * _TABLES
    for index in range(0, whole, _TABLES):
        for table in range(_TABLES):
            counts[table, at(values[at(index + table)])] += 1
    for index in range(whole, len(values)):
        counts[0, at(values[at(index)])] += 1


@kernel
def _count_floats(values: NDArray[Any], edges: NDArray[Any], counts: Ints) -> None:
    """Count as `numpy.histogram` does, and what is not finite in one more bin."""
    bins = len(edges) - 1
    least, scale = edges[0], np.float32(bins / (edges[bins] - edges[0]))
    # A first guess is the right bin or the one below, and the next edge settles which.
    uppers = np.full(bins + 1, np.nan, edges.dtype)
    for index in range(bins - 1):
        uppers[index] = edges[index + 1]
    guesses = np.empty(_BATCH, np.int32)
    for start in range(0, len(values), _BATCH):
        count = min(len(values) - start, _BATCH)
        for item in range(count):
            place = (values[at(start + item)] - least) * scale - np.float32(0.5)
            guesses[at(item)] = np.int32(
                place if (place > -1) & (place < bins) else np.float32(bins)
            )
        for item in range(count):
            guess = at(guesses[at(item)])
            above = at(values[at(start + item)] >= uppers[guess])
            counts[at(item & (_TABLES - 1)), guess + above] += 1


@kernel
def _count_shares(values: Floats, shrink: float, least: float, span: float, tallies: Ints) -> None:
    """Each bin's row holds its count, and the sum of its values' steps."""
    total = len(tallies) * _STEPS
    for value in values:
        if np.isfinite(value):
            step = min(max(int((value * shrink - least) / span * total + 0.5), 0), total - 1)
            tallies[at(step // _STEPS), 0] += 1
            tallies[at(step // _STEPS), 1] += step % _STEPS
