"""The bytes of a file, plain or compressed, which any thread can read at any offset."""

import bz2
import gzip
import shutil
import tempfile
import threading
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np
from numpy.typing import NDArray

from ndevm.core.errors import EVMError
from ndevm.io.source import StoredFile, blamed_on, damaged

# Fills the buffer with the bytes from an offset on.
Fill = Callable[[int, NDArray[np.uint8]], None]
# Yields the decoded bytes of a file that is open where they start.
Decoder = Callable[[BinaryIO], Iterator[bytes]]

# No Deflate stream grows by more than this, so a small file cannot claim much work.
DEFLATE_GAIN = 1032
# Decoding stops this far past the bytes that a header describes.
MOST_SURPLUS = 1 << 26
PIECE_BYTES = 1 << 20

_GZIP, _BZIP2 = b"\x1f\x8b\x08", b"BZh"
_WITH_GZIP_HEADER = zlib.MAX_WBITS | 16
_PACKED_BYTES = 1 << 15
# A bookmark takes some 70 kB.
_LEAST_SPAN, _MOST_BOOKMARKS = 1 << 22, 256


class Stream(Protocol):
    """It is made from a path, the offset where it starts, and the length that a header gives it."""

    path: Path
    length: int

    def opened(self) -> AbstractContextManager[Fill]: ...


def head_of(path: Path, count: int) -> bytes:
    """The first bytes of a file that may be compressed as a whole."""
    opener: Any = {_GZIP: gzip.open, _BZIP2: bz2.open}.get(_magic(path), open)
    with blamed_on(path), opener(path, "rb") as file:
        return file.read(count)


def stream_of(path: Path, expected: int) -> Stream:
    """All bytes of such a file."""
    magic = _magic(path)
    if magic == _BZIP2:
        return Unpacked(path, 0, expected, bunzipped)
    return Gzipped(path, 0, expected) if magic == _GZIP else Plain(path, 0)


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(3)


class Plain:
    def __init__(self, path: Path, start: int) -> None:
        self.path, self._file, self._start = path, StoredFile.at(path), start
        self.length = self._file.size - start

    @contextmanager
    def opened(self) -> Iterator[Fill]:
        with self._file.opened() as file, blamed_on(self.path):
            yield partial(_fill_from, file, self._start)


def _fill_from(file: Any, start: int, offset: int, buffer: NDArray[np.uint8]) -> None:
    file.seek(start + offset)
    if file.readinto(buffer) != buffer.size:
        raise EOFError("it ends inside the voxels")


@dataclass
class _Cursor:
    """A place in a gzip stream, as offsets in the file and in the inflated bytes."""

    packed: int
    position: int = 0
    inflater: Any = field(default_factory=partial(zlib.decompressobj, _WITH_GZIP_HEADER))

    def copy(self) -> "_Cursor":
        return _Cursor(self.packed, self.position, self.inflater.copy())

    def read(self, file: BinaryIO, most: int) -> bytes:
        """At least one byte, or none at the end, where zlib has verified the checksum."""
        while True:
            file.seek(self.packed)
            packed = file.read(_PACKED_BYTES)
            if self.inflater.eof:
                if not packed.startswith(_GZIP):
                    return b""
                self.inflater = zlib.decompressobj(_WITH_GZIP_HEADER)  # A further member.
            piece = self.inflater.decompress(packed, most)
            left = self.inflater.unused_data if self.inflater.eof else self.inflater.unconsumed_tail
            self.packed += len(packed) - len(left)
            self.position += len(piece)
            if piece:
                return piece
            if not (packed or self.inflater.eof):
                raise EOFError("its compressed data stops short")


class Gzipped:
    """gzip reads only forwards, so the first pass leaves bookmarks for later reads to start at."""

    def __init__(self, path: Path, start: int, expected: int) -> None:
        self.path, self._file, self.length = path, StoredFile.at(path), expected
        if expected > DEFLATE_GAIN * (self._file.size - start):
            claim = f"its {self._file.size:,} bytes cannot hold the {expected:,} that are described"
            raise damaged(path, claim)
        self._span = max(_LEAST_SPAN, expected // _MOST_BOOKMARKS)
        self._bookmarks = [_Cursor(start)]
        self._latest: _Cursor | None = None
        self._lock = threading.Lock()
        with self._file.opened() as file, blamed_on(path):
            # A whole stream of one member ends with its length. Any other has to be counted.
            file.seek(max(0, self._file.size - 4))
            if int.from_bytes(file.read(), "little") != expected % 2**32:
                cursor = _Cursor(start)
                self._skip(file, cursor, expected + MOST_SURPLUS)
                self.length = cursor.position

    @contextmanager
    def opened(self) -> Iterator[Fill]:
        with self._file.opened() as file, blamed_on(self.path), self._lock:
            yield partial(self._fill, file)

    def _fill(self, file: BinaryIO, offset: int, buffer: NDArray[np.uint8]) -> None:
        # A cursor is kept only after a read that ends well.
        cursor, self._latest = self._latest, None
        bookmark = self._bookmarks[min(offset // self._span, len(self._bookmarks) - 1)]
        if cursor is None or not bookmark.position <= cursor.position <= offset:
            cursor = bookmark.copy()
        self._skip(file, cursor, offset)
        end = offset + buffer.size
        while (low := cursor.position) < end:
            if not (piece := self._next(file, cursor, end)):
                raise EOFError("it ends inside the voxels")
            buffer[low - offset : cursor.position - offset] = np.frombuffer(piece, np.uint8)
        if end == self.length:
            cursor.copy().read(file, 1)
        self._latest = cursor

    def _skip(self, file: BinaryIO, cursor: _Cursor, end: int) -> None:
        while cursor.position < end and self._next(file, cursor, end):
            pass

    def _next(self, file: BinaryIO, cursor: _Cursor, end: int) -> bytes:
        due = len(self._bookmarks) * self._span
        piece = cursor.read(file, min(PIECE_BYTES, min(end, due) - cursor.position))
        if cursor.position == due:
            self._bookmarks.append(cursor.copy())
        return piece


class Unpacked:
    """What cannot be entered in the middle is decoded once, into a temporary file."""

    def __init__(self, path: Path, start: int, expected: int, decoder: Decoder) -> None:
        self.path, self.length, self._lock = path, 0, threading.Lock()
        if expected > PIECE_BYTES and expected > shutil.disk_usage(tempfile.gettempdir()).free:
            raise EVMError(
                f"{path} unpacks to {expected / 1e9:,.1f} GB, more than the temporary folder has "
                "free. If its header is right, set TMPDIR, or save it raw or with gzip."
            )
        self._spool = tempfile.SpooledTemporaryFile(PIECE_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        for piece in self._pieces(start, decoder):
            self.length += self._spool.write(piece)
            if self.length >= expected + MOST_SURPLUS:
                break

    def _pieces(self, start: int, decoder: Decoder) -> Iterator[bytes]:
        with self.path.open("rb") as file, blamed_on(self.path):
            file.seek(start)
            yield from decoder(file)

    @contextmanager
    def opened(self) -> Iterator[Fill]:
        with self._lock:
            yield partial(_fill_from, self._spool, 0)


def bunzipped(file: BinaryIO) -> Iterator[bytes]:
    with bz2.open(file) as unpacked:
        yield from iter(partial(unpacked.read, PIECE_BYTES), b"")
