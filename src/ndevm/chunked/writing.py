"""Write a chunked value. Its voxels are painted where its chunks are."""

import operator
import tempfile
import warnings
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

import ndevm
from ndevm.chunked import spill
from ndevm.chunked.grid import Grid, as_slices, voxels_in, whole
from ndevm.chunked.layout import fitted
from ndevm.chunked.tasks import Call, OverBudgetError, Task
from ndevm.chunked.threads import Threads
from ndevm.chunked.values import Chunked, ChunkedField, ChunkedLabels, count_runs
from ndevm.core.blocks import BLOCK_BYTES
from ndevm.core.errors import warn
from ndevm.core.threads import alone, thread_count
from ndevm.io.files import write, write_pixels
from ndevm.io.formats import MODEL, ZARR, output_format, written_files
from ndevm.io.output.atomic import adopt, atomic_directory, check_target, resolved
from ndevm.io.pixels import Pixels
from ndevm.ops.labeling.chunks import Box

# Stored chunks are cut down to about this length, so that a viewer can read a plane quickly.
_STORED_LENGTH = 256
# What a run takes while the chunks are joined and stored as one model.
_BYTES_PER_RUN = 100


def write_value(path: Path, value: Chunked) -> None:
    kind = output_format(path)
    if kind is ZARR:
        write_zarr(path, value)
    elif kind is MODEL and isinstance(value, ChunkedField):
        write(path, value._blank())  # Which says that it cannot be.
    elif value._site.executor.is_remote:
        _write_on_a_worker(path, value)
    elif kind is MODEL:
        write(path, as_model(value, "An .evm file, which holds the whole model,"))
    else:
        with alone() if value._site.executor.workers < thread_count() else nullcontext():
            write_pixels(path, Pixels(value._frame, value.lazy, value.any_in))


def write_zarr(path: Path, value: Chunked) -> None:
    from ndevm.io.zarr.writer import create_store

    executor, shape = value._site.executor, value.shape
    with atomic_directory(path) as directory:
        if value._site.streams:
            # Each chunk is made again for this, and should be let go as soon as it is written.
            lengths = list(value._grid.lengths)
            store = create_store(directory, value._frame, value._dtype, list(map(_stored, lengths)))
        else:
            store = create_store(directory, value._kept()._frame, value._dtype)
            voxels = min(value._site.layout.voxels, 4 * BLOCK_BYTES // store.dtype.itemsize)
            lengths = fitted(shape, max(voxels, voxels_in(whole(store.chunks))), store.chunks)
        # No two tasks write to the same stored chunk.
        boxes = [box for box in Grid.regular(shape, lengths).boxes if all(box)]
        executor.run("Writing", [Task(_fill, store, box, value._dense(box)) for box in boxes])
        store.add_pyramid(
            lambda stage, jobs: executor.run(stage, [Task(operator.call, job) for job in jobs])
        )


def as_model(value: Chunked, what: str) -> Any:
    """The whole model in this process."""
    executor = value._kept()._site.executor
    needed = _BYTES_PER_RUN * sum(value._each("Joining the chunks", count_runs))
    if needed > (room := executor.merge_bytes + executor.workers * executor.task_bytes):
        raise OverBudgetError(what, needed, room)
    model = executor.fetch(value._model(whole(value.shape)))
    if isinstance(value, ChunkedLabels):
        return ndevm.Components._of(value._frame, model._labeled, value._ids, value._near)
    return model._reframed(value._frame)


def _stored(length: int) -> int:
    divisors = range(_STORED_LENGTH, _STORED_LENGTH // 8, -1)
    return next((divisor for divisor in divisors if length % divisor == 0), length)


def _fill(store: Any, box: Box, block: NDArray[Any]) -> None:
    store[as_slices(box)] = block.view(store.dtype)


def _write_on_a_worker(path: Path, value: Chunked) -> None:
    """Workers cannot share a file. They put their runs beside it, and one of them writes it."""
    executor, target = value._site.executor, resolved(path)
    check_target(path, target, is_directory=False)
    with tempfile.TemporaryDirectory(".part", ".", target.parent) as name:
        draft = Path(name) / path.name
        saving = [
            Task(spill.save, draft.with_name(str(chunk)), part)
            for chunk, part in enumerate(value._parts)
        ]
        loaders = executor.run("Gathering the chunks", saving)
        there = value._reframed(value._frame)
        there._parts, there._pending = [Call(load) for load in loaders], None
        there._site = replace(value._site, executor=Threads(1, 0))
        (doubts,) = executor.run("Writing", [Task(_write_saved, draft, there)])
        for doubt in doubts:
            warn(doubt.replace(str(draft), str(path)))
        for written, place in zip(written_files(draft), written_files(path)):
            adopt(place, written)


def _write_saved(path: Path, value: Chunked) -> list[str]:
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always", UserWarning)
        write_value(path, value)
    return [str(doubt.message) for doubt in doubts if issubclass(doubt.category, UserWarning)]
