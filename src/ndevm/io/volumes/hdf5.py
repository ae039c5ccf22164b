"""Open an HDF5 dataset, with the attributes of ilastik and of Fiji's HDF5 plugin."""

import json
import math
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
from ndevm.core.frame import Frame
from ndevm.core.limits import check_memory
from ndevm.io.letters import with_padding_marked
from ndevm.io.source import Source, StoredFile, blamed_on, choose_series, damaged, plain_axes
from ndevm.io.units import Calibration
from ndevm.io.volumes.record import as_recorded

_GEOMETRY = ("axistags", "axis_units", "element_size_um", "DIMENSION_LABELS")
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
        frame, calibration, doubts = _frame(path, dataset)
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
        elif isinstance(item, h5py.Dataset) and item.ndim > 1 and item.size and _is_numeric(item):
            yield name, item


def _is_numeric(dataset: Any) -> bool:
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


def geometry_of(dataset: Any) -> bytes:
    return repr([np.asarray(dataset.attrs.get(name)).tolist() for name in _GEOMETRY]).encode()


def _frame(path: Path, dataset: Any) -> tuple[Frame, Calibration, list[str]]:
    attributes, calibration, doubts = dataset.attrs, Calibration(), []
    axes = _letters([axis.label for axis in dataset.dims], dataset.ndim)
    if "axistags" in attributes:
        try:
            axes, calibration = _tagged(attributes, dataset.ndim)
        except (TypeError, ValueError, LookupError, AttributeError):
            doubts.append(f"The axistags of {path} do not fit its shape. Name the axes with axes=.")
    axes = axes or plain_axes(dataset.ndim)
    sizes = np.ravel(attributes.get("element_size_um", ()))
    if sizes.dtype.kind in "iuf":
        calibration.offer(dict(zip("XYZ", map(str, sizes[::-1]))), "µm")
    if not axes:
        if calibration.steps:
            doubts.append(f"{path} has a voxel size and no names for its axes. Give spacing=.")
        return Frame.checked(dataset.shape), calibration, doubts
    return with_padding_marked(calibration.frame(dataset.shape, axes, axes)), calibration, doubts


def _letters(keys: list[str], ndim: int) -> str | None:
    text = "".join(keys).upper()
    is_good = len(keys) == len(text) == len(set(text)) == ndim and text.isascii() and text.isalpha()
    return text if is_good else None


def _tagged(attributes: Any, ndim: int) -> tuple[str, Calibration]:
    tags = json.loads(np.ravel(attributes["axistags"])[0])["axes"]
    units = json.loads(np.ravel(attributes.get("axis_units", "{}"))[0])
    if not (axes := _letters([tag["key"] for tag in tags], ndim)):
        raise ValueError
    calibration = Calibration()
    for letter, tag in zip(axes, tags):
        calibration.offer({letter: tag.get("resolution")}, units.get(tag["key"]))
    return axes, calibration
