"""The arrays that layers get, and the record of where they came from."""

import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ndevm.components import Components
from ndevm.evm import EVM
from ndevm.plugin.calibration import FRAME
from ndevm.plugin.script import Traced

LayerData = tuple[Any, dict[str, Any], str]

# Up to this size a layer gets a plain array, which other plugins expect.
DENSE_BYTES = 1 << 27
ORIGIN = "ndevm_origin"


class ModelArray:
    """A model as a Labels layer wants it: integers, decoded a plane at a time."""

    def __init__(self, model: EVM | Components) -> None:
        self.model = model
        self.shape, self.ndim, self.size = model.shape, model.ndim, model.lazy.size
        self.dtype = np.dtype(np.uint8 if isinstance(model, EVM) else model.lazy.dtype)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        return np.asarray(self.model.lazy[index]).view(self.dtype)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)


def dense_if_small(array: Any) -> Any:
    return np.asarray(array) if array.size * array.dtype.itemsize <= DENSE_BYTES else array


def fingerprint(data: Any) -> int:
    """A number that changes when a layer is painted on, or gets other data."""
    return zlib.crc32(np.ascontiguousarray(data).data) if isinstance(data, np.ndarray) else id(data)


@dataclass(frozen=True)
class Origin:
    """The file or the model that a layer's data came from. It holds while the fingerprint does."""

    fingerprint: int
    path: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    model: Traced[Any] | None = None


def model_data(model: Traced[Any]) -> tuple[Any, dict[str, Any]]:
    """The data and the metadata of a Labels layer that shows a mask or components."""
    data = dense_if_small(ModelArray(model.value))
    return data, {ORIGIN: Origin(fingerprint(data), model=model), FRAME: model.value._frame}
