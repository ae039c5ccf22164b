"""The dock widget. It connects the forms, the session and the scene."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QCheckBox, QLabel, QSizePolicy, QTabWidget, QWidget

from ndevm.core.errors import EVMError
from ndevm.core.limits import check_memory
from ndevm.io.image import Image as StoredImage
from ndevm.plugin.calibration import FRAME, placement_of
from ndevm.plugin.content import Content
from ndevm.plugin.editor import Editor
from ndevm.plugin.files.layer_data import ModelArray
from ndevm.plugin.forms import axes_form, phrases
from ndevm.plugin.forms.reading_form import AS_LABELED, NOT_ZERO
from ndevm.plugin.forms.show_form import ShowForm
from ndevm.plugin.jobs import Runner
from ndevm.plugin.recipe_form import RecipeForm
from ndevm.plugin.saving import ResultFiles
from ndevm.plugin.session import NO_LAYER, Session
from ndevm.plugin.view import navigation, owned
from ndevm.plugin.view.links import Later, Links
from ndevm.plugin.view.looks import vivid_colours
from ndevm.plugin.view.preview import Preview
from ndevm.plugin.view.result_layers import PAINTED
from ndevm.plugin.view.scene import Scene
from ndevm.plugin.warming import warm_up
from ndevm.plugin.widgets import controls, wording
from ndevm.plugin.widgets.results import Results
from ndevm.plugin.widgets.status import Status
from ndevm.plugin.work.draft import LABELING
from ndevm.plugin.work.outcome import Outcome
from ndevm.recipe.operation import Kind

_HOLDS_LABELS = f'This layer may hold labels. To keep them, set Objects to "{AS_LABELED}".'
_KEEPS_LABELS = f'The labels stay as they are. To number anew, set Objects to "{NOT_ZERO}".'
_IS_RGB = "In this RGB layer, a pixel counts as its brightest colour."
_PAINT = "Paint with the brush and the eraser on the left. The table follows each stroke."
_TABS_LINES = 20
_WIDTH_DIGITS = 54
_WARM_UP_AFTER_MS = 300


def _is_input(layer: Any) -> bool:
    return isinstance(layer, Image | Labels) and owned.role_of(layer) is None


class Panel(QWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari's proxy wraps each layer anew, which defeats telling layers apart by identity.
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.scene, self.preview = scene, preview = Scene(viewer, self), Preview(viewer, self)
        self.session = session = Session(viewer, scene, self)
        self._files, self._warmer = Runner(self), Runner(self)
        self._runners = (self._files, scene.drawer, scene.marker, scene.finder, preview.runner)
        self.status = Status(session.runner, *self._runners)
        self.layer_menu, self.about = controls.Menu(), controls.Text(controls.QUIET_STYLE)
        self.hint = controls.Text(controls.HINT_STYLE)
        self.results = Results(scene)
        self.editor = Editor(viewer, session, scene, preview, self.results)
        self.axes_form, self.show_form = axes_form.AxesForm(), ShowForm()
        self.recipe_form = RecipeForm(viewer, session, self._files, self.status)
        self.files = ResultFiles(
            self.results, scene, self.show_form.smooth, self._files, self.status
        )
        self.split = QCheckBox("Split touching objects")
        self.button = controls.button("Label", "Run the steps", self._run)
        self.tabs, self._links = QTabWidget(), Links()
        self._lay_out()
        self._connect()
        self.show_form.report()
        inputs = [layer for layer in viewer.layers if _is_input(layer)]
        active = viewer.layers.selection.active
        self._offer_layers(active if active in inputs else inputs[-1] if inputs else None)
        if not inputs:
            self._choose_layer(None)
        self._warm = Later(self, self._warm_up, _WARM_UP_AFTER_MS)
        self._warm.request()

    @property
    def busy(self) -> bool:
        is_waiting = self.session.busy or self.preview.pending.isActive()
        is_waiting |= self.scene.building.isActive()
        return is_waiting or any(runner.busy for runner in self._runners)

    def sizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance("0" * _WIDTH_DIGITS), 0)

    def event(self, event: Any) -> bool:
        # napari closes a panel by taking it out of its dock.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self._links.clear()
            self._warm.stop()
            for runner in (self._files, self._warmer):
                runner.cancel()
            self.session.close()
            self.preview.close()
            self.scene.clear()
        return super().event(event)

    def _lay_out(self) -> None:
        self.tabs.addTab(self.editor.steps, "Steps")
        forms = {"Axes": self.axes_form, "Show": self.show_form, "Recipe": self.recipe_form}
        for title, form in forms.items():
            self.tabs.addTab(controls.scrolling(form), title)
        self.tabs.setFixedHeight(_TABS_LINES * self.fontMetrics().height())
        self.button.setStyleSheet("font-weight: bold; padding: 6px")
        self.split.setToolTip("Cut objects apart at their necks")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        controls.column(
            self,
            controls.side_by_side(QLabel("Layer"), self.layer_menu),
            *(self.about, self.hint, self.tabs, controls.side_by_side(self.split, self.button)),
            *(self.status, self.results, self.files.row),
            grows=self.results,
        ).setContentsMargins(6, 2, 6, 2)

    def _connect(self) -> None:
        session, events = self.session, self._viewer.layers.events
        self.layer_menu.chosen.connect(self._choose_layer)
        self.split.toggled.connect(self.editor.set_split)
        self.axes_form.changed.connect(self._calibrate)
        self.show_form.changed.connect(self.scene.set_overlays)
        self.scene.overlay_removed.connect(self.show_form.switch_off)
        self.results.paint_asked.connect(self._copy_to_paint)
        session.layer_changed.connect(self._describe_layer)
        session.layer_changed.connect(self.preview.tidy)
        session.changed.connect(self._refresh)
        session.ran.connect(self._present)
        session.failed.connect(self.status.complain)
        self._links.add(self._on_inserted, events.inserted)
        self._links.add(self._on_removed, events.removed)
        self._links.add(self._list_layers, events.renamed, events.reordered)

    def _warm_up(self) -> None:
        self._warmer.start("Compiling", warm_up, lambda _: None)

    # Layers

    def _offer_layers(self, wanted: Any) -> None:
        """Results can be chosen too, but not what only shows the plane in view."""
        layers = [
            layer
            for layer in reversed(self._viewer.layers)
            if _is_input(layer) or (isinstance(layer, Image | Labels) and owned.is_result(layer))
        ]
        inputs = [layer for layer in layers if _is_input(layer)]
        wanted = wanted if wanted in layers else next(iter(inputs or layers), None)
        self.layer_menu.offer([(layer.name, layer) for layer in layers], wanted)
        if wanted is not self.session.layer:
            self._choose_layer(wanted)

    def _list_layers(self) -> None:
        self._offer_layers(self.session.layer)

    def _on_inserted(self, event: Any) -> None:
        layer = event.value
        if isinstance(layer, Labels) and isinstance(layer.data, ModelArray | StoredImage):
            layer.editable = False
        is_wanted = _is_input(layer) and layer.visible and not self.session.runner.busy
        self._offer_layers(layer if is_wanted else self.session.layer)
        if _is_input(layer):
            self.editor.show_form()

    def _on_removed(self, event: Any) -> None:
        was_in_use = event.value is self.session.layer and self.session.runner.busy
        self._list_layers()
        if self.session.draft.forget(event.value):
            self.session.edited(self.session.chosen)
        if was_in_use:
            self.status.complain(f"The layer {event.value.name!r} was removed, so work stopped.")

    def _choose_layer(self, layer: Any) -> None:
        self.status.say(NO_LAYER if layer is None else "")
        self.session.choose_layer(layer)
        if source := self.session.source:
            is_kept = self.session.draft.entries[0].do == "read_labels"
            words = (_HOLDS_LABELS, _KEEPS_LABELS)[is_kept] * (source.content is Content.LABELS)
            self.status.say(_IS_RGB if source.is_rgb else words)

    def _describe_layer(self) -> None:
        source = self.session.source
        self._list_layers()
        self.axes_form.load(source)
        self.about.say(wording.calibration(source.frame) if source else "")
        self.hint.say(axes_form.hint(source) if source else "")
        if source:
            navigation.put_space_last(self._viewer, source.placement["axis_labels"])

    def _calibrate(self, parts: dict[str, Any]) -> None:
        session = self.session
        try:
            assert session.source is not None
            axes_form.calibrate(self._viewer, session.layer, session.source, parts)
        except EVMError as error:
            self.status.complain(str(error))
            return
        self.status.say("")
        session.look_again()
        if "spacing" in parts:
            self._viewer.fit_to_view()

    # Work

    def _run(self) -> None:
        self.status.say("")
        self.session.chosen = self.session.draft.running()[-1]
        self.session.run()
        self.session.changed.emit()

    def _refresh(self) -> None:
        draft = self.session.draft
        labeling = [draft.entries[index].do for index in draft.running(LABELING)]
        self.split.blockSignals(True)
        self.split.setChecked(labeling[-1:] == [LABELING[1]])
        self.split.blockSignals(False)
        self.split.setEnabled(bool(labeling) or draft.entries[0].do == "read_labels")
        self.button.setText(
            "Label" if labeling and draft.places[-1].after is Kind.LABELS else "Run"
        )
        self.files.refresh()

    def _present(self, outcome: Outcome) -> None:
        run = outcome.run
        if run.failure is not None:
            title = phrases.step_title(self.session.draft.entries[len(run.stages)].do)
            self.status.complain(f"Step {len(run.stages) + 1} ({title}): {run.failure}")
            return
        self.results.present(outcome)
        if self.session.layer.metadata.get(PAINTED):
            self.status.say(_PAINT)
        else:
            self.status.say("" if outcome.value.any_in(...) else "No voxel counts as an object.")

    def _copy_to_paint(self) -> None:
        labels, outcome = self.scene.labels, self.results.outcome
        assert outcome is not None
        name, placement, data = f"{outcome.source.name} painted", placement_of(labels), labels.data

        metadata = {PAINTED: True, FRAME: outcome.value._frame}

        def copy() -> Any:
            check_memory(4 * data.size, "A copy to paint on", "Crop the stack first.")
            return np.array(data, np.promote_types(data.dtype, np.uint16))

        def add(array: Any) -> None:
            look = {"opacity": 0.35, "colormap": vivid_colours(), "metadata": metadata}
            selected = self.scene.selected[-1:] or [1]
            layer = self._viewer.add_labels(array, name=name, **look, **placement)
            self._offer_layers(layer)
            layer.selected_label, layer.mode = selected[0], "paint"
            self.editor.measure_like(outcome)
            self._run()

        self._files.start("Copying", copy, add)
