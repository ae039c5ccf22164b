"""Write a mask or labels as an OME-Zarr label image (NGFF 0.5)."""

import itertools
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ndevm.core.blocks import Region, regions
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.progress import reported
from ndevm.core.threads import stream
from ndevm.io import frame_record
from ndevm.io.output.atomic import atomic_directory
from ndevm.io.pixels import Pixels
from ndevm.io.units import DURATIONS, LENGTHS, normalised
from ndevm.io.zarr.reader import import_zarr

# A viewer decodes whole chunks to show one plane, so they are wide and thin.
_CHUNK_LENGTHS = {"Z": 16, "Y": 512, "X": 512}
_AXIS_TYPES = {"T": "time", "C": "channel"}


@dataclass(frozen=True)
class LabelStore:
    """A Zarr array that is written in the frame's order of axes, and that can be pickled.

    NGFF puts time first and channels next, so axis `i` of `array` is axis `order[i]` of the frame.
    """

    array: Any
    order: tuple[int, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]

    def __setitem__(self, region: Region, block: NDArray[Any]) -> None:
        """Fill whole chunks that have not been written before. Empty ones get no file."""
        corner = [part.start or 0 for part in region]
        cuts = (range(0, length, step) for length, step in zip(block.shape, self.chunks))
        for offset in itertools.product(*cuts):
            chunk = block[tuple(slice(low, low + step) for low, step in zip(offset, self.chunks))]
            if chunk.max():
                low = np.add(corner, offset).tolist()
                where = tuple(
                    slice(low[axis], low[axis] + chunk.shape[axis]) for axis in self.order
                )
                self.array[where] = np.ascontiguousarray(chunk.transpose(self.order))


def create_labels(
    directory: Path, frame: Frame, dtype: DTypeLike, chunks: Sequence[int] | None = None
) -> LabelStore:
    """Make a store of zeros. Any number of writers may fill it, each with chunks of its own."""
    letters = _ngff_letters(frame)
    order = tuple(
        sorted(range(frame.ndim), key=lambda axis: {"T": 0, "C": 1}.get(letters[axis], 2))
    )
    wanted = chunks or [_CHUNK_LENGTHS.get(letter, 1) for letter in letters]
    chunks = tuple(max(1, min(int(step), length)) for step, length in zip(wanted, frame.shape))
    scale = {"type": "scale", "scale": [frame.spacing[axis] for axis in order]}
    multiscale = {
        "name": "labels",
        "axes": [_axis(letters[axis], frame) for axis in order],
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }
    attributes = {
        "ome": {"version": "0.5", "multiscales": [multiscale], "image-label": {}},
        "ndevm": {"frame": frame_record.to_record(frame), "order": order, "as": multiscale},
    }
    group = import_zarr().create_group(directory.absolute(), zarr_format=3, attributes=attributes)
    array = group.create_array(
        "0",
        shape=frame.take(order).shape,
        chunks=tuple(chunks[axis] for axis in order),
        dtype=dtype,
        fill_value=0,
        # Zarr's own test for an empty chunk takes longer than compressing it, on a single thread.
        config={"write_empty_chunks": True},
        dimension_names=[letters[axis].lower() for axis in order],
    )
    return LabelStore(array, order, frame.shape, chunks, np.dtype(dtype))


def write_zarr(path: Path, pixels: Pixels) -> None:
    with atomic_directory(path) as directory:
        store = create_labels(directory, pixels.frame, pixels.dtype)

        def write_block(region: Region) -> None:
            if pixels.any_in(region):
                store[region] = pixels.block(region, foreground=1)

        blocks = regions(store.shape, store.dtype.itemsize, store.chunks)
        writes = stream(write_block, blocks)
        # Threads must have stopped before a failed draft is removed, or they would bring it back.
        with closing(writes):  # type: ignore[type-var]
            for _ in reported("Writing", writes, len(blocks)):
                pass


def _ngff_letters(frame: Frame) -> str:
    """The frame's letters if NGFF allows them, and else its usual ones by position."""
    if not 2 <= frame.ndim <= 5:
        raise EVMError(f"OME-Zarr holds 2 to 5 axes, got shape {frame.shape}. Write .tif or .evm.")
    letters = frame.axes or ""
    if set(letters) <= set("TCZYX") and len(set(letters) & set("ZYX")) >= 2:
        return letters
    return {2: "YX", 3: "ZYX", 4: "TZYX", 5: "TCZYX"}[frame.ndim]


def _axis(letter: str, frame: Frame) -> dict[str, str]:
    axis = {"name": letter.lower(), "type": _AXIS_TYPES.get(letter, "space")}
    known, unit = (DURATIONS, frame.time_unit) if letter == "T" else (LENGTHS, frame.unit)
    if letter != "C" and (symbol := normalised(unit)) in known:
        axis["unit"] = known[symbol].name
    return axis
