"""Open one BMP picture."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL.BmpImagePlugin import BmpImageFile

from ndevm.core.errors import EVMError
from ndevm.io.source import Source, StoredFile, blamed_on, damaged
from ndevm.io.volumes.pictures.picture import palette_doubts, picture_source

_FILE_HEADER, _OLD_HEADER, _RUN_LENGTH = 14, 12, (1, 2)


def open_bmp(path: Path, series: int | None) -> Source:
    stored = StoredFile.at(path)
    with stored.opened() as file, blamed_on(path):
        if not (head := file.read(64)).startswith(b"BM"):
            raise EVMError(f"{path} is not a BMP file: it does not start as one. Export it again.")
        file.seek(0)
        picture, bits = BmpImageFile(file), _bits(head)
        (width, height), offset = picture.size, picture.tile[0][2]
        is_packed = picture.info["compression"] in _RUN_LENGTH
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
    source = picture_source(stored, shape, dtype, _decoded, per_metre, series)
    return source.with_warnings(*palette_doubts(path, palette))


def _bits(head: bytes) -> int:
    return head[24 if head[_FILE_HEADER] == _OLD_HEADER else 28]


def _decoded(content: bytes) -> NDArray[Any]:
    if _bits(content) <= 8:
        # Pillow guesses the bits from a grey palette, and misreads 8 bits of black and white.
        first = _FILE_HEADER + content[_FILE_HEADER]
        content = content[:first] + b"\1\2\3" + content[first + 3 :]
    return np.asarray(BmpImageFile(io.BytesIO(content)))
