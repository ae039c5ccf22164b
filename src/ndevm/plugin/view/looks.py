"""The colours of labels and fields, and a Surface layer that follows the order of the axes."""

from colorsys import hsv_to_rgb
from typing import Any

import numpy as np
from napari import layers
from napari.utils.colormaps import Colormap, CyclicLabelColormap, ensure_colormap
from numpy.typing import NDArray

_RED = (1, 0.25, 0.2, 1)
_COLOURS = 49
_GOLDEN_TURN = 0.381966


def vivid_colours() -> Any:
    """napari's palette has greys, which vanish on a grey image and pass for the white selection."""
    colours = [
        (*hsv_to_rgb((0.55 + step * _GOLDEN_TURN) % 1, (0.85, 0.6, 0.72)[step % 3], 1), 1)
        for step in range(_COLOURS)
    ]
    return CyclicLabelColormap(colors=[(0, 0, 0, 0), *colours])


def field_colours() -> Any:
    """Clear at 0, which is outside the mask."""
    colours = ensure_colormap("viridis").map(np.linspace(0, 1, 256))
    colours[0] = 0
    return Colormap(colours, name="viridis, clear at 0")


def as_picture(values: NDArray[Any]) -> tuple[NDArray[Any], dict[str, Any]]:
    """A mask, labels or a field as the data and the look of one kind of layer, an Image."""
    if values.dtype.kind == "f":
        most = float(values.max(initial=0, where=np.isfinite(values))) or 1
        return values, {"colormap": field_colours(), "contrast_limits": (0, most), "opacity": 1}
    if values.dtype == bool:
        data, colours = values.view(np.uint8), Colormap([(0, 0, 0, 0), _RED], name="mask")
    else:
        data = np.where(values, (values - 1) % _COLOURS + 1, 0).astype(np.uint8)
        colours = Colormap(vivid_colours().colors, name="labels")
    limits = 0, len(colours.colors) - 1
    return data, {"colormap": colours, "contrast_limits": limits, "opacity": 0.45}


class Surface(layers.Surface):
    """With no slider, napari 0.9 draws the columns as stored but moves them as displayed."""

    @property
    def _view_vertices(self) -> Any:
        shown = super()._view_vertices
        is_unsliced = shown is self.vertices and not self._slice_input.not_displayed
        return shown[:, self._slice_input.displayed] if is_unsliced else shown
