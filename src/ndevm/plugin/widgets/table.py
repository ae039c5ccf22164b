"""A table that reads its cells straight from arrays, so that its size does not matter."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt, Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ndevm.ops.measure.table import Table

_ROOT = QModelIndex()
_Role = Qt.ItemDataRole


class ColumnsModel(QAbstractTableModel):
    """`order` gives the row of the arrays for each row on screen."""

    def __init__(self) -> None:
        super().__init__()
        self.columns: dict[str, NDArray[Any]] = {}
        self.order = np.arange(0)
        self.colour_of: Callable[[int], Any] | None = None
        self._arrays: list[NDArray[Any]] = []
        self._formats: list[Callable[[Any], str]] = []

    def fill(self, columns: dict[str, NDArray[Any]]) -> None:
        self.beginResetModel()
        self.columns, self._arrays = columns, list(columns.values())
        self._formats = list(map(_format_of, self._arrays))
        self.order = np.arange(len(self._arrays[0]) if columns else 0)
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.order)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Any, role: int = _Role.DisplayRole) -> Any:
        is_title = role == _Role.DisplayRole and orientation == Qt.Orientation.Horizontal
        return list(self.columns)[section] if is_title and section < len(self.columns) else None

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        value = self._arrays[index.column()][self.order[index.row()]].item()
        if role == _Role.DecorationRole and index.column() == 0 and self.colour_of:
            return QColor.fromRgbF(*map(float, self.colour_of(value)))
        return self._formats[index.column()](value) if role == _Role.DisplayRole else None

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self._arrays):
            self.beginResetModel()
            rising = np.argsort(self._arrays[column], kind="stable")
            self.order = rising if order == Qt.SortOrder.AscendingOrder else rising[::-1]
            self.endResetModel()


def _format_of(column: NDArray[Any]) -> Callable[[Any], str]:
    """One number of decimals for a whole column, so that its digits line up."""
    if column.dtype.kind == "b":
        return {True: "yes", False: "no"}.__getitem__
    if column.dtype.kind != "f":
        return str
    known = np.abs(column[np.isfinite(column) & (column != 0)])
    if (known % 1 == 0).all():
        return "{:.0f}".format
    typical, least = np.floor(np.log10([known.mean(), known.min()])).astype(int)
    decimals = max(0, 3 - typical, min(1 - least, 6 - typical))
    return f"{{:.{decimals}f}}".format if decimals <= 7 else "{:.3e}".format


class ObjectTable(QTableView):
    """Rows are given and reported by their place in the arrays, whatever the sorting."""

    row_chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.rows = ColumnsModel()
        self.chosen: int | None = None
        self._is_choosing = False
        self.setModel(self.rows)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        # With this on, Qt asks every row whether it is selected before it paints a header.
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setResizeContentsPrecision(20)
        self.horizontalHeader().setSortIndicator(0, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.selectionModel().selectionChanged.connect(self._report)
        self.clicked.connect(self._report)
        self.rows.modelReset.connect(self._mark_chosen)

    def fill(self, table: Table, headers: Mapping[str, str]) -> None:
        self.chosen, header = None, self.horizontalHeader()
        self.rows.fill({title: table[name] for name, title in headers.items() if name in table})
        self.rows.sort(header.sortIndicatorSection(), header.sortIndicatorOrder())
        self.resizeColumnsToContents()

    def repaint_swatches(self) -> None:
        self.viewport().update()

    def choose(self, row: int | None) -> None:
        self.chosen = row
        self._mark_chosen()

    def as_shown(self) -> dict[str, NDArray[Any]]:
        return {title: column[self.rows.order] for title, column in self.rows.columns.items()}

    def _mark_chosen(self) -> None:
        self._is_choosing = True
        if self.chosen is None:
            self.clearSelection()
        else:
            self.selectRow(int(np.argmax(self.rows.order == self.chosen)))
        self._is_choosing = False

    def _report(self) -> None:
        ranges = self.selectionModel().selection()
        if len(ranges) and not self._is_choosing:
            self.chosen = int(self.rows.order[ranges[0].top()])
            self.row_chosen.emit(self.chosen)
