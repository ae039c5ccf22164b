"""The layers that draw boundaries and marks over the labels."""

from typing import Any

import numpy as np
from napari.layers import Labels, Points, Vectors

from ndevm.plugin.calibration import placement_of
from ndevm.plugin.view import geometry, navigation, owned
from ndevm.plugin.view.geometry import MARKS, Drawing, Overlay, Shape
from ndevm.plugin.view.looks import Surface
from ndevm.plugin.view.placing import Placing, in_view_only

_OUTLINE_PIXELS = 1.8
_DOTS = {Overlay.VERTICES: ("#ffe14d", 6), Overlay.CONTACTS: ("#ff2d55", 11)}
_WHITE = (1, 1, 1, 1)


class Overlays:
    """Each layer holds only what is in view, so its cost does not grow with the stack.

    In 3D the outlines layer holds the selected objects, so that the surface need not be sent again.
    """

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._kept: set[Overlay] = set()
        self._labels: Any = None
        self._placing: Any = None
        self._segments: Shape | None = None
        self._selected: list[int] = []

    def layer(self, overlay: Overlay) -> Any:
        return owned.find(self._viewer, overlay)

    def removed_by_user(self) -> list[Overlay]:
        return [overlay for overlay in self._kept if self.layer(overlay) is None]

    def keep(self, wanted: set[Overlay], labels: Any, placing: Placing) -> bool:
        """Have exactly the wanted layers, lying over `labels`, and say whether that is done.

        napari takes a tenth of a second for a new layer, so a call makes at most one.
        """
        self._labels, self._placing, layers = labels, placing, self._viewer.layers
        is_solid = self._viewer.dims.ndisplay == 3 or self.layer(Overlay.SURFACE) is not None
        wanted = wanted if labels.ndim > 2 and is_solid else wanted - {Overlay.SURFACE}
        self._kept &= wanted
        for overlay in Overlay:
            layer = self.layer(overlay)
            is_wanted = overlay in wanted or overlay is Overlay.COARSE
            if layer is not None and not (is_wanted and layer.ndim == labels.ndim):
                self._kept.discard(overlay)
                layers.remove(layer)
                layer = None
            if layer is None and overlay in wanted:
                self._add(_new_layer(overlay, labels), overlay)
                self._kept.add(overlay)
                return False
            if layer is not None and (overlay is not Overlay.COARSE or not layer.visible):
                owned.lay(layer, placement_of(labels))
                if layers.index(layer) < layers.index(labels):
                    layers.move(layers.index(layer), len(layers))
        return True

    def _add(self, layer: Any, overlay: Overlay) -> None:
        """Under the overlays that follow it, which napari then draws over it."""
        layers, order = self._viewer.layers, list(Overlay)
        later = [self.layer(one) for one in order[order.index(overlay) + 1 :]]
        places = [layers.index(one) for one in later if one is not None]
        is_above = places and min(places) > layers.index(self._labels)
        owned.add(self._viewer, layer, overlay, at=min(places) if is_above else None)

    def clear(self) -> None:
        self._kept, self._labels, self._segments = set(), None, None
        for overlay in Overlay:
            owned.remove(self._viewer, overlay)

    def show(self, drawing: Drawing, selected: list[int], smooth: bool = False) -> None:
        self._segments, self._selected = drawing.shapes.get(Overlay.OUTLINES), selected
        self._show_coarse(drawing)
        for overlay in (Overlay.SURFACE, Overlay.OUTLINES):
            layer, shading = self.layer(overlay), "smooth" if smooth else "flat"
            if layer is not None and layer.shading != shading and Overlay.SURFACE in drawing.shapes:
                layer.shading = shading
        self._set_surface(Overlay.SURFACE, drawing.shapes.get(Overlay.SURFACE), [])
        if self._segments is None:
            self._set_surface(Overlay.OUTLINES, None, [])
        for mark in MARKS:
            self._set_mark(mark, drawing.shapes.get(mark))
        self.fit_lines_to_zoom()

    def highlight(self, selected: list[int], surface: Shape | None) -> None:
        self._selected = selected
        if self._segments is None:
            self._set_surface(Overlay.OUTLINES, surface, selected)
        else:
            self.fit_lines_to_zoom()

    def fit_lines_to_zoom(self) -> None:
        if self._labels not in self._viewer.layers:
            return
        voxels = navigation.voxels_per_pixel(self._viewer, self._labels)
        if self._segments is not None and np.count_nonzero(voxels) == 2:
            widths = _OUTLINE_PIXELS * voxels[list(self._placing.axes)]
            lines = geometry.ribbons(self._segments, widths, self._placing.frame.shape)
            self._set_surface(Overlay.OUTLINES, lines, self._selected)
        edges = self.layer(Overlay.EDGES)
        if edges is not None and len(edges.data):
            width = float(np.exp(np.log(voxels[voxels > 0]).mean()))
            if not np.isclose(width, edges.edge_width):
                edges.edge_width = width

    def _set_surface(self, overlay: Overlay, shape: Shape | None, white: list[int]) -> None:
        layer = self.layer(overlay)
        if layer is None or not (len(layer.vertices) or (shape and len(shape.points))):
            return
        data, colours = _no_surface(layer.ndim), None
        if shape is not None and shape.labels is not None and len(shape.points):
            data = self._placing.spread(shape.points), shape.triangles
            ids, inverse = np.unique(shape.labels, return_inverse=True)
            palette = np.array(self._labels.colormap.map(ids), np.float32)
            palette[np.isin(ids, white)] = _WHITE
            colours = palette[inverse]
        # napari draws after each assignment, when the colours must fit the vertices.
        is_visible, layer.visible = layer.visible, False
        layer.data = data
        layer.vertex_colors = colours
        layer.visible = is_visible

    def _set_mark(self, mark: Overlay, shape: Shape | None) -> None:
        layer = self.layer(mark)
        if layer is None or not (len(layer.data) or shape):
            return
        points = self._placing.spread(shape.points).copy() if shape else layer.data[:0]
        if mark is Overlay.EDGES:
            points[:, 1] -= points[:, 0]
        layer.data = points
        if mark in _DOTS:
            layer.selected_data = set()
            layer.editable = False

    def _show_coarse(self, drawing: Drawing) -> None:
        """Once made, the layer stays: to remove one, napari collects garbage for a long time."""
        layer, labels = self.layer(Overlay.COARSE), self._labels
        if drawing.coarse is None:
            if layer is not None and layer.data.size > 1:
                layer.visible, layer.data = False, np.zeros((1,) * layer.ndim, layer.data.dtype)
                owned.lay(layer, placement_of(labels))
            return
        displayed = navigation.view_of(self._viewer, labels).displayed
        placement = in_view_only(placement_of(labels), self._placing.shape, displayed, drawing.step)
        data = drawing.coarse.reshape(self._placing.spread(drawing.coarse.shape, 1).astype(int))
        if layer is None:
            look = {"name": Overlay.COARSE.value, "opacity": 1, "colormap": labels.colormap}
            layer = Labels(data, visible=False, **look, **placement)
            self._add(layer, Overlay.COARSE)
        else:
            layer.visible, layer.data = False, data
            owned.lay(layer, placement)
        layer.visible, layer.editable = True, False


def _no_surface(ndim: int) -> tuple[Any, Any]:
    return np.empty((0, ndim)), np.empty((0, 3), int)


def _new_layer(overlay: Overlay, labels: Any) -> Any:
    ndim = labels.ndim
    common = {"name": overlay.value, "opacity": 1, **placement_of(labels)}
    if overlay in _DOTS:
        colour, pixels = _DOTS[overlay]
        look = {"face_color": colour, "border_color": colour, "canvas_size_limits": (pixels,) * 2}
        return Points(np.empty((0, ndim)), ndim=ndim, size=1, **look, **common)
    if overlay is Overlay.EDGES:
        look = {"vector_style": "line", "edge_color": "white"}
        return Vectors(np.empty((0, 2, ndim)), ndim=ndim, **look, **common)
    return Surface(_no_surface(ndim), contrast_limits=(0, 1), **common)
