"""Erosion, dilation and what is made of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import NDArray

from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes
from ndevm.methods.mask import Mask
from ndevm.ops.algebra import footprints, morphology
from ndevm.ops.distance import balls

FootprintLike = int | Sequence[int] | NDArray[Any]


class Morphology(Mask):
    __slots__ = ()

    def _morph(
        self, name: str, footprint: Any, radius: float | None, outside: int, separate: Axes
    ) -> Self:
        if outside not in (0, 1):
            raise EVMError(f"border_value must be 0 or 1, got {outside!r}.")
        # Only a closing has balls whose centres lie outside the frame.
        whole = name == "closing" and not outside
        offsets = footprints.choose(footprint, radius, self._frame, separate, whole)
        operation = getattr(balls if isinstance(offsets, footprints.Ball) else morphology, name)
        return self._like(operation(self._sections, self.shape, offsets, bool(outside)))

    def erode(
        self,
        footprint: FootprintLike | None = None,
        *,
        radius: float | None = None,
        border_value: int = 0,
        separate: Axes = None,
    ) -> Self:
        """Remove a layer of voxels, as ``scipy.ndimage.binary_erosion``.

        Parameters
        ----------
        footprint : int, sequence or array, optional
            A box's size in voxels, or an array of booleans. With `separate`, it may leave those
            axes out; if it has them, only its central plane counts.
        radius : float, optional
            In place of a footprint, that of a `ball` in the unit of the spacing. It stays within
            one time point and channel.
        border_value : 0 or 1
            What lies outside the frame.
        separate : str or sequence, optional
            Axes that the footprint never crosses.
        """
        return self._morph("erode", footprint, radius, border_value, separate)

    def dilate(
        self,
        footprint: FootprintLike | None = None,
        *,
        radius: float | None = None,
        border_value: int = 0,
        separate: Axes = None,
    ) -> Self:
        """Add a layer of voxels, as ``scipy.ndimage.binary_dilation``. See `erode`."""
        return self._morph("dilate", footprint, radius, border_value, separate)

    def open(
        self,
        footprint: FootprintLike | None = None,
        *,
        radius: float | None = None,
        border_value: int = 0,
        separate: Axes = None,
    ) -> Self:
        """Erode, then dilate. It never adds a voxel. `border_value` is for the erosion."""
        return self._morph("opening", footprint, radius, border_value, separate)

    def close(
        self,
        footprint: FootprintLike | None = None,
        *,
        radius: float | None = None,
        border_value: int = 0,
        separate: Axes = None,
    ) -> Self:
        """Dilate, then erode. It never removes a voxel. `border_value` is for the erosion."""
        return self._morph("closing", footprint, radius, border_value, separate)

    def outline(
        self,
        footprint: FootprintLike | None = None,
        *,
        radius: float | None = None,
        border_value: int = 0,
        separate: Axes = None,
    ) -> Self:
        """The voxels that `erode` would remove, by default with a box of 3."""
        footprint = 3 if footprint is None and radius is None else footprint
        return self._morph("outline", footprint, radius, border_value, separate)
