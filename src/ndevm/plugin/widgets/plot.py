"""A histogram with a scale, and with limits that can be dragged."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ndevm.core.jit import Floats

_BARS = "#3d9be9"
_LINES = "#ffb454"
_INSET = 5
_TICKS = 5


class Plot(QWidget):
    """`limits` is a low end, or a low and a high one, where None is open. `dragged` gives them."""

    dragged = Signal(object)

    def __init__(self, height: int) -> None:
        super().__init__()
        self.heights, self.edges = np.zeros(1), np.array([0.0, 1.0])
        self.limits: list[float | None] = []
        self._curve: Floats | None = None
        self._is_logarithmic = False
        self._held = 0
        self.setFixedHeight(height)

    def fill(
        self, heights: Floats, edges: Floats, is_logarithmic: bool = False, curve: Any = None
    ) -> None:
        """`curve` rises from 0 to 1 over the edges."""
        self.heights = heights / (heights.max(initial=0) or 1)
        self.edges, self._is_logarithmic, self._curve = edges, is_logarithmic, curve
        self.update()

    def mark(self, limits: Sequence[Any]) -> None:
        self.limits = [
            one if isinstance(one, int | float) and np.isfinite(one) else None for one in limits
        ]
        self.setCursor(Qt.CursorShape.SplitHCursor if limits else Qt.CursorShape.ArrowCursor)
        self.update()

    def x_of(self, values: Any) -> Any:
        ends, values = self.edges[[0, -1]], np.clip(values, self.edges[0], self.edges[-1])
        if self._is_logarithmic:
            ends, values = np.log(ends), np.log(values)
        return np.interp(values, ends, [_INSET, self.width() - _INSET])

    def _value_at(self, x: float) -> float:
        ends = np.log(self.edges[[0, -1]]) if self._is_logarithmic else self.edges[[0, -1]]
        value = np.interp(x, [_INSET, self.width() - _INSET], ends)
        return float(np.exp(value) if self._is_logarithmic else value)

    def _rounded_at(self, x: float) -> float:
        """With no more digits than a pixel tells apart."""
        pixel = self._value_at(x + 1) - self._value_at(x - 1)
        digits = -int(np.floor(np.log10(pixel / 2))) if pixel > 0 else 6
        value = round(self._value_at(x), digits)
        return int(value) if value.is_integer() else value

    def _ticks(self) -> Floats:
        """Round numbers, and few enough to be read."""
        low, high = np.log10(self.edges[[0, -1]]) if self._is_logarithmic else self.edges[[0, -1]]
        if not 0 < high - low < np.inf:
            return np.empty(0)
        if self._is_logarithmic and high - low < _TICKS / 2:
            ticks = np.outer(10 ** np.arange(np.floor(low), high), [1, 3]).ravel()
            return ticks[(ticks >= self.edges[0]) & (ticks <= self.edges[-1])]
        steps = 10 ** np.floor(np.log10((high - low) / _TICKS)) * np.array([1, 2, 5, 10])
        step = max(steps[(high - low) / steps <= _TICKS + 1][0], self._is_logarithmic)
        ticks = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step + 0.0
        return 10**ticks if self._is_logarithmic else ticks

    def _handles(self) -> list[float]:
        ends = zip(self.limits, self.edges[[0, -1]])
        return [float(self.x_of(end if limit is None else limit)) for limit, end in ends]

    def mousePressEvent(self, event: Any) -> None:
        if handles := self._handles():
            x = event.pos().x()
            self._held = int(len(handles) == 2 and x > sum(handles) / 2)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if not self.limits:
            return
        x, limits, handles = event.pos().x(), list(self.limits), self._handles()
        is_past_end = x >= self.width() - _INSET if self._held else x <= _INSET
        if len(limits) == 2 and is_past_end:
            limits[self._held] = None
        elif len(limits) == 1 or (x > handles[0] if self._held else x < handles[1]):
            limits[self._held] = self._rounded_at(min(max(x, _INSET), self.width() - _INSET))
        self.mark(limits)
        self.dragged.emit(limits)

    def paintEvent(self, event: Any) -> None:
        painter, font = QPainter(self), self.font()
        font.setPointSizeF(max(font.pointSizeF(), 9) * 0.85)
        painter.setFont(font)
        floor = self.height() - painter.fontMetrics().height() - 2
        handles, xs = self._handles(), self.x_of(self.edges)
        low = handles[0] if len(handles) else 0
        high = handles[1] if len(handles) > 1 else self.width()
        for left, right, height in zip(xs, xs[1:], np.ceil(self.heights * floor)):
            colour = QColor(_BARS)
            colour.setAlpha(255 if low <= (left + right) / 2 <= high else 90)
            width = right - left - (right - left > 5)
            painter.fillRect(QRectF(left, floor - height, width, height), colour)
        painter.setPen(self.palette().windowText().color())
        painter.drawLine(QPointF(_INSET, floor), QPointF(self.width() - _INSET, floor))
        for tick in self._ticks():
            x, text = float(self.x_of(tick)), f"{tick:,.7g}"
            painter.drawLine(QPointF(x, floor), QPointF(x, floor + 2))
            width = painter.fontMetrics().horizontalAdvance(text)
            left = min(max(x - width / 2, 0), self.width() - width)
            painter.drawText(QPointF(left, self.height() - 2), text)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(_LINES), 2))
        for x in handles:
            painter.drawLine(QPointF(x, 0), QPointF(x, floor))
            painter.fillRect(QRectF(x - 4, 0, 8, 9), QColor(_LINES))
        if self._curve is not None:
            ys = floor - self._curve * (floor - 1)
            painter.drawPolyline(QPolygonF([QPointF(x, y) for x, y in zip(xs, ys)]))
        painter.end()
