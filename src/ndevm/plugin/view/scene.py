"""Show components in the viewer, and keep them in step with its sliders, camera and mouse."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from ndevm.components import Components
from ndevm.ops.measure.table import Table
from ndevm.plugin.calibration import PLACEMENT
from ndevm.plugin.jobs import Runner
from ndevm.plugin.view import geometry, navigation, owned
from ndevm.plugin.view.geometry import Drawing, Overlay
from ndevm.plugin.view.labels_layer import hide_labels, update_labels
from ndevm.plugin.view.overlays import Overlays

_ZOOM_SETTLES_MS = 80
_CLICK_PIXELS = 4


class Scene(QObject):
    picked = Signal(object)
    noted = Signal(str)
    emptied = Signal()
    overlay_removed = Signal(object)

    def __init__(self, viewer: Any, parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self.overlays = viewer, Overlays(viewer)
        self.drawer, self.finder = Runner(self), Runner(self)
        self.labels: Any = None
        self.selected, self.source_is_mask = 0, False
        self._source: Any = None
        self._components: Components | None = None
        self._wanted: set[Overlay] = set()
        self._asked: tuple[Any, ...] | None = None
        self._hidden: list[Any] = []
        self._is_covered = False
        self._links: list[tuple[Any, Any]] = []
        self._zoom_timer = self._timer(self.overlays.fit_lines_to_zoom)
        self._removal_timer = self._timer(self._after_removals)

    def show(
        self, source: Any, components: Components, table: Table, data: Any, metadata: dict[str, Any]
    ) -> None:
        """Each source has one labels layer, and all sources share the overlays."""
        self._disconnect()
        has_row_per_label = len(table["label"]) == len(components)
        features = {"index": table["label"], **table} if has_row_per_label else {}
        labels = update_labels(self._viewer, source, data, metadata, features)
        if labels is not self.labels:
            self._reveal()
            hide_labels(self.labels, source)
        # Shown only once it is known that no surface covers it, which spares decoding a volume.
        self._hidden.append(labels)
        self.labels, self._source, self._components = labels, source, components
        self.selected = self.selected if self.selected in components else 0
        self._connect()
        self.set_overlays(self._wanted)

    def set_overlays(self, wanted: set[Overlay]) -> None:
        self._wanted, self._asked = wanted, None
        if self._components is not None:
            self._hide_under_surface()
            self.overlays.keep(wanted, self.labels)
            self._redraw()

    def clear(self) -> None:
        """Let go of the viewer. The labels stay, but overlays would go stale."""
        self._disconnect()
        self.drawer.cancel()
        self.finder.cancel()
        if self.labels is not None:
            self.overlays.keep(set(), self.labels)
            self._reveal()
        self.labels = self._source = self._components = None
        self.noted.emit("")
        self.emptied.emit()

    def select(self, label: int) -> None:
        self.selected = label
        if label:
            self.labels.selected_label = label
        self._redraw()

    def go_to(self, label: int, centroid: Any, at: dict[int, int]) -> None:
        """Select an object and centre it. `centroid` is in voxels and `at` gives its frame."""
        if self._components is None:
            return
        self.select(label)
        find = partial(geometry.central_voxel, self._components, label, centroid, at)
        self.finder.start("Finding", find, partial(navigation.move_to, self._viewer, self.labels))

    def colour_of(self, label: int) -> Any:
        return self.labels.colormap.map(label)

    def _timer(self, action: Callable[[], None]) -> QTimer:
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(action)
        return timer

    def _connect(self) -> None:
        dims, labels = self._viewer.dims.events, self.labels.events
        changes = (dims.point, dims.order, dims.ndisplay, labels.show_selected_label)
        self._links = [
            *((emitter, self._redraw) for emitter in changes),
            *((getattr(self._source.events, name), self._follow_source) for name in PLACEMENT),
            (labels.colormap, self._recolour),
            (labels.selected_label, self._follow_selected_label),
            (self._viewer.scene.camera.events.zoom, self._on_zoom),
            (self._viewer.layers.events.removed, self._on_removed),
        ]
        for emitter, callback in self._links:
            emitter.connect(callback)
        self._viewer.mouse_drag_callbacks.append(self._on_mouse)

    def _disconnect(self) -> None:
        for emitter, callback in self._links:
            emitter.disconnect(callback)
        if self._links:
            self._viewer.mouse_drag_callbacks.remove(self._on_mouse)
        self._links = []

    def _hide_under_surface(self) -> None:
        """In 3D the surface stands in for the labels and a mask, which would show through it."""
        is_volume = min(self._viewer.dims.ndisplay, self.labels.ndim) == 3
        if not (is_volume and Overlay.SURFACE in self._wanted):
            self._reveal()
        elif not self._is_covered:
            covered = [self.labels, self._source] if self.source_is_mask else [self.labels]
            self._is_covered = True
            self._hidden += [layer for layer in covered if layer.visible]
            for layer in self._hidden:
                layer.visible = False

    def _reveal(self) -> None:
        for layer in self._hidden:
            layer.visible = True
        self._hidden, self._is_covered = [], False

    def _redraw(self) -> None:
        components = self._components
        if components is None or self.labels not in self._viewer.layers:
            return
        view, selected = navigation.view_of(self._viewer, self.labels), self.selected
        self._hide_under_surface()
        alone = int(self.labels.selected_label) if self.labels.show_selected_label else None
        asked = (view, selected, alone)
        if asked == self._asked:
            return
        if self._asked is None or self._asked[0].displayed != view.displayed:
            self.overlays.show(Drawing(), self.labels, selected)
        self._asked, wanted = asked, set(self._wanted)

        def draw() -> Drawing:
            if alone is not None and alone not in components:
                return Drawing()
            shown = components if alone is None else components.select(alone)
            return geometry.draw(shown, view, wanted, selected)

        self.drawer.start("Drawing", draw, self._show_drawing)

    def _show_drawing(self, drawing: Drawing) -> None:
        self.overlays.show(drawing, self.labels, self.selected)
        self.noted.emit(drawing.note)

    def _recolour(self) -> None:
        self._asked = None
        self._redraw()

    def _follow_source(self) -> None:
        owned.lay_over(self.labels, self._source)
        self.set_overlays(self._wanted)

    def _follow_selected_label(self) -> None:
        label = int(self.labels.selected_label)
        if label != self.selected and self._components is not None:
            self._pick(label if label in self._components else 0)

    def _on_zoom(self) -> None:
        self._zoom_timer.start(_ZOOM_SETTLES_MS)

    def _on_removed(self, event: Any) -> None:
        if event.value is self.labels:
            self._disconnect()
            self.drawer.cancel()
            self.finder.cancel()
            self._components = None
        # napari may be in the middle of removing several layers, so the rest has to wait.
        self._removal_timer.start(0)

    def _after_removals(self) -> None:
        if self.labels is not None and self._components is None:
            self.clear()
        for overlay in self.overlays.removed_by_user():
            self.overlay_removed.emit(overlay)

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        """A click picks the object under the mouse, and a drag is left to the camera."""
        pressed, is_left = np.array(event.pos), event.button == 1
        yield
        while event.type == "mouse_move":
            yield
        is_click = is_left and np.abs(event.pos - pressed).max() <= _CLICK_PIXELS
        if is_click and self._components is not None:
            view = navigation.view_of(viewer, self.labels)
            ends = navigation.line_of_sight(viewer, self.labels, event)
            find = partial(geometry.label_under, self._components, view, *ends)
            self.finder.start("Finding", find, self._pick)

    def _pick(self, label: int) -> None:
        self.select(label)
        self.picked.emit(label)
