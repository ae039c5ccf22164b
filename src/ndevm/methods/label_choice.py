"""Keep, drop, merge or renumber whole labels."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Self

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.frame import at_least
from ndevm.core.tidy import smallest
from ndevm.methods.labels import Labels
from ndevm.ops.measure.sums import box_sums


class LabelChoice(Labels):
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
        corners = box_sums(self._labeled, len(self)).low[rows]
        for axis in self._near.separate:
            if np.ptp(corners[:, axis]):
                raise EVMError(
                    f"These labels lie in different frames along {self._frame.name(axis)}, "
                    "which was labeled separately. Merge labels of one frame."
                )
        ranks = np.arange(len(self) + 1)
        ranks[rows + 1] = rows[0] + 1
        return self._like(smallest(self._labeled.valued(ranks[self._labeled.labels])))

    def remove_small(self, min_size: float) -> Self:
        """Only the components of at least `min_size` voxels, numbered from 1 again."""
        wanted = box_sums(self._labeled, len(self)).voxels >= at_least(min_size, 0, "min_size")
        return self._keep(wanted, np.arange(1, np.count_nonzero(wanted) + 1))
