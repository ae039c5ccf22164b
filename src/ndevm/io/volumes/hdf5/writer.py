"""Write a mask, labels or a field as one HDF5 dataset, with ilastik's attributes."""

import io
import json
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from ndevm.core.blocks import Region, regions, tiles, whole
from ndevm.core.errors import EVMError
from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.core.progress import reported
from ndevm.core.threads import Pool, stream
from ndevm.io.output.atomic import atomic_file
from ndevm.io.pixels import Pixels
from ndevm.io.source import extent, plain_axes
from ndevm.io.units import LENGTHS, converted, normalised
from ndevm.io.volumes.hdf5.geometry import geometry_of
from ndevm.io.volumes.placement import placement_of
from ndevm.io.volumes.raster_writer import stored_shape
from ndevm.io.volumes.record import record_of

# VIGRA's AxisType, for channels, time, and an unknown kind. Space is 2.
_TYPE_FLAGS = dict.fromkeys(OUTSIDE_SPACE, 64) | {"C": 1, "T": 8}
# Along x, y and z.
_CHUNK_LENGTHS = (256, 256, 16)
_LEVEL = 2


class _Patient:
    """A file whose writes fail only when `check` asks. HDF5 crashes if it cannot close a file."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = io.FileIO(file.fileno(), "r+", closefd=False)
        self._error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def write(self, content: Any) -> None:
        rest = memoryview(content).cast("B")
        with self._noted():
            while rest:
                rest = rest[self._file.write(rest) :]

    def truncate(self, size: int) -> None:
        with self._noted():
            self._file.truncate(size)

    def check(self) -> None:
        if self._error:
            raise self._error

    @contextmanager
    def _noted(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._error = self._error or error


def write_hdf5(path: Path, pixels: Pixels) -> None:
    frame = pixels.frame
    shape = stored_shape(frame, range(frame.ndim))
    if frame.ndim < 2:
        raise EVMError(f"An HDF5 image has two or more axes, got shape {shape}. Write .evm.")
    lengths = dict(zip(placement_of(frame).space, _CHUNK_LENGTHS))
    chunks = tuple(min(lengths.get(axis, 1), length) for axis, length in enumerate(shape))
    blocks = regions(shape, pixels.dtype.itemsize, chunks)
    packed = stream(partial(_packed_chunks, pixels, chunks), blocks)
    # HDF5 works on another thread, where Ctrl-C cannot break into its calls to the file.
    with atomic_file(path) as draft, closing(packed), Pool(1, "ndevm-hdf5") as aside:  # type: ignore[type-var]
        patient, opened = _Patient(draft), ExitStack()
        try:
            file = aside.submit(lambda: opened.enter_context(h5py.File(patient, "w"))).result()
            dataset = aside.submit(_new_dataset, file, pixels, chunks).result()
            for corner, content in chain.from_iterable(reported("Writing", packed, len(blocks))):
                aside.submit(dataset.id.write_direct_chunk, corner, content).result()
                patient.check()
        finally:
            aside.submit(opened.close).result()
        patient.check()


def _new_dataset(file: Any, pixels: Pixels, chunks: tuple[int, ...]) -> Any:
    frame = pixels.frame
    dataset = file.create_dataset(
        "data", frame.shape, pixels.dtype, chunks=chunks, compression=_LEVEL
    )
    dataset.attrs.update(_attributes(frame))
    dataset.attrs["ndevm"] = record_of(frame, range(frame.ndim), geometry_of(dataset))
    return dataset


def _packed_chunks(
    pixels: Pixels, chunks: tuple[int, ...], region: Region
) -> list[tuple[tuple[int, ...], bytes]]:
    """Empty chunks are left out, but for the first, or the image might pass for never written."""
    packed = []
    for part in tiles(region, chunks):
        corner = tuple(one.start for one in part)
        if not any(corner) or pixels.any_in(part):
            chunk = np.zeros(chunks, pixels.dtype)
            chunk[whole(extent(part))] = pixels.block(part, 1)
            packed.append((corner, zlib.compress(chunk.data, _LEVEL)))
    return packed


def _attributes(frame: Frame) -> dict[str, Any]:
    letters = frame.axes or plain_axes(frame.ndim) or ""
    steps, unit = dict(zip(letters, frame.spacing)), normalised(frame.unit)
    units = {
        one: frame.time_unit if one == "T" else None if one in OUTSIDE_SPACE else unit
        for one in letters
    }
    tags = [
        {
            "key": letter.lower(),
            "typeFlags": _TYPE_FLAGS.get(letter, 2),
            "resolution": step if units[letter] or step != 1 else 0,
            "description": "",
        }
        for letter, step in steps.items()
    ]
    attributes: dict[str, Any] = {"axistags": json.dumps({"axes": tags})} if tags else {}
    if any(units.values()):
        attributes["axis_units"] = json.dumps({one.lower(): units[one] or "" for one in letters})
    if unit in LENGTHS and letters:
        attributes["element_size_um"] = [converted(steps.get(one, 1), unit, "µm") for one in "ZYX"]
    return attributes
