"""Components whose runs stay with the chunks that they came from."""

import itertools
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed
from numpy.typing import NDArray

from ndevm.core.frame import Frame
from ndevm.core.jit import Ints
from ndevm.core.sections import offsets
from ndevm.dask.scheduling import compute
from ndevm.io.output.atomic import atomic_directory
from ndevm.io.paths import PathLike
from ndevm.io.zarr.writer import LabelStore, create_labels
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.chunks import Box, Chunk, paint_box
from ndevm.ops.measure import table
from ndevm.ops.measure.sums import Sums

# Stored chunks are cut down to about this length, so that a viewer can read a plane quickly.
_STORED_LENGTH = 256


class ChunkedComponents:
    """What `ndevm.dask.label` returns: the table is here, and the labels are with the workers."""

    def __init__(
        self, frame: Frame, separate: Sequence[int], models: Any, sums: Sums, labels: list[Ints]
    ) -> None:
        self._frame, self._models = frame, models
        self._measures = table.SumMeasures(frame, separate, np.arange(len(sums.voxels)) + 1, sums)
        palette = labeled.palette(self._measures.ids, None)
        self._dtype, self._palettes = palette.dtype, np.empty(models.numblocks, object)
        for place, own in zip(np.ndindex(models.numblocks), labels):
            self._palettes[place] = palette[np.append(0, own)]

    def __len__(self) -> int:
        return len(self._measures.ids)

    def __repr__(self) -> str:
        return f"ChunkedComponents(shape={self._frame.shape}, count={len(self)})"

    def measure(self, properties: str | Iterable[str] | None = None) -> table.Table:
        """The table of ``Components.measure``: its default columns, or some that sums give."""
        columns = self._measures.table(table.checked_names(properties, table.FROM_SUMS))
        return {name: column.copy() for name, column in columns.items()}

    def to_dask(self) -> da.Array:
        """The label image, with the chunks of the input."""
        palettes = da.from_array(self._palettes, chunks=1, name=False)
        meta = np.empty((0,) * self._frame.ndim, self._dtype)
        return da.map_blocks(_paint, self._models, palettes, chunks=self._models.chunks, meta=meta)

    def to_zarr(self, path: PathLike) -> None:
        """Write OME-Zarr. The workers write the chunks, so all of them must see `path`."""
        shape, sizes = self._frame.shape, self._models.chunks
        # Zarr's grid is regular. Where the input's is not, a task paints from several models.
        steps = [max(1, *along) for along in sizes]
        cuts = [
            [range(low, min(low + step, length)) for low in range(0, length, step)]
            for length, step in zip(shape, steps)
        ]
        starts = [offsets(np.array(along)) for along in sizes]
        models = self._models.to_delayed(optimize_graph=False)
        with atomic_directory(path) as directory:
            store = create_labels(directory, self._frame, self._dtype, list(map(_stored, steps)))
            writes = []
            for box in itertools.product(*cuts):
                under = tuple(map(_chunks_under, box, starts))
                write = partial(_write, store, box, list(self._palettes[under].flat))
                writes.append(delayed(write)(*models[under].flat))
            compute("Writing", writes)


def _chunks_under(along: range, starts: Ints) -> slice:
    return slice(
        np.searchsorted(starts, along.start, "right") - 1, np.searchsorted(starts, along.stop)
    )


def _stored(step: int) -> int:
    """A divisor, so that no two tasks write to the same stored chunk."""
    lengths = range(_STORED_LENGTH, _STORED_LENGTH // 8, -1)
    return next((length for length in lengths if step % length == 0), step)


def _paint(chunk: Chunk, palettes: NDArray[Any]) -> NDArray[Any]:
    return paint_box(chunk.box, [chunk], list(palettes.flat))


def _write(store: LabelStore, box: Box, palettes: list[NDArray[Any]], *chunks: Chunk) -> None:
    if any(palette.any() for palette in palettes):
        region = tuple(slice(along.start, along.stop) for along in box)
        store[region] = paint_box(box, chunks, palettes)
