"""The panel's state: the chosen layer, the steps, and the runs that keep the scene up to date."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import QObject, Signal

from ndevm.core.errors import EVMError
from ndevm.plugin.calibration import PLACEMENT
from ndevm.plugin.content import Content
from ndevm.plugin.jobs import Runner, sentence
from ndevm.plugin.source import Source
from ndevm.plugin.view.links import Later, Links
from ndevm.plugin.view.result_layers import PAINTED, Ready, made_ready
from ndevm.plugin.view.scene import Scene
from ndevm.plugin.work.chain import Chain, Run
from ndevm.plugin.work.draft import LABELING, Draft, Entry
from ndevm.plugin.work.outcome import Bench, Outcome, with_grey_for_filters
from ndevm.recipe.rehearsal import Rehearsal

NO_LAYER = "Open an image first, or a sample from File > Open Sample > ndevm."
_TYPING_MS = 250


class Session(QObject):
    """Grey images, masks and labels each keep their own steps, as few steps suit all three."""

    changed = Signal()
    layer_changed = Signal()
    ran = Signal(object)
    failed = Signal(str)

    def __init__(self, viewer: Any, scene: Scene, parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self._scene, self._bench = viewer, scene, Bench()
        self.runner, self.pending = Runner(self), Later(self, self.run, _TYPING_MS)
        self.layer: Any = None
        self.source: Source | None = None
        self.draft, self.chosen = _first_draft(Content.GREY), 0
        # The last run on this layer, and whether nothing has changed since.
        self.outcome: Outcome | None = None
        self.is_current, self.is_live = False, True
        self._content: Content | None = None
        self._is_edited = False
        self._drafts: dict[Content, Draft] = {}
        self._links = Links()
        self._altered = Later(self, self.look_again)

    @property
    def busy(self) -> bool:
        return self.runner.busy or self.pending.isActive() or self._altered.isActive()

    def choose_layer(self, layer: Any) -> None:
        self.close()
        self.layer, self.source, self.outcome, self.is_current = layer, None, None, False
        if layer is not None:
            events = [*PLACEMENT, "data", *(["paint"] if hasattr(layer.events, "paint") else [])]
            self._links.add(self._altered.request, *(getattr(layer.events, one) for one in events))
            self._links.add(self._altered.request, self._viewer.dims.events.axis_labels)
            try:
                self.source = self.snapshot(layer)
                self._take_draft_for(self.source, layer.metadata.get(PAINTED, False))
            except Exception as error:
                self.source = None
                self.failed.emit(sentence(error))
        self.layer_changed.emit()
        self.changed.emit()

    def look_again(self) -> None:
        """The layer's calibration or its voxels have changed."""
        self._altered.stop()
        if self.source is not None:
            try:
                self.source = self.snapshot(self.layer)
            except EVMError as error:
                self.failed.emit(str(error))
                return
            self.layer_changed.emit()
            self._outdate()

    def snapshot(self, layer: Any) -> Source:
        return Source(layer, self._viewer.dims.axis_labels)

    def choose(self, index: int) -> None:
        self.chosen = index % len(self.draft)
        self.changed.emit()

    def edited(self, chosen: int | None = None) -> None:
        """Call this after a change to the draft. With None, the last step that runs is chosen."""
        self.chosen = min(
            self.draft.running()[-1] if chosen is None else chosen, len(self.draft) - 1
        )
        self._is_edited = True
        self._outdate()

    def change_keys(self, changes: Mapping[str, Any]) -> None:
        entry = self.draft.entries[self.chosen]
        keys = {key: value for key, value in {**entry.keys, **changes}.items() if value is not None}
        do, picked_in = keys.pop("do", entry.do), None if "ids" in changes else entry.picked_in
        self.draft.change(self.chosen, do=do, keys=keys, picked_in=picked_in)
        if entry.do == "read_labels" != do and not self.draft.running(LABELING):
            self.draft.insert(self.chosen + 1, "label", {})
        self.edited(self.chosen)

    def replace_draft(self, draft: Draft) -> None:
        self.draft = draft
        self.edited(0 if self.outcome is None else None)

    def run(self) -> None:
        self.pending.stop()
        try:
            entries, source = self._inputs()
        except EVMError as error:
            self.failed.emit(str(error))
            return
        layer, originals = self.layer, list(self.draft.entries)
        before = self._scene.ready if self._scene.source is layer else None

        def work() -> Ready:
            outcome = self._bench.outcome(entries, source)
            return made_ready(outcome, before) if outcome.run.failure is None else Ready(outcome)

        self.runner.start("Working", work, lambda ready: self._finish(layer, originals, ready))

    def with_run(self, runner: Runner, then: Callable[[Run], None]) -> None:
        """Hand on the steps with all keys filled in. If they have not run, they are rehearsed."""
        if self.is_current and self.outcome:
            then(self.outcome.run)
        else:
            entries, source = self._inputs()
            entries = with_grey_for_filters(entries)
            runner.start("Checking", lambda: Chain(Rehearsal()).follow(entries, source), then)

    def close(self) -> None:
        self._links.clear()
        self._altered.stop()
        self.pending.stop()
        self.runner.cancel()

    def _outdate(self) -> None:
        was_running, self.is_current = self.runner.busy or self.pending.isActive(), False
        self.runner.cancel()
        if was_running or (self.is_live and self.outcome and self._scene.source is self.layer):
            self.pending.request()
        self.changed.emit()

    def _inputs(self) -> tuple[list[Entry], Source]:
        if self.layer is None:
            raise EVMError(NO_LAYER)

        def frozen(entry: Entry) -> Entry:
            layers = {key: one for key, one in entry.keys.items() if isinstance(one, Layer)}
            sources = {key: self.snapshot(layer) for key, layer in layers.items()}
            return replace(entry, keys={**entry.keys, **sources})

        return list(map(frozen, self.draft.entries)), self.snapshot(self.layer)

    def _finish(self, layer: Any, entries: list[Entry], ready: Ready) -> None:
        run = ready.outcome.run
        run.stages = [stage._replace(entry=one) for stage, one in zip(run.stages, entries)]
        self.outcome, self.is_current = ready.outcome, True
        if run.failure is None:
            self._scene.show(layer, ready)
        self.ran.emit(ready.outcome)
        self.changed.emit()

    def _take_draft_for(self, source: Source, is_painted: bool) -> None:
        # An Image layer with few values is more likely a picture of phases than of objects.
        content = Content.LABELS if is_painted else source.content
        content = Content.MASK if content is Content.LABELS and not source.is_labels else content
        if self._content is not None:
            self._drafts[self._content] = self.draft
        if content in self._drafts:
            self.draft = self._drafts[content]
        elif not (self._content is None and self._is_edited):
            self.draft = _first_draft(content)
        self._content, self.chosen = content, 0


def _first_draft(content: Content) -> Draft:
    is_grey = content is Content.GREY
    do = "read_labels" if content is Content.LABELS else "read"
    return Draft.starting_with(do, {"threshold": "otsu"} if is_grey else {}, is_grey)
