"""Small widgets that several forms use."""

from collections.abc import Iterable
from enum import Enum
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QFormLayout, QHBoxLayout, QLabel, QWidget


class Form(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.rows = QFormLayout(self)
        self.titles: dict[QWidget, QLabel] = {}
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.setVerticalSpacing(3)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add_row(self, title: str, tip: str, *widgets: QWidget) -> QWidget:
        row = side_by_side(*widgets)
        row.setToolTip(tip)
        self.titles[row] = QLabel(title)
        self.rows.addRow(self.titles[row], row)
        return row

    def show_row(self, row: QWidget, is_shown: bool) -> None:
        row.setVisible(is_shown)
        self.titles[row].setVisible(is_shown)


def side_by_side(*widgets: QWidget) -> QWidget:
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    for index, widget in enumerate(widgets):
        layout.addWidget(widget, stretch=int(index == 0))
    return row


class Menu(QComboBox):
    """A drop-down list of an enumeration's values. A long entry never widens the panel."""

    def __init__(self, members: Iterable[Enum] = ()) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.addItems([member.value for member in members])


class LayerMenu(Menu):
    """A choice among layers that survives their renaming and reordering."""

    layer_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._layers: list[Any] = []
        self.currentIndexChanged.connect(self.layer_changed)

    @property
    def layer(self) -> Any:
        return self._layers[self.currentIndex()] if self._layers else None

    def offer(self, layers: list[Any], wanted: Any) -> None:
        """List these layers, with None as "none", and choose `wanted` or else the first."""
        before, self._layers = self.layer, layers
        self.blockSignals(True)
        self.clear()
        self.addItems(["none" if layer is None else layer.name for layer in layers])
        self.setCurrentIndex(layers.index(wanted) if wanted in layers else 0)
        self.blockSignals(False)
        if self.layer is not before:
            self.layer_changed.emit()

    def choose(self, layer: Any) -> None:
        self.offer(self._layers, layer)


class NumberBox(QDoubleSpinBox):
    """Holds thresholds and radii of any magnitude, and shows no needless zeros."""

    def __init__(self, least: float = -1e18) -> None:
        super().__init__()
        self._placeholder = ""
        self._editor: Any = self.lineEdit()
        self.setDecimals(20)
        self.setRange(least, 1e18)
        self.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.setKeyboardTracking(False)
        self.setMinimumWidth(90)

    def set_placeholder(self, text: str) -> None:
        """Show this text and no number, until it is set to nothing again."""
        self._placeholder = text
        self._editor.setPlaceholderText(text)
        self.blockSignals(True)
        self.setValue(self.value())
        self.blockSignals(False)

    def textFromValue(self, value: float) -> str:
        if self._placeholder:
            return ""
        return np.format_float_positional(value, trim="-").replace(
            ".", self.locale().decimalPoint()
        )
