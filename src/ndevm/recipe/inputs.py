"""Open a recipe's inputs, be they files, arrays or models, without reading their voxels."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ndevm.core.blocks import as_sliceable, storage_of
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.framed import Framed
from ndevm.io.files import open_any
from ndevm.io.image import Image
from ndevm.io.units import normalised


class Opened(NamedTuple):
    """An array-like or a model, and its frame. It also serves as an input."""

    data: Any
    frame: Frame

    @property
    def grey(self) -> Any:
        return self.data.lazy if isinstance(self.data, Framed) else self.data


class Inputs:
    """Opens each input once for each set of options, so that it warns once."""

    def __init__(self, sources: Sequence[Any]) -> None:
        self._sources = sources
        self._opened: dict[str, Opened] = {}

    def open(self, opening: Mapping[str, Any]) -> Opened:
        options = dict(opening)
        index = options.pop("input", 0)
        if index >= len(self._sources):
            raise EVMError(
                f"input = {index} needs {index + 1} inputs, and there are {len(self._sources)}."
            )
        key = repr((index, sorted(options.items())))
        if key not in self._opened:
            self._opened[key] = _open(self._sources[index], options)
        return self._opened[key]


def _open(source: Any, options: dict[str, Any]) -> Opened:
    if isinstance(source, str | os.PathLike):
        return _framed(open_any(source, **options))
    data, frame = _framed(source)
    if options.get("series"):
        raise EVMError("The input is an array and no file, so series does not apply to it.")
    axes, channel, unit = options.get("axes"), options.get("channel"), options.get("unit")
    if axes is not None and len(axes) == frame.ndim:
        frame, axes = frame.overridden(axes), None
    if channel is not None:
        data, frame = _one_channel(data, frame, channel)
    frame = frame.overridden(axes, options.get("spacing"), normalised(unit) or unit)
    return Opened(data._reframed(frame) if isinstance(data, Framed) else data, frame)


def _framed(source: Any) -> Opened:
    if isinstance(source, Opened):
        return source
    if isinstance(source, Framed | Image):
        return Opened(source, source._frame if isinstance(source, Framed) else source.frame)
    array = as_sliceable(source)
    return Opened(array, Frame.checked(array.shape))


def _one_channel(data: Any, frame: Frame, channel: int) -> Opened:
    if "C" not in (frame.axes or ""):
        raise EVMError("A channel of an array needs an axis C. Name the axes, as in 'CYX'.")
    axis = frame.axis("C")
    if not 0 <= channel < frame.shape[axis]:
        raise EVMError(f"channel must be 0 to {frame.shape[axis] - 1}, got {channel}.")
    rest = frame.take(frame.other_axes([axis]))
    if type(data) is np.ndarray or hasattr(data, "dask"):
        return Opened(data[(slice(None),) * axis + (channel,)], rest)
    return Opened(_Channel(Opened(data, frame).grey, axis, channel), rest)


class _Channel:
    """One index of an array-like's axis. Indexing the array itself might read it all."""

    def __init__(self, array: Any, axis: int, index: int) -> None:
        self._array, self._axis, self._index = array, axis, index
        self.shape = (*array.shape[:axis], *array.shape[axis + 1 :])
        self.dtype, chunks = array.dtype, storage_of(array)[1]
        self.chunks = chunks and (*chunks[:axis], *chunks[axis + 1 :])

    def __getitem__(self, region: tuple[Any, ...]) -> Any:
        return self._array[(*region[: self._axis], self._index, *region[self._axis :])]
