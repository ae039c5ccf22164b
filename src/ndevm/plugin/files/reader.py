"""Open any file in the table of formats as calibrated layers."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.io.channels import TrueColourError
from ndevm.io.files import open_any
from ndevm.io.formats import stem, suffix_of
from ndevm.io.image import Image, open_image
from ndevm.io.paths import PathLike, as_path, is_zarr
from ndevm.plugin.calibration import FRAME, placement_for
from ndevm.plugin.content import Content, content_of, glimpse
from ndevm.plugin.files.layer_data import (
    ORIGIN,
    LayerData,
    Origin,
    dense_if_small,
    fingerprint,
    model_data,
)


def get_reader(path: str | Sequence[str]) -> Callable[[Any], list[LayerData]] | None:
    """Take one file, store or folder of planes. A list to be stacked is left to napari."""
    if not isinstance(path, str):
        return None
    place = Path(path)
    files = place.iterdir() if place.is_dir() else [place]
    is_known = is_zarr(place) or any(suffix_of(file) and file.is_file() for file in files)
    return read_layers if is_known else None


def read_layers(path: PathLike, **options: Any) -> list[LayerData]:
    """The layers of a file. The options are those of `ndevm.read_labels`."""
    path = as_path(path).absolute()
    name = stem(path)
    try:
        stored = open_any(path, **options)
    except TrueColourError:
        return _colour_layers(path, name, options)
    if stored.ndim < 2 or 0 in stored.shape:
        raise EVMError(f"{path} has shape {stored.shape}, so there is no plane to show.")
    if isinstance(stored, Image):
        data, keywords = _file_layer(stored, path, options, name=name)
        if _suits_a_labels_layer(path, data):
            return [(data, keywords, "labels")]
        return [_as_image(data, keywords)]
    data, metadata = model_data(stored, str(path), options)
    return [(data, {"name": name, "metadata": metadata, **placement_for(stored._frame)}, "labels")]


def _file_layer(
    image: Image, path: Path, options: dict[str, Any], **look: Any
) -> tuple[Any, dict[str, Any]]:
    data = dense_if_small(image)
    origin = Origin(fingerprint(data), str(path), options)
    metadata = {ORIGIN: origin, FRAME: image.frame}
    return data, {"metadata": metadata, **placement_for(image.frame), **look}


def _as_image(data: Any, keywords: dict[str, Any]) -> LayerData:
    if isinstance(data, Image):
        # napari would read more of a large file to find the limits.
        planes = glimpse(data)
        finite = planes[np.isfinite(planes)].astype(float)
        least, most = finite.min(initial=0), finite.max(initial=0)
        keywords["contrast_limits"] = (least, most if most > least else least + 1)
    return data, keywords | {"rgb": False}, "image"


def _suits_a_labels_layer(path: Path, data: Any) -> bool:
    if data.dtype.kind not in "iu":
        return False
    return content_of(glimpse(data)) is Content.LABELS or _is_marked_as_labels(path)


def _is_marked_as_labels(path: Path) -> bool:
    if not is_zarr(path):
        return False
    from ndevm.io.zarr.reader import import_zarr

    attributes = dict(import_zarr().open(path, mode="r").attrs)
    return "image-label" in attributes.get("ome", attributes)


def _colour_layers(path: Path, name: str, options: dict[str, Any]) -> list[LayerData]:
    """A layer for each colour: together they show the picture, and each can be labeled."""
    layers = []
    for channel, colour in enumerate(("red", "green", "blue")):
        chosen: dict[str, Any] = options | {"channel": channel}
        look = {"name": f"{name} {colour}", "colormap": colour, "blending": "additive"}
        layers.append(_as_image(*_file_layer(open_image(path, **chosen), path, chosen, **look)))
    return layers
