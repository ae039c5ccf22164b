"""The lower half of the panel: summary, histogram and table, linked with the scene."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication, QFileDialog, QPushButton, QVBoxLayout, QWidget

from ndevm.core.frame import Frame
from ndevm.io.output.table import write_table
from ndevm.plugin.analysis import Result, compare_frames, filtered
from ndevm.plugin.files.layer_data import model_data
from ndevm.plugin.jobs import Runner
from ndevm.plugin.source import Rule
from ndevm.plugin.view import navigation
from ndevm.plugin.view.scene import Scene
from ndevm.plugin.widgets import wording
from ndevm.plugin.widgets.controls import side_by_side
from ndevm.plugin.widgets.histogram import SizeHistogram
from ndevm.plugin.widgets.status import Status, Text
from ndevm.plugin.widgets.table import ObjectTable

Prepared = tuple[Result, Any, dict[str, Any]]


def prepared(result: Result) -> Prepared:
    """A result with its layer's data and metadata, which are made off the main thread too."""
    return result, *model_data(result.components)


class Results(QWidget):
    """`whole` is what the last run found, and `shown` what the size range leaves of it."""

    def __init__(
        self, viewer: Any, scene: Scene, work: Runner, sieve: Runner, status: Status
    ) -> None:
        super().__init__()
        self._viewer, self._scene, self._status = viewer, scene, status
        self._work, self._sieve = work, sieve
        self.whole: Result | None = None
        self.shown: Result | None = None
        self._source: Any = None
        self._headers: dict[str, str] = {}
        self.summary, self.note = Text(), Text()
        self.histogram, self.table = SizeHistogram(), ObjectTable()
        self.export_button = _button("Export CSV", self._export)
        self.copy_button = _button("Copy as Python", self._copy)
        self.compare_button = _button("Compare with scikit-image", self._compare)
        self._buttons = side_by_side(self.compare_button, self.copy_button, self.export_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.summary, self.note, self.histogram, self.table, self._buttons):
            layout.addWidget(widget, stretch=int(widget is self.table))
        self.histogram.range_changed.connect(self._filter)
        self.table.row_chosen.connect(self._go_to_row)
        scene.picked.connect(self._mark_label)
        scene.noted.connect(self.note.say)
        # Each drawing ends with a note, and may follow a change of the labels' colours.
        scene.noted.connect(self.table.repaint_swatches)
        scene.emptied.connect(self._clear)
        work.busy_changed.connect(self._enable_buttons)
        self._clear()

    def present(self, layer: Any, frame: Frame, ready: Prepared) -> None:
        result = self.whole = ready[0]
        separate = result.settings.linking.separate
        self._sieve.cancel()
        self._source, self._headers = layer, wording.headers(frame, separate)
        self._scene.selected = 0
        voxel = math.prod(frame.spacing[axis] for axis in frame.other_axes(separate))
        self.histogram.fill(result.table.value["num_pixels"], voxel, self._headers["volume"])
        self.histogram.setVisible(len(result.components.value) > 0)
        self._show(ready)

    def _show(self, ready: Prepared) -> None:
        assert self.whole is not None
        self.shown, data, metadata = ready
        components, table = self.shown.components.value, self.shown.table.value
        self._scene.show(self._source, components, table, data, metadata)
        self.table.rows.colour_of = self._scene.colour_of
        self.table.fill(table, self._headers)
        self._mark_label(self._scene.selected)
        self.summary.say(wording.summary(self.whole, len(components)))
        self._enable_buttons()

    def _clear(self) -> None:
        self._sieve.cancel()
        self.whole = self.shown = self._source = None
        self.table.fill({}, {})
        self.summary.say("")
        self.histogram.hide()
        self._enable_buttons()

    def _enable_buttons(self) -> None:
        self._buttons.setEnabled(self.shown is not None and not self._work.busy)

    def _filter(self) -> None:
        if whole := self.whole:
            sizes = self.histogram.range()
            self._sieve.start("Filtering", lambda: prepared(filtered(whole, *sizes)), self._show)

    def _frame_columns(self, result: Result) -> dict[int, Any]:
        """For each separate axis, the frame of each row."""
        table = result.table.value
        return {axis: table[f"bbox-{axis}"] for axis in result.settings.linking.separate}

    def _go_to_row(self, row: int) -> None:
        assert self.shown is not None
        table, spacing = self.shown.table.value, self.shown.components.value.spacing
        centroid = [table[f"centroid-{axis}"][row] / step for axis, step in enumerate(spacing)]
        at = {axis: int(column[row]) for axis, column in self._frame_columns(self.shown).items()}
        self._scene.go_to(int(table["label"][row]), np.array(centroid), at)

    def _mark_label(self, label: int) -> None:
        """Choose the label's row. If it has one for each frame, take the frame in view."""
        assert self.shown is not None
        rows = np.flatnonzero(self.shown.table.value["label"] == label)
        at = navigation.view_of(self._viewer, self._scene.labels).at
        for axis, column in self._frame_columns(self.shown).items():
            in_view = rows[column[rows] == at.get(axis)]
            rows = in_view if len(in_view) else rows
        self.table.choose(int(rows[0]) if len(rows) else None)

    def _export(self) -> None:
        dialog = QFileDialog(self, "Export the table", "", "CSV (*.csv)")
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("csv")
        dialog.selectFile(f"{Path(self._source.name).name}.csv")
        dialog.fileSelected.connect(self._write)
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _write(self, path: str) -> None:
        done = f"Wrote {self.table.rows.rowCount():,} rows to {path}"
        write = partial(write_table, path, self.table.as_shown())
        self._work.start("Writing", write, lambda _: self._status.say(done))

    def _copy(self) -> None:
        assert self.shown is not None
        clipboard: Any = QApplication.clipboard()
        clipboard.setText(self.shown.as_python())
        self._status.say("The script is on the clipboard.")

    def _compare(self) -> None:
        whole = self.whole
        assert whole is not None
        if whole.settings.choice.rule is Rule.AS_LABELED:
            self._status.complain("These labels were only measured. Label a layer to compare.")
            return
        self._status.say("")
        self._work.start(
            "Comparing",
            partial(compare_frames, whole),
            lambda comparison: self._status.say(wording.verdict(comparison, whole)),
        )


def _button(text: str, action: Callable[[], None]) -> QPushButton:
    button = QPushButton(text)
    button.clicked.connect(action)
    return button
