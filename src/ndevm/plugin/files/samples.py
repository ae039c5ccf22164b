"""The samples in napari's File menu."""

from functools import partial
from importlib.resources import files

from ndevm.plugin.files.layer_data import LayerData
from ndevm.plugin.files.reader import read_layers


def _sample(name: str) -> list[LayerData]:
    """The grey image, over its hidden mask."""
    folder = files("ndevm_assets") / "sample_data"
    [(mask, keywords, kind)] = read_layers(str(folder / f"{name}_mask.tif"))
    image = read_layers(str(folder / f"{name}_image.tif"))
    return [(mask, keywords | {"visible": False}, kind), *image]


nuclei_2d = partial(_sample, "nuclei_2d")
touching_3d = partial(_sample, "touching_3d")
foam_3d = partial(_sample, "foam_3d")
cells_4d = partial(_sample, "cells_4d")
channels_5d = partial(_sample, "channels_5d")
