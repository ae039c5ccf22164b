"""Open napari with a stack and the panel."""

import os
import sys
from typing import Any

from ndevm.core.errors import EVMError
from ndevm.core.foreground import Foreground
from ndevm.core.frame import Frame
from ndevm.io.paths import PathLike
from ndevm.plugin.files import samples
from ndevm.plugin.files.layer_data import LayerData
from ndevm.plugin.files.reader import read_layers

_RULE = ("threshold", "value", "invert", "smooth", "threshold_per")


def view(path: PathLike | None = None, **keys: Any) -> None:
    """Show a file, or else a sample, until the window closes. The keys are those of `read`."""
    keys = {name: key for name, key in keys.items() if key is not None and key is not False}
    rule = {name: keys.pop(name) for name in _RULE if name in keys}
    if path is None and keys:
        raise EVMError(f"{', '.join(keys)} can only apply to a file. Name one.")
    layers = samples.foam_3d() if path is None else read_layers(path, **keys)
    # A mistake is reported before a window opens.
    data, keywords, _ = layers[-1]
    axes = "".join(keywords.get("axis_labels", ())) or None
    Foreground.checked(Frame.checked(data.shape, axes, keywords["scale"]), **rule)
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        raise EVMError("There is no display to open a window on. Over SSH, connect with ssh -X.")
    import napari

    viewer = napari.Viewer(title="ndevm")
    show(viewer, layers, **rule)
    napari.run()


def show(viewer: Any, layers: list[LayerData], **rule: Any) -> Any:
    """Add the layers and the panel to a viewer, and return the panel."""
    from qtpy.QtWidgets import QApplication

    for data, keywords, kind in layers:
        getattr(viewer, f"add_{kind}")(data, **keywords)
    _, panel = viewer.window.add_plugin_dock_widget("ndevm")
    if rule:
        preset = {"threshold": None, "value": None} if rule.keys() & {"threshold", "value"} else {}
        panel.session.change_keys({"do": "read", **preset, **rule})
    # napari fitted the layers to a canvas from which the panel has since taken its room.
    QApplication.processEvents()
    viewer.reset_view()
    return panel
