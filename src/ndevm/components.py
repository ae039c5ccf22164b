"""The public type for a labeled image. Its further methods are in `methods/`, by subject."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

import ndevm
from ndevm.core.blocks import as_sliceable
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.lazy import LazyArray
from ndevm.core.sections import Level, Sections
from ndevm.core.select import take_runs
from ndevm.core.tidy import smallest
from ndevm.core.touching import Neighbourhood
from ndevm.framed import At, Framed, Spacing
from ndevm.methods.label_choice import LabelChoice
from ndevm.methods.label_edits import LabelEdits
from ndevm.methods.label_tracks import LabelTracks
from ndevm.ops.algebra import geometry
from ndevm.ops.boundary.mesh import Mesh, mesh
from ndevm.ops.boundary.polygons import Polygons, polygons
from ndevm.ops.labeling import labeled


class Components(LabelChoice, LabelEdits, LabelTracks):
    """A labeled image that is never dense unless asked. ``components[label]`` is an `EVM`.

    Examples
    --------
    >>> components = ndevm.EVM.from_array([[1, 1, 0, 1]]).label()
    >>> components.measure()["num_pixels"].tolist()
    [2, 1]
    """

    __slots__ = ()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("Get Components from EVM.label, Components.from_array or read_labels.")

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

    def to_array(self, dtype: DTypeLike | None = None) -> NDArray[Any]:
        """The label image, by default in the smallest unsigned type of at least 16 bits."""
        return LazyArray(self._labeled, self.shape, labeled.palette(self._ids, dtype))[...]

    def polygons(self) -> Polygons:
        """In 2D, each component's own contours, also where components touch."""
        return polygons(smallest(self._labeled), self._ids)

    def mesh(self, at: At | None = None, *, smooth: bool = False) -> Mesh:
        """The closed surfaces of all components, in 3D or in the 3D `section` that `at` picks."""
        solid = self if at is None else self.section(at)
        return mesh(labeled.forest(solid._labeled, len(solid)), solid._frame, solid._ids, smooth)
