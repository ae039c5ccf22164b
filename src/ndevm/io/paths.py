"""What a path names, judged without reading any pixels."""

import errno
import glob
import os
from pathlib import Path

from ndevm.core.errors import EVMError

PathLike = str | os.PathLike[str]

MESH_SUFFIXES = (".ply", ".stl", ".obj")

_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise EVMError(f"Expected the path of a file, got {type(path).__name__}.")
    if not os.fspath(path):
        raise EVMError("Expected the path of a file, got an empty one.")
    # Path.expanduser raises on a name such as "~backup.tif".
    return Path(os.path.expanduser(path))  # noqa: PTH111


def matches_of(pattern: Path) -> list[Path]:
    """The part of a glob pattern that exists is literal, even if it has brackets in its name."""
    base = next((parent for parent in pattern.parents if parent.is_dir()), Path())
    names = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)  # noqa: PTH207
    if not names:
        raise FileNotFoundError(errno.ENOENT, "No such file or folder", str(pattern))
    return [base / name for name in names]


def is_zarr(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def is_evm(path: Path) -> bool:
    return path.suffix.lower() == ".evm"


def mesh_format(path: Path) -> str:
    """The suffix of a mesh's name, in lower case."""
    for suffix in MESH_SUFFIXES:
        if path.name.lower().endswith(suffix):
            return suffix
    raise EVMError(f"The name of a mesh must end in one of {', '.join(MESH_SUFFIXES)}, got {path}.")
