"""Open one dataset of an HDF5 file."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.core.errors import EVMError
from ndevm.core.limits import check_memory
from ndevm.io.source import Source, StoredFile, blamed_on, choose_series, damaged
from ndevm.io.volumes.hdf5.geometry import frame_of, geometry_of
from ndevm.io.volumes.record import as_recorded

# Where BigDataViewer describes its pyramid, and ITK its axes. They would sort before the voxels.
_TABLES = re.compile(r"/s\d+/(resolutions|subdivisions)|/ITKImage/\d+/Directions")
# A dataset that was never written reads as its fill value, and a tiny file could claim any size.
_LARGEST_UNWRITTEN = 1 << 32


def open_hdf5(path: Path, series: int | None) -> Source:
    stored = StoredFile.at(path)
    with _opened(stored) as file:
        found = dict(_images(path, file))
        if not found:
            raise EVMError(f"{path} holds no dataset of numbers with two or more axes.")
        listed = [f"{name}, shape {getattr(one, 'shape', '?')}" for name, one in found.items()]
        index, warnings = choose_series(path, listed, series)
        name, dataset = list(found.items())[index]
        _check(path, dataset)
        frame, calibration, doubts = frame_of(path, dataset)
        dtype, chunks = np.dtype(dataset.dtype.str).newbyteorder("="), dataset.chunks
        files = dict.fromkeys(one.resolve() for one in (path, *_files(dataset)))
        record, geometry = dataset.attrs.get("ndevm"), geometry_of(dataset)

    def read(region: Region) -> NDArray[Any]:
        with _opened(stored) as file:
            return np.asarray(file[name][region], dtype)

    chunks = chunks or (1,) * frame.ndim
    source = Source(frame, dtype, chunks, read, tuple(files), steps=calibration.steps)
    return as_recorded(source.with_warnings(*warnings, *doubts), record, geometry)


def hdf5_files(path: Path) -> list[Path]:
    with _opened(StoredFile.at(path)) as file:
        return [one for _, dataset in _images(path, file) for one in _files(dataset)]


@contextmanager
def _opened(stored: StoredFile) -> Iterator[Any]:
    with stored.opened(), blamed_on(stored.path):
        try:
            file = h5py.File(stored.path, "r")
        except BlockingIOError:
            raise EVMError(f"Another program is writing {stored.path}. Close it there.") from None
        with file:
            yield file


def _images(path: Path, file: Any) -> Iterator[tuple[str, Any]]:
    """The datasets that can be images, by name, through links too but each only once.

    A link to a missing file could be one, so it keeps its place, with that file's path.
    """
    seen, waiting = set(), [""]
    while waiting:
        name = waiting.pop()
        item = file.get(name or "/")
        if item is None and isinstance(link := file.get(name, getlink=True), h5py.ExternalLink):
            yield name, path.parent / link.filename
        if item is None or item in seen:
            continue
        seen.add(item)
        if isinstance(item, h5py.Group):
            waiting += [f"{name}/{child}" for child in sorted(item, reverse=True)]
        elif isinstance(item, h5py.Dataset) and _is_image(name, item):
            yield name, item


def _is_image(name: str, dataset: Any) -> bool:
    if dataset.ndim < 2 or not dataset.size or _TABLES.fullmatch(name):
        return False
    with suppress(TypeError, ValueError):  # NumPy has no such type.
        return dataset.dtype.kind in "biuf"
    return False


def _files(dataset: Any) -> list[Path]:
    """The file that has the dataset, and those that it takes its voxels from."""
    if isinstance(dataset, Path):
        return [dataset]
    own = Path(dataset.file.filename)
    names = [name for name, *_ in dataset.external or ()]
    if dataset.is_virtual:
        names += [one.file_name for one in dataset.virtual_sources() if one.file_name != "."]
    # HDF5 also looks in the working folder, and beside the file for one that was moved with it.
    places = ([own.parent / name, Path(name), own.parent / Path(name).name] for name in set(names))
    return [own, *(next(filter(Path.exists, tried), tried[0]) for tried in places)]


def _check(path: Path, dataset: Any) -> None:
    # HDF5 would give the fill value for a missing part of a virtual dataset.
    for file in _files(dataset):
        if isinstance(dataset, Path) or not file.is_file():
            raise EVMError(f"{path} has data in {file}, which is missing. Keep the two together.")
    is_unwritten = not (dataset.is_virtual or dataset.id.get_storage_size())
    if is_unwritten and math.prod(dataset.shape) * dataset.dtype.itemsize > _LARGEST_UNWRITTEN:
        raise damaged(
            path, f"the voxels of {dataset.name}, shape {dataset.shape}, were never written"
        )
    check_memory(
        math.prod(dataset.chunks or ()) * dataset.dtype.itemsize,
        f"One chunk of {path}",
        "If its header is right, save it again with smaller chunks.",
    )
    settings = dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError):
                import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(code):
            raise EVMError(
                f"{path} is compressed with the HDF5 filter {code}, which h5py lacks. "
                "Run pip install hdf5plugin, or save it with gzip."
            )
