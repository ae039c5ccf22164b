"""What the methods of a label image share: its runs and ids, and how they make a new one."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from ndevm.core.errors import UnknownLabelError
from ndevm.core.frame import Axes, Frame, checked_connectivity
from ndevm.core.jit import Flags, Ints
from ndevm.core.lazy import LazyArray
from ndevm.core.sections import Sections
from ndevm.core.tidy import smallest
from ndevm.core.touching import Neighbourhood
from ndevm.framed import Framed
from ndevm.ops.labeling import labeled
from ndevm.ops.measure.sums import Sums, box_sums
from ndevm.ops.measure.table import split_by_frame


class Labels(Framed):
    """Runs hold the ranks 1..count of `_ids`. Each lies within one frame of `_near.separate`.

    Two runs of one label never abut in a row.
    """

    __slots__ = ("_by_label", "_ids", "_labeled", "_lazy", "_near")
    _labeled: Sections
    _ids: labeled.Ids
    _near: Neighbourhood
    _by_label: tuple[Ints, Ints] | None
    _lazy: LazyArray | None

    @classmethod
    def _of(cls, frame: Frame, sections: Sections, ids: labeled.Ids, near: Neighbourhood) -> Self:
        components = object.__new__(cls)
        components._frame, components._labeled, components._near = frame, sections, near
        components._ids, components._by_label, components._lazy = ids, None, None
        return components

    def _like(self, sections: Sections, frame: Frame | None = None) -> Self:
        """New runs with the present ranks. A label that has no run left is gone."""
        sections, ranks = labeled.ranked(sections)
        return self._of(frame or self._frame, sections, self._ids[ranks - 1], self._near)

    def _keep(self, wanted: Flags, ids: labeled.Ids) -> Self:
        return self._of(self._frame, labeled.keep(self._labeled, wanted), ids, self._near)

    @property
    def _sections(self) -> Sections:
        return self._labeled

    @property
    def lazy(self) -> LazyArray:
        """A read-only array-like of the labels that decodes a region at a time."""
        if self._lazy is None:
            self._lazy = LazyArray(self._labeled, self.shape, labeled.palette(self._ids, None))
        return self._lazy

    def __len__(self) -> int:
        return len(self._ids)

    def _separate(self, further: Axes) -> tuple[int, ...]:
        """The separate axes of the labeling, and these."""
        return self._frame.separate_axes([*self._near.separate, *self._frame.axis_set(further)])

    def _in_frames(self, axes: tuple[int, ...]) -> Self:
        """Each label's part of each frame along these axes as a component. Its id then repeats."""
        if set(axes) <= set(self._near.separate):
            return self
        near = self._near._replace(separate=tuple(sorted({*axes, *self._near.separate})))
        return self._by_frame(near)

    def _by_frame(self, near: Neighbourhood) -> Self:
        return self._of(self._frame, *split_by_frame(self._labeled, self._ids, near.separate), near)

    def _keep_parts(self, parts: Self, wanted: Flags) -> Self:
        """Only these components of what `_in_frames` gave, as labels again."""
        kept = parts._keep(wanted, parts._ids[wanted])
        if parts is self:
            return kept
        ids, ranks = np.unique(kept._ids, return_inverse=True)
        return kept._renumbered(ranks + 1, cast("labeled.Ids", ids), self._near)

    def _renumbered(self, ranks: Ints, ids: labeled.Ids, near: Neighbourhood | None = None) -> Self:
        """The labels with a new rank among `ids` for each. Several may get the same."""
        sections = smallest(self._labeled.valued(ranks[self._labeled.labels - 1]))
        return self._of(self._frame, sections, ids, near or self._near)

    def _box_sums(self) -> Sums:
        return box_sums(self._labeled, len(self))

    def _connectivity(self, given: int | None) -> int:
        return checked_connectivity(self._near.connectivity if given is None else given, self.ndim)

    def _rows(self, labels: Any) -> Ints:
        given = _whole_numbers(labels)
        known = (given > 0) & (given <= (int(self._ids[-1]) if len(self) else 0))
        wanted = np.where(known, given, 0).astype(self._ids.dtype)
        rows = np.searchsorted(self._ids, wanted)
        known[known] = self._ids[rows[known]] == wanted[known]
        if not known.all():
            held = f"run from {self._ids[0]} to {self._ids[-1]}" if len(self) else "are empty"
            raise UnknownLabelError(f"There is no label {given[~known][0]}. The ids {held}.")
        return rows

    def _named(self, ids: int | Iterable[int]) -> Flags:
        """For each label, whether it is among these."""
        named = np.zeros(len(self), np.bool_)
        named[self._rows(ids if isinstance(ids, Iterable) else [ids])] = True
        return named


def _whole_numbers(labels: Any) -> NDArray[Any]:
    items = labels if isinstance(labels, np.ndarray) else list(labels)
    given = np.asarray(items)
    if given.ndim == 1 and (given.dtype.kind in "iu" or not given.size):
        return given
    # NumPy makes floats of a list that holds both signed and unsigned 64-bit numbers.
    if given.ndim == 1 and all(isinstance(x, Integral) and not isinstance(x, bool) for x in items):
        return np.array(list(map(int, items)), object)
    raise UnknownLabelError(f"Labels must be whole numbers, got {labels!r}.")
