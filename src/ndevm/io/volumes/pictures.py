"""Open one PNG or BMP picture. As in a TIFF, a palette is ignored and the stored numbers count."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.core.errors import EVMError
from ndevm.core.limits import check_memory
from ndevm.io.source import Colour, Source, StoredFile, blamed_on, choose_series, damaged
from ndevm.io.units import Calibration, converted
from ndevm.io.volumes.raster import byte_count
from ndevm.io.volumes.streams import DEFLATE_GAIN

_PNG_START, _PNG_END = b"\x89PNG\r\n\x1a\n", b"\0\0\0\0IEND\xaeB`\x82"
# By PNG's colour type: grey, RGB, a palette, grey with alpha, and RGBA.
_PNG_SAMPLES, _PNG_PALETTE = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}, 3
_BMP_FILE_HEADER, _BMP_OLD_HEADER, _BMP_RUN_LENGTH = 14, 12, (1, 2)
# What screens, printers and plotting libraries write, knowing nothing about the specimen.
_PLACEHOLDER_DPI = (25.4, 72, 96, 100, 120, 144, 150, 192, 200, 300)


def open_png(path: Path, series: int | None) -> Source:
    stored = StoredFile.at(path)
    with stored.opened() as file, blamed_on(path):
        if file.read(len(_PNG_START)) != _PNG_START:
            raise EVMError(f"{path} is not a PNG file: it does not start as one. Export it again.")
        before = {kind: chunk[8:-4] for kind, chunk in _png_chunks(file, stored.size, b"IDAT")}
        width, height, bits, colour_type = struct.unpack_from(">IIBB", before[b"IHDR"])
        samples = _PNG_SAMPLES[colour_type]
        file.seek(-len(_PNG_END), io.SEEK_END)
        if file.read() != _PNG_END:
            file.seek(len(_PNG_START))
            for _ in _png_chunks(file, stored.size):
                pass
        if width * height * samples * bits // 8 > DEFLATE_GAIN * stored.size:
            raise damaged(path, f"its {stored.size:,} bytes cannot hold {height} x {width} pixels")
        *per_metre, is_metric = struct.unpack(">IIB", before.get(b"pHYs", bytes(9)))
        palette = np.frombuffer(before.get(b"PLTE", b""), np.uint8).reshape(-1, 3)
    dtype = np.dtype({1: bool, 16: np.uint16}.get(bits, np.uint8))
    shape = (height, width, samples)[: 2 + (samples > 1)]
    source = _source(stored, shape, dtype, _decoded_png, per_metre * is_metric, series)
    is_animated = int.from_bytes(before.get(b"acTL", b"")[:4]) > 1
    doubts = [f"{path} is animated, and only its first picture is read."] * is_animated
    return source.with_warnings(*doubts, *_palette_doubts(path, palette) * (samples == 1))


def _png_chunks(file: Any, size: int, until: bytes = b"IEND") -> Iterator[tuple[bytes, bytes]]:
    """The type and all bytes of each chunk before the first of that type."""
    while True:
        start = file.read(8)
        length, kind = int.from_bytes(start[:4]), start[4:]
        if not kind.isalpha() or file.tell() + length + 4 > size:
            raise EOFError("it ends before its last chunk")
        if kind == until:
            return
        yield kind, start + file.read(length + 4)


def _decoded_png(content: bytes) -> NDArray[Any]:
    """libpng gets the pixels alone and as grey, or it would apply the palette and transparency."""
    import imagecodecs

    file = io.BytesIO(content)
    file.seek(len(_PNG_START))
    header, *pixels = (
        chunk for kind, chunk in _png_chunks(file, len(content)) if kind in (b"IHDR", b"IDAT")
    )
    bits, colour_type = header[16:18]
    if colour_type == _PNG_PALETTE:
        if zlib.crc32(header[4:-4]) != int.from_bytes(header[-4:]):
            raise ValueError("its header has a wrong checksum")
        as_grey = header[4:17] + b"\0" + header[18:-4]
        header = header[:4] + as_grey + zlib.crc32(as_grey).to_bytes(4)
    values = imagecodecs.png_decode(b"".join([_PNG_START, header, *pixels, _PNG_END]))
    # It stretches fewer bits to 8.
    return values // np.uint8(255 // (2**bits - 1)) if bits < 8 else values


def open_bmp(path: Path, series: int | None) -> Source:
    from PIL.BmpImagePlugin import BmpImageFile

    stored = StoredFile.at(path)
    with stored.opened() as file, blamed_on(path):
        if not (head := file.read(64)).startswith(b"BM"):
            raise EVMError(f"{path} is not a BMP file: it does not start as one. Export it again.")
        file.seek(0)
        picture, bits = BmpImageFile(file), _bmp_bits(head)
        (width, height), offset = picture.size, picture.tile[0][2]
        is_packed = picture.info["compression"] in _BMP_RUN_LENGTH
        # Rows are padded to four bytes. Of packed ones, only the header knows the size.
        rows = (
            int.from_bytes(head[34:38], "little")
            if is_packed
            else -(-width * bits // 32) * 4 * height
        )
        if offset + rows > stored.size + 3 * (not is_packed):
            raise damaged(
                path, f"it has {stored.size:,} bytes and its pixels reach {offset + rows:,}"
            )
        per_metre = [dpi / 0.0254 for dpi in picture.info.get("dpi", ())]
        entries = picture.palette.getdata() if picture.palette else ("BGR", b"")
        palette = np.frombuffer(bytes(entries[1]), np.uint8).reshape(-1, len(entries[0]))[:, :3]
    shape = (height, width) if bits <= 8 else (height, width, len(picture.mode))
    dtype = np.dtype(bool if bits == 1 else np.uint8)
    source = _source(stored, shape, dtype, _decoded_bmp, per_metre, series)
    return source.with_warnings(*_palette_doubts(path, palette))


def _bmp_bits(head: bytes) -> int:
    return head[24 if head[_BMP_FILE_HEADER] == _BMP_OLD_HEADER else 28]


def _decoded_bmp(content: bytes) -> NDArray[Any]:
    from PIL.BmpImagePlugin import BmpImageFile

    if _bmp_bits(content) <= 8:
        # Pillow guesses the bits from a grey palette, and misreads 8 bits of black and white.
        first = _BMP_FILE_HEADER + content[_BMP_FILE_HEADER]
        content = content[:first] + b"\1\2\3" + content[first + 3 :]
    return np.asarray(BmpImageFile(io.BytesIO(content)))


def _source(
    stored: StoredFile,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    decode: Callable[[bytes], NDArray[Any]],
    per_metre: list[Any],
    series: int | None,
) -> Source:
    path = stored.path
    check_memory(byte_count(path, shape, dtype), f"The picture {path}", "Save it as a tiled TIFF.")
    choose_series(path, [f"shape {shape}"], series)
    calibration = Calibration()
    for letter, count in zip("XY", map(round, per_metre)):
        is_placeholder = any(
            math.isclose(count * 0.0254, dpi, rel_tol=2e-3) for dpi in _PLACEHOLDER_DPI
        )
        if count > 1 and not is_placeholder:
            calibration.offer({letter: converted(1 / count, "m", "µm")}, "µm")

    def read(region: Region) -> NDArray[Any]:
        with stored.opened() as file, blamed_on(path):
            return np.array(decode(file.read()).reshape(shape)[region], dtype)

    axes = "YXS"[: len(shape)]
    colour = Colour(2, 1 if shape[2] == 2 else 3) if len(shape) == 3 else None
    frame = calibration.frame(shape, axes, axes)
    return Source(frame, dtype, shape, read, (path.resolve(),), colour, steps=calibration.steps)


def _palette_doubts(path: Path, palette: NDArray[np.uint8]) -> list[str]:
    """Programs that shrink files put a grey image's values into a palette, in any order."""
    rises = np.diff(np.trim_zeros(palette[:, 0], "b").astype(int))
    if (palette != palette[:, :1]).any() or not ((rises > 0).any() and (rises < 0).any()):
        return []
    return [
        f"{path} has a palette of greys in no order, and its indices are read. If it is a grey "
        "image, save it again as 8-bit grey."
    ]
