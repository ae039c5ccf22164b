"""What each format hands to `Image`: a frame, and a way to read a region of it."""

import errno
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO, Self

from numpy import dtype
from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.core.errors import EVMError, is_lack_of_memory
from ndevm.core.frame import Frame

# Skipping a gap in a file pays once it is this many bytes long.
WORTH_A_SEEK = 1 << 14
# How many series a message names.
_LISTED = 12


@dataclass(frozen=True)
class Colour:
    """The axis that holds the samples of a pixel: grey or red, green and blue, then any alpha."""

    axis: int
    count: int
    # tifffile calls any array with an axis of length 3 or 4 RGB, unless it is told otherwise.
    guessed: bool = False


@dataclass(frozen=True)
class Source:
    """Stored pixels. `read` takes a non-empty region inside the frame, from any thread."""

    frame: Frame
    dtype: dtype[Any]
    chunks: tuple[int, ...]
    read: Callable[[Region], NDArray[Any]]
    files: tuple[Path, ...]
    colour: Colour | None = None
    warnings: tuple[str, ...] = ()
    # The step and unit that the file states for each letter, whether or not it has that axis.
    steps: Mapping[str, tuple[float, str | None]] = field(default_factory=dict)
    # Likewise where the first voxel lies, so that a plane can say where in its stack it belongs.
    positions: Mapping[str, tuple[float, str | None]] = field(default_factory=dict)

    def with_warnings(self, *warnings: str) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))

    def reshaped(self, frame: Frame) -> Self:
        """The same pixels in a frame that differs from this one only by axes of length 1."""
        pairs = list(zip(long_axes(self.frame.shape), long_axes(frame.shape), strict=True))
        chunks = [1] * frame.ndim
        for old, new in pairs:
            chunks[new] = self.chunks[old]

        def read(region: Region) -> NDArray[Any]:
            stored = [slice(0, 1)] * self.frame.ndim
            for old, new in pairs:
                stored[old] = region[new]
            return self.read(tuple(stored)).reshape(extent(region))

        return replace(self, frame=frame, chunks=tuple(chunks), read=read)


@dataclass(frozen=True)
class StoredFile:
    """A file as it was when its header was read.

    Each read opens it anew, so threads need no lock and a folder of planes holds no handles.
    """

    path: Path
    size: int
    modified: int

    @classmethod
    def at(cls, path: str | Path) -> Self:
        status = Path(path).stat()
        return cls(Path(path).absolute(), status.st_size, status.st_mtime_ns)

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        with self.path.open("rb") as file:
            status = os.fstat(file.fileno())
            if (status.st_size, status.st_mtime_ns) != (self.size, self.modified):
                raise EVMError(f"{self.path} has changed since it was opened. Open it again.")
            yield file


def extent(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def long_axes(shape: Sequence[int]) -> list[int]:
    return [axis for axis, length in enumerate(shape) if length != 1]


def squeezed(shape: Iterable[int]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def plain_axes(ndim: int) -> str | None:
    """Names for an image that states none. A fourth axis could be anything, so none is guessed."""
    return {2: "YX", 3: "ZYX"}.get(ndim)


def step_or_none(value: Any) -> float | None:
    """A stored voxel size or time step. Writers use zero, NaN and nonsense for "unknown"."""
    try:
        step = abs(float(value))
    except (TypeError, ValueError):
        return None
    return step if 0 < step < math.inf else None


def damaged(path: Path, cause: object) -> EVMError:
    return EVMError(f"{path} is truncated or damaged: {cause}. Copy or export it again.")


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Turn a parser's failure into an EVMError. On bad bytes, parsers raise almost anything."""
    try:
        yield
    except (EVMError, PermissionError, MemoryError, ImportError):
        raise
    except Exception as error:
        if is_lack_of_memory(error):
            raise MemoryError(f"There is not enough memory to read {path}.") from error
        if isinstance(error, OSError) and error.errno in (errno.EMFILE, errno.ENFILE):
            raise
        raise damaged(path, str(error).rstrip(".") or type(error).__name__) from error


def choose_series(
    path: Path, descriptions: Sequence[str], series: int | None
) -> tuple[int, tuple[str, ...]]:
    """The index of the series to read, and a warning if the user may not know of the others."""
    count = len(descriptions)
    listed = "; ".join(f"{index}: {text}" for index, text in enumerate(descriptions[:_LISTED]))
    holds = f"{path} holds {count} series ({listed}{'; ...' * (count > _LISTED)})"
    if series is None:
        return 0, (f"{holds}. Reading the first; choose one with series=.",) * (count > 1)
    if not 0 <= series < count:
        raise EVMError(f"{holds}, so series must be 0 to {count - 1}, got {series}.")
    return series, ()


def check_only_series(path: Path, shape: tuple[int, ...], series: int | None) -> None:
    """For a format that holds one image."""
    choose_series(path, [f"shape {shape}"], series)
