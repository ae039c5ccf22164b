"""The public type for a number in each voxel of a mask, such as a distance."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from numbers import Real
from typing import Any

import numpy as np

import ndevm
from ndevm.core.checks import as_float
from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes, Frame
from ndevm.core.jit import Floats, Ints
from ndevm.core.lazy import LazyArray
from ndevm.core.sections import Level, Sections
from ndevm.core.tidy import tidy
from ndevm.framed import Framed
from ndevm.ops.distance.lazy_values import LazyValues
from ndevm.ops.distance.values import Singles, Values
from ndevm.ops.pores import sizes

_BATCH = 1 << 18


class Field(Framed):
    """An immutable number for each voxel of a mask. It takes 4 bytes for each, and none outside.

    Statistics are over the mask, and a comparison with a number gives an `EVM` within the mask.

    Examples
    --------
    >>> distance = ndevm.EVM.from_array([[1, 1, 1, 0, 1]]).distance()
    >>> distance.to_array().tolist()
    [[3.0, 2.0, 1.0, 0.0, 1.0]]
    >>> distance.mean(), (distance < 2).num_pixels
    (1.75, 2)
    """

    __slots__ = ("_values",)
    _values: Values

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("Get a Field from EVM.distance or EVM.thickness.")

    @classmethod
    def _of(cls, frame: Frame, values: Values) -> Field:
        field = object.__new__(cls)
        field._frame, field._values = frame, values
        return field

    @property
    def _sections(self) -> Sections:
        return self._values.rows

    def __repr__(self) -> str:
        return self._describe(f"num_pixels={len(self._values.items)}")

    # A pickle names no private class, so that later releases can load it.
    def __getstate__(self) -> dict[str, Any]:
        rows, starts, items = self._values
        levels = list(map(tuple, rows.levels))
        return {"frame": asdict(self._frame), "levels": levels, "starts": starts, "items": items}

    def __setstate__(self, state: dict[str, Any]) -> None:
        def own(array: Any) -> Any:
            return np.require(array, requirements=["C", "W"])

        rows = Sections(tuple(Level(*map(own, level)) for level in state["levels"]))
        self._frame = Frame(**state["frame"])
        self._values = Values(rows, own(state["starts"]), own(state["items"]))

    def __eq__(self, other: object) -> bool:
        """Whether both have the same mask and numbers, whatever their calibration."""
        if not isinstance(other, Field):
            return NotImplemented
        return self.mask() == other.mask() and np.array_equal(
            self._values.items, other._values.items
        )

    def __hash__(self) -> int:
        return hash((self.shape, len(self._values.items)))

    # Decode

    @property
    def lazy(self) -> LazyArray:
        """A read-only float32 array-like that decodes a region at a time."""
        return LazyValues(self._values, self.shape)

    def to_array(self) -> Singles:
        """The float32 image, which is 0 outside the mask."""
        return self.lazy[...]

    def mask(self) -> ndevm.EVM:
        """The voxels that have a number."""
        return ndevm.EVM._of(self._frame, tidy(self._sections))

    # Statistics

    def min(self) -> float:
        """The least number. Like the other statistics, it is NaN if the mask is empty."""
        return float(self._values.items.min()) if self._sections.runs else math.nan

    def max(self) -> float:
        return float(self._values.items.max()) if self._sections.runs else math.nan

    def mean(self) -> float:
        return float(self._values.items.mean(dtype=np.float64)) if self._sections.runs else math.nan

    def std(self) -> float:
        """The standard deviation, as ``numpy.std``."""
        mean = self.mean()
        if not math.isfinite(mean):
            return math.nan
        squares = math.fsum(np.square(batch - mean).sum() for batch in self._batches())
        return math.sqrt(squares / len(self._values.items))

    def histogram(self, bins: int | Sequence[float] = 10) -> tuple[Ints, Floats]:
        """The counts of voxels and the edges of the bins, as ``numpy.histogram``.

        `bins` is a number of equal bins, which span the finite values, or their edges.
        """
        items = self._values.items
        finite = float(items.max(initial=-np.inf, where=items < np.inf))
        edges = histogram_edges(self.min(), finite, bins)
        counts = np.zeros(len(edges) - 1, np.int64)
        for batch in self._batches():
            counts += np.histogram(batch, edges)[0]
        return counts, edges

    def sizes(self, *, separate: Axes = None) -> dict[str, Any]:
        """A table of how much volume has each thickness.

        It has a row for each distinct `thickness`, ascending, with its `volume`, that volume's
        `fraction` of the mask, and the `cumulative` fraction up to it. Time points, channels and
        the `separate` axes have rows and fractions of their own.
        """
        axes = sizes.frame_axes(self._frame, separate)
        return sizes.size_table(sizes.tally(self._values, self.shape, axes), self._frame, axes)

    def _batches(self) -> Iterator[Floats]:
        items = self._values.items
        return (items[low : low + _BATCH].astype(float) for low in range(0, len(items), _BATCH))

    # Compare

    def _where(self, relation: np.ufunc, number: float) -> ndevm.EVM:
        if not isinstance(number, Real):
            return NotImplemented
        limit, largest = as_float(number), float(np.finfo(np.float32).max)
        if math.isnan(limit):
            raise EVMError("A field cannot be compared with NaN. Give a number.")
        if math.isfinite(limit):
            limit = max(-largest, min(limit, largest))
        # In float32, so that a distance of three steps of 0.1 is no greater than 0.3.
        wanted = relation(self._values.items, np.float32(limit))
        return ndevm.EVM._of(self._frame, self._values.where(wanted))

    def __gt__(self, number: float) -> ndevm.EVM:
        return self._where(np.greater, number)

    def __ge__(self, number: float) -> ndevm.EVM:
        return self._where(np.greater_equal, number)

    def __lt__(self, number: float) -> ndevm.EVM:
        return self._where(np.less, number)

    def __le__(self, number: float) -> ndevm.EVM:
        return self._where(np.less_equal, number)


def histogram_edges(least: float, most: float, bins: int | Sequence[float]) -> Floats:
    try:
        if isinstance(bins, str | bool):
            raise TypeError
        edges = np.histogram_bin_edges([least, most] if least <= most else [], bins).astype(float)
        if len(edges) < 2 or np.isnan(edges).any():
            raise ValueError
    except (TypeError, ValueError, MemoryError):
        raise EVMError(
            f"bins must be a whole number, 1 or more, or ascending edges, got {bins!r}."
        ) from None
    return edges
