"""The layers that draw boundaries and marks over the labels."""

from typing import Any

import numpy as np
from napari.layers import Points, Surface, Vectors

from ndevm.plugin.calibration import placement_of
from ndevm.plugin.view import owned
from ndevm.plugin.view.geometry import Drawing, Overlay, Shape
from ndevm.plugin.view.navigation import voxels_per_pixel

_LINE_PIXELS = {Overlay.OUTLINES: 2.0, Overlay.EDGES: 1.0}
_DOTS = {Overlay.VERTICES: ("#ffe14d", 6), Overlay.CONTACTS: ("#ff2d55", 11)}
_SELECTED_COLOUR = (1, 1, 1, 1)


class Overlays:
    """Each layer holds only what is in view, so its cost does not grow with the stack."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._kept: set[Overlay] = set()

    def layer(self, overlay: Overlay) -> Any:
        return owned.find(self._viewer, overlay)

    def removed_by_user(self) -> list[Overlay]:
        return [overlay for overlay in self._kept if self.layer(overlay) is None]

    def keep(self, wanted: set[Overlay], labels: Any) -> None:
        """Have exactly the wanted layers, lying over `labels`."""
        wanted = self._kept = wanted - {Overlay.SURFACE} if labels.ndim == 2 else wanted
        layers, selection = self._viewer.layers, set(self._viewer.layers.selection)
        for overlay in Overlay:
            layer = self.layer(overlay)
            if layer is not None and (overlay not in wanted or layer.ndim != labels.ndim):
                layers.remove(layer)
                layer = None
            if overlay in wanted and layer is None:
                owned.add(self._viewer, _new_layer(overlay, labels), overlay)
            elif layer is not None:
                owned.lay_over(layer, labels)
                if layers.index(layer) < layers.index(labels):
                    layers.move(layers.index(layer), len(layers))
        if set(layers.selection) != selection:
            layers.selection = selection.intersection(layers)

    def show(self, drawing: Drawing, labels: Any, selected: int) -> None:
        for overlay in Overlay:
            layer = self.layer(overlay)
            if layer is None:
                continue
            shape = drawing.shapes.get(overlay, Shape(_nothing(overlay, layer.ndim)))
            colours = None
            if shape.labels is not None:
                colours = np.array(labels.colormap.map(shape.labels), np.float32)
                colours[shape.labels == selected] = _SELECTED_COLOUR
            if overlay is Overlay.SURFACE:
                _set_surface(layer, shape.data, colours)
            elif len(layer.data) or len(shape.data):
                layer.data = shape.data
                if colours is not None:
                    layer.edge_color = colours
                if overlay in _DOTS:
                    layer.selected_data = set()
                    layer.editable = False
        self.fit_lines_to_zoom()

    def fit_lines_to_zoom(self) -> None:
        for overlay, pixels in _LINE_PIXELS.items():
            layer = self.layer(overlay)
            if layer is not None and len(layer.data):
                width = pixels * voxels_per_pixel(self._viewer, layer)
                if not np.isclose(width, layer.edge_width):
                    layer.edge_width = width


def _set_surface(layer: Any, data: Any, colours: Any) -> None:
    if len(layer.vertices) or len(data[0]):
        # napari draws after each assignment, when the colours must fit the vertices.
        is_visible, layer.visible = layer.visible, False
        layer.data = data
        layer.vertex_colors = colours
        layer.visible = is_visible


def _nothing(overlay: Overlay, ndim: int) -> Any:
    if overlay is Overlay.SURFACE:
        return np.empty((0, ndim)), np.empty((0, 3), int)
    return np.empty((0, ndim) if overlay in _DOTS else (0, 2, ndim))


def _new_layer(overlay: Overlay, labels: Any) -> Any:
    data = _nothing(overlay, labels.ndim)
    common = {"name": overlay.value, "opacity": 1, **placement_of(labels)}
    if overlay is Overlay.SURFACE:
        return Surface(data, contrast_limits=(0, 1), **common)
    if overlay in _DOTS:
        colour, pixels = _DOTS[overlay]
        look = {"face_color": colour, "border_color": colour, "canvas_size_limits": (pixels,) * 2}
        return Points(data, ndim=labels.ndim, size=1, **look, **common)
    return Vectors(data, ndim=labels.ndim, vector_style="line", edge_color="white", **common)
