"""A table that reads its cells straight from arrays, so that its size does not matter."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qtpy.QtCore import (
    QAbstractTableModel,
    QItemSelection,
    QItemSelectionModel,
    QModelIndex,
    QPointF,
    QRect,
    QSize,
    Qt,
    Signal,
)
from qtpy.QtGui import QColor, QPainterPath
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from ndevm.ops.measure.table import Table

_ARROW = 4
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
        if role == _Role.DecorationRole and index.column() == 0 and self.colour_of is not None:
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


class _Header(QHeaderView):
    """Its arrow points up when the values rise. Some of Qt's styles have it the other way."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setSectionsClickable(True)
        # With this on, Qt asks every row whether it is selected before it paints a header.
        self.setHighlightSections(False)
        self.setResizeContentsPrecision(20)
        self.setSortIndicator(0, Qt.SortOrder.AscendingOrder)

    def sectionSizeFromContents(self, section: int) -> QSize:
        return super().sectionSizeFromContents(section) + QSize(6 * _ARROW, 0)

    def paintSection(self, painter: Any, rect: QRect, section: int) -> None:
        painter.save()
        super().paintSection(painter, rect, section)
        painter.restore()
        if section == self.sortIndicatorSection():
            up = 1 if self.sortIndicatorOrder() == Qt.SortOrder.AscendingOrder else -1
            x, y, half = rect.right() - 2 * _ARROW, rect.center().y() + 1, up * _ARROW * 0.7
            arrow = QPainterPath(QPointF(x, y - half))
            arrow.lineTo(x - _ARROW, y + half)
            arrow.lineTo(x + _ARROW, y + half)
            painter.fillPath(arrow, self.palette().text())


class ObjectTable(QTableView):
    """Rows are given and reported by their place in the arrays, whatever the sorting."""

    rows_chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rows, self.header = ColumnsModel(), _Header()
        self.chosen: list[int] = []
        self._is_choosing = False
        self.setHorizontalHeader(self.header)
        self.setModel(self.rows)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.setSortingEnabled(True)
        self.header.setSortIndicatorShown(False)
        self.selectionModel().selectionChanged.connect(self._report)
        self.clicked.connect(self._report)
        self.rows.modelReset.connect(self._mark_chosen)

    def fill(self, table: Table, headers: Mapping[str, str]) -> None:
        """The table stays sorted by the same column, if it still has it."""
        before, header = list(self.rows.columns), self.header
        sorted_by = before[header.sortIndicatorSection()] if before else None
        self.chosen = []
        self.rows.fill({title: table[name] for name, title in headers.items()})
        titles = list(self.rows.columns)
        if sorted_by in titles:
            self.sortByColumn(titles.index(sorted_by), header.sortIndicatorOrder())
        else:
            self.sortByColumn(0, Qt.SortOrder.AscendingOrder)
        self.resizeColumnsToContents()

    def repaint_swatches(self) -> None:
        self.viewport().update()

    def choose(self, rows: list[int]) -> None:
        self.chosen = rows
        self._mark_chosen()

    def as_shown(self) -> dict[str, NDArray[Any]]:
        return {title: column[self.rows.order] for title, column in self.rows.columns.items()}

    def _mark_chosen(self) -> None:
        self._is_choosing = True
        on_screen, selection = np.argsort(self.rows.order)[self.chosen], QItemSelection()
        last = self.rows.columnCount() - 1
        for span in np.split(rows := np.sort(on_screen), np.flatnonzero(np.diff(rows) > 1) + 1):
            if len(span):
                selection.select(self.rows.index(span[0], 0), self.rows.index(span[-1], last))
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if self.chosen:
            self.scrollTo(self.rows.index(on_screen[-1], max(0, self.columnAt(0))))
        self._is_choosing = False

    def _report(self) -> None:
        if not self._is_choosing:
            ranges = self.selectionModel().selection()
            spans = [self.rows.order[one.top() : one.bottom() + 1].tolist() for one in ranges]
            self.chosen = [row for span in spans for row in span]
            self.rows_chosen.emit()
