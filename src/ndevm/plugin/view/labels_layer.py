"""The Labels layer that shows a source's components."""

from colorsys import hsv_to_rgb
from typing import Any

from napari.layers import Labels
from napari.utils.colormaps import CyclicLabelColormap

from ndevm.plugin.calibration import placement_of
from ndevm.plugin.view import owned

_COLOURS = 49
_GOLDEN_TURN = 0.381966


def update_labels(
    viewer: Any, source: Any, data: Any, metadata: dict[str, Any], features: dict[str, Any]
) -> Any:
    """Fill the source's own labels layer, which is made hidden if there is none, and return it."""
    role = ("labels", source.unique_id)
    labels = owned.find(viewer, role)
    if labels is not None and labels.ndim != data.ndim:
        viewer.layers.remove(labels)
        labels = None
    if labels is None:
        look = {"name": f"{source.name} labels", "opacity": 0.35, "colormap": vivid_colours()}
        labels = Labels(data, visible=False, **look, **placement_of(source))
        owned.add(viewer, labels, role)
    else:
        labels.data = data
        owned.lay_over(labels, source)
    labels.metadata.update(metadata)
    labels.features = features
    # Paint would not reach the table, and the next run would wipe it out.
    labels.editable = False
    return labels


def hide_labels(*layers: Any) -> None:
    """Hide those that are Labels layers: two sets of colours on the same voxels would mix."""
    for layer in layers:
        if isinstance(layer, Labels):
            layer.visible = False


def vivid_colours() -> Any:
    """napari's palette has greys, which vanish on a grey image and pass for the white selection."""
    colours = [
        (*hsv_to_rgb((0.55 + step * _GOLDEN_TURN) % 1, (0.85, 0.6, 0.72)[step % 3], 1), 1)
        for step in range(_COLOURS)
    ]
    return CyclicLabelColormap(colors=[(0, 0, 0, 0), *colours])
