"""Write a mask or labels as an OME-Zarr label image, and a field as an image (NGFF 0.5)."""

import itertools
import operator
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ndevm.core.blocks import Region, regions
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.progress import report, reported
from ndevm.core.threads import stream
from ndevm.io import frame_record
from ndevm.io.letters import OTHER, POSITIONS, USUAL, ome_letters, too_many_axes
from ndevm.io.output.atomic import atomic_directory
from ndevm.io.pixels import Pixels
from ndevm.io.units import DURATIONS, LENGTHS, normalised
from ndevm.io.zarr import pyramid
from ndevm.io.zarr.reader import import_zarr

# A viewer decodes whole chunks to show one plane, so they are wide and thin.
_CHUNK_LENGTHS = {"Z": 16, "Y": 512, "X": 512}
_RANKS = {"T": 0, "C": 1, OTHER: 1}

Runner = Callable[[str, Sequence[pyramid.Job]], object]


def on_threads(stage: str, jobs: Sequence[pyramid.Job]) -> None:
    results = stream(operator.call, jobs)
    # Threads must have stopped before a failed draft is removed, or they would bring it back.
    with closing(results):  # type: ignore[type-var]
        for _ in reported(stage, results, len(jobs)):
            pass


@dataclass(frozen=True)
class Store:
    """An OME-Zarr image that is written in the frame's order of axes, and that can be pickled.

    NGFF puts time first and channels next, so axis `i` of `array` is axis `order[i]` of the frame.
    """

    directory: Path
    frame: Frame
    array: Any
    order: tuple[int, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype[Any]

    def __setitem__(self, region: Region, block: NDArray[Any]) -> None:
        """Fill whole chunks of the full level. Empty ones get no file."""
        corner = [part.start or 0 for part in region]
        cuts = (range(0, length, step) for length, step in zip(block.shape, self.chunks))
        for offset in itertools.product(*cuts):
            chunk = block[tuple(slice(low, low + step) for low, step in zip(offset, self.chunks))]
            if pyramid.holds_anything(chunk):
                low = np.add(corner, offset).tolist()
                where = tuple(
                    slice(low[axis], low[axis] + chunk.shape[axis]) for axis in self.order
                )
                self.array[where] = np.ascontiguousarray(chunk.transpose(self.order))

    def add_pyramid(self, run: Runner = on_threads) -> None:
        """Add the coarser levels, once the full one is complete.

        ``run(stage, jobs)`` calls the jobs of one level and waits for them. They are independent,
        can be pickled and repeated, and each holds a few chunks at most.
        """
        group = import_zarr().open_group(self.directory, mode="r+")
        attributes = group.attrs.asdict()
        (multiscale,) = attributes["ome"]["multiscales"]
        axes, stored = multiscale["axes"], self.frame.take(self.order)
        space = [index for index, axis in enumerate(axes) if axis["type"] == "space"]
        fine, cell = self.array, np.ones(stored.ndim, int)
        for level, factors in enumerate(pyramid.halvings(stored.shape, stored.spacing, space), 1):
            shape = [-(-length // factor) for length, factor in zip(fine.shape, factors)]
            coarse = _level(group, level, shape, fine.chunks, self.dtype, axes)
            jobs = pyramid.coarsening(fine, self.directory / fine.path, coarse, factors)
            run("Writing the pyramid", jobs)
            fine, cell = coarse, cell * factors
            multiscale["datasets"].append(_dataset(level, stored, cell.tolist()))
        if fine is not self.array:
            multiscale["type"] = "mean" if self.dtype.kind == "f" else "mode"
            group.attrs.put(attributes)


def create_store(
    directory: Path, frame: Frame, dtype: DTypeLike, chunks: Sequence[int] | None = None
) -> Store:
    """Make a store of zeros. Any number of writers may fill it, each with chunks of its own."""
    letters, dtype = ngff_letters(frame), np.dtype(dtype)
    dtype = np.dtype(np.uint8) if dtype.kind == "b" else dtype
    order = tuple(sorted(range(frame.ndim), key=lambda axis: _RANKS.get(letters[axis], 2)))
    wanted = chunks or [_CHUNK_LENGTHS.get(letter, 1) for letter in letters]
    chunks = tuple(max(1, min(int(step), length)) for step, length in zip(wanted, frame.shape))
    stored, axes = frame.take(order), [_axis(frame, axis, letters[axis]) for axis in order]
    is_image = dtype.kind == "f"
    multiscale = {
        "name": "image" if is_image else "labels",
        "axes": axes,
        "datasets": [_dataset(0, stored, [1] * frame.ndim)],
    }
    attributes = {
        "ome": {"version": "0.5", "multiscales": [multiscale]}
        | ({} if is_image else {"image-label": {}}),
        "ndevm": {"frame": frame_record.to_record(frame), "order": order, "as": multiscale},
    }
    directory = directory.absolute()
    group = import_zarr().create_group(directory, zarr_format=3, attributes=attributes)
    array = _level(group, 0, stored.shape, [chunks[axis] for axis in order], dtype, axes)
    return Store(directory, frame, array, order, frame.shape, chunks, dtype)


def write_zarr(path: Path, pixels: Pixels) -> None:
    with atomic_directory(path) as directory:
        store = create_store(directory, pixels.frame, pixels.dtype)

        def write_block(region: Region) -> None:
            if pixels.any_in(region):
                store[region] = pixels.block(region, foreground=1)

        blocks = regions(store.shape, store.dtype.itemsize, store.chunks)
        on_threads("Writing", [partial(write_block, block) for block in blocks])
        store.add_pyramid()
        report("Writing", len(blocks), len(blocks))


def ngff_letters(frame: Frame) -> str:
    """What NGFF calls the axes, or an error if it cannot express them."""
    if frame.ndim > 5:
        raise too_many_axes(frame, "OME-Zarr")
    letters = ome_letters(frame, "OME-Zarr", (USUAL | {5: "TCZYX"}).get(frame.ndim))
    if letters.count("C") + letters.count(OTHER) > 1:
        raise EVMError(
            "Beside time and space, OME-Zarr holds one axis, for channels or for positions, and "
            f"{frame.axes} has more. Write .tif or .evm."
        )
    return letters


def _axis(frame: Frame, axis: int, letter: str) -> dict[str, str]:
    if letter == OTHER:
        name = frame.name(axis)
        return {"name": name.lower(), "type": "position" if name in POSITIONS else "other"}
    entry = {"name": letter.lower(), "type": {"T": "time", "C": "channel"}.get(letter, "space")}
    known, unit = (DURATIONS, frame.time_unit) if letter == "T" else (LENGTHS, frame.unit)
    if letter != "C" and (symbol := normalised(unit)) in known:
        entry["unit"] = known[symbol].name
    return entry


def _dataset(level: int, stored: Frame, cell: Sequence[float]) -> dict[str, Any]:
    """A voxel of this level covers `cell` voxels of the full one, and lies at their centre."""
    scale = [step * size for step, size in zip(stored.spacing, cell)]
    shift = [
        first + step * (size - 1) / 2
        for first, step, size in zip(stored.origin, stored.spacing, cell)
    ]
    moves: list[dict[str, Any]] = [{"type": "scale", "scale": scale}]
    if any(shift):
        moves.append({"type": "translation", "translation": shift})
    return {"path": str(level), "coordinateTransformations": moves}


def _level(
    group: Any,
    level: int,
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: np.dtype[Any],
    axes: list[dict[str, str]],
) -> Any:
    return group.create_array(
        str(level),
        shape=tuple(shape),
        chunks=tuple(max(1, min(step, length)) for step, length in zip(chunks, shape)),
        dtype=dtype,
        fill_value=0,
        # Zarr's own test for an empty chunk takes longer than compressing it, on a single thread.
        config={"write_empty_chunks": True},
        dimension_names=[axis["name"] for axis in axes],
    )
