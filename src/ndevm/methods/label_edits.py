"""Change the shapes of labels, and keep their ids."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from ndevm.core.checks import checked_length
from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes
from ndevm.core.sections import Sections
from ndevm.core.touching import Neighbourhood
from ndevm.methods.labels import Labels
from ndevm.methods.mask import Mask
from ndevm.methods.morphology import FootprintLike
from ndevm.ops.algebra import footprints, geometry
from ndevm.ops.algebra.agreement import within
from ndevm.ops.algebra.boolean import complement
from ndevm.ops.objects import erosion, holes
from ndevm.ops.objects.expand import expand


class LabelEdits(Labels):
    __slots__ = ()

    def expand(self, distance: float, *, separate: Axes = None) -> Self:
        """Grow the labels into the empty voxels within a distance, without merging them.

        A voxel joins the nearest label, centre to centre; of equals, the lowest. `distance` is in
        the unit of the spacing, within one time point, channel and index of each `separate` axis.
        """
        length = checked_length(distance, "distance")
        axes = self._frame.space_axes(self._separate(separate))
        grown = expand(self._labeled, self.shape, self.spacing, axes, length)
        return self._of(self._frame, grown, self._ids, self._near)

    def _morph(
        self,
        operation: Callable[..., Sections],
        footprint: Any,
        radius: float | None,
        outside: int,
        separate: Axes,
    ) -> Self:
        if outside not in (0, 1):
            raise EVMError(f"border_value must be 0 or 1, got {outside!r}.")
        offsets = footprints.choose(footprint, radius, self._frame, self._separate(separate))
        return self._like(operation(self._labeled, self.shape, offsets, bool(outside)))

    def erode(
        self,
        footprint: FootprintLike | None = None,
        *,
        radius: float | None = None,
        border_value: int = 0,
        separate: Axes = None,
    ) -> Self:
        """Erode each label alone, so that neighbours part. The arguments are `EVM.erode`'s."""
        return self._morph(erosion.erode, footprint, radius, border_value, separate)

    def open(
        self,
        footprint: FootprintLike | None = None,
        *,
        radius: float | None = None,
        border_value: int = 0,
        separate: Axes = None,
    ) -> Self:
        """Open each label alone, which takes off its thin parts. The arguments are `EVM.open`'s."""
        return self._morph(erosion.opening, footprint, radius, border_value, separate)

    def fill_holes(self, connectivity: int | None = None, *, separate: Axes = None) -> Self:
        """Fill each cavity that one label alone borders.

        The background connects by faces alone, unless `connectivity`, by default that of the
        labeling, is 1: then it connects in every way.
        """
        flat = self._frame.flat_axes(self._separate(separate))
        near = Neighbourhood(self._connectivity(connectivity), flat)
        return self._like(holes.fill_holes(self._labeled, self.shape, near))

    def crop(self, low: Any, high: Sequence[int] | None = None) -> Self:
        """The smaller frame between two corners. One argument may hold both, or slices."""
        frame, sections = geometry.crop(self._labeled, self._frame, low, high)
        return self._like(sections, frame)

    def _masked(self, other: Mask, inside: bool) -> Self:
        if isinstance(other, Labels):
            raise EVMError("Labels combine with a mask, and not with labels. Use other.mask().")
        if isinstance(other, np.ndarray):
            raise TypeError("Labels combine with an EVM, and not an array. Use EVM.from_array.")
        if not isinstance(other, Mask):
            return NotImplemented
        frame = self._frame.shared_with(other._frame)
        mask = other._sections if inside else complement(other._sections, self.shape)
        return self._like(within(self._labeled, mask), frame)

    def __and__(self, other: Mask) -> Self:
        return self._masked(other, inside=True)

    __rand__ = __and__

    def __sub__(self, other: Mask) -> Self:
        return self._masked(other, inside=False)
