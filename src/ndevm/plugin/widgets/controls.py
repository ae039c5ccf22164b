"""Small widgets that several forms use."""

import tomllib
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

QUIET_STYLE = "color: #8f96a0"
HINT_STYLE = "border-left: 3px solid #e3b341; padding-left: 4px"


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
        self.titles[row].setBuddy(widgets[0])
        self.rows.addRow(self.titles[row], row)
        return row

    def show_row(self, row: QWidget, is_shown: bool) -> None:
        row.setVisible(is_shown)
        self.titles[row].setVisible(is_shown)


def side_by_side(*widgets: QWidget) -> QWidget:
    """Labels and ticks keep their size, and the other widgets share the rest."""
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget, stretch=int(not isinstance(widget, QLabel | QCheckBox)))
    return row


class Menu(QComboBox):
    """A drop-down list of values. A long entry never widens the panel."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._values: list[Any] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(5)
        self.setMaxVisibleItems(24)
        self.currentIndexChanged.connect(self._report)

    @property
    def value(self) -> Any:
        return self._values[self.currentIndex()] if self._values else None

    def offer(self, options: Sequence[tuple[str, Any]], wanted: Any) -> None:
        """List these texts with their values, and silently choose `wanted` or else the first."""
        texts, self._values = [text for text, _ in options], [value for _, value in options]
        same = [
            k for k, one in enumerate(self._values) if type(one) is type(wanted) and one == wanted
        ]
        self.blockSignals(True)
        if texts != [self.itemText(index) for index in range(self.count())]:
            self.clear()
            self.addItems(texts)
        self.setCurrentIndex(same[0] if same else 0)
        self.blockSignals(False)

    def wheelEvent(self, event: Any) -> None:
        # The wheel scrolls the form, and changes no setting on its way.
        event.ignore()

    def _report(self) -> None:
        self.chosen.emit(self.value)


class ValueEdit(QLineEdit):
    """A number of any magnitude, or a list or table as in a recipe. Empty is None.

    Text that is none of these is handed on as it is, for the step to say what is wrong with it.
    """

    typed = Signal(object)

    def __init__(self, placeholder: str = "", is_number: bool = True) -> None:
        super().__init__()
        self._is_number = is_number
        self.setPlaceholderText(placeholder)
        self.setMinimumWidth(56)
        self.textChanged.connect(self._report)

    @property
    def value(self) -> Any:
        text = self.text().strip()
        if self._is_number:
            for kind in (int, float):
                with suppress(ValueError):
                    return kind(text.replace(self.locale().decimalPoint(), "."))
            return text or None
        for pattern in ("{}", "[{}]", "{{{}}}") if text else ():
            with suppress(ValueError, RecursionError):
                return tomllib.loads(f"value = {pattern.format(text)}")["value"]
        return text or None

    def show_value(self, value: Any) -> None:
        if value != self.value:
            self.blockSignals(True)
            self.setText(spelled(value))
            self.blockSignals(False)

    def _report(self) -> None:
        self.typed.emit(self.value)


def spelled(value: Any, is_inner: bool = False) -> str:
    """A key's value as one would type it."""
    if isinstance(value, dict):
        return ", ".join(f"{key} = {spelled(item, True)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        items = ", ".join(spelled(item, True) for item in value)
        return f"[{items}]" if is_inner or len(value) < 2 else items
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


class Text(QLabel):
    """Wrapped text that is never read as markup, and that takes no room when it is empty."""

    def __init__(self, style: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setStyleSheet(style)
        # Otherwise a long path would widen the panel.
        self.setMinimumWidth(1)
        self.hide()

    def say(self, text: str) -> None:
        self.setText(text)
        self.setVisible(bool(text))


def button(text: str, tip: str, action: Callable[[], Any]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.clicked.connect(lambda: action())
    return made


def column(parent: QWidget, *widgets: QWidget, grows: QWidget | None = None) -> QVBoxLayout:
    layout = QVBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(3)
    for widget in widgets:
        layout.addWidget(widget, stretch=int(widget is grows))
    return layout


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(widget)
    return area
