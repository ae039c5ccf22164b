"""Hold results in memory up to a limit, and beyond it in the system's temporary folder.

The files have no name, so the system takes them back however the process ends. A result is mapped
and not read, so cutting a rim off a spilled chunk touches only the rim.
"""

import mmap
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

from ndevm.core.errors import EVMError

_ALIGNMENT = 64


class Held:
    """A handle on a result. Its pickle holds the result itself."""

    def __init__(self, load: Callable[[], Any]) -> None:
        self.load = load

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_memory, (self.load(),)


def _in_memory(result: Any) -> Held:
    return Held(lambda: result)


class Store:
    def __init__(self, room: float) -> None:
        self.room, self.spilled = room, 0
        # Reentrant, as freeing a result can interrupt the thread that holds it.
        self.lock = threading.RLock()
        self._shelves: weakref.WeakSet[Shelf] = weakref.WeakSet()

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.room,)

    def shelf(self) -> "Shelf":
        """A place for the results of one stage, whose file goes when the last of them does."""
        shelf = Shelf(self)
        self._shelves.add(shelf)
        return shelf

    def reserve(self, nbytes: int) -> bool:
        """Take some of the room if it is there, or give some back."""
        with self.lock:
            fits = nbytes <= self.room
            self.room -= nbytes * fits
            return fits

    def close(self) -> None:
        for shelf in list(self._shelves):
            shelf.close()


class Shelf:
    def __init__(self, store: Store) -> None:
        self._store, self._end = store, 0
        self._files: list[IO[bytes]] = []
        self.close = weakref.finalize(self, _close_all, self._files)

    def put(self, result: Any) -> Held:
        buffers = _buffers(result)
        nbytes = sum(map(len, buffers))
        if self._store.reserve(nbytes):
            # Copies, since an array may be a view that pins a much larger one.
            held = Held(partial(_from_buffers, list(map(bytearray, buffers))))
            weakref.finalize(held, self._store.reserve, -nbytes)
            return held
        try:
            with self._store.lock:
                if not self._files:
                    self._files.append(tempfile.TemporaryFile(buffering=0, prefix="ndevm-"))  # noqa: SIM115
                start = _rounded(self._end, mmap.ALLOCATIONGRANULARITY)
                spans = _write(self._files[0], start, buffers)
                self._end = start + spans[-1].stop
                self._store.spilled += nbytes
        except OSError as error:
            raise EVMError(
                f"Cannot spill chunks to the temporary folder {tempfile.tempdir or ''} after "
                f"{self._store.spilled / 1e6:,.0f} MB: {error.strerror or error}. Free some space "
                "there, set TMPDIR to a folder on a larger disk, or allow more memory."
            ) from None
        return Held(partial(self._load, start, spans))

    def _load(self, start: int, spans: Sequence[slice]) -> Any:
        if not self.close.alive:
            raise EVMError("This result's run has ended, and its chunks are gone.")
        return _mapped(self._files[0], start, spans)


def save(path: Path, result: Any) -> Callable[[], Any]:
    """Spill to a named file. Any process that sees the file can call what this returns."""
    with path.open("wb", buffering=0) as file:
        return partial(_opened, path, _write(file, 0, _buffers(result)))


def _opened(path: Path, spans: Sequence[slice]) -> Any:
    with path.open("rb", buffering=0) as file:
        return _mapped(file, 0, spans)


def _buffers(result: Any) -> list[memoryview]:
    arrays: list[pickle.PickleBuffer] = []
    head = pickle.dumps(result, 5, buffer_callback=arrays.append)
    return [memoryview(head), *(array.raw() for array in arrays)]


def _from_buffers(buffers: Sequence[Any]) -> Any:
    return pickle.loads(buffers[0], buffers=buffers[1:])


def _write(file: IO[bytes], start: int, buffers: Sequence[memoryview]) -> list[slice]:
    spans, size = [], 0
    for rest in buffers:
        at = _rounded(size, _ALIGNMENT) if len(rest) else size
        size = at + len(rest)
        spans.append(slice(at, size))
        file.seek(start + at)
        while len(rest):
            rest = rest[file.write(rest) :]
    return spans


def _mapped(file: IO[bytes], start: int, spans: Sequence[slice]) -> Any:
    # Kernels are compiled for arrays that can be written to.
    mapped = mmap.mmap(file.fileno(), spans[-1].stop, access=mmap.ACCESS_COPY, offset=start)
    return _from_buffers([memoryview(mapped)[span] for span in spans])


def _rounded(number: int, step: int) -> int:
    return -(-number // step) * step


def _close_all(files: list[IO[bytes]]) -> None:
    for file in files:
        file.close()
