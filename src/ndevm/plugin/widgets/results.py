"""The lower half of the panel: summary, filter and table, linked with the scene."""

from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QWidget

from ndevm.components import Components
from ndevm.ops.measure.table import Table
from ndevm.plugin.view.scene import Scene
from ndevm.plugin.widgets import wording
from ndevm.plugin.widgets.controls import HINT_STYLE, Text, button, column, side_by_side
from ndevm.plugin.widgets.filter import Filter
from ndevm.plugin.widgets.plot import Plot
from ndevm.plugin.widgets.table import ObjectTable
from ndevm.plugin.work.outcome import Outcome


class Results(QWidget):
    edit_asked = Signal(str)
    paint_asked = Signal()

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self._scene = scene
        self.outcome: Outcome | None = None
        self.shown: Table = {}
        self.summary, self.note = Text(), Text(HINT_STYLE)
        self.filter, self.sizes, self.table = Filter(), Plot(96), ObjectTable()
        tip = "Select objects by a click, and more of them with Ctrl"
        self.delete_button = button("Delete", tip, lambda: self.edit_asked.emit("drop"))
        self.merge_button = button("Merge", tip, lambda: self.edit_asked.emit("merge"))
        tip = "Correct the labels by hand in a new layer, which is then measured"
        self.paint_button = button("Paint on a copy", tip, self.paint_asked.emit)
        self._edits = side_by_side(self.delete_button, self.merge_button, self.paint_button)
        parts = self.summary, self.note, self.filter, self.sizes, self.table, self._edits
        column(self, *parts, grows=self.table)
        self.table.rows_chosen.connect(self._follow_table)
        scene.picked.connect(self._follow_scene)
        scene.noted.connect(self.note.say)
        # Each drawing ends with a note, and may follow a change of the labels' colours.
        scene.noted.connect(self.table.repaint_swatches)
        scene.emptied.connect(self.clear)
        self.clear()

    def present(self, outcome: Outcome) -> None:
        self.outcome = outcome
        self.summary.say(wording.summary(outcome))
        if outcome.unfiltered is not None:
            frames = wording.frame_columns(outcome.unfiltered, outcome.value._frame).values()
            headers = self._headers(outcome.unfiltered, outcome.value)
            measures = {k: text for k, text in headers.items() if k not in ("label", *frames)}
            self.filter.fill(outcome.unfiltered, measures)
        if sizes := outcome.sizes:
            curve = np.cumsum([0, *sizes.counts]) / max(1, sizes.counts.sum())
            self.sizes.fill(sizes.counts, sizes.edges, curve=curve)
        self.filter.setVisible(outcome.unfiltered is not None)
        self.sizes.setVisible(outcome.sizes is not None)
        self._edits.setVisible(outcome.labels is not None)
        self.paint_button.setEnabled(True)
        self.show_table(outcome.table or {}, outcome.value)

    def show_table(self, table: Table, value: Any) -> None:
        if table is not self.shown:
            self.shown = table
            has_colours = next(iter(table), None) == "label" and self._scene.labels is not None
            self.table.rows.colour_of = self._scene.colour_of if has_colours else None
            self.table.fill(table, self._headers(table, value))
        self._follow_scene()

    def clear(self) -> None:
        self.outcome, self.shown = None, {}
        self.table.fill({}, {})
        self.summary.say("")
        for part in (self.filter, self.sizes, self._edits):
            part.hide()

    def _headers(self, table: Table, value: Any) -> dict[str, str]:
        frame = value._frame
        apart = frame.axis_set(frame.outside_space) if "thickness" in table else ()
        headers = wording.headers(list(table), frame, getattr(value, "separate", apart))
        if self.outcome and self.outcome.sizes and "thickness" in headers:
            name = wording.title(self.outcome.sizes.name)
            headers["thickness"] = headers["thickness"].replace("Thickness", name)
        return headers

    def _frame_columns(self) -> dict[int, Any]:
        """For each separate axis, the frame of each row."""
        assert self.outcome is not None
        names = wording.frame_columns(self.shown, self.outcome.value._frame)
        return {axis: self.shown[name] for axis, name in names.items()}

    def _follow_table(self) -> None:
        if "label" not in self.shown:
            return
        rows, labels = self.table.chosen, self.shown["label"]
        self._scene.select(list(dict.fromkeys(labels[rows].tolist())))
        if len(rows) == 1:
            at = {axis: int(frames[rows[0]]) for axis, frames in self._frame_columns().items()}
            self._scene.go_to(int(labels[rows[0]]), at)
        self._enable_edits()

    def _follow_scene(self) -> None:
        """Choose the selected labels' rows. Of rows for each frame, take those in view."""
        if "label" in self.shown:
            rows = np.flatnonzero(np.isin(self.shown["label"], self._scene.selected))
            view = self._scene.view()
            for axis, frames in self._frame_columns().items():
                in_view = rows[frames[rows] == view.at.get(axis)] if view else rows
                rows = in_view if len(in_view) else rows
            self.table.choose(rows.tolist())
        self._enable_edits()

    def _enable_edits(self) -> None:
        has_labels = self.outcome is not None and isinstance(self.outcome.value, Components)
        self.delete_button.setEnabled(has_labels and len(self._scene.selected) > 0)
        self.merge_button.setEnabled(has_labels and len(self._scene.selected) > 1)
