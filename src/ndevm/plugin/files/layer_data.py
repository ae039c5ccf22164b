"""The arrays that layers get, and the record of where they came from."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ndevm.components import Components
from ndevm.core.lazy import parse_index
from ndevm.evm import EVM
from ndevm.plugin.calibration import FRAME

LayerData = tuple[Any, dict[str, Any], str]

# Up to this size a layer gets a plain array, which other plugins expect.
DENSE_BYTES = 1 << 27
ORIGIN = "ndevm_origin"


class ModelArray:
    """A model or a field as a layer wants it: numbers, decoded a plane at a time.

    `axes` says where its axes lie in `shape`, if that has further ones of length 1.
    """

    def __init__(self, model: Any, shape: tuple[int, ...] = (), axes: Sequence[int] = ()) -> None:
        self.model, self.shape = model, shape or model.shape
        self._axes = axes or range(model.ndim)
        self.ndim, self.size = len(self.shape), model.lazy.size
        self.dtype = np.dtype(np.uint8 if isinstance(model, EVM) else model.lazy.dtype)

    def __getitem__(self, index: Any) -> NDArray[Any]:
        picked, finish = parse_index(index, self.shape)
        own = tuple(slice(one.start, one.stop, one.step) for one in (picked[k] for k in self._axes))
        block = np.asarray(self.model.lazy[own]).view(self.dtype)
        return block.reshape(tuple(map(len, picked)))[finish]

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
    model: EVM | Components | None = None


def model_data(
    model: EVM | Components, path: str | None = None, options: dict[str, Any] | None = None
) -> tuple[Any, dict[str, Any]]:
    """The data and the metadata of a Labels layer that shows a mask or components."""
    data = dense_if_small(ModelArray(model))
    return data, {
        ORIGIN: Origin(fingerprint(data), path, options or {}, model),
        FRAME: model._frame,
    }
