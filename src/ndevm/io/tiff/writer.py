"""Write a mask, labels or a field as a Deflate-compressed TIFF, a block at a time."""

import json
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray

from ndevm import __version__
from ndevm.core.blocks import Region, regions
from ndevm.core.errors import EVMError, warn
from ndevm.core.progress import report
from ndevm.core.threads import stream
from ndevm.io import frame_record
from ndevm.io.output.atomic import atomic_file
from ndevm.io.pixels import Pixels
from ndevm.io.source import extent
from ndevm.io.tiff.descriptions import descriptions, ome_layout

# Strips and not tiles, because ImageJ reads no tiles.
STRIP_BYTES = 1 << 18
# A classic TIFF has 32-bit offsets. The margin covers one more page header and strip.
CLASSIC_BYTES = 2**32 - 2**28
# Fiji's binary tools expect this value.
MASK_FOREGROUND = 255

_MAX_RATIONAL = 2**32 - 1


class _OutgrewClassicTiff(Exception):
    pass


def write_tiff(path: Path, pixels: Pixels, *, ome: bool) -> None:
    frame = pixels.frame
    if 0 in frame.shape:
        raise EVMError(f"A TIFF cannot have an empty axis, got shape {frame.shape}. Write .evm.")
    record: dict[str, Any] = {"frame": frame_record.to_record(frame)}
    order, letters = ome_layout(frame) if ome else ([], None)
    if order != sorted(order):
        pixels, record["order"] = _transposed(pixels, order), order
    texts = descriptions(pixels.frame, pixels.dtype, letters)
    if pixels.dtype.itemsize > 4:
        warn(f"The labels in {path} need 64 bits, which napari opens but Fiji does not.")
    with atomic_file(path) as file:
        # ImageJ reads no BigTIFF, and only compressing shows whether one is needed.
        try:
            _write(file, pixels, texts, record, big=False)
        except _OutgrewClassicTiff:
            file.seek(0)
            file.truncate()
            _write(file, pixels, texts, record, big=True)


class _Transposed:
    """An array-like whose axis `i` is axis `order[i]` of another."""

    def __init__(self, array: Any, order: list[int]) -> None:
        self.array, self.order, self.dtype = array, order, array.dtype

    def original(self, region: Region) -> Region:
        return tuple(region[self.order.index(axis)] for axis in range(len(region)))

    def __getitem__(self, region: Region) -> NDArray[Any]:
        return self.array[self.original(region)].transpose(self.order)


def _transposed(pixels: Pixels, order: list[int]) -> Pixels:
    array = _Transposed(pixels.array, order)
    return Pixels(pixels.frame.take(order), array, lambda part: pixels.any_in(array.original(part)))


def _write(
    file: BinaryIO, pixels: Pixels, texts: list[bytes], record: dict[str, Any], *, big: bool
) -> None:
    *leading, height, width = (1, *pixels.frame.shape)
    y_step, x_step = (1.0, *pixels.frame.spacing)[-2:]
    rows = min(height, max(1, STRIP_BYTES // (width * pixels.dtype.itemsize)))

    def strips() -> Iterator[bytes]:
        for strip in _compressed_strips(pixels, rows):
            if not big and file.tell() + len(strip) > CLASSIC_BYTES:
                raise _OutgrewClassicTiff
            yield strip

    # A second description takes the place that tifffile reserves for its own. In that mode
    # tifffile would drop a width of 1, so an image that narrow goes without.
    has_second = len(texts) > 1 and width > 1
    resolution = _per_unit(x_step), _per_unit(y_step)
    seal = frame_record.tiff_seal([text.decode() for text in texts[: 1 + has_second]], resolution)
    with tifffile.TiffWriter(file, bigtiff=big, ome=False, shaped=has_second) as writer:
        writer.write(
            strips(),
            shape=(math.prod(leading), height, width),
            dtype=pixels.dtype,
            photometric="minisblack",
            compression="adobe_deflate",
            rowsperstrip=rows,
            resolution=resolution,
            resolutionunit="none",
            description=texts[0],
            software=f"ndevm {__version__}",
            metadata={} if has_second else None,
            extratags=[(frame_record.TIFF_TAG, "s", 0, json.dumps(record | {"seal": seal}), True)],
        )
        if has_second:
            writer.overwrite_description(texts[1].decode())


def _compressed_strips(pixels: Pixels, rows: int) -> Iterator[bytes]:
    shape = pixels.frame.shape
    strip_shape = (*[1] * len(shape), rows, shape[-1])[-len(shape) :]

    @cache
    def empty(height: int) -> bytes:
        return _deflated(np.zeros((height, shape[-1]), pixels.dtype))

    def strips_of(region: Region) -> list[bytes]:
        *leading, height, width = (1, *extent(region))
        tops = range(0, height, rows)
        if not pixels.any_in(region):
            return [empty(min(rows, height - top)) for top in tops] * math.prod(leading)
        planes = pixels.block(region, MASK_FOREGROUND).reshape(-1, height, width)
        strips = (plane[top : top + rows] for plane in planes for top in tops)
        # The largest byte is found several times faster than `any` finds one.
        return [_deflated(one) if one.view(np.uint8).max() else empty(len(one)) for one in strips]

    blocks = regions(shape, pixels.dtype.itemsize, strip_shape)
    report("Writing", 0, len(blocks))
    for done, strips in enumerate(stream(strips_of, blocks), 1):
        # Reported first, because tifffile never comes back for more after the last strip.
        report("Writing", done, len(blocks))
        yield from strips


def _deflated(strip: NDArray[Any]) -> bytes:
    # On long runs of one value, zlib-ng is several times faster than zlib and libdeflate.
    encode = imagecodecs.zlibng_encode if imagecodecs.ZLIBNG.available else imagecodecs.zlib_encode
    return bytes(encode(strip, level=2))  # type: ignore[arg-type, unused-ignore]


def _per_unit(step: float) -> tuple[int, int]:
    """Pixels per unit, as the nearest ratio of 32-bit numbers."""
    small = Fraction(max(min(step, 1 / step), 1 / _MAX_RATIONAL)).limit_denominator(_MAX_RATIONAL)
    return (1 / small if step < 1 else small).as_integer_ratio()
