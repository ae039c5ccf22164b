"""The buttons that write files, and those that keep and reuse the steps."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QApplication, QCheckBox, QWidget

import ndevm
from ndevm.core.errors import EVMError
from ndevm.io.formats import WRITTEN_SUFFIXES
from ndevm.io.output.meshes import write_mesh
from ndevm.io.output.pictures import write_size_plot
from ndevm.io.output.table import write_table
from ndevm.io.paths import MESH_SUFFIXES
from ndevm.plugin.forms.axes_form import calibrate
from ndevm.plugin.jobs import Runner, sentence
from ndevm.plugin.session import Session
from ndevm.plugin.view.scene import Scene
from ndevm.plugin.widgets import dialogs, wording
from ndevm.plugin.widgets.controls import Form, button, side_by_side
from ndevm.plugin.widgets.results import Results
from ndevm.plugin.widgets.status import Status
from ndevm.plugin.work import export
from ndevm.plugin.work.chain import Run
from ndevm.plugin.work.comparing import compare_frames
from ndevm.plugin.work.draft import Draft
from ndevm.plugin.work.outcome import counted

_FAILURES_NAMED = 3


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


class RecipeForm(Form):
    def __init__(self, viewer: Any, session: Session, runner: Runner, status: Status) -> None:
        super().__init__()
        self._viewer, self._session, self._runner, self._status = viewer, session, runner, status
        self.rows.setContentsMargins(4, 4, 4, 4)
        self.save_button = self._button("Save recipe", "A file for ndevm run", self._save)
        self.load_button = button("Load recipe", "Replace the steps", self._ask_to_load)
        self.copy_button = self._button("Copy as Python", "A script of these steps", self._copy)
        tip = "Run these steps on each image of a folder"
        self.folder_button = self._button("Run on a folder", tip, self._ask_for_folders)
        tip = "Label the same mask with both, and report their agreement and times"
        self.compare_button = button("Compare with scikit-image", tip, self._compare)
        self.live = QCheckBox("Run again after each change")
        self.live.setChecked(session.is_live)
        self.live.toggled.connect(partial(setattr, session, "is_live"))
        self.rows.addRow(side_by_side(self.save_button, self.load_button))
        self.rows.addRow(side_by_side(self.copy_button, self.folder_button))
        self.rows.addRow(self.compare_button)
        self.rows.addRow(self.live)
        runner.busy_changed.connect(self.setDisabled)

    def _button(self, text: str, tip: str, action: Callable[[Run], None]) -> QWidget:
        start = partial(self._session.with_run, self._runner, action)
        return button(text, tip, partial(self._guarded, start))

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except (EVMError, OSError) as error:
            self._status.complain(sentence(error))

    def _save(self, run: Run) -> None:
        recipe = export.recipe_of(run)

        def save(path: str) -> None:
            recipe.save(path)
            self._status.say(f"Wrote the recipe to {path}")

        dialogs.ask_to_save(
            self, "Save the recipe", "recipe", [".toml"], partial(self._guarded, save)
        )

    def _ask_to_load(self) -> None:
        dialogs.ask_to_open(self, "Load a recipe", ".toml", partial(self._guarded, self._load))

    def _load(self, path: str) -> None:
        session, draft = self._session, Draft.of(ndevm.Recipe.load(path))
        if session.source is not None:
            parts = export.take_calibration(draft, session.source.frame)
            if parts:
                calibrate(self._viewer, session.layer, session.source, parts)
        session.replace_draft(draft)
        self._status.say(f"Loaded {counted(len(draft), 'step')} from {Path(path).name}.")

    def _copy(self, run: Run) -> None:
        clipboard: Any = QApplication.clipboard()
        clipboard.setText(export.script_of(run))
        self._status.say("The script is on the clipboard.")

    def _ask_for_folders(self, run: Run) -> None:
        export.recipe_of(run)

        def start(folder: str, out_dir: str) -> None:
            work = partial(export.run_on_folder, run, folder, out_dir)
            self._status.say("")
            self._runner.start("Starting", work, partial(self._report, run, out_dir))

        def ask_where_to(folder: str) -> None:
            dialogs.ask_for_folder(self, "Choose a folder for the results", partial(start, folder))

        dialogs.ask_for_folder(self, "Choose the folder of images", ask_where_to)

    def _report(self, run: Run, out_dir: str, batched: export.Batched) -> None:
        count, failures = batched
        text = f"{count - len(failures):,} of {counted(count, 'file')} done, in {out_dir}."
        if any(stage.entry.picked_in is not None for stage in run.stages):
            text += " The steps on objects that you picked were left out."
        causes = [f"{path.name}: {cause}" for path, cause in failures.items()]
        more = [f"And {len(causes) - _FAILURES_NAMED:,} more."] * (len(causes) > _FAILURES_NAMED)
        say = self._status.complain if failures else self._status.say
        say("\n".join([text, *causes[:_FAILURES_NAMED], *more]))

    def _compare(self) -> None:
        if self._session.outcome is None:
            self._status.complain("Press Label first.")
            return
        compare = partial(compare_frames, self._session.outcome.run)
        self._runner.start("Comparing", compare, lambda it: self._status.say(wording.verdict(it)))
