"""The ways to build a mask."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from ndevm.core.blocks import as_sliceable
from ndevm.core.fitting import fit_and_encode
from ndevm.core.foreground import Foreground
from ndevm.core.frame import Axes, Frame
from ndevm.framed import Framed, Spacing
from ndevm.methods.mask import Mask
from ndevm.ops.algebra import build
from ndevm.ops.boundary import partitions
from ndevm.ops.boundary.from_mesh import from_mesh


class Building(Mask):
    __slots__ = ()

    @classmethod
    def from_array(
        cls,
        array: Any,
        *,
        threshold: float | str | tuple[float, float] | None = None,
        value: float | None = None,
        invert: bool = False,
        smooth: float | None = None,
        threshold_per: Axes = None,
        axes: str | None = None,
        spacing: Spacing = None,
        unit: str | None = None,
        time_unit: str | None = None,
    ) -> Self:
        """Encode anything with a shape that can be sliced, a block at a time.

        Foreground is what is non-zero and not NaN, or else what is greater than `threshold`, or
        what equals `value`. `invert` swaps it with the background.

        `threshold` is a number, a `(low, high)` band that includes its ends, or one of "otsu",
        "li", "triangle", "yen", "isodata" and "mean". These find a threshold for each index of the
        axes `threshold_per`. `smooth` is the sigma of a Gaussian over space that comes before the
        threshold, in the unit of the spacing.
        """
        array = as_sliceable(array.lazy if isinstance(array, Framed) else array)
        frame = Frame.checked(array.shape, axes, spacing, unit, time_unit)
        return cls._from_image(array, frame, threshold, value, invert, smooth, threshold_per)

    @classmethod
    def _from_image(
        cls,
        array: Any,
        frame: Frame,
        threshold: Any = None,
        value: Any = None,
        invert: bool = False,
        smooth: Any = None,
        threshold_per: Axes = None,
    ) -> Self:
        foreground = Foreground.checked(frame, threshold, value, invert, smooth, threshold_per)
        form = fit_and_encode(array, frame.shape, foreground)
        foreground.warn_if_several_values()
        return cls._of(frame, form)

    @classmethod
    def from_boxes(
        cls, boxes: ArrayLike, shape: Sequence[int] | None = None, **calibration: Any
    ) -> Self:
        """The union of (m, 2, n) low and high corners. `calibration` is as for `calibrated`."""
        form, shape = build.from_boxes(boxes, shape)
        return cls._of(Frame.checked(shape, **calibration), form)

    @classmethod
    def from_vertices(
        cls, vertices: ArrayLike, shape: Sequence[int] | None = None, **calibration: Any
    ) -> Self:
        """The model with these (V, n) extreme vertices, if they are a valid set."""
        form, shape = build.from_vertices(vertices, shape)
        return cls._of(Frame.checked(shape, **calibration), form)

    @classmethod
    def from_tree(cls, tree: partitions.Tree) -> Self:
        """The inverse of `to_tree`."""
        form = partitions.from_tree(tree)
        return cls._of(tree.frame, form)

    @classmethod
    def from_mesh(
        cls,
        vertices: ArrayLike,
        triangles: ArrayLike,
        shape: Sequence[int] | None = None,
        **calibration: Any,
    ) -> Self:
        """What a closed, orthogonal triangle mesh in lattice coordinates encloses."""
        form, shape = from_mesh(vertices, triangles, shape)
        return cls._of(Frame.checked(shape, **calibration), form)
