"""Write under a hidden name and rename at the end, so that no reader sees half a file."""

import ctypes
import errno
import json
import os
import shutil
import stat
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from ndevm.core.errors import EVMError
from ndevm.io.paths import PathLike, as_path

ZARR_RECORDS = ("zarr.json", ".zgroup", ".zarray", ".zattrs")

# The finished drafts of the enclosing `together` block, each with its target.
_waiting: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("waiting", default=None)
# Where the paths led when they were checked.
_pinned: ContextVar[Mapping[Path, Path] | None] = ContextVar("pinned", default=None)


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


def adopt(path: PathLike, finished: Path) -> None:
    """Move a file that is complete to `path`, in the same way."""
    with _drafted(as_path(path), is_directory=False) as draft:
        shutil.move(finished, draft)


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


@contextmanager
def pinned(targets: Mapping[Path, Path]) -> Iterator[None]:
    """In the block, a path among `targets` is written to its value and not resolved again."""
    token = _pinned.set(targets)
    try:
        yield
    finally:
        _pinned.reset(token)


def resolved(path: PathLike) -> Path:
    """The place that a path names, with no links and no "..", even through a missing folder."""
    return Path(os.path.realpath(as_path(path)))


def check_target(path: Path, target: Path, is_directory: bool) -> None:
    """Refuse a place where the output cannot go, or where it would destroy something else.

    `target` is the resolved `path`. Only it is looked at, and `path` is for the message.
    """
    if not target.parent.is_dir():
        folder = target.parent if path.parent.is_dir() else path.parent
        raise FileNotFoundError(errno.ENOENT, "No such folder for the output", str(folder))
    try:
        mode = target.lstat().st_mode
    except FileNotFoundError:
        return
    if is_directory and not (stat.S_ISDIR(mode) and _is_store_or_empty(target)):
        raise EVMError(f"{path} exists and is not a Zarr store. Choose another name.")
    if not is_directory and not stat.S_ISREG(mode):
        what = "is a folder" if stat.S_ISDIR(mode) else "exists and is not an ordinary file"
        raise EVMError(f"{path} {what}. Choose another name.")


def check_writable(path: Path, target: Path) -> None:
    """Try it, since permissions do not tell of read-only disks, quotas or a server's rules."""
    probe = _draft_of(target)
    try:
        probe.touch(exist_ok=False)
    except OSError as error:
        cause = f"The output's folder cannot be written to ({error.strerror})"
        raise OSError(error.errno, cause, str(path)) from None
    finally:
        _remove(probe)


def _is_store_or_empty(folder: Path) -> bool:
    """A file that only has the name of Zarr's record does not make a folder a store."""
    for name in ZARR_RECORDS:
        with suppress(OSError, ValueError, TypeError, KeyError):
            if json.loads((folder / name).read_bytes())["zarr_format"]:
                return True
    return all(entry.name in ZARR_RECORDS and entry.is_file() for entry in folder.iterdir())


def _draft_of(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")


@contextmanager
def _drafted(path: Path, is_directory: bool) -> Iterator[Path]:
    # Through a symbolic link, the file that it points to is replaced and the link stays.
    target = (_pinned.get() or {}).get(path) or resolved(path)
    check_target(path, target, is_directory)
    for _, other in _waiting.get() or ():
        # The quick test first, since a movie's tracks are thousands of files in one folder.
        is_beside = len(target.parts) == len(other.parts) and target != other
        if not is_beside and (target.is_relative_to(other) or other.is_relative_to(target)):
            raise EVMError(f"The outputs {path} and {other} overlap. Give them different names.")
    draft = _draft_of(target)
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
    # Long work lies between the first check and now.
    check_target(target, target, draft.is_dir())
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
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()
