"""Move, cut and reshape a mask, and ask where points lie."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ndevm.core import keys as key_codec
from ndevm.core.frame import Axis
from ndevm.core.jit import Floats
from ndevm.framed import At
from ndevm.methods.mask import Mask
from ndevm.ops.algebra import geometry, queries


class Geometry(Mask):
    __slots__ = ()

    def split(self, axis: Axis, at: int) -> tuple[Self, Self]:
        """The parts before and after a plane, both in this frame."""
        before, after = geometry.split(self._sections, self._frame, self._frame.axis(axis), at)
        return self._like(before), self._like(after)

    def crop(self, low: Any, high: Sequence[int] | None = None) -> Self:
        """The smaller frame between two corners. One argument may hold both, or slices."""
        return self._of(*geometry.crop(self._sections, self._frame, low, high))

    def pad(self, widths: ArrayLike) -> Self:
        """A larger frame, with `widths` as in ``numpy.pad``."""
        return self._of(*geometry.pad(self._sections, self._frame, widths))

    def translate(self, offset: int | Sequence[int]) -> Self:
        """Move by whole voxels. What leaves the frame is cut off."""
        return self._like(geometry.translate(self._sections, self._frame, offset))

    def transpose(self, order: str | Sequence[Axis] | None = None) -> Self:
        """Reorder the axes, given by letter or index. The default reverses them."""
        axes = geometry.axis_order(self._frame, order)
        if axes == sorted(axes):
            return self
        keys = key_codec.transpose(self._model.keys, self.shape, axes)
        return self._of(self._frame.take(axes), keys)

    def flip(self, axis: Axis) -> Self:
        """Mirror the model along an axis."""
        return self._like(geometry.flip(self._model.keys, self.shape, self._frame.axis(axis)))

    def upsample(self, factors: int | Sequence[int]) -> Self:
        """Cut each voxel into several. The spacing shrinks, so that measures stay the same."""
        return self._of(*geometry.upsample(self._sections, self._frame, factors))

    def project(self, axis: Axis) -> Self:
        """The union of all sections across an axis, as a model without that axis."""
        return self._of(*geometry.project(self._sections, self._frame, self._frame.axis(axis)))

    def section(self, at: At) -> Self:
        """The model with some axes fixed: ``{"T": 3}``, or ``(3,)`` for the leading axes."""
        fixed = geometry.fixed_axes(self._frame, at)
        return self._of(*geometry.section(self._sections, self._frame, fixed))

    def classify(self, points: ArrayLike) -> NDArray[np.int8]:
        """For (m, n) points in lattice coordinates: 1 inside, 0 on the boundary, -1 outside."""
        return queries.classify(self._sections, points)

    def clip_line(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """The (k, 2) ranges of t in 0..1 for which ``start + t * (end - start)`` is inside."""
        return queries.clip_line(self._sections, start, end)
