"""Find and decode the voxels of a NRRD file, which follow its header or lie in other files."""

import itertools
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.io.source import Source, damaged
from ndevm.io.volumes import streams
from ndevm.io.volumes.nrrd.header import Header
from ndevm.io.volumes.raster import Part, byte_count, raster_source

_SPELLINGS = {"gz": "gzip", "bz2": "bzip2", "txt": "text", "ascii": "text"}
_INTEGER_BYTES = {"char": 1, "short": 2, "long": 8, "int8": 1, "int16": 2, "int64": 8, "int": 4}
_NUMBERED = re.compile(r"([^%]*%\d{0,2}[diu][^%\s]*)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)(\s+\d+)?")
_LONGEST_NUMBER = 1000


def data_files(header: Header) -> Iterator[Path]:
    """Lazily, since a pattern may name any number. An attached header names none."""
    name = header.fields.get("datafile", "")
    names: Any = header.listed or [name] * bool(name)
    if numbered := _NUMBERED.fullmatch(name):
        first, last, step = map(int, numbered.group(2, 3, 4))
        numbers = range(first, last + (1 if step > 0 else -1), step)
        names = (numbered[1] % number for number in numbers)
    return (header.path.parent / name for name in names)


def voxels_of(header: Header, shape: tuple[int, ...]) -> Source:
    path, fields = header.path, header.fields
    encoding = fields["encoding"].lower()
    encoding = _SPELLINGS.get(encoding, encoding)
    dtype = _dtype(header, encoding)
    files = [_existing(path, file) for file in data_files(header)]
    share, rest = divmod(byte_count(path, shape, dtype) // dtype.itemsize, len(files) or 1)
    if rest or (not files and "datafile" in fields):
        raise damaged(path, f"{len(files)} data files cannot share the shape {shape}")
    places = [(file, 0) for file in files] or [(path, header.size)]
    parts = [_part(fields, *place, encoding, dtype, share * dtype.itemsize) for place in places]
    return raster_source(path, shape, dtype, parts)


def _existing(path: Path, file: Path) -> Path:
    if not file.is_file():
        raise EVMError(f"{path} has its voxels in {file}, which is missing. Keep the two together.")
    return file


def _dtype(header: Header, encoding: str) -> np.dtype[Any]:
    name = header.fields["type"].lower()
    size = next((size for word, size in _INTEGER_BYTES.items() if word in name), None)
    code = {"float": "f4", "double": "f8"}.get(name) or (size and f"{'iu'[name[0] == 'u']}{size}")
    if not code:
        raise EVMError(f"{header.path} must hold integers or floats, got the type {name!r}.")
    dtype = np.dtype(code)
    if dtype.itemsize == 1 or encoding == "text":
        return dtype
    endian = header.fields.get("endian", "").lower()
    if endian not in ("little", "big"):
        raise damaged(header.path, "its header does not say whether it is little or big endian")
    return dtype.newbyteorder("<" if endian == "little" else ">")


def _part(
    fields: dict[str, Any], file: Path, start: int, encoding: str, dtype: np.dtype[Any], share: int
) -> Part:
    """Lines are skipped in the file, and bytes after any decompression. -1 counts from the end."""
    lines, skip = fields.get("lineskip", 0), fields.get("byteskip", 0)
    is_text = encoding in ("text", "hex")
    if lines < 0 or skip < (0 if is_text else -1):
        raise damaged(file, f"the header skips {lines} lines and {skip} bytes")
    start = _after_lines(file, start, lines)
    if is_text:
        start, skip = start + skip, 0
        if share > (file.stat().st_size - start) * dtype.itemsize:
            raise damaged(file, f"its text is too short for {share // dtype.itemsize:,} numbers")
    expected = share + max(skip, 0)
    decoders = {"bzip2": streams.bunzipped, "hex": _unhexed, "text": partial(_parsed, dtype)}
    stream: streams.Stream
    if encoding == "raw":
        stream = streams.Plain(file, start)
    elif encoding == "gzip":
        stream = streams.Gzipped(file, start, expected)
    elif encoding in decoders:
        stream = streams.Unpacked(file, start, expected, decoders[encoding])  # type: ignore[arg-type]
    else:
        raise EVMError(f"{file} has the encoding {encoding!r}. Save it as raw or gzip.")
    if skip < 0 and encoding != "raw" and stream.length >= expected + streams.MOST_SURPLUS:
        raise damaged(file, f"it holds far more than the {share:,} bytes that are described")
    return Part(stream, max(stream.length - share, 0) if skip < 0 else skip)


def _after_lines(path: Path, start: int, count: int) -> int:
    with path.open("rb") as file:
        file.seek(start)
        while count and (line := file.readline(streams.PIECE_BYTES)):
            count -= line.endswith(b"\n")
        return file.tell()


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    return iter(partial(file.read, streams.PIECE_BYTES), b"")


def _unhexed(file: BinaryIO) -> Iterator[bytes]:
    odd = b""
    for piece in _pieces(file):
        digits = odd + b"".join(piece.split())
        even = len(digits) & ~1
        odd = digits[even:]
        yield bytes.fromhex(digits[:even].decode())


def _parsed(dtype: np.dtype[Any], file: BinaryIO) -> Iterator[bytes]:
    begun = b""
    for piece in itertools.chain(_pieces(file), [b" "]):
        text = begun + piece.replace(b",", b" ")
        words = text.split()
        if max(map(len, words), default=0) > _LONGEST_NUMBER:
            raise ValueError("its voxels are not numbers as text")
        begun = b"" if text[-1:].isspace() else words.pop()
        yield np.array(list(map(float if dtype.kind == "f" else int, words)), dtype).tobytes()
