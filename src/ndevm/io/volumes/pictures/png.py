"""Open one PNG picture."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.errors import EVMError
from ndevm.io.source import Source, StoredFile, blamed_on, damaged
from ndevm.io.volumes.pictures.picture import palette_doubts, picture_source
from ndevm.io.volumes.streams import DEFLATE_GAIN

_START, _END = b"\x89PNG\r\n\x1a\n", b"\0\0\0\0IEND\xaeB`\x82"
# By PNG's colour type: grey, RGB, a palette, grey with alpha, and RGBA.
_SAMPLES, _PALETTE = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}, 3


def open_png(path: Path, series: int | None) -> Source:
    stored = StoredFile.at(path)
    with stored.opened() as file, blamed_on(path):
        if file.read(len(_START)) != _START:
            raise EVMError(f"{path} is not a PNG file: it does not start as one. Export it again.")
        before = {kind: chunk[8:-4] for kind, chunk in _chunks(file, stored.size, b"IDAT")}
        width, height, bits, colour_type = struct.unpack_from(">IIBB", before[b"IHDR"])
        samples = _SAMPLES[colour_type]
        file.seek(-len(_END), io.SEEK_END)
        if file.read() != _END:
            file.seek(len(_START))
            for _ in _chunks(file, stored.size):
                pass
        if width * height * samples * bits // 8 > DEFLATE_GAIN * stored.size:
            raise damaged(path, f"its {stored.size:,} bytes cannot hold {height} x {width} pixels")
        *per_metre, is_metric = struct.unpack(">IIB", before.get(b"pHYs", bytes(9)))
        palette = np.frombuffer(before.get(b"PLTE", b""), np.uint8).reshape(-1, 3)
    dtype = np.dtype({1: bool, 16: np.uint16}.get(bits, np.uint8))
    shape = (height, width, samples)[: 2 + (samples > 1)]
    source = picture_source(stored, shape, dtype, _decoded, per_metre * is_metric, series)
    is_animated = int.from_bytes(before.get(b"acTL", b"")[:4]) > 1
    doubts = [f"{path} is animated, and only its first picture is read."] * is_animated
    return source.with_warnings(*doubts, *palette_doubts(path, palette) * (samples == 1))


def _chunks(file: Any, size: int, until: bytes = b"IEND") -> Iterator[tuple[bytes, bytes]]:
    """The type and all bytes of each chunk before the first of that type."""
    while True:
        start = file.read(8)
        length, kind = int.from_bytes(start[:4]), start[4:]
        if not kind.isalpha() or file.tell() + length + 4 > size:
            raise EOFError("it ends before its last chunk")
        if kind == until:
            return
        yield kind, start + file.read(length + 4)


def _decoded(content: bytes) -> NDArray[Any]:
    """libpng gets the pixels alone and as grey, or it would apply the palette and transparency."""
    import imagecodecs

    file = io.BytesIO(content)
    file.seek(len(_START))
    header, *pixels = (
        chunk for kind, chunk in _chunks(file, len(content)) if kind in (b"IHDR", b"IDAT")
    )
    bits, colour_type = header[16:18]
    if colour_type == _PALETTE:
        if zlib.crc32(header[4:-4]) != int.from_bytes(header[-4:]):
            raise ValueError("its header has a wrong checksum")
        as_grey = header[4:17] + b"\0" + header[18:-4]
        header = header[:4] + as_grey + zlib.crc32(as_grey).to_bytes(4)
    values = imagecodecs.png_decode(b"".join([_START, header, *pixels, _END]))
    # It stretches fewer bits to 8.
    return values // np.uint8(255 // (2**bits - 1)) if bits < 8 else values
