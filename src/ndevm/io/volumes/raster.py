"""An array that lies in raster order after a header: read a region of it, or write it in blocks."""

import math
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ndevm.core import blocks
from ndevm.core.blocks import Region, regions
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.progress import reported
from ndevm.core.threads import stream
from ndevm.io.pixels import Pixels
from ndevm.io.source import Source, damaged, extent
from ndevm.io.volumes.streams import Fill, Gzipped, Stream

Result = TypeVar("Result")
# For each stored axis, the slowest first: the frame's axis, or None for one of length 1.
Order = Sequence[int | None]

# Skipping a gap pays once it is this many bytes long.
_WORTH_A_SEEK = 1 << 14
# Deflate, no name, no time, and an unknown system.
_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"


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
        and (shape[axis] - out.shape[axis]) * strides[axis] < _WORTH_A_SEEK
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


def stored_shape(frame: Frame, order: Order) -> tuple[int, ...]:
    if 0 in frame.shape:
        raise EVMError(f"Only .evm can hold an empty axis, got shape {frame.shape}.")
    return tuple(1 if axis is None else frame.shape[axis] for axis in order)


@contextmanager
def written_blocks(
    pixels: Pixels, order: Order, prepare: Callable[[NDArray[Any]], Result]
) -> Iterator[Iterator[Result]]:
    """``prepare(values)`` of each block in the stored order, with threads working ahead.

    The values are flat and little-endian. A mask's are 0 and 1.
    """
    frame, dtype = pixels.frame, pixels.dtype.newbyteorder("<")
    # An axis that is not stored has length 1, so its place does not matter.
    axes = sorted(range(frame.ndim), key=lambda axis: order.index(axis) if axis in order else -1)

    @cache
    def empty(count: int) -> Result:
        return prepare(np.zeros(count, dtype))

    def prepared(stored: Region) -> Result:
        parts = dict(zip(order, stored))
        region = tuple(parts.get(axis, slice(0, 1)) for axis in range(frame.ndim))
        if not pixels.any_in(region):
            return empty(math.prod(extent(region)))
        return prepare(np.asarray(pixels.block(region, 1).transpose(axes), dtype).ravel())

    cut = regions(stored_shape(frame, order), dtype.itemsize)
    with closing(stream(prepared, cut)) as results:  # type: ignore[type-var]
        yield reported("Writing", results, len(cut))


def write_raster(
    file: BinaryIO, head: bytes, pixels: Pixels, order: Order, *, compressed: bool
) -> None:
    """Write `head` and then the voxels, as they are or as one gzip stream."""
    if not compressed:
        file.write(head)
        with written_blocks(pixels, order, lambda values: values.data) as pieces:
            file.writelines(pieces)
        return
    # Many readers stop after a first gzip member. Flushed pieces make up one, on all threads.
    checksum, length = zlib.crc32(head), len(head)
    file.write(_GZIP_HEADER + _deflated(head)[1])
    with written_blocks(pixels, order, _deflated) as pairs:
        for values, packed in pairs:
            checksum, length = zlib.crc32(values, checksum), length + values.nbytes
            file.write(packed)
    file.write(_deflater().flush() + struct.pack("<II", checksum, length % 2**32))


_deflater = partial(zlib.compressobj, 2, zlib.DEFLATED, -zlib.MAX_WBITS)


def _deflated(values: Any) -> tuple[Any, bytes]:
    deflater = _deflater()
    return values, deflater.compress(values) + deflater.flush(zlib.Z_SYNC_FLUSH)
