"""Write a mask, labels or a field as one HDF5 dataset, with ilastik's attributes."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from ndevm.core.blocks import Region, regions
from ndevm.core.errors import EVMError
from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.core.progress import reported
from ndevm.core.threads import stream
from ndevm.io.output.atomic import atomic_file
from ndevm.io.pixels import Pixels
from ndevm.io.source import plain_axes
from ndevm.io.units import LENGTHS, converted, normalised
from ndevm.io.volumes.hdf5 import geometry_of
from ndevm.io.volumes.placement import placement_of
from ndevm.io.volumes.raster import stored_shape
from ndevm.io.volumes.record import record_of

# VIGRA's AxisType, for channels, time, and an unknown kind. Space is 2.
_TYPE_FLAGS = dict.fromkeys(OUTSIDE_SPACE, 64) | {"C": 1, "T": 8}
# Along x, y and z.
_CHUNK_LENGTHS = (256, 256, 16)


def write_hdf5(path: Path, pixels: Pixels) -> None:
    frame, order = pixels.frame, range(pixels.frame.ndim)
    shape = stored_shape(frame, order)
    if frame.ndim < 2:
        raise EVMError(f"An HDF5 image has two or more axes, got shape {shape}. Write .evm.")
    lengths = dict(zip(placement_of(frame).space, _CHUNK_LENGTHS))
    chunks = tuple(min(lengths.get(axis, 1), length) for axis, length in enumerate(shape))
    blocks = regions(shape, pixels.dtype.itemsize, chunks)

    def decoded(region: Region) -> NDArray[Any] | None:
        # The first block is always stored, to tell an empty image from one that was never written.
        return pixels.block(region, 1) if region is blocks[0] or pixels.any_in(region) else None

    with atomic_file(path) as draft, h5py.File(draft, "w") as file:
        dataset = file.create_dataset(
            "data", shape, pixels.dtype, chunks=chunks, compression="gzip", compression_opts=2
        )
        dataset.attrs.update(_attributes(frame))
        dataset.attrs["ndevm"] = record_of(frame, order, geometry_of(dataset))
        with closing(stream(decoded, blocks)) as results:  # type: ignore[type-var]
            for block, region in zip(reported("Writing", results, len(blocks)), blocks):
                if block is not None:
                    dataset[region] = block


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
