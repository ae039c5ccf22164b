"""Read a region of an array that lies in raster order after a header."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core import blocks
from ndevm.core.blocks import Region
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.source import WORTH_A_SEEK, Source, damaged, extent
from ndevm.io.volumes.streams import Fill, Gzipped, Stream


class Part(NamedTuple):
    """A stream, and where in it the voxels start."""

    stream: Stream
    offset: int


def byte_count(path: Path, shape: Sequence[int], dtype: np.dtype[Any]) -> int:
    if min(shape, default=0) < 1:
        raise damaged(path, f"its header gives the shape {tuple(shape)}")
    return math.prod(shape) * dtype.itemsize


def raster_source(
    path: Path, shape: tuple[int, ...], dtype: np.dtype[Any], parts: Sequence[Part]
) -> Source:
    """The array, with no calibration. Several parts hold equal shares of it, one after another."""
    share, row = byte_count(path, shape, dtype) // len(parts), shape[-1] * dtype.itemsize
    doubts = []
    for held, offset in parts:
        counts = f"it holds {held.length:,} bytes, and the header describes {offset + share:,}"
        if held.length < offset + share:
            raise damaged(held.path, counts)
        # Less than a row is padding, or a line's end.
        if held.length - offset - share >= max(row, 3):
            doubts.append(f"Part of {held.path} is not read: {counts}. Check the shape {shape}.")
    try:
        frame = Frame.checked(shape)
    except EVMError as error:
        raise EVMError(f"Cannot read {path}: {error}") from None

    def read(region: Region) -> NDArray[Any]:
        with _joined(parts, share) as fill:
            return _read(fill, shape, dtype, region)

    # A part of a gzipped plane costs as much as all of it.
    by_planes = isinstance(parts[0].stream, Gzipped)
    whole = 2 if by_planes and math.prod(shape[-2:]) * dtype.itemsize <= blocks.BLOCK_BYTES else 0
    chunks = tuple(length if axis >= len(shape) - whole else 1 for axis, length in enumerate(shape))
    files = dict.fromkeys(file.resolve() for file in (path, *(part.stream.path for part in parts)))
    return Source(frame, dtype.newbyteorder("="), chunks, read, (*files,), warnings=(*doubts[:1],))


@contextmanager
def _joined(parts: Sequence[Part], share: int) -> Iterator[Fill]:
    def fill_across(offset: int, buffer: NDArray[np.uint8]) -> None:
        for index in range(offset // share, -(-(offset + buffer.size) // share)):
            low = max(offset, index * share)
            with parts[index].stream.opened() as fill:
                wanted = buffer[low - offset : (index + 1) * share - offset]
                fill(parts[index].offset + low % share, wanted)

    if len(parts) > 1:
        yield fill_across
    else:
        with parts[0].stream.opened() as fill:
            yield lambda offset, buffer: fill(parts[0].offset + offset, buffer)


def _read(fill: Fill, shape: tuple[int, ...], dtype: np.dtype[Any], region: Region) -> NDArray[Any]:
    """Each read takes consecutive indices of one axis, with the axes after it whole."""
    out = np.empty(extent(region), dtype)
    strides = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]
    axis = len(shape) - 1
    while (
        axis
        and (shape[axis] - out.shape[axis]) * strides[axis] < WORTH_A_SEEK
        and strides[axis - 1] <= blocks.BLOCK_BYTES
    ):
        axis -= 1
    inner, batch = shape[axis + 1 :], max(1, blocks.BLOCK_BYTES // strides[axis])
    corner = sum(part.start * stride for part, stride in zip(region[: axis + 1], strides))
    for outer in np.ndindex(out.shape[:axis]):
        start = corner + sum(index * stride for index, stride in zip(outer, strides))
        for low in range(0, out.shape[axis], batch):
            target = out[outer][low : low + batch]
            held = target if target.shape[1:] == inner else np.empty((len(target), *inner), dtype)
            fill(start + low * strides[axis], held.reshape(-1).view(np.uint8))
            if held is not target:
                target[...] = held[(slice(None), *region[axis + 1 :])]
    return out.astype(dtype.newbyteorder("="), copy=False)
