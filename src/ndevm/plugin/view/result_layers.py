"""The layers that hold a run's labels, field and tracks. Each source has its own."""

import math
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Tracks

from ndevm.components import Components
from ndevm.plugin.calibration import FRAME
from ndevm.plugin.files.layer_data import ORIGIN, ModelArray, Origin, dense_if_small, fingerprint
from ndevm.plugin.view import owned
from ndevm.plugin.view.looks import field_colours, vivid_colours
from ndevm.plugin.view.placing import Placement, Placing
from ndevm.plugin.work.outcome import Outcome

# In the metadata of a copy that is there to be painted on, and so stays in sight and selected.
PAINTED = "ndevm_painted"

_KINDS = ("field", "labels", "tracks")


class Laid(NamedTuple):
    """A value, and its layer's data and metadata."""

    value: Any
    placing: Placing
    data: Any
    metadata: dict[str, Any]


@dataclass(frozen=True)
class Ready:
    outcome: Outcome
    labels: Laid | None = None
    field: Laid | None = None
    field_limit: float = 1


def made_ready(outcome: Outcome, before: Ready | None = None) -> Ready:
    """Decode what the layers need, off the main thread. What has not changed is kept."""

    def laid(value: Any, earlier: Laid | None) -> Laid | None:
        if value is None or (earlier and earlier.value is value):
            return None if value is None else earlier
        placing = Placing.of(value._frame, outcome.source.frame)
        data = dense_if_small(ModelArray(value, placing.shape, placing.axes))
        is_model = isinstance(value, Components) and data.shape == value.shape
        origin = Origin(fingerprint(data), model=value) if is_model else Origin(0)
        return Laid(value, placing, data, {ORIGIN: origin, FRAME: value._frame})

    # napari would import it on the main thread, for the first layer's features.
    import_module("pandas")
    before = before or Ready(outcome)
    labels, field = laid(outcome.labels, before.labels), laid(outcome.field, before.field)
    most = 1.0 if outcome.field is None else outcome.field.max()
    return Ready(outcome, labels, field, most if 0 < most < math.inf else 1)


def layers_of(viewer: Any, source: Any) -> list[Any]:
    found = (owned.find(viewer, (kind, source.unique_id)) for kind in _KINDS)
    return [layer for layer in found if layer is not None]


def update_labels(viewer: Any, source: Any, ready: Ready, placement: Placement) -> Any:
    """A new layer is hidden, which spares decoding a volume that a surface will cover."""
    outcome, laid = ready.outcome, ready.labels
    is_mask = not isinstance(outcome.value, Components)
    look = {"opacity": 0.35, "colormap": vivid_colours(), "visible": False}
    layer = _update(viewer, source, "labels", Labels, laid, placement, look)
    if layer is not None and laid is not None:
        _rename(layer, f"{source.name} {'mask' if is_mask else 'labels'}")
        table = outcome.table or {}
        has_row_per_label = np.array_equal(table.get("label", ()), laid.value.ids) and not is_mask
        layer.features = {"index": table["label"], **table} if table and has_row_per_label else {}
        # Paint would not reach the table, and the next run would wipe it out.
        layer.editable = False
    return layer


def update_field(viewer: Any, source: Any, ready: Ready, placement: Placement) -> Any:
    limits = (0, ready.field_limit)
    look = {"colormap": field_colours(), "contrast_limits": limits, "visible": False, "rgb": False}
    layer = _update(viewer, source, "field", Image, ready.field, placement, look)
    if layer is not None:
        stages = ready.outcome.run.done()
        made = next(one for one in stages if one.after.value is ready.outcome.field)
        _rename(layer, f"{source.name} {made.entry.do}")
        if tuple(layer.contrast_limits_range) != limits:
            layer.contrast_limits_range = layer.contrast_limits = limits
        layer.colorbar.visible = True
    return layer


def update_tracks(viewer: Any, source: Any, ready: Ready, placement: Placement) -> str:
    """It returns a note if there are tracks that napari cannot draw."""
    role, tracks, laid = ("tracks", source.unique_id), ready.outcome.tracks, ready.labels
    owned.remove(viewer, role)
    if tracks is None or laid is None or tracks.labels.shape != laid.value.shape:
        return ""
    if list(tracks.point_axes) != list(range(len(laid.placing.shape))):
        return "napari draws tracks on TYX and TZYX stacks only. The labels follow them even so."
    # A later step may have removed some.
    points = tracks.points[np.isin(tracks.points[:, 0], laid.value.ids)]
    if len(points):
        ids = set(points[:, 0].astype(int).tolist())
        graph = {id: above for id, above in tracks.graph.items() if {id, *above} <= ids}
        layer = Tracks(points, graph=graph, name=f"{source.name} tracks", **placement)
        owned.add(viewer, layer, role)
    return ""


def _update(
    viewer: Any,
    source: Any,
    kind: str,
    layer_type: Any,
    laid: Laid | None,
    placement: Placement,
    look: dict[str, Any],
) -> Any:
    role = (kind, source.unique_id)
    layer = owned.find(viewer, role)
    if layer is not None and (laid is None or layer.ndim != laid.data.ndim):
        viewer.layers.remove(layer)
        layer = None
    if laid is None:
        return None
    if layer is None:
        layer = layer_type(laid.data, name=f"{source.name} {kind}", **look, **placement)
        layer.metadata["ndevm_name"] = layer.name
        owned.add(viewer, layer, role, select=not source.metadata.get(PAINTED))
    elif layer.data is not laid.data:
        layer.data = laid.data
    owned.lay(layer, placement)
    layer.metadata.update(laid.metadata)
    return layer


def _rename(layer: Any, name: str) -> None:
    """A name that the user gave stays."""
    given = layer.metadata["ndevm_name"]
    if layer.name.startswith(given) and given != name:
        layer.name = layer.metadata["ndevm_name"] = name
