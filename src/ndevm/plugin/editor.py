"""Apply what the user does with the steps to the draft, and show the chosen step's value."""

from contextlib import suppress
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtCore import QObject

from ndevm.core.errors import EVMError
from ndevm.plugin.forms import phrases
from ndevm.plugin.forms.context import context_of, frame_before
from ndevm.plugin.forms.reading_form import ReadingForm
from ndevm.plugin.forms.steps import Steps
from ndevm.plugin.session import Session
from ndevm.plugin.view import owned
from ndevm.plugin.view.preview import Preview
from ndevm.plugin.view.scene import Scene
from ndevm.plugin.widgets.results import Results
from ndevm.plugin.work.chain import Run, Stage
from ndevm.plugin.work.draft import LABELING, Draft, ranges_of
from ndevm.plugin.work.outcome import Outcome
from ndevm.plugin.work.threshold import Tried
from ndevm.recipe.operation import Kind, Operation


class Editor(QObject):
    def __init__(
        self, viewer: Any, session: Session, scene: Scene, preview: Preview, results: Results
    ) -> None:
        super().__init__(session)
        self._viewer, self._session, self._results = viewer, session, results
        self._scene, self._preview = scene, preview
        self._previewed: Any = None
        self.steps = steps = Steps()
        steps.chosen.connect(session.choose)
        steps.keys_changed.connect(session.change_keys)
        steps.switched.connect(self._switch)
        steps.add_asked.connect(self._add)
        steps.move_asked.connect(self._move)
        steps.remove_asked.connect(self._remove)
        results.filter.changed.connect(self._set_limits)
        results.edit_asked.connect(self._edit_selected)
        preview.tried.connect(self._show_tried)
        session.changed.connect(self._refresh)

    @property
    def _run(self) -> Run | None:
        outcome = self._session.outcome
        return outcome.run if outcome else None

    def set_split(self, is_split: bool) -> None:
        session = self._session
        if not session.draft.running(LABELING):
            session.chosen = 0
            session.change_keys({"do": "read"})
        session.edited(session.draft.set_split(is_split))

    def measure_like(self, outcome: Outcome) -> None:
        """Have the chosen layer's labels measured as those of another run were."""
        draft = Draft.starting_with("read_labels", {}, is_grey=False)
        for stage in outcome.run.done("measure")[-1:]:
            keys = dict(stage.entry.keys)
            grey = keys.pop("intensity", None)
            grey = self._scene.source if grey is True else grey
            fits = isinstance(grey, Image) and grey.data.shape == self._session.layer.data.shape
            keys |= {"intensity": grey} if fits else {}
            if grey is not None and not fits:
                keys.pop("properties", None)
            draft.change(1, keys=keys)
        self._session.replace_draft(draft)

    def show_form(self) -> None:
        session = self._session
        self.steps.show_form(session.draft, session.chosen, self._context(session.chosen))

    def _context(self, index: int) -> Any:
        session = self._session
        others = [
            layer
            for layer in reversed(self._viewer.layers)
            if isinstance(layer, Image | Labels) and layer is not session.layer
            if owned.role_of(layer) is None or owned.is_result(layer, but_not_of=session.layer)
        ]
        run = self._run
        is_same = run and session.source and run.sources[0].frame == session.source.frame
        return context_of(session.draft, index, session.source, others, run if is_same else None)

    # Edits

    def _switch(self, index: int, is_on: bool) -> None:
        if index:
            self._session.draft.change(index, enabled=is_on)
        self._session.edited()

    def _add(self, operation: Operation) -> None:
        session, draft = self._session, self._session.draft
        index = draft.place_for(operation, session.chosen)
        if index is not None:
            frame, _ = frame_before(draft, index, session.source, self._run)
            draft.add(operation, phrases.first_keys(operation, frame), index)
            others = self._context(index).references["other"]
            if "other" in operation.arguments and others:
                draft.change(index, keys={"other": others[0][1]})
            session.edited(index)

    def _move(self, by: int) -> None:
        index = self._session.chosen
        self._session.draft.move(index, index + by)
        self._session.edited(index + by)

    def _remove(self) -> None:
        self._session.draft.remove(self._session.chosen)
        self._session.edited()

    def _set_limits(self, column: str, low: Any, high: Any) -> None:
        if self._return_to_results():
            self._session.draft.set_limits(column, low, high)
            self._session.edited()
            self._session.pending.request()

    def _edit_selected(self, do: str) -> None:
        outcome = self._results.outcome
        if outcome is not None and self._return_to_results():
            self._session.draft.pick(do, self._scene.selected, outcome.value)
            self._session.edited()
            self._session.run()

    def _return_to_results(self) -> bool:
        """The table may still be that of a layer that was chosen before."""
        source = self._scene.source
        if source is not self._session.layer and source in self._viewer.layers:
            self._session.choose_layer(source)
        return source is self._session.layer

    # What is shown

    def _refresh(self) -> None:
        session, stages = self._session, self._valid_stages()
        notes = (
            dict(zip((one.entry.name for one in stages), session.outcome.notes))
            if session.outcome
            else {}
        )
        if session.is_current and self._run and self._run.failure is not None:
            notes[session.draft.entries[len(stages)].name] = "failed"
        self.steps.show_draft(session.draft, session.chosen, notes)
        form = self.steps.form
        self.show_form()
        if self.steps.form is not form:
            self._previewed = None
        if self._scene.source is session.layer:
            filters = [session.draft.entries[k] for k in session.draft.running(["filter"])]
            self._results.filter.show_ranges(ranges_of(filters[-1]) if filters else {})
        stage = stages[session.chosen] if session.chosen < len(stages) else None
        self._show_table(stage)
        self._show_value(stage)

    def _valid_stages(self) -> list[Stage]:
        """Those of the last run up to the first step that has changed."""
        stages = self._run.stages if self._run else []
        pairs = zip(stages, self._session.draft.entries)
        same = [stage.entry is entry for stage, entry in pairs]
        return stages[: [*same, False].index(False)]

    def _show_table(self, stage: Stage | None) -> None:
        outcome = self._results.outcome
        if outcome is not None and outcome is self._session.outcome:
            has_own = stage is not None and stage.after.table is not stage.before.table
            result = stage.after if stage and has_own else outcome.run.result
            if result.table is not None:
                self._results.show_table(result.table, result.value)

    def _show_value(self, stage: Stage | None) -> None:
        """An earlier step's value takes the place of the result while that step is chosen."""
        session, source = self._session, self._session.source
        entry = session.draft.entries[session.chosen]
        title = f"step {session.chosen + 1}: {phrases.step_title(entry.do).lower()}"
        is_last = session.chosen == session.draft.running()[-1]
        has_rule = entry.do == "read" and ("threshold" in entry.keys or "value" in entry.keys)
        value = stage.after.value if stage and session.outcome else None
        if source and has_rule and "input" not in entry.keys:
            is_drawn = not (is_last and stage)
            self._scene.pause(is_drawn and self._scene.source is session.layer)
            if self._previewed != (subject := (entry, source, is_drawn)):
                self._previewed = subject
                self._preview.hide()
                with suppress(EVMError):  # A run says what is wrong.
                    keys = dict(entry.keys)
                    self._preview.show_reading(title, session.layer, source, keys, is_drawn)
        elif source and value is not None and value is not self._final_value():
            self._scene.pause(True)
            if self._previewed is not stage:
                self._previewed = stage
                self._preview.show_value(title, session.layer, source, value)
        elif stage is not None or not session.busy or self._is_final(session.chosen):
            self._previewed = None
            self._preview.hide()
            self._scene.pause(False)

    def _final_value(self) -> Any:
        outcome = self._results.outcome
        return outcome.value if outcome else None

    def _is_final(self, index: int) -> bool:
        draft = self._session.draft
        around = draft.places
        later = [place for place in draft.running() if place > index]
        return all(around[place].operation.gives is Kind.TABLE for place in later)

    def _show_tried(self, tried: Tried) -> None:
        if isinstance(self.steps.form, ReadingForm):
            self.steps.form.show_tried(tried)
