"""Save layers with their calibration."""

from typing import Any

from ndevm.components import Components
from ndevm.core.errors import EVMError
from ndevm.evm import EVM
from ndevm.io.files import write
from ndevm.plugin.calibration import frame_of
from ndevm.plugin.content import Content, content_of, glimpse
from ndevm.plugin.files.layer_data import ModelArray


def write_labels(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    write(path, _model(data[0] if attributes.get("multiscale") else data, attributes))
    return [path]


def write_mask(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save an Image layer, unless that would lose grey values."""
    data = data[0] if attributes.get("multiscale") else data
    # The guess spares a grey image the encoding, and the count settles the rest.
    if not attributes.get("rgb") and content_of(glimpse(data)) is Content.MASK:
        model = _model(data, attributes)
        if isinstance(model, Components) and len(model) <= 1:
            write(path, model.mask())
            return [path]
    raise EVMError(
        f"{attributes.get('name', 'The image')!r} has several non-zero values, and a mask holds "
        "one. Label it, and save the labels."
    )


def _model(data: Any, attributes: dict[str, Any]) -> EVM | Components:
    model = data.model if isinstance(data, ModelArray) else None
    if not (isinstance(model, EVM | Components) and model.shape == data.shape):
        model = Components.from_array(data)
    return model._reframed(frame_of(data.shape, attributes))
