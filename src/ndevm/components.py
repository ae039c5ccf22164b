"""The public type for a labeled image. Each method checks its arguments and delegates."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

import ndevm
from ndevm.core.blocks import as_sliceable
from ndevm.core.errors import EVMError, UnknownLabelError
from ndevm.core.frame import Axes, Frame, at_least, checked_connectivity
from ndevm.core.jit import Flags, Ints
from ndevm.core.lazy import LazyArray
from ndevm.core.sections import Level, Sections
from ndevm.core.select import take_runs
from ndevm.core.tidy import smallest
from ndevm.core.touching import Neighbourhood
from ndevm.framed import At, Framed, Spacing
from ndevm.ops.algebra import geometry
from ndevm.ops.boundary.mesh import Mesh, mesh
from ndevm.ops.boundary.polygons import Polygons, polygons
from ndevm.ops.labeling import labeled
from ndevm.ops.measure import table
from ndevm.ops.measure.sums import box_sums


class Components(Framed):
    """A labeled image that is never dense unless asked. ``components[label]`` is an `EVM`.

    Examples
    --------
    >>> components = ndevm.EVM.from_array([[1, 1, 0, 1]]).label()
    >>> components.measure()["num_pixels"].tolist()
    [2, 1]
    """

    __slots__ = ("_by_label", "_ids", "_labeled", "_lazy", "_near")
    _labeled: Sections
    _ids: labeled.Ids
    _near: Neighbourhood
    _by_label: tuple[Ints, Ints] | None
    _lazy: LazyArray | None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("Get Components from EVM.label, Components.from_array or read_labels.")

    @classmethod
    def _of(
        cls, frame: Frame, sections: Sections, ids: labeled.Ids, near: Neighbourhood
    ) -> Components:
        components = object.__new__(cls)
        components._frame, components._labeled, components._near = frame, sections, near
        components._ids, components._by_label, components._lazy = ids, None, None
        return components

    @property
    def _sections(self) -> Sections:
        return self._labeled

    @classmethod
    def from_array(
        cls,
        labels: Any,
        *,
        axes: str | None = None,
        spacing: Spacing = None,
        unit: str | None = None,
        time_unit: str | None = None,
    ) -> Components:
        """Encode a label image, a block at a time. Each non-zero value stays one component."""
        labels = as_sliceable(labels.lazy if isinstance(labels, Framed) else labels)
        frame = Frame.checked(labels.shape, axes, spacing, unit, time_unit)
        return cls._of(frame, *labeled.encode(labels, frame.shape), Neighbourhood(frame.ndim))

    @property
    def ids(self) -> labeled.Ids:
        """The labels, ascending."""
        ids = self._ids.view()
        ids.flags.writeable = False
        return ids

    @property
    def connectivity(self) -> int:
        """That of the labeling, or the fullest for labels that were made elsewhere."""
        return self._near.connectivity

    @property
    def separate(self) -> tuple[int, ...]:
        """The axes along which the labeling let nothing touch."""
        return tuple(self._near.separate)

    def __len__(self) -> int:
        return len(self._ids)

    def __repr__(self) -> str:
        return self._describe(f"count={len(self)}")

    # A pickle names no private class, so that later releases can load it.
    def __getstate__(self) -> dict[str, Any]:
        return {
            "frame": asdict(self._frame),
            "levels": list(map(tuple, self._labeled.levels)),
            "ranks": self._labeled.labels,
            "ids": self._ids,
            "near": (self.connectivity, self.separate),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._frame, self._near = Frame(**state["frame"]), Neighbourhood(*state["near"])
        self._labeled = Sections(tuple(map(Level._make, state["levels"])), state["ranks"])
        self._ids, self._by_label, self._lazy = state["ids"], None, None

    def __eq__(self, other: object) -> bool:
        """Whether both are the same label image, whatever their calibration."""
        if not isinstance(other, Components):
            return NotImplemented
        if self.shape != other.shape or not np.array_equal(self._ids, other._ids):
            return False
        return labeled.equal(self._labeled, other._labeled)

    def __hash__(self) -> int:
        return hash((self.shape, self._ids.tobytes()))

    def __contains__(self, label: Any) -> bool:
        try:
            return len(self._rows([label])) == 1
        except EVMError:
            return False

    def __iter__(self) -> Iterator[ndevm.EVM]:
        return map(self.__getitem__, self._ids)

    def __getitem__(self, label: int) -> ndevm.EVM:
        """One component, in the frame of the whole image."""
        (row,) = self._rows([label])
        if self._by_label is None:
            self._by_label = labeled.runs_by_label(self._labeled, len(self))
        runs, first = self._by_label
        alone = take_runs(self._labeled, runs[first[row] : first[row + 1]])
        return ndevm.EVM._of(self._frame, labeled.mask(alone))

    def _rows(self, labels: Any) -> Ints:
        given = np.asarray(labels if isinstance(labels, np.ndarray) else list(labels))
        if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
            raise UnknownLabelError(f"Labels must be whole numbers, got {labels!r}.")
        wanted = given.astype(self._ids.dtype)
        rows = np.searchsorted(self._ids, wanted)
        known = (given > 0) & (rows < len(self))
        known[known] = self._ids[rows[known]] == wanted[known]
        if not known.all():
            held = f"run from {self._ids[0]} to {self._ids[-1]}" if len(self) else "are empty"
            raise UnknownLabelError(f"There is no label {given[~known][0]}. The ids {held}.")
        return rows

    def _keep(self, wanted: Flags, ids: labeled.Ids) -> Components:
        return self._of(self._frame, labeled.keep(self._labeled, wanted), ids, self._near)

    def select(self, ids: int | Iterable[int]) -> Components:
        """Only these components, with the labels that they have now."""
        wanted = np.zeros(len(self), np.bool_)
        wanted[self._rows(ids if isinstance(ids, Iterable) else [ids])] = True
        return self._keep(wanted, self._ids[wanted])

    def remove_small(self, min_size: float) -> Components:
        """Only the components of at least `min_size` voxels, numbered from 1 again."""
        wanted = box_sums(self._labeled, len(self)).voxels >= at_least(min_size, 0, "min_size")
        return self._keep(wanted, np.arange(1, np.count_nonzero(wanted) + 1))

    def mask(self) -> ndevm.EVM:
        """All components as one model."""
        return ndevm.EVM._of(self._frame, labeled.mask(self._labeled))

    def section(self, at: At) -> Components:
        """The labels with some axes fixed: ``{"T": 3}``, or ``(3,)`` for the leading axes."""
        fixed = geometry.fixed_axes(self._frame, at)
        frame, sections = geometry.section(self._labeled, self._frame, fixed)
        kept = self._frame.other_axes(list(fixed))
        sections, ranks = labeled.ranked(sections)
        separate = tuple(kept.index(axis) for axis in self.separate if axis in kept)
        near = Neighbourhood(min(self.connectivity, frame.ndim), separate[: frame.ndim - 1])
        return self._of(frame, sections, self._ids[ranks - 1], near)

    @property
    def lazy(self) -> LazyArray:
        """A read-only array-like of the labels that decodes a region at a time."""
        if self._lazy is None:
            self._lazy = LazyArray(self._labeled, self.shape, labeled.palette(self._ids, None))
        return self._lazy

    def to_array(self, dtype: DTypeLike | None = None) -> NDArray[Any]:
        """The label image, by default in the smallest unsigned type of at least 16 bits."""
        return LazyArray(self._labeled, self.shape, labeled.palette(self._ids, dtype))[...]

    def measure(
        self,
        properties: str | Iterable[str] | None = None,
        *,
        intensity: Any = None,
        separate: Axes = None,
        connectivity: int | None = None,
    ) -> table.Table:
        """A table with a row per component, ready for ``pandas.DataFrame``.

        Parameters
        ----------
        properties : sequence of str, optional
            The columns to give in place of the default ones, beside `label`.
        intensity : array-like, optional
            A grey image of the same shape. It adds its four columns to the default ones.
        separate : str or sequence, optional
            Further axes to measure frame by frame. A label gets a row for each frame it is in.
        connectivity : int, optional
            For `euler_number`, in place of that of the labeling.
        """
        names = table.checked_names(properties, intensity=intensity is not None)
        sections, ids = self._labeled, self._ids
        axes = self._frame.separate_axes([*self.separate, *self._frame.axis_set(separate)])
        if axes != self.separate:
            sections, ids = table.split_by_frame(sections, ids, axes)
        chosen = self.connectivity if connectivity is None else connectivity
        near = Neighbourhood(checked_connectivity(chosen, self.ndim), axes)
        return table.measure(sections, ids, self._frame, near, names, intensity)

    def contacts(self) -> table.Table:
        """The labels that share faces: columns `label_a` < `label_b`, and the shared `area`."""
        return table.contacts(self._labeled, self._ids, self._frame, self.separate)

    def polygons(self) -> Polygons:
        """In 2D, each component's own contours, also where components touch."""
        return polygons(smallest(self._labeled), self._ids)

    def mesh(self, at: At | None = None) -> Mesh:
        """The closed surfaces of all components, in 3D or in the 3D `section` that `at` picks."""
        solid = self if at is None else self.section(at)
        return mesh(labeled.forest(solid._labeled, len(solid)), solid._frame, solid._ids)
