"""Tables of a label image."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any, Self

from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes, Frame
from ndevm.core.touching import Neighbourhood
from ndevm.framed import Framed
from ndevm.methods.labels import Labels
from ndevm.ops.measure import columns, summary, table
from ndevm.ops.measure.intensity import checked_image
from ndevm.ops.measure.pairs import LabelPairs, overlapping, touching
from ndevm.ops.objects import overlaps


class LabelMeasures(Labels):
    __slots__ = ()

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
        intensity : array-like, Field or dict, optional
            A grey image of the same shape, which adds its four columns to the default ones. With
            several by name, as in ``{"gfp": image}``, columns are such as ``intensity_mean-gfp``.
        separate : str or sequence, optional
            Further axes to measure frame by frame. A label gets a row for each frame it is in.
        connectivity : int, optional
            For `euler_number`, in place of that of the labeling.
        """
        axes, chosen = self._separate(separate), self._connectivity(connectivity)
        names = columns.checked(properties, self._frame, axes, intensity, chosen)
        named = {
            name: intensity[name] if name else intensity for name in columns.channels(intensity)
        }
        images = {
            name: checked_image(
                image.lazy if isinstance(image, Framed) else image, self.shape, name
            )
            for name, image in named.items()
        }
        near = Neighbourhood(chosen, columns.row_axes(names, self._frame, axes))
        return self._in_frames(tuple(near.separate))._table(near, names, images)

    def _table(self, near: Neighbourhood, names: list[str], images: dict[str, Any]) -> table.Table:
        return table.measure(self._labeled, self._ids, self._frame, near, names, images)

    def summary(self, *, separate: Axes = None, connectivity: int | None = None) -> table.Table:
        """The totals of all labels together, with a row for each separate frame.

        The columns are `count`, `volume`, `volume_fraction`, `interface_area`,
        `interface_area_crofton`, `specific_surface` and `euler_number`. The interface is the
        surface of the mask, without the frame's border. The arguments are those of `measure`.
        """
        axes, chosen = self._separate(separate), self._connectivity(connectivity)
        if connectivity is not None:
            columns.checked("euler_number", self._frame, axes, None, chosen)
        return self._summary(axes, chosen)

    def _summary(self, separate: tuple[int, ...], connectivity: int) -> table.Table:
        return summary.summary(self._labeled, len(self), self._frame, separate, connectivity)

    def contacts(self) -> table.Table:
        """The labels that share faces: columns `label_a` < `label_b`, and the shared `area`."""
        return table.contacts(self._touching(), self._ids, self._frame, self._near.separate)

    def overlaps(self, other: Labels, *, separate: Axes = None) -> table.Table:
        """A row for each label here and label of `other` that share voxels.

        The columns are `label_a` and `label_b`, by which it is sorted, `num_pixels`, `volume`,
        `iou`, and the share of each label that the overlap is, `fraction_a` and `fraction_b`.
        With `separate`, each frame's labels are compared alone, and a column gives the frame.
        """
        ours, theirs, frame = self._paired_with(other, separate)
        sums = ours._box_sums()
        voxels = sums.voxels, theirs._box_sums().voxels
        frames = {frame.name(axis): sums.low[:, axis] for axis in frame.axis_set(separate)}
        voxel = math.prod(frame.take(columns.measured_axes(frame, ours._near.separate)).spacing)
        pairs = ours._overlapping(theirs)
        return overlaps.table(pairs, (ours._ids, theirs._ids), voxels, frames, voxel)

    def match(self, other: Labels, iou: float = 0.5, *, separate: Axes = None) -> dict[str, Any]:
        """Score `other` against these labels as the truth.

        Labels are paired one to one where their IoU is greater than `iou`: in as many pairs as
        can be, and then the best. The result has `tp`, `fp`, `fn`, `precision`, `recall`, `f1`
        and the pairs' `mean_iou`. With `separate`, a label counts once in each frame it is in.
        """
        if isinstance(iou, bool) or not (isinstance(iou, Real) and 0 <= iou <= 1):
            raise EVMError(f"iou must be a number from 0 to 1, got {iou!r}.")
        ours, theirs, _ = self._paired_with(other, separate)
        voxels = ours._box_sums().voxels, theirs._box_sums().voxels
        return overlaps.scores(ours._overlapping(theirs), voxels, iou)

    def _paired_with(self, other: Labels, separate: Axes) -> tuple[Self, Labels, Frame]:
        if not isinstance(other, Labels):
            raise EVMError(
                f"Expected Components, got {type(other).__name__}. "
                "Components.from_array, read_labels and EVM.label give them."
            )
        frame = self._frame.shared_with(other._frame)
        axes = frame.separate_axes(separate)
        return self._in_frames(axes), other._in_frames(axes), frame

    def _touching(self) -> LabelPairs:
        return touching(self._labeled, self._near.separate)

    def _overlapping(self, other: Labels) -> LabelPairs:
        return overlapping(self._labeled, other._labeled)
