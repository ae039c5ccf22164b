"""Erosion, dilation and what is made of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Self

from numpy.typing import NDArray

from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes
from ndevm.core.sections import Sections
from ndevm.methods.mask import Mask
from ndevm.ops.algebra import footprints, morphology

FootprintLike = int | Sequence[int] | NDArray[Any]


class Morphology(Mask):
    __slots__ = ()

    def _morph(
        self, operation: Callable[..., Sections], footprint: Any, outside: int, separate: Axes
    ) -> Self:
        if outside not in (0, 1):
            raise EVMError(f"border_value must be 0 or 1, got {outside!r}.")
        offsets = footprints.parse(footprint, self._frame, self._frame.flat_axes(separate))
        return self._like(operation(self._sections, self.shape, offsets, bool(outside)))

    def erode(
        self, footprint: FootprintLike, *, border_value: int = 0, separate: Axes = None
    ) -> Self:
        """As ``scipy.ndimage.binary_erosion``, by a box size or a boolean array.

        `border_value` is what lies outside the frame. With `separate`, the footprint may leave
        those axes out; if it has them, only its central plane counts.
        """
        return self._morph(morphology.erode, footprint, border_value, separate)

    def dilate(
        self, footprint: FootprintLike, *, border_value: int = 0, separate: Axes = None
    ) -> Self:
        """As ``scipy.ndimage.binary_dilation``. The arguments are those of `erode`."""
        return self._morph(morphology.dilate, footprint, border_value, separate)

    def open(
        self, footprint: FootprintLike, *, border_value: int = 0, separate: Axes = None
    ) -> Self:
        """Erode, then dilate. It never adds a voxel. `border_value` is for the erosion."""
        return self._morph(morphology.opening, footprint, border_value, separate)

    def close(
        self, footprint: FootprintLike, *, border_value: int = 0, separate: Axes = None
    ) -> Self:
        """Dilate, then erode. It never removes a voxel. `border_value` is for the erosion."""
        return self._morph(morphology.closing, footprint, border_value, separate)

    def outline(
        self, footprint: FootprintLike = 3, *, border_value: int = 0, separate: Axes = None
    ) -> Self:
        """The voxels that `erode` would remove."""
        return self._morph(morphology.outline, footprint, border_value, separate)
