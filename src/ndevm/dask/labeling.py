"""The task graph of labeling: a few tasks for each chunk, and one small merge at the end."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from ndevm.core.errors import EVMError
from ndevm.core.foreground import Foreground
from ndevm.core.frame import Axes, Frame, at_least, checked_connectivity
from ndevm.core.touching import Neighbourhood
from ndevm.dask.result import ChunkedComponents
from ndevm.dask.scheduling import cluster_client, compute
from ndevm.framed import Spacing
from ndevm.ops.labeling import chunks

# For each axis, the numbers of the chunks that lie next along it.
Neighbours = dict[int, list[int]]


def label(
    array: Any,
    connectivity: int | None = None,
    *,
    separate: Axes = None,
    min_size: float = 0,
    axes: str | None = None,
    spacing: Spacing = None,
    unit: str | None = None,
    time_unit: str | None = None,
) -> ChunkedComponents:
    """Label the non-zero voxels of a dask array, with the same result as ``EVM.label``.

    This computes the array, and returns once the components are known. On a cluster the workers
    keep their chunks' models for writing. A local scheduler computes the array again instead.
    Components of fewer than `min_size` voxels are dropped.
    """
    if not isinstance(array, da.Array):
        raise EVMError(f"Expected a dask array, got {type(array).__name__}. See da.from_array.")
    if np.isnan(array.shape).any():
        raise EVMError("The array's chunk sizes are unknown. Call its compute_chunk_sizes first.")
    frame = Frame.checked(array.shape, axes, spacing, unit, time_unit)
    frames, least = frame.separate_axes(separate), at_least(min_size, 0, "min_size")
    near = Neighbourhood(checked_connectivity(connectivity, frame.ndim), frames)
    array = array.rechunk(tuple(tuple(filter(None, sizes)) or (0,) for sizes in array.chunks))
    models = array.map_blocks(partial(_label_block, near), meta=np.empty((0,) * frame.ndim, object))
    if cluster_client() is not None:
        models = models.persist()
    pieces = models.to_delayed(optimize_graph=False).ravel()
    faces = [delayed(partial(chunks.faces, shape=frame.shape))(piece) for piece in pieces]
    summarise = delayed(partial(chunks.summarise, shape=frame.shape, separate=frames))
    seams = [
        delayed(partial(_seams, near, chunk, neighbours))(
            {other: faces[other] for other in itertools.chain([chunk], *neighbours.values())}
        )
        for chunk, neighbours in enumerate(_neighbours(array.numblocks, near))
    ]
    results = compute("Labeling chunks", [*map(summarise, pieces), *seams])
    summaries, found = results[: len(pieces)], list(itertools.chain(*results[len(pieces) :]))
    Foreground(seen=set().union(*(part.values_seen for part in summaries))).warn_if_several_values()
    return ChunkedComponents(frame, frames, models, *chunks.merge(summaries, found, least))


def _label_block(near: Neighbourhood, block: Any, block_info: Any = None) -> chunks.Chunk:
    box = tuple(range(*ends) for ends in block_info[0]["array-location"])
    return chunks.label_chunk(np.asarray(block), box, near)


def _neighbours(grid: tuple[int, ...], near: Neighbourhood) -> Iterator[Neighbours]:
    """Two chunks that may touch are paired once, on the first axis on which their places differ."""
    moves = [(0,) if axis in near.separate else (-1, 0, 1) for axis in range(len(grid))]
    steps = np.array(list(itertools.product(*moves)))
    axis_of = (steps != 0).argmax(axis=1)
    useful = (steps[range(len(steps)), axis_of] == 1) & (
        abs(steps).sum(axis=1) <= near.connectivity
    )
    for place in np.ndindex(grid):
        others = steps + place
        valid = useful & ((others >= 0) & (others < grid)).all(axis=1)
        numbers, axes = np.ravel_multi_index(tuple(others[valid].T), grid), axis_of[valid]
        yield {axis: numbers[axes == axis].tolist() for axis in set(axes.tolist())}


def _seams(
    near: Neighbourhood, chunk: int, neighbours: Neighbours, faces: dict[int, Any]
) -> list[tuple[int, chunks.Seam]]:
    return [
        (
            chunk,
            chunks.seam(faces[chunk][axis, 1], {k: faces[k][axis, 0] for k in others}, axis, near),
        )
        for axis, others in neighbours.items()
    ]
