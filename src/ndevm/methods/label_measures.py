"""Tables of a label image."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ndevm.core.frame import Axes
from ndevm.core.touching import Neighbourhood
from ndevm.methods.labels import Labels
from ndevm.ops.measure import columns, summary, table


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
        intensity : array-like, optional
            A grey image of the same shape. It adds its four columns to the default ones.
        separate : str or sequence, optional
            Further axes to measure frame by frame. A label gets a row for each frame it is in.
        connectivity : int, optional
            For `euler_number`, in place of that of the labeling.
        """
        axes, chosen = self._separate(separate), self._connectivity(connectivity)
        names = columns.checked(properties, self._frame, axes, intensity, chosen)
        near = Neighbourhood(chosen, columns.row_axes(names, self._frame, axes))
        sections, ids = self._labeled, self._ids
        if near.separate != tuple(self._near.separate):
            sections, ids = table.split_by_frame(sections, ids, near.separate)
        return table.measure(sections, ids, self._frame, near, names, intensity)

    def summary(self, *, separate: Axes = None, connectivity: int | None = None) -> table.Table:
        """The totals of all labels together, with a row for each separate frame.

        The columns are `count`, `volume`, `volume_fraction`, `interface_area`,
        `interface_area_crofton`, `specific_surface` and `euler_number`. The interface is the
        surface of the mask, without the frame's border. The arguments are those of `measure`.
        """
        axes, chosen = self._separate(separate), self._connectivity(connectivity)
        if connectivity is not None:
            columns.checked("euler_number", self._frame, axes, None, chosen)
        return summary.summary(self._labeled, len(self), self._frame, axes, chosen)

    def contacts(self) -> table.Table:
        """The labels that share faces: columns `label_a` < `label_b`, and the shared `area`."""
        return table.contacts(self._labeled, self._ids, self._frame, self._near.separate)
