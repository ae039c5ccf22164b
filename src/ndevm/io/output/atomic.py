"""Write under a hidden name and rename at the end, so that no reader sees half a file."""

import ctypes
import errno
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from ndevm.core.errors import EVMError
from ndevm.io.paths import PathLike, as_path, is_zarr

# The finished drafts of the enclosing `together` block, each with its target.
_waiting: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("waiting", default=None)


@contextmanager
def atomic_file(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` if the block ends without an error."""
    with _drafted(as_path(path), is_directory=False) as draft, draft.open("x+b") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def atomic_directory(path: PathLike) -> Iterator[Path]:
    """An empty directory that takes the place of the Zarr store at `path` in the same way."""
    with _drafted(as_path(path), is_directory=True) as draft:
        draft.mkdir()
        yield draft


@contextmanager
def together() -> Iterator[None]:
    """Put the block's outputs in place only once all of them are written."""
    finished: list[tuple[Path, Path]] = []
    token = _waiting.set(finished)
    try:
        yield
        for draft, target in finished:
            _put_in_place(draft, target)
    finally:
        _waiting.reset(token)
        for draft, _ in finished:
            _remove(draft)


def check_target(path: Path, is_directory: bool) -> None:
    """Refuse a place where the output cannot go, or where it would destroy something else."""
    if not path.resolve().parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder for the output", str(path.parent))
    if not path.exists():
        return
    if is_directory and not (is_zarr(path) or (path.is_dir() and not any(path.iterdir()))):
        raise EVMError(f"{path} exists and is not a Zarr store. Choose another name.")
    if not is_directory and not path.is_file():
        raise EVMError(f"{path} exists and is not an ordinary file. Choose another name.")


@contextmanager
def _drafted(path: Path, is_directory: bool) -> Iterator[Path]:
    check_target(path, is_directory)
    # Through a symbolic link, the file that it points to is replaced and the link stays.
    target = path.resolve()
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")
    try:
        yield draft
        if (waiting := _waiting.get()) is None:
            _put_in_place(draft, target)
        else:
            waiting.append((draft, target))
    except BaseException as error:
        _remove(draft)
        if (
            isinstance(error, OSError)
            and error.errno
            and draft.name in str(error.filename or draft)
        ):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise


def _put_in_place(draft: Path, target: Path) -> None:
    with suppress(OSError):
        shutil.copymode(target, draft)
    if not target.is_dir():
        draft.replace(target)
    elif _swapped(draft, target):
        _remove(draft)
    else:
        old = target.rename(draft.with_suffix(".old"))
        try:
            draft.rename(target)
        except BaseException:
            old.rename(target)
            raise
        _remove(old)


def _swapped(first: Path, second: Path) -> bool:
    """Exchange two directories in one step, where the system can. A rename cannot replace one."""
    if sys.platform == "win32":
        return False
    library, names = ctypes.CDLL(None), (os.fsencode(first), os.fsencode(second))
    exchange, working_directory = 2, -100
    if hasattr(library, "renameat2"):
        arguments = (working_directory, names[0], working_directory, names[1], exchange)
        return library.renameat2(*arguments) == 0
    return hasattr(library, "renamex_np") and library.renamex_np(*names, exchange) == 0


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()
