"""Show a run in the viewer, and keep it in step with the sliders, the camera and the mouse."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels
from qtpy.QtCore import QObject, Signal

from ndevm.plugin.calibration import PLACEMENT, placement_of
from ndevm.plugin.jobs import Runner
from ndevm.plugin.view import geometry, navigation, owned, result_layers
from ndevm.plugin.view.geometry import Drawing, Overlay, View
from ndevm.plugin.view.links import Later, Links
from ndevm.plugin.view.overlays import Overlays
from ndevm.plugin.view.result_layers import PAINTED, Laid, Ready

_ZOOM_SETTLES_MS = 80
_CLICK_PIXELS = 4


class Scene(QObject):
    picked = Signal()
    noted = Signal(str)
    emptied = Signal()
    overlay_removed = Signal(object)

    def __init__(self, viewer: Any, parent: Any) -> None:
        super().__init__(parent)
        self._viewer, self.overlays = viewer, Overlays(viewer)
        self.drawer, self.marker, self.finder = Runner(self), Runner(self), Runner(self)
        self.source: Any = None
        self.labels: Any = None
        self.field: Any = None
        self.ready: Ready | None = None
        self.selected: list[int] = []
        self._wanted: set[Overlay] = set()
        self._is_smooth = self._is_paused = self._was_turned = False
        self._asked: tuple[Any, ...] | None = None
        self._drawing, self._tracks_note = Drawing(), ""
        self._veil, self._links = owned.Veil(), Links()
        self._zoomed = Later(self, self.overlays.fit_lines_to_zoom, _ZOOM_SETTLES_MS)
        self.building = Later(self, self._build)
        self._removed = Later(self, self._after_removals)

    @property
    def _laid(self) -> Laid | None:
        return self.ready.labels if self.ready and self.labels in self._viewer.layers else None

    def show(self, source: Any, ready: Ready) -> None:
        """Each source has its own layers for results, and all sources share the overlays."""
        self._disconnect()
        if source is not self.source:
            self._put_away(source)
        same = self.ready and ready.labels is self.ready.labels and source is self.source
        self.source, self.ready, self.selected = source, ready, self.selected if same else []
        arguments = self._viewer, source, ready
        self.field = result_layers.update_field(*arguments, self._placement(ready.field))
        self.labels = result_layers.update_labels(*arguments, self._placement(ready.labels))
        self._tracks_note = result_layers.update_tracks(*arguments, self._placement(ready.labels))
        for layer in (self.labels, self.field):
            if layer is not None:
                self._veil.adopt(layer)
        self._connect()
        self.set_overlays(self._wanted, self._is_smooth)

    def set_overlays(self, wanted: set[Overlay], is_smooth: bool) -> None:
        self._wanted, self._is_smooth = wanted, is_smooth
        self.drawer.cancel()
        self.marker.cancel()
        self.building.request()
        self._cover()

    def _build(self) -> None:
        self._asked = None
        if not (laid := self._laid):
            self.overlays.clear()
            self.noted.emit("")
        elif not self.overlays.keep(self._wanted, self.labels, laid.placing):
            self.building.request()
        self._redraw()

    def _on_ndisplay(self) -> None:
        self._redraw()
        if self._viewer.dims.ndisplay == 3 and self.overlays.layer(Overlay.SURFACE) is None:
            self.set_overlays(self._wanted, self._is_smooth)

    def pause(self, is_paused: bool) -> None:
        """Step aside while an earlier step's value is shown."""
        if is_paused != self._is_paused:
            self._is_paused = is_paused
            self._redraw()

    def clear(self) -> None:
        """Let go of the viewer. The results stay, but overlays would go stale."""
        self._disconnect()
        self.overlays.clear()
        self._veil.brighten(None)
        self._veil.cover([])
        self.source = self.labels = self.field = self.ready = None
        self.selected = []
        self.noted.emit("")
        self.emptied.emit()

    def select(self, ids: list[int]) -> None:
        laid = self._laid
        self.selected = [label for label in ids if laid and label in laid.value]
        if self.selected:
            self.labels.selected_label = self.selected[-1]
        self._highlight()

    def go_to(self, label: int, at: dict[int, int]) -> None:
        """Centre an object, in the frame that `at` gives."""
        if (laid := self._laid) and label in laid.value:
            here = navigation.to_data(self._viewer, self.labels, self._viewer.dims.point)
            self.finder.start(
                "Finding",
                lambda: laid.placing.spread(geometry.central_voxel(laid.value, label, at), here),
                partial(navigation.move_to, self._viewer, self.labels),
            )

    def view(self) -> View | None:
        laid = self._laid
        return laid.placing.view(navigation.view_of(self._viewer, self.labels)) if laid else None

    def colour_of(self, label: int) -> Any:
        return self.labels.colormap.map(label)

    def _placement(self, laid: Laid | None) -> dict[str, Any]:
        if laid is None or self.ready is None:
            return {}
        names = self.ready.outcome.source.placement["axis_labels"]
        return laid.placing.placement(placement_of(self.source) | {"axis_labels": names})

    def _put_away(self, coming: Any) -> None:
        """Two sets of colours on the same voxels would mix."""
        if self.source is not None:
            earlier = result_layers.layers_of(self._viewer, self.source)
            self._veil.release([layer for layer in earlier if layer is not coming])
        self._veil.cover([])
        self._was_turned = False

    def _connect(self) -> None:
        dims, links = self._viewer.dims.events, self._links
        links.add(self._redraw, dims.point, dims.order)
        links.add(self._on_ndisplay, dims.ndisplay)
        links.add(self._follow_source, *(getattr(self.source.events, name) for name in PLACEMENT))
        links.add(self._zoomed.request, self._viewer.scene.camera.events.zoom)
        links.add(self._on_removed, self._viewer.layers.events.removed)
        if self.labels is not None:
            links.add(self._redraw, self.labels.events.show_selected_label)
            links.add(self._recolour, self.labels.events.colormap)
            links.add(self._follow_selected_label, self.labels.events.selected_label)
        self._viewer.mouse_drag_callbacks.append(self._on_mouse)

    def _disconnect(self) -> None:
        self._links.clear()
        self.building.stop()
        self._zoomed.stop()
        for runner in (self.drawer, self.marker, self.finder):
            runner.cancel()
        if self._on_mouse in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.remove(self._on_mouse)

    def _cover(self) -> None:
        """Hide what would show through the result, or lie over it."""
        if self.ready is None:
            return
        view, is_painted = self.view(), self.source.metadata.get(PAINTED, False)
        in_3d = self._viewer.dims.ndisplay == 3 and self.source.ndim > 2
        has_surface = view is not None and len(view.displayed) == 3
        has_surface = has_surface and Overlay.SURFACE in self._wanted
        is_plain = not self.ready.outcome.source.is_grey
        is_buried = has_surface or (in_3d and (self.labels is None or self._is_paused))
        hides_source = is_buried and is_plain
        hides_source |= isinstance(self.source, Labels) and not is_painted
        hides_labels = not self._drawing.needs_labels if has_surface else is_painted and not in_3d
        covered = [self.source] if hides_source else []
        if self._is_paused:
            covered += result_layers.layers_of(self._viewer, self.source)
        elif self.labels is not None:
            covered += [self.field, self.labels] if hides_labels else [self.field]
        self._veil.cover(covered)

    def _redraw(self) -> None:
        laid, view = self._laid, None if self._is_paused else self.view()
        if laid is None or self.building.isActive():
            self._cover()
            return
        alone = int(self.labels.selected_label) if self.labels.show_selected_label else None
        if (view, alone) == self._asked:
            return
        self._was_turned &= self._viewer.dims.ndisplay == 3
        last = self._asked[0] if self._asked else None
        is_stale = view is None or (last is not None and last.displayed != view.displayed)
        self._asked, wanted, is_smooth = (view, alone), set(self._wanted), self._is_smooth
        if is_stale:
            self.drawer.cancel()
            self._show_drawing(Drawing())
        self._cover()

        def draw() -> Drawing:
            if view is None or (alone is not None and alone not in laid.value):
                return Drawing()
            shown = laid.value if alone is None else laid.value.select(alone)
            return geometry.draw(shown, view, wanted, is_smooth)

        if view is not None:
            self.drawer.start("Drawing", draw, self._show_drawing)

    def _show_drawing(self, drawing: Drawing) -> None:
        self._drawing = drawing
        is_solid = Overlay.SURFACE in drawing.shapes or drawing.needs_labels or drawing.step > 1
        if is_solid and not self._was_turned:
            self._was_turned = True
            navigation.look_obliquely(self._viewer)
        is_smooth = self._is_smooth and not drawing.note
        self.overlays.show(drawing, self.selected, is_smooth)
        self._veil.brighten(self.labels if drawing.needs_labels else None)
        self._cover()
        if is_solid:
            self._highlight()
        self.noted.emit(drawing.note or self._tracks_note)

    def _highlight(self) -> None:
        laid, view, ids = self._laid, self.view(), self.selected
        self.marker.cancel()
        if laid is None or view is None or self._is_paused or self.building.isActive():
            return
        show = partial(self.overlays.highlight, ids)
        if len(view.displayed) == 2 or not ids:
            show(None)
        elif surface := self._drawing.shapes.get(Overlay.SURFACE):
            self.marker.start("Drawing", partial(geometry.part_of, surface, ids), show)
        elif self._drawing.note:
            alone = partial(geometry.surface_of, laid.value, view, ids, self._is_smooth)
            self.marker.start("Drawing", alone, show)

    def _recolour(self) -> None:
        self._asked = None
        self._redraw()

    def _follow_source(self) -> None:
        assert self.ready is not None
        for layer, laid in ((self.labels, self.ready.labels), (self.field, self.ready.field)):
            if layer is not None:
                owned.lay(layer, self._placement(laid))
        self.set_overlays(self._wanted, self._is_smooth)

    def _follow_selected_label(self) -> None:
        label = int(self.labels.selected_label)
        if [label] != self.selected[-1:]:
            self._pick(False, label)
        self._redraw()

    def _on_removed(self, event: Any) -> None:
        if event.value is (self.field if self.labels is None else self.labels):
            self._disconnect()
            self.ready = None
        # napari may be in the middle of removing several layers, so the rest has to wait.
        self._removed.request()

    def _after_removals(self) -> None:
        if self.source is not None and self.ready is None:
            self.clear()
        for overlay in self.overlays.removed_by_user():
            self.overlay_removed.emit(overlay)

    def _on_mouse(self, viewer: Any, event: Any) -> Iterator[None]:
        """A click picks the object under the mouse, and a drag is left to the camera."""
        pressed, is_left = np.array(event.pos), event.button == 1
        is_adding = any(key in event.modifiers for key in ("Control", "Shift", "Meta"))
        yield
        while event.type == "mouse_move":
            yield
        is_click = is_left and np.abs(event.pos - pressed).max() <= _CLICK_PIXELS
        laid, view = self._laid, self.view()
        if is_click and laid and view and not self._is_paused:
            ends = navigation.line_of_sight(viewer, self.labels, event)
            start, end = (point[list(laid.placing.axes)] for point in ends)
            find = partial(geometry.label_under, laid.value, view, start, end)
            self.finder.start("Finding", find, partial(self._pick, is_adding))

    def _pick(self, is_adding: bool, label: int) -> None:
        others = [one for one in self.selected if one != label] if is_adding else []
        self.select(others if is_adding and label in self.selected else [*others, label])
        self.picked.emit()
