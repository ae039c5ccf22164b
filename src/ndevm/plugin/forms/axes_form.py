"""The names of a layer's axes, its voxel size and its units. They are set on the layer itself."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLineEdit, QWidget

from ndevm.core.errors import EVMError
from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.core.limits import MAX_DIMENSIONS
from ndevm.io.units import DURATIONS, LENGTHS, normalised
from ndevm.plugin.calibration import placement_for
from ndevm.plugin.source import Source
from ndevm.plugin.view import owned
from ndevm.plugin.widgets import wording
from ndevm.plugin.widgets.controls import Form, Menu, ValueEdit, button

_NAMES_TIP = "A letter for each axis: T for time, C for channels, and Z, Y and X for space"


class AxesForm(Form):
    """`changed` gives the parts of the calibration to replace."""

    changed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.rows.setContentsMargins(4, 4, 4, 4)
        self.names, self.unit, self.time_unit = QLineEdit(), Menu(), Menu()
        self.steps = [ValueEdit() for _ in range(MAX_DIMENSIONS)]
        self._frame: Frame | None = None
        self._stated: Frame | None = None
        self.add_row("Axes", _NAMES_TIP, self.names)
        self._step_rows: list[QWidget] = []
        for edit in self.steps:
            self._step_rows.append(
                self.add_row("", "The distance from one voxel to the next", edit)
            )
            edit.editingFinished.connect(self._report_steps)
        self.add_row("Unit", "Of the axes in space", self.unit)
        self._time_row = self.add_row("Time unit", "Of the step along T", self.time_unit)
        tip = "napari's own reader leaves out the names and the voxel size"
        self.file_button = button("Take them from the file", tip, self._report_stated)
        self.rows.addRow(self.file_button)
        self.names.editingFinished.connect(self._report_names)
        self.unit.chosen.connect(lambda unit: self.changed.emit({"unit": unit}))
        self.time_unit.chosen.connect(lambda unit: self.changed.emit({"time_unit": unit}))
        self.load(None)

    def load(self, source: Source | None) -> None:
        self.setEnabled(source is not None)
        frame = self._frame = source.frame if source else Frame.checked((1, 1))
        self._stated = source.stated if source else None
        self.names.setText(frame.axes or "")
        self.names.setPlaceholderText(f"such as {usual_names(frame.ndim)}")
        for axis, (edit, row) in enumerate(zip(self.steps, self._step_rows)):
            is_shown = axis < frame.ndim and frame.name(axis) not in OUTSIDE_SPACE - {"T"}
            self.show_row(row, is_shown)
            edit.show_value(frame.spacing[axis] if axis < frame.ndim else None)
            if is_shown:
                self.titles[row].setText(f"Step of {wording.axis_name(frame, axis)}")
        self.unit.offer([("pixels", None), *((one, one) for one in LENGTHS)], frame.unit)
        self.time_unit.offer(
            [("frames", None), *((one, one) for one in DURATIONS)], frame.time_unit
        )
        self.show_row(self._time_row, "T" in (frame.axes or ""))
        self.file_button.setVisible(source is not None and file_says_more(source))

    def _report_names(self) -> None:
        names = "".join(self.names.text().replace(",", " ").split()).upper()
        if self._frame and names and names != self._frame.axes:
            self.changed.emit({"axes": names})

    def _report_steps(self) -> None:
        if self._frame:
            steps = [edit.value for edit in self.steps[: self._frame.ndim]]
            if steps != list(self._frame.spacing):
                self.changed.emit({"spacing": steps})

    def _report_stated(self) -> None:
        parts = ("axes", "spacing", "unit", "time_unit")
        self.changed.emit({name: getattr(self._stated, name) for name in parts})


def usual_names(ndim: int) -> str:
    return {2: "YX", 3: "ZYX or TYX", 4: "TZYX"}.get(ndim, "PTZCYX"[-ndim:])


def file_says_more(source: Source) -> bool:
    own, stated = source.frame, source.stated
    if stated is None:
        return False
    is_plain = not own.unit and set(own.spacing) == {1}
    has_size = bool(stated.unit) or set(stated.spacing) != {1}
    return (is_plain and has_size) or bool(stated.outside_space and not own.axes)


def hint(source: Source) -> str:
    if file_says_more(source):
        return "The file has axis names or a voxel size that the layer lacks. Take them under Axes."
    if source.frame.ndim > 3 and not source.frame.axes:
        return (
            "The axes have no names, so all count as space and objects join across time and "
            f"channels. Name them under Axes, such as {usual_names(source.frame.ndim)}."
        )
    return ""


def calibrate(viewer: Any, layer: Any, source: Source, parts: Mapping[str, Any]) -> None:
    """Change the layer, and the others of the same stack, which would no longer lie under it."""
    frame = source.frame.overridden(parts.get("axes"), parts.get("spacing"))
    units: dict[str, Any] = {
        name: normalised(parts[name]) for name in ("unit", "time_unit") if name in parts
    }
    if units.get("unit") not in (None, *LENGTHS):
        raise EVMError(f"napari does not know the unit {parts['unit']!r}.")
    wanted = placement_for(replace(frame, **units))
    wanted = {name: wanted[name] for name in ("axis_labels", "units") if name in wanted}
    # An affine's share of the step stays with the affine.
    stretch = np.linalg.norm(layer.affine.linear_matrix @ layer.rotate, axis=0)
    wanted["scale"] = np.sign(layer.scale) * frame.spacing / stretch
    twins = [
        other
        for other in viewer.layers
        if other is layer or (owned.role_of(other) is None and _lies_like(other, layer))
    ]
    for twin in twins:
        owned.lay(twin, wanted)


def _lies_like(other: Any, layer: Any) -> bool:
    has_voxels = hasattr(other, "level_shapes")
    if not (has_voxels and np.array_equal(other.level_shapes[0], layer.level_shapes[0])):
        return False
    return np.array_equal(other.scale, layer.scale) and other.units == layer.units
