"""The public type for a binary image. Its further methods are in `methods/`, by subject."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from ndevm.components import Components
from ndevm.core import keys as key_codec
from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes, Frame
from ndevm.core.jit import Flags, Ints
from ndevm.core.model import Model
from ndevm.core.overlay import BOTH, LEFT_ONLY, UNION, combine
from ndevm.core.sections import boxes
from ndevm.methods.boundary import Bounding, Couplet, Difference, Section
from ndevm.methods.building import Building
from ndevm.methods.cleaning import Cleaning
from ndevm.methods.distances import Distances
from ndevm.methods.measuring import Measuring
from ndevm.methods.morphology import Morphology
from ndevm.methods.pores import Pores
from ndevm.ops.algebra.boolean import complement
from ndevm.ops.boundary import partitions
from ndevm.ops.labeling.label import label

# Pickles of release 0.1 look for the last three here.
__all__ = ["EVM", "Couplet", "Difference", "Section"]


class EVM(Building, Morphology, Cleaning, Measuring, Bounding, Distances, Pores):
    """A binary image in the Extreme Vertices Model: an immutable value.

    Two models are equal if they have the same shape and voxels, whatever their calibration.

    Examples
    --------
    >>> box = EVM.from_boxes([[(2, 3, 1), (4, 6, 5)]], shape=(8, 8, 8), spacing=(2, 1, 1))
    >>> box.n_vertices, box.volume(), box.surface_area()
    (8, 48.0, 80.0)
    """

    __slots__ = ()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError("Build an EVM with EVM.from_array, another from_ method, or ndevm.read.")

    # Look

    @property
    def n_vertices(self) -> int:
        return len(self._model.keys)

    @property
    def vertices(self) -> Ints:
        """The (V, n) extreme vertices, in lexicographic order."""
        return key_codec.unpack(self._model.keys, self.shape)

    @property
    def nbytes(self) -> int:
        """The size of the vertices, 8 bytes each. Their sections are cached beside them."""
        return self._model.keys.nbytes

    def __repr__(self) -> str:
        return self._describe(f"n_vertices={self.n_vertices}")

    def __bool__(self) -> bool:
        return self._sections.runs > 0

    def __hash__(self) -> int:
        return hash((self.shape, self._model.keys.tobytes()))

    # A pickle names no private class, so that later releases can load it.
    def __getstate__(self) -> dict[str, Any]:
        return {"frame": asdict(self._frame), "keys": self._model.keys}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._frame = Frame(**state["frame"])
        self._model = Model(self.shape, np.require(state["keys"], np.int64, ["C", "W"]))

    # Decode

    def to_array(self) -> Flags:
        return self.lazy[...]

    def __getitem__(self, index: Any) -> Any:
        """Decode only the region that these integers and slices select."""
        return self.lazy[index]

    def boxes(self) -> Ints:
        """The ordered union of disjoint boxes, as (m, 2, n) low and high corners."""
        return boxes(self._sections.levels).astype(np.int64)

    def to_tree(self) -> partitions.Tree:
        """The model as a 2^n-tree: a quadtree in 2D, an octree in 3D."""
        return partitions.to_tree(self._sections, self._frame)

    def to_simplices(self) -> Ints:
        """The boxes cut into n! simplices each, as (s, n + 1, n) corners."""
        return partitions.simplices(self._sections)

    # Boolean

    def _shared_frame(self, other: EVM) -> Frame:
        if not isinstance(other, EVM):
            raise EVMError(f"Expected an EVM, got {type(other).__name__}. See EVM.from_array.")
        return self._frame.shared_with(other._frame)

    def _combine(self, other: EVM, keep: int) -> EVM:
        return self._of(self._shared_frame(other), combine(self._sections, other._sections, keep))

    def __or__(self, other: EVM) -> EVM:
        return self._combine(other, UNION) if isinstance(other, EVM) else NotImplemented

    def __and__(self, other: EVM) -> EVM:
        return self._combine(other, BOTH) if isinstance(other, EVM) else NotImplemented

    def __sub__(self, other: EVM) -> EVM:
        return self._combine(other, LEFT_ONLY) if isinstance(other, EVM) else NotImplemented

    def __xor__(self, other: EVM) -> EVM:
        if not isinstance(other, EVM):
            return NotImplemented
        return self._of(self._shared_frame(other), self._model.xor(other._model))

    def __invert__(self) -> EVM:
        return self._like(complement(self._sections, self.shape))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EVM):
            return NotImplemented
        return self.shape == other.shape and np.array_equal(self._model.keys, other._model.keys)

    def __le__(self, other: EVM) -> bool:
        return not self - other if isinstance(other, EVM) else NotImplemented

    def __lt__(self, other: EVM) -> bool:
        return self <= other and self != other if isinstance(other, EVM) else NotImplemented

    def iou(self, other: EVM) -> float:
        """Intersection over union. Two empty models give 1."""
        shared = self._combine(other, BOTH).num_pixels
        union = self.num_pixels + other.num_pixels - shared
        return shared / union if union else 1.0

    def dice(self, other: EVM) -> float:
        """Twice the intersection over the sum of the volumes. Two empty models give 1."""
        shared = self._combine(other, BOTH).num_pixels
        total = self.num_pixels + other.num_pixels
        return 2 * shared / total if total else 1.0

    # Label

    def label(
        self,
        connectivity: int | None = None,
        *,
        separate: Axes = None,
        periodic: Axes | bool = None,
    ) -> Components:
        """The connected components, numbered as scikit-image numbers them.

        Parameters
        ----------
        connectivity : int, optional
            On how many axes at once neighbours may differ: 1 to ndim, which is the default.
        separate : str or sequence, optional
            Axes along which nothing touches, such as "TC".
        periodic : bool, str or sequence, optional
            Axes that wrap around, or True for all linked axes.
        """
        near = self._near(connectivity, separate)
        periods = self._frame.periods(periodic, near.separate)
        sections, count = label(self._sections, near._replace(periods=periods))
        return Components._of(self._frame, sections, np.arange(1, count + 1), near)
