"""The buttons that keep and reuse the steps."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QApplication, QCheckBox, QWidget

import ndevm
from ndevm.core.errors import EVMError
from ndevm.plugin.forms.axes_form import calibrate
from ndevm.plugin.jobs import Runner, sentence
from ndevm.plugin.session import Session
from ndevm.plugin.widgets import dialogs, wording
from ndevm.plugin.widgets.controls import Form, button, side_by_side
from ndevm.plugin.widgets.status import Status
from ndevm.plugin.work import export
from ndevm.plugin.work.chain import Run
from ndevm.plugin.work.comparing import compare_frames
from ndevm.plugin.work.draft import Draft
from ndevm.plugin.work.outcome import counted

_FAILURES_NAMED = 3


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
