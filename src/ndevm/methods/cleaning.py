"""Clean-ups that keep or drop whole components of a mask."""

from __future__ import annotations

from typing import Self

from ndevm.core.frame import Axes, at_least
from ndevm.methods.mask import Mask
from ndevm.ops.labeling import clean


class Cleaning(Mask):
    __slots__ = ()

    def fill_holes(self, connectivity: int | None = None, *, separate: Axes = None) -> Self:
        """Fill the background that cannot reach the border.

        `connectivity` is that of the objects. The background connects by faces alone, unless
        `connectivity` is 1: then it connects in every way.
        """
        near = self._near(connectivity, self._frame.flat_axes(separate))
        return self._like(clean.fill_holes(self._sections, self.shape, near))

    def remove_small(
        self, min_size: float, connectivity: int | None = None, *, separate: Axes = None
    ) -> Self:
        """Remove the components of fewer than `min_size` voxels."""
        least = at_least(min_size, 0, "min_size")
        return self._keep(self._near(connectivity, separate), lambda sums: sums.voxels >= least)

    def clear_border(
        self, axes: Axes = None, connectivity: int | None = None, *, separate: Axes = None
    ) -> Self:
        """Remove the components that reach an end of `axes`, by default of any linked axis."""
        near = self._near(connectivity, separate)
        named = (
            self._frame.other_axes(near.separate) if axes is None else self._frame.axis_set(axes)
        )
        borders = clean.border_axes(self.shape, named)
        return self._keep(near, lambda sums: ~clean.on_border(sums, self.shape, borders))

    def keep_largest(
        self, k: int = 1, connectivity: int | None = None, *, separate: Axes = None
    ) -> Self:
        """Keep the `k` largest components, in each frame if there are separate axes."""
        near, count = self._near(connectivity, separate), int(at_least(k, 0, "k", whole=True))
        return self._keep(near, lambda sums: clean.largest(sums, count, near.separate))
