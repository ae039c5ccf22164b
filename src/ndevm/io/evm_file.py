"""The .evm format, which docs/evm-format.md specifies.

Kernels trust their input, so `load` checks all that a valid checksum does not prove.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ndevm.components import Components
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame, checked_connectivity
from ndevm.core.limits import MAX_RUNS, check_memory
from ndevm.core.sections import Level, Sections, interleaved, offsets
from ndevm.core.threads import run_all
from ndevm.core.tidy import smallest, tidy
from ndevm.core.touching import Neighbourhood
from ndevm.evm import EVM
from ndevm.io.frame_record import to_record
from ndevm.ops.measure.sums import box_sums

MAGIC = b"\x89EVM\r\n\x1a\n"
VERSION = 2
_FRAME_KEYS = ("axes", "spacing", "unit", "time_unit", "padded", "origin", "orientation")
_PREFIX = struct.Struct("<8sII")  # Magic, version, header size.
_COLUMN = struct.Struct("<BQ")  # Bytes per number, compressed size.
_CHECKSUM = struct.Struct("<I")


def dump(stored: EVM | Components, file: IO[bytes]) -> None:
    header: dict[str, Any] = {"kind": "model", **to_record(stored._frame)}
    sections = tidy(stored._sections)
    columns = [column for level in sections.levels for column in _level_columns(level)]
    if isinstance(stored, Components):
        header |= {
            "kind": "components",
            "count": len(stored),
            "connectivity": stored.connectivity,
            "separate": stored.separate,
        }
        columns += [np.diff(stored.ids, prepend=stored.ids.dtype.type(0)), sections.labels]
    text = json.dumps(header).encode()
    # The oldest version that holds it, so that as many releases as possible can open the file.
    version = 2 if stored._frame.is_placed else 1
    checksum = 0
    for piece in [_PREFIX.pack(MAGIC, version, len(text)), text, *run_all(_pack_column, columns)]:
        checksum = zlib.crc32(piece, checksum)
        file.write(piece)
    file.write(_CHECKSUM.pack(checksum))


def _level_columns(level: Level) -> Iterator[NDArray[Any]]:
    counts = np.diff(level.first)
    gaps = level.low - np.roll(level.high, 1)
    eldest = level.first[:-1][counts > 0]
    gaps[eldest] = level.low[eldest]
    yield from (counts, gaps, level.high - level.low)


def _pack_column(numbers: NDArray[Any]) -> bytes:
    width = np.min_scalar_type(numbers.max(initial=0)).itemsize
    planes = numbers.astype(f"<u{width}").view(np.uint8).reshape(-1, width).T
    packed = zlib.compress(planes.tobytes())
    return _COLUMN.pack(width, len(packed)) + packed


def load(path: str | os.PathLike[str]) -> EVM | Components:
    with Path(path).open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise EVMError(f"{path} is not an .evm file: it does not start as one does.")
        file.seek(0)
        content = memoryview(file.read())
    try:
        return _parse(content)
    except EVMError as error:
        raise EVMError(f"Cannot read {path}: {error}") from None


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise EVMError(f"it is damaged ({fault}). Restore it, or make it again from its source.")


def _parse(content: memoryview) -> EVM | Components:
    _require(len(content) >= _PREFIX.size + _CHECKSUM.size, "it is cut short")
    _, version, header_size = _PREFIX.unpack_from(content)
    body, checksum = content[: -_CHECKSUM.size], content[-_CHECKSUM.size :]
    _require(_CHECKSUM.pack(zlib.crc32(body)) == checksum, "wrong checksum: cut short or altered")
    if not 1 <= version <= VERSION:
        raise EVMError(
            f"it has format version {version} and this ndevm reads 1 to {VERSION}. Upgrade."
        )
    header = _header(body[_PREFIX.size :][:header_size])
    calibration = {name: header[name] for name in _FRAME_KEYS if name in header}
    frame = Frame.checked(header.get("shape", ()), **calibration)
    columns = _Columns(body[_PREFIX.size + header_size :])
    levels: list[Level] = []
    for length in frame.shape:
        levels.append(_read_level(columns, levels[-1].size if levels else 1, length))
    sections = Sections(tuple(levels))
    stored = (
        EVM._of(frame, smallest(sections))
        if header["kind"] == "model"
        else _read_components(columns, header, frame, sections)
    )
    _require(not columns.rest, "data after the last column")
    return stored


def _header(text: memoryview) -> dict[str, Any]:
    try:
        header = json.loads(bytes(text))
    except (ValueError, RecursionError):
        header = None
    _require(isinstance(header, dict), "the header is not a JSON object")
    _require(header.get("kind") in ("model", "components"), "an unknown kind")
    return header


class _Columns:
    def __init__(self, rest: memoryview) -> None:
        self.rest = rest

    def read(self, count: int, largest: int) -> NDArray[np.uint64]:
        """The next column, which must have `count` numbers of at most `largest`."""
        _require(len(self.rest) >= _COLUMN.size, "a column is missing")
        width, size = _COLUMN.unpack_from(self.rest)
        packed, self.rest = self.rest[_COLUMN.size :][:size], self.rest[_COLUMN.size + size :]
        _require(width in (1, 2, 4, 8) and 0 <= count <= MAX_RUNS, "an impossible column size")
        # Deflate gains at most a factor of 1032, so a small file cannot claim much memory.
        _require(count * width <= 1032 * len(packed), "a column is too short")
        check_memory(64 * count, "The stored model", "Open it on a larger machine.")
        inflater = zlib.decompressobj()
        try:
            planes = inflater.decompress(packed, count * width + 1)
        except zlib.error:
            planes = b""
        _require(inflater.eof and len(planes) == count * width, "a column does not decompress")
        items = np.frombuffer(planes, np.uint8).reshape(width, count).T.copy()
        numbers = items.view(f"<u{width}").ravel().astype(np.uint64)
        _require(int(numbers.max(initial=0)) <= largest, "a number is out of range")
        return numbers


def _read_level(columns: _Columns, parents: int, length: int) -> Level:
    counts = columns.read(parents, length).view(np.int64)
    first = offsets(counts)
    gaps, sizes = (columns.read(int(first[-1]), length).view(np.int64) for _ in range(2))
    reach = offsets(gaps + sizes)
    high = reach[1:] - np.repeat(reach[first[:-1]], counts)
    _require(sizes.all() and (high <= length).all(), "a slab is empty or outside the frame")
    return Level(first, interleaved(high - sizes, high))


def _read_components(
    columns: _Columns, header: dict[str, Any], frame: Frame, sections: Sections
) -> Components:
    count, separate = header.get("count"), header.get("separate")
    _require(type(count) is int and isinstance(separate, list), "no count or separate axes")
    near = Neighbourhood(
        checked_connectivity(header.get("connectivity"), frame.ndim), frame.separate_axes(separate)
    )
    ids = np.cumsum(columns.read(header["count"], 2**64 - 1))
    _require(ids.all() and (ids[1:] > ids[:-1]).all(), "the labels do not ascend")
    ranks = columns.read(sections.runs, len(ids)).view(np.int64)
    _require(ranks.all(), "a run has no label")
    sections = smallest(sections.valued(ranks))
    sums = box_sums(sections, len(ids))
    _require(sums.voxels.all(), "a label has no voxels")
    _require((sums.high - sums.low)[:, near.separate].max(initial=1) == 1, "a label spans frames")
    fits_signed = not len(ids) or not int(ids[-1]) >> 63
    return Components._of(frame, sections, ids.view(np.int64) if fits_signed else ids, near)
