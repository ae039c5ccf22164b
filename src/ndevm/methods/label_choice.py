"""Keep, drop, merge or renumber whole labels."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, Self

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes, at_least
from ndevm.methods.label_measures import LabelMeasures
from ndevm.ops.labeling import clean, labeled
from ndevm.ops.measure import columns


class LabelChoice(LabelMeasures):
    __slots__ = ()

    def select(self, ids: int | Iterable[int]) -> Self:
        """Only these components, with the labels that they have now."""
        wanted = self._named(ids)
        return self._keep(wanted, self._ids[wanted])

    def drop(self, ids: int | Iterable[int]) -> Self:
        """All components but these, with the labels that they have now."""
        wanted = ~self._named(ids)
        return self._keep(wanted, self._ids[wanted])

    def merge(self, ids: Iterable[int]) -> Self:
        """Make one component of these, with the lowest of their labels. They need not touch."""
        rows = np.flatnonzero(self._named(ids))
        if len(rows) < 2:
            return self
        corners = self._box_sums().low[rows]
        for axis in self._near.separate:
            if np.ptp(corners[:, axis]):
                raise EVMError(
                    f"These labels lie in different frames along {self._frame.name(axis)}, "
                    "which was labeled separately. Merge labels of one frame."
                )
        stays = np.ones(len(self), np.bool_)
        stays[rows[1:]] = False
        ranks = np.cumsum(stays, dtype=np.int64)
        ranks[rows] = ranks[rows[0]]
        return self._renumbered(ranks, self._ids[stays])

    def remove_small(self, min_size: float) -> Self:
        """Only the components of at least `min_size` voxels, numbered from 1 again."""
        wanted = self._box_sums().voxels >= at_least(min_size, 0, "min_size")
        return self._keep(wanted, np.arange(1, np.count_nonzero(wanted) + 1))

    def clear_border(self, axes: Axes = None, *, separate: Axes = None) -> Self:
        """Remove the labels that reach an end of `axes`, by default of any linked axis.

        With `separate`, a label goes only from the frames in which it does.
        """
        parts = self._in_frames(self._separate(separate))
        linked = self._frame.other_axes(parts._near.separate)
        borders = clean.border_axes(
            self.shape, linked if axes is None else self._frame.axis_set(axes)
        )
        return self._keep_parts(parts, ~clean.on_border(parts._box_sums(), self.shape, borders))

    def keep_largest(self, k: int = 1, *, separate: Axes = None) -> Self:
        """Keep the `k` largest labels, in each separate frame. Of equal ones, the lowest."""
        count = int(at_least(k, 0, "k", whole=True))
        parts = self._in_frames(self._separate(separate))
        wanted = clean.largest(parts._box_sums(), count, parts._near.separate)
        return self._keep_parts(parts, wanted)

    def filter(
        self, *, intensity: Any = None, separate: Axes = None, **ranges: Sequence[float | None]
    ) -> Self:
        """Keep the labels whose columns all lie in closed ranges, as in ``volume=(20, None)``.

        Any column of `measure` will do, and None leaves an end open. Where the table has a row for
        each frame of a label, each is kept or removed alone.

        Examples
        --------
        >>> import ndevm
        >>> labels = ndevm.Components.from_array([[1, 2, 2, 3, 3, 3]])
        >>> labels.filter(volume=(2, None), **{"centroid-1": (0, 3)}).ids.tolist()
        [2]
        """
        axes = self._separate(separate)
        names = columns.behind(ranges, self._frame, axes, intensity)
        limits = {column: _checked_range(column, ends) for column, ends in ranges.items()}
        parts = self._in_frames(columns.row_axes(names, self._frame, axes))
        table = parts.measure(names, intensity=intensity)
        wanted = np.ones(len(parts), np.bool_)
        for column, (low, high) in limits.items():
            wanted &= (table[column] >= low) & (table[column] <= high)
        return self._keep_parts(parts, wanted)

    def relabel(self) -> Self:
        """Number the labels from 1, in the raster order of their first voxels."""
        ranks = np.zeros(len(self) + 1, np.int64)
        ids = np.arange(1, len(self) + 1)
        ranks[1 + np.argsort(labeled.first_runs(self._labeled, len(self)))] = ids
        sections = self._labeled.valued(ranks[self._labeled.labels])
        return self._of(self._frame, sections, ids, self._near)


def _is_end(end: Any) -> bool:
    return end is None or (isinstance(end, Real | np.bool_) and not math.isnan(end))


def _checked_range(column: str, ends: Any) -> tuple[float, float]:
    match ends.tolist() if isinstance(ends, np.ndarray) else ends:
        case [low, high] if _is_end(low) and _is_end(high):
            low, high = -math.inf if low is None else low, math.inf if high is None else high
        case _:
            raise EVMError(
                f"{column} needs a range (low, high) of numbers, with None for an open end, "
                f"got {ends!r}."
            )
    if low > high:
        raise EVMError(f"The range of {column} is (low, high), got {ends!r}. Swap them.")
    return low, high
