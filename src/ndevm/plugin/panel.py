"""The dock widget. It gathers the forms' choices, starts the work and hands on the result."""

from collections.abc import Callable
from typing import Any

from napari.layers import Image, Labels
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.image import Image as StoredImage
from ndevm.plugin import operations
from ndevm.plugin.analysis import Settings, analyse
from ndevm.plugin.calibration import letter, placement_of
from ndevm.plugin.content import Content
from ndevm.plugin.files.layer_data import ModelArray, model_data
from ndevm.plugin.jobs import Runner, sentence
from ndevm.plugin.source import Rule, Source
from ndevm.plugin.view import navigation, owned
from ndevm.plugin.view.labels_layer import hide_labels, vivid_colours
from ndevm.plugin.view.scene import Scene
from ndevm.plugin.widgets.forms import EditForm, LabelForm, ShowForm, SourceForm
from ndevm.plugin.widgets.results import Prepared, Results, prepared
from ndevm.plugin.widgets.status import Status

_NO_LAYER = "Open an image first, or a sample from File > Open Sample > ndevm."
_HOLDS_LABELS = f'This layer holds labels. To keep them, set Objects to "{Rule.AS_LABELED.value}".'
_IS_RGB = "In this RGB layer, a pixel counts as its brightest colour."


def _is_input(layer: Any) -> bool:
    return isinstance(layer, Image | Labels) and owned.role_of(layer) is None


class Panel(QWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari's proxy wraps each layer anew, which defeats telling layers apart by identity.
        self._viewer = viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.scene, self._work, sieve = Scene(viewer, self), Runner(self), Runner(self)
        self._runners = (self._work, sieve, self.scene.drawer, self.scene.finder)
        self._working_on: Any = None
        self.status = Status(*self._runners)
        self.source_form, self.label_form = SourceForm(), LabelForm()
        self.edit_form, self.show_form = EditForm(), ShowForm()
        self.results = Results(viewer, self.scene, self._work, sieve, self.status)
        self.tabs = QTabWidget()
        self._lay_out()

        self.source_form.layer_menu.layer_changed.connect(self._preset)
        self.source_form.rule.currentTextChanged.connect(self.label_form.fit_to_rule)
        self.label_form.button.clicked.connect(self._label)
        self.edit_form.button.clicked.connect(self._edit)
        self.show_form.changed.connect(self.scene.set_overlays)
        self.scene.overlay_removed.connect(self.show_form.switch_off)
        self.scene.set_overlays(self.show_form.wanted())
        for form in (self.source_form, self.label_form, self.edit_form):
            self._work.busy_changed.connect(form.setDisabled)
        events = viewer.layers.events
        self._links = [
            (events.inserted, self._on_inserted),
            (events.removed, self._on_removed),
            (events.renamed, self._list_layers),
            (events.reordered, self._list_layers),
            (viewer.dims.events.axis_labels, self._offer_axes),
        ]
        for emitter, callback in self._links:
            emitter.connect(callback)
        self.status.say(_NO_LAYER)
        inputs = [layer for layer in viewer.layers if _is_input(layer)]
        active = viewer.layers.selection.active
        self._offer_layers(active if active in inputs or not inputs else inputs[-1])

    @property
    def busy(self) -> bool:
        return any(runner.busy for runner in self._runners)

    def _lay_out(self) -> None:
        pages = {"Label": self.label_form, "Operations": self.edit_form, "Show": self.show_form}
        for title, form in pages.items():
            form.rows.setContentsMargins(4, 4, 4, 4)
            self.tabs.addTab(form, title)
        self.tabs.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setSpacing(4)
        for widget in (self.source_form, self.tabs, self.status, self.results):
            layout.addWidget(widget, stretch=int(widget is self.results))

    def event(self, event: Any) -> bool:
        # napari closes a panel by taking it out of its dock.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            for emitter, callback in self._links:
                emitter.disconnect(callback)
            self._work.cancel()
            self.scene.clear()
        return super().event(event)

    # Layers

    def _offer_layers(self, wanted: Any) -> None:
        layers = [one for one in reversed(self._viewer.layers) if isinstance(one, Image | Labels)]
        self.source_form.layer_menu.offer(layers, wanted)
        images = [layer for layer in layers if isinstance(layer, Image)]
        self.label_form.intensity.offer([None, *images], self.label_form.intensity.layer)
        self.edit_form.other.offer([None, *layers], self.edit_form.other.layer)

    def _list_layers(self) -> None:
        self._offer_layers(self.source_form.layer_menu.layer)

    def _on_inserted(self, event: Any) -> None:
        layer = event.value
        if isinstance(layer, Labels) and isinstance(layer.data, ModelArray | StoredImage):
            layer.editable = False
        if _is_input(layer) and layer.visible and not self._work.busy:
            self._offer_layers(layer)
        else:
            self._list_layers()

    def _on_removed(self, event: Any) -> None:
        was_in_use = event.value is self._working_on and self._work.busy
        self._list_layers()
        if was_in_use:
            self._work.cancel()
            self.status.complain(f"The layer {event.value.name!r} was removed, so work stopped.")

    def _offer_axes(self) -> None:
        if (layer := self.source_form.layer_menu.layer) is not None:
            pairs = zip(layer.axis_labels, self._viewer.dims.axis_labels[-layer.ndim :])
            self.source_form.set_axes(tuple(own if letter(own) else on for own, on in pairs))

    def _preset(self) -> None:
        """Choose the settings that suit a newly chosen layer."""
        layer = self.source_form.layer_menu.layer
        if layer is None:
            self.status.say(_NO_LAYER)
            return
        self._offer_axes()
        navigation.put_space_last(self._viewer, layer)
        try:
            source = Source(layer)
            self.source_form.set_choice(source.default_choice())
        except Exception as error:
            self.status.complain(sentence(error))
            return
        self.edit_form.set_frame(source.frame)
        images = [one for one in self._viewer.layers if isinstance(one, Image)]
        wanted = layer if source.content is Content.GREY else self.label_form.intensity.layer
        fits = wanted in images and Source(wanted).frame.shape == source.frame.shape
        self.label_form.intensity.offer([None, *reversed(images)], wanted if fits else None)
        is_labeled = source.content is Content.LABELS
        self.status.say(_IS_RGB if source.is_rgb else _HOLDS_LABELS if is_labeled else "")

    # Work

    def _start(self, title: str, plan: Callable[[Any], tuple[Any, Any]]) -> None:
        """Run the work and the finish that `plan` gives for the chosen layer."""
        layer = self._working_on = self.source_form.layer_menu.layer
        self.status.say("")
        try:
            if layer is None:
                raise EVMError(_NO_LAYER)
            self._offer_axes()
            self._work.start(title, *plan(layer))
        except EVMError as error:
            self.status.complain(str(error))

    def _label(self) -> None:
        self._start("Labeling", self._plan_labeling)

    def _edit(self) -> None:
        self._start(self.edit_form.operation.currentText(), self._plan_edit)

    def _plan_labeling(self, layer: Any) -> tuple[Any, Any]:
        source, form = Source(layer), self.label_form
        grey = form.intensity.layer
        settings = Settings(
            self.source_form.choice(),
            self.source_form.linking(),
            form.min_size.value(),
            None if grey is None else source if grey is layer else Source(grey),
            form.shape_columns.isChecked(),
        )

        def work() -> tuple[Prepared, Content]:
            return prepared(analyse(source, settings)), source.content

        return work, lambda done: self._present(layer, source.frame, *done)

    def _present(self, layer: Any, frame: Frame, ready: Prepared, content: Content) -> None:
        result = ready[0]
        self.source_form.set_choice(result.settings.choice)
        self.scene.source_is_mask = content is Content.MASK
        self.results.present(layer, frame, ready)
        if not len(result.components.value):
            too_small = "All objects are below the minimum size."
            self.status.say(too_small if result.mask else "No voxel counts as an object.")

    def _plan_edit(self, layer: Any) -> tuple[Any, Any]:
        source, edit = Source(layer), self.edit_form.edit()
        choice, linking = self.source_form.choice(), self.source_form.linking()
        name = f"{layer.name} {edit.operation.value.lower()}"

        def work() -> tuple[Any, dict[str, Any]]:
            return model_data(operations.apply(source, choice, linking, edit))

        def add(made: tuple[Any, dict[str, Any]]) -> None:
            data, metadata = made
            # The last run's colours would cover the new mask.
            earlier = self.scene.labels
            self.scene.clear()
            hide_labels(earlier, layer)
            look = {"name": name, "opacity": 0.6, "colormap": vivid_colours()}
            new = self._viewer.add_labels(data, metadata=metadata, **look, **placement_of(layer))
            self.status.say(f"{new.name!r} is now the chosen layer.")

        return work, add
