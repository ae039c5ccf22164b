"""A histogram of object sizes, with a range that filters them."""

from typing import Any

import numpy as np
from qtpy.QtCore import QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget
from superqt import QRangeSlider

from ndevm.core.jit import Ints

_BINS = 40
_STEPS_PER_BIN = 5
_STEPS = _BINS * _STEPS_PER_BIN
_BAR_COLOUR = "#3d9be9"
# Half a handle of the slider, so that the bars line up with it.
_INSET = 8


class _Bars(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.counts, self.span = np.zeros(_BINS, np.intp), (0, _STEPS)
        self.setFixedHeight(40)

    def paintEvent(self, event: Any) -> None:
        painter, width = QPainter(self), (self.width() - 2 * _INSET) / _BINS
        # The square root keeps a single large object visible beside thousands of specks.
        heights = np.sqrt(self.counts / self.counts.max(initial=1)) * self.height()
        for index, height in enumerate(np.ceil(heights)):
            colour = QColor(_BAR_COLOUR)
            is_kept = self.span[0] <= (index + 0.5) * _STEPS_PER_BIN <= self.span[1]
            colour.setAlpha(255 if is_kept else 60)
            bar = QRectF(_INSET + index * width, self.height() - height, width - 1, height)
            painter.fillRect(bar, colour)
        painter.end()


class SizeHistogram(QWidget):
    """Sizes are counts of voxels, on a logarithmic axis."""

    range_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.bars, self.caption = _Bars(), QLabel()
        self.slider: Any = QRangeSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, _STEPS)
        self.setToolTip("Sizes, on a logarithmic axis. Drag the handles to keep only a range.")
        self.caption.setTextFormat(Qt.TextFormat.PlainText)
        self.caption.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._sizes, self._voxel, self._title = np.ones(_STEPS + 1), 1.0, ""
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for widget in (self.bars, self.slider, self.caption):
            layout.addWidget(widget)
        self.slider.valueChanged.connect(self._on_slide)

    def fill(self, sizes: Ints, voxel: float, title: str) -> None:
        """`voxel` is the content of one voxel, in the unit that `title` names."""
        least, most = (sizes.min(), sizes.max()) if len(sizes) else (1, 1)
        self._sizes, self._voxel, self._title = np.geomspace(least, most, _STEPS + 1), voxel, title
        self.bars.counts = np.histogram(np.log(sizes), _BINS)[0]
        self.slider.blockSignals(True)
        self.slider.setValue((0, _STEPS))
        self.slider.blockSignals(False)
        self.slider.setEnabled(bool(least < most))
        self._describe()

    def range(self) -> tuple[int, int]:
        low, high = self.slider.value()
        return round(self._sizes[low]), round(self._sizes[high])

    def _describe(self) -> None:
        least, most = (float(f"{size * self._voxel:.4g}") for size in self.range())
        self.caption.setText(f"{self._title}: {least:,.12g} to {most:,.12g}")
        self.bars.span = self.slider.value()
        self.bars.update()

    def _on_slide(self) -> None:
        self._describe()
        self.range_changed.emit()
