"""The controls that say what to label, and how."""

from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QPushButton, QSpinBox, QWidget

from ndevm.core.frame import Frame
from ndevm.plugin.analysis import Linking
from ndevm.plugin.calibration import letter, outside_space
from ndevm.plugin.operations import BOOLEANS, MORPHOLOGY, Edit, Operation
from ndevm.plugin.source import Choice, Rule, Source
from ndevm.plugin.view.geometry import Overlay
from ndevm.plugin.widgets import wording
from ndevm.plugin.widgets.controls import Form, LayerMenu, Menu, NumberBox

_STILL_UNKNOWN = "found when you label"


class SourceForm(Form):
    """The layer, its foreground and what touches what: all that labeling and operations share."""

    def __init__(self) -> None:
        super().__init__()
        self.layer_menu, self.rule, self.connectivity = LayerMenu(), Menu(Rule), Menu()
        self.level, self.invert = NumberBox(), QCheckBox("Invert")
        self.separate: dict[int, QCheckBox] = {}
        self._axis_labels: tuple[str, ...] = ()
        self._boxes = QWidget()
        self._box_layout = QHBoxLayout(self._boxes)
        self._box_layout.setContentsMargins(0, 0, 0, 0)
        self._box_layout.addStretch()
        self.add_row("Layer", "An Image or Labels layer", self.layer_menu)
        self.add_row("Objects", "Which voxels belong to objects", self.rule, self.invert)
        self._level_row = self.add_row("Threshold", "Change it to replace Otsu's", self.level)
        tip = "Objects never join along these axes: each frame is handled alone"
        self._separate_row = self.add_row("Separate", tip, self._boxes)
        self.add_row("Join by", "How voxels must touch to be one object", self.connectivity)
        self.rule.currentIndexChanged.connect(self._fit_to_rule)
        self.level.valueChanged.connect(self._leave_otsu)
        self.set_axes(("Y", "X"))
        self._fit_to_rule()

    def choice(self) -> Choice:
        rule, level = Rule(self.rule.currentText()), self.level.value()
        invert = self.invert.isChecked() and rule is not Rule.AS_LABELED
        return Choice(rule, int(level) if level.is_integer() else level, invert)

    def set_choice(self, choice: Choice) -> None:
        self.level.setValue(choice.level or 0)
        self.rule.setCurrentText(choice.rule.value)
        self.level.set_placeholder(_STILL_UNKNOWN if choice.level is None else "")
        self.invert.setChecked(choice.invert)

    def linking(self) -> Linking:
        return Linking(self.connectivity.currentIndex() + 1, self._separate_axes())

    def set_axes(self, axis_labels: tuple[str, ...]) -> None:
        """Offer the axes that may be time or channels. The same axes keep the user's choices."""
        if axis_labels == self._axis_labels:
            return
        self._axis_labels, preset = axis_labels, outside_space(axis_labels)
        for box in self.separate.values():
            self._box_layout.removeWidget(box)
            box.hide()
            box.deleteLater()
        self.separate = {}
        in_plane = [axis for axis in range(len(axis_labels)) if axis not in preset][-2:]
        for axis, text in enumerate(axis_labels):
            if axis not in in_plane:
                name = text if letter(text) else f"axis {text}"
                # In a button's text, a single & marks a shortcut.
                box = self.separate[axis] = QCheckBox(name[:12].replace("&", "&&"))
                box.setChecked(axis in preset)
                box.toggled.connect(self._offer_connectivities)
                self._box_layout.insertWidget(len(self.separate) - 1, box)
        self.show_row(self._separate_row, bool(self.separate))
        self.connectivity.clear()
        self._offer_connectivities()

    def _separate_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis, box in self.separate.items() if box.isChecked())

    def _offer_connectivities(self) -> None:
        menu = self.connectivity
        names = wording.connectivities(max(1, len(self._axis_labels) - len(self._separate_axes())))
        was_fullest = menu.currentIndex() == menu.count() - 1
        index = len(names) - 1 if was_fullest else min(menu.currentIndex(), len(names) - 1)
        menu.clear()
        menu.addItems(names)
        menu.setCurrentIndex(index)

    def _leave_otsu(self) -> None:
        self.level.set_placeholder("")
        if Rule(self.rule.currentText()) is Rule.OTSU:
            self.rule.setCurrentText(Rule.ABOVE.value)

    def _fit_to_rule(self) -> None:
        rule = Rule(self.rule.currentText())
        self.show_row(self._level_row, rule in (Rule.OTSU, Rule.ABOVE, Rule.EQUAL))
        self.titles[self._level_row].setText("Value" if rule is Rule.EQUAL else "Threshold")
        self.level.set_placeholder(_STILL_UNKNOWN if rule is Rule.OTSU else "")
        self.invert.setEnabled(rule is not Rule.AS_LABELED)


class LabelForm(Form):
    def __init__(self) -> None:
        super().__init__()
        self.min_size, self.intensity = QSpinBox(), LayerMenu()
        self.shape_columns, self.button = QCheckBox("Shape columns"), QPushButton("Label")
        self.min_size.setRange(1, 2**31 - 1)
        self.min_size.setMinimumWidth(90)
        self.shape_columns.setToolTip("Smooth surface, sphericity, diameter and Euler number")
        self.add_row(
            "Min. voxels", "Smaller objects are dropped", self.min_size, self.shape_columns
        )
        self.add_row("Intensity", "The image for the intensity columns", self.intensity)
        self.button.setStyleSheet("font-weight: bold; padding: 7px")
        self.rows.addRow(self.button)

    def fit_to_rule(self, text: str) -> None:
        is_measuring = Rule(text) is Rule.AS_LABELED
        self.button.setText("Measure" if is_measuring else "Label")
        self.min_size.setEnabled(not is_measuring)


class EditForm(Form):
    def __init__(self) -> None:
        super().__init__()
        self.operation, self.footprint, self.other = Menu(Operation), Menu(), LayerMenu()
        self.side, self.radius = QSpinBox(), NumberBox(least=0)
        self.button = QPushButton("Make a new layer")
        self.footprint.addItems(["Box of side", "Ball of radius"])
        self.side.setRange(1, 99_999)
        self.side.setValue(3)
        self.side.setSuffix(" voxels")
        self.add_row("Operation", "It applies to the objects chosen above", self.operation)
        tip = "A ball is round in physical units, whatever the shape of the voxels"
        self._size_row = self.add_row("By", tip, self.footprint, self.side, self.radius)
        tip = "Its objects are what is not zero, or above Otsu's threshold in a grey image"
        self._other_row = self.add_row("With", tip, self.other)
        self.rows.addRow(self.button)
        self.operation.currentIndexChanged.connect(self._fit_to_operation)
        self.footprint.currentIndexChanged.connect(self._fit_to_operation)
        self._fit_to_operation()

    def set_frame(self, frame: Frame) -> None:
        self.radius.setSuffix(f" {wording.axis_unit(frame, frame.ndim - 1)}")
        self.radius.setValue(2 * frame.spacing[-1])

    def edit(self) -> Edit:
        operation, is_ball = Operation(self.operation.currentText()), self.footprint.currentIndex()
        other = self.other.layer if operation in BOOLEANS else None
        size = (self.radius if is_ball else self.side).value()
        return Edit(operation, bool(is_ball), size, None if other is None else Source(other))

    def _fit_to_operation(self) -> None:
        operation = Operation(self.operation.currentText())
        self.show_row(self._size_row, operation in MORPHOLOGY)
        self.show_row(self._other_row, operation in BOOLEANS)
        self.side.setVisible(self.footprint.currentIndex() == 0)
        self.radius.setVisible(self.footprint.currentIndex() == 1)


class ShowForm(Form):
    changed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        boundaries = QCheckBox("Boundaries: outlines in 2D, a surface in 3D")
        self.boxes: dict[Overlay, Any] = {
            Overlay.OUTLINES: boundaries,
            Overlay.SURFACE: boundaries,
            Overlay.EDGES: QCheckBox("Edges"),
            Overlay.VERTICES: QCheckBox("Extreme vertices"),
            Overlay.CONTACTS: QCheckBox("Non-manifold contacts"),
        }
        self.boxes[Overlay.CONTACTS].setToolTip(
            "Where voxels share only an edge or a corner, so that connectivity matters"
        )
        boundaries.setChecked(True)
        for box in dict.fromkeys(self.boxes.values()):
            self.rows.addRow(box)
            box.toggled.connect(self._report)

    def wanted(self) -> set[Overlay]:
        return {overlay for overlay, box in self.boxes.items() if box.isChecked()}

    def switch_off(self, overlay: Overlay) -> None:
        self.boxes[overlay].setChecked(False)

    def _report(self) -> None:
        self.changed.emit(self.wanted())
