"""Open napari with a stack and the panel."""

import os
import sys
from typing import Any

from ndevm.core.errors import EVMError
from ndevm.core.foreground import Foreground
from ndevm.io.paths import PathLike
from ndevm.plugin.files import samples
from ndevm.plugin.files.layer_data import LayerData
from ndevm.plugin.files.reader import read_layers
from ndevm.plugin.source import Choice, Rule


def view(
    path: PathLike | None = None,
    *,
    threshold: float | str | None = None,
    value: float | None = None,
    invert: bool = False,
    **options: Any,
) -> None:
    """Show a file, or else a sample, until the window closes. Options are as for `ndevm.read`."""
    # A mistake is reported before a window opens.
    Foreground.choose([], 0 if _is_otsu(threshold) else threshold, value, invert)
    options = {name: option for name, option in options.items() if option is not None}
    if path is None and options:
        raise EVMError(f"{', '.join(options)} can only apply to a file. Name one.")
    layers = samples.foam_3d() if path is None else read_layers(path, **options)
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        raise EVMError("There is no display to open a window on. Over SSH, connect with ssh -X.")
    import napari

    viewer = napari.Viewer(title="ndevm")
    show(viewer, layers, threshold, value, invert)
    napari.run()


def show(
    viewer: Any,
    layers: list[LayerData],
    threshold: float | str | None = None,
    value: float | None = None,
    invert: bool = False,
) -> Any:
    """Add the layers and the panel to a viewer, and return the panel."""
    from qtpy.QtWidgets import QApplication

    for data, keywords, kind in layers:
        getattr(viewer, f"add_{kind}")(data, **keywords)
    _, panel = viewer.window.add_plugin_dock_widget("ndevm")
    if _is_otsu(threshold):
        choice = Choice(Rule.OTSU, invert=invert)
    elif threshold is not None:
        choice = Choice(Rule.ABOVE, float(threshold), invert)
    elif value is not None:
        choice = Choice(Rule.EQUAL, value, invert)
    else:
        choice = Choice(panel.source_form.choice().rule, invert=bool(invert))
    panel.source_form.set_choice(choice)
    # napari fitted the layers to a canvas from which the panel has since taken its room.
    QApplication.processEvents()
    viewer.reset_view()
    return panel


def _is_otsu(threshold: float | str | None) -> bool:
    return isinstance(threshold, str) and threshold.lower() == "otsu"
