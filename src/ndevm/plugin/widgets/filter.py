"""Limits on any column of the table, typed or dragged on its histogram."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLabel, QWidget

from ndevm.ops.measure.table import Table
from ndevm.plugin.widgets.controls import Menu, ValueEdit, column, side_by_side
from ndevm.plugin.widgets.plot import Plot

_BINS = 40
# Values that span more than this factor get a logarithmic axis.
_WIDE = 50


class Filter(QWidget):
    changed = Signal(str, object, object)

    def __init__(self) -> None:
        super().__init__()
        self.menu, self.plot = Menu(), Plot(46)
        self.low, self.high = ValueEdit("from"), ValueEdit("to")
        self._table: Table = {}
        self._headers: Mapping[str, str] = {}
        self._ranges: Mapping[str, Any] = {}
        for edit in (self.low, self.high):
            edit.setMaximumWidth(84)
            edit.typed.connect(self._report)
        self.setToolTip("Keep the objects within these limits. Each column can have its own.")
        column(self, side_by_side(QLabel("Filter"), self.menu, self.low, self.high), self.plot)
        self.menu.chosen.connect(self._show_column)
        self.plot.dragged.connect(self._follow_plot)

    def fill(self, table: Table, headers: Mapping[str, str]) -> None:
        self._table, self._headers = table, headers
        self._show_column()

    def show_ranges(self, ranges: Mapping[str, Any]) -> None:
        self._ranges = ranges
        options = [(text + " *" * (name in ranges), name) for name, text in self._headers.items()]
        wanted = (
            self.menu.value if self.menu.value in self._headers else next(iter(ranges), "volume")
        )
        self.menu.offer(options, wanted)
        limits = [
            None if one in (-math.inf, math.inf) else one for one in ranges.get(self.menu.value, ())
        ]
        for edit, limit in zip((self.low, self.high), [*limits, None, None]):
            edit.show_value(limit)
        self.plot.mark([self.low.value, self.high.value])

    def _show_column(self) -> None:
        self.show_ranges(self._ranges)
        values = np.asarray(self._table.get(self.menu.value, ()), float)
        values = values[np.isfinite(values)]
        least, most = (values.min(), values.max()) if len(values) else (0, 0)
        is_wide = 0 < _WIDE * least < most
        if least == most:
            least, most = least - (abs(least) or 1) / 2, most + (abs(most) or 1) / 2
        edges = (np.geomspace if is_wide else np.linspace)(least, most, _BINS + 1)
        # The square root keeps a single large object visible beside thousands of specks.
        self.plot.fill(np.sqrt(np.histogram(values, edges)[0]), edges, bool(is_wide))

    def _follow_plot(self, limits: list[Any]) -> None:
        self.low.show_value(limits[0])
        self.high.show_value(limits[1])
        self._report()

    def _report(self) -> None:
        self.changed.emit(self.menu.value, self.low.value, self.high.value)
