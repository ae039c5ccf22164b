"""The buttons that write a run's results to files."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QCheckBox

import ndevm
from ndevm.io.formats import WRITTEN_SUFFIXES
from ndevm.io.output.meshes import write_mesh
from ndevm.io.output.pictures import write_size_plot
from ndevm.io.output.table import write_table
from ndevm.io.paths import MESH_SUFFIXES
from ndevm.plugin.jobs import Runner
from ndevm.plugin.view.scene import Scene
from ndevm.plugin.widgets import dialogs
from ndevm.plugin.widgets.controls import button, side_by_side
from ndevm.plugin.widgets.results import Results
from ndevm.plugin.widgets.status import Status
from ndevm.plugin.work.outcome import counted


class ResultFiles(QObject):
    """`row` has the buttons that save what the last run gave."""

    def __init__(
        self, results: Results, scene: Scene, smooth: QCheckBox, runner: Runner, status: Status
    ) -> None:
        super().__init__(results)
        self._results, self._scene, self._smooth = results, scene, smooth
        self._runner, self._status = runner, status
        self.image_button = button("Save labels", "With their calibration", self._save_image)
        self.mesh_button = button("Save mesh", "For smooth, see the tab Show", self._save_mesh)
        self.plot_button = button("Save plot", "The sizes, as a picture", self._save_plot)
        self.table_button = button("Export CSV", "The rows and headers as shown", self._save_table)
        self.row = side_by_side(
            self.image_button, self.mesh_button, self.plot_button, self.table_button
        )
        runner.busy_changed.connect(self.refresh)
        scene.emptied.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        outcome = self._results.outcome
        value = outcome.value if outcome else None
        is_field = isinstance(value, ndevm.Field)
        self.row.setEnabled(outcome is not None and not self._runner.busy)
        self.image_button.setText(f"Save {self._noun()}")
        self.mesh_button.setVisible(not is_field)
        self.mesh_button.setEnabled(value is not None and len(_space_of(value)) == 3)
        self.plot_button.setVisible(is_field)
        self.plot_button.setEnabled("thickness" in self._results.shown)
        self.table_button.setEnabled(bool(self._results.shown))

    def _noun(self) -> str:
        nouns: dict[Any, str] = {ndevm.Field: "map", ndevm.EVM: "mask"}
        return nouns.get(type(self._value()), "labels")

    def _ask(self, what: str, ending: str, suffixes: Any, write: Callable[[str], Any]) -> None:
        assert self._results.outcome is not None

        def start(path: str) -> None:
            done = f"Wrote {what} to {path}"
            self._runner.start("Writing", partial(write, path), lambda _: self._status.say(done))

        name = f"{self._results.outcome.source.name}{ending}"
        dialogs.ask_to_save(self._results, f"Save {what}", name, suffixes, start)

    def _value(self) -> Any:
        return self._results.outcome.value if self._results.outcome else None

    def _save_image(self) -> None:
        suffixes, value = sorted(WRITTEN_SUFFIXES, key=".tif".__ne__), self._value()
        self._ask(
            f"the {self._noun()}", f"_{self._noun()}", suffixes, lambda to: ndevm.write(to, value)
        )

    def _save_mesh(self) -> None:
        value, view, smooth = self._value(), self._scene.view(), self._smooth.isChecked()
        sliders = view.at if view else {}
        at = {k: sliders.get(k, 0) for k in range(value.ndim) if k not in _space_of(value)}
        what = f"the {'smooth' if smooth else 'exact'} mesh{' of the frame in view' * bool(at)}"
        self._ask(
            what,
            "",
            MESH_SUFFIXES,
            lambda to: write_mesh(to, value.mesh(at or None, smooth=smooth)),
        )

    def _save_plot(self) -> None:
        table, frame = self._results.shown, self._value()._frame
        self._ask(
            "the plot",
            "_sizes",
            (".png", ".svg", ".pdf"),
            lambda to: write_size_plot(to, table, frame),
        )

    def _save_table(self) -> None:
        rows, table = self._results.table.rows.rowCount(), self._results.table.as_shown()
        self._ask(counted(rows, "row"), "", (".csv",), lambda path: write_table(path, table))


def _space_of(value: Any) -> list[int]:
    """The axes of a mesh. Three axes make one whatever their names, as in the 3D view."""
    frame = value._frame
    space = frame.other_axes(frame.axis_set(frame.outside_space))
    return list(range(3)) if frame.ndim == 3 else space[-3:]
