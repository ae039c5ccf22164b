"""Write the voxels in raster order after a header, a block at a time."""

import math
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache, partial
from typing import Any, BinaryIO, TypeVar

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region, regions
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.progress import reported
from ndevm.core.threads import stream
from ndevm.io.pixels import Pixels
from ndevm.io.source import extent

Result = TypeVar("Result")
# For each stored axis, the slowest first: the frame's axis, or None for one of length 1.
Order = Sequence[int | None]
# Deflate, no name, no time, and an unknown system.
_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"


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
