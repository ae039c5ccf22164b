"""Masks, labels and fields whose chunks stay with Dask."""

import uuid
from typing import Any

import dask.array as da
import numpy as np

from ndevm.chunked import writing
from ndevm.chunked.budget import default_budget
from ndevm.chunked.choice import KEPT
from ndevm.chunked.grid import Grid
from ndevm.chunked.layout import Layout
from ndevm.chunked.results import FieldInChunks, LabelsInChunks, MaskInChunks, Writable
from ndevm.chunked.tasks import Call, Task
from ndevm.chunked.values import Site
from ndevm.core.touching import Neighbourhood
from ndevm.dask.scheduling import Foreign, OnDask, graph_of, local_workers
from ndevm.io.paths import PathLike, as_path


class _WithDask(Writable):
    def to_dask(self) -> da.Array:
        """The image as a dask array, which is painted where its chunks are."""
        calls = map(self._dense, self._grid.boxes)
        tasks = [Task(call.function, *call.arguments) for call in calls]
        graph, keys = graph_of(tasks, token := uuid.uuid4().hex)
        name = f"ndevm-{token}"
        for place, task in zip(np.ndindex(self._grid.counts), tasks):
            graph[name, *place] = graph.pop(keys[task])
        return da.Array(graph, name, self._grid.sizes, meta=np.empty((0,) * self.ndim, self._dtype))

    def to_array(self) -> Any:
        """The whole dense array, in this process."""
        return self.to_dask().compute()

    def to_zarr(self, path: PathLike) -> None:
        """Write OME-Zarr. The workers write the chunks, so all of them must see `path`."""
        writing.write_zarr(as_path(path), self)


class ChunkedEVM(_WithDask, MaskInChunks):
    """A mask that is with the workers."""


class ChunkedField(_WithDask, FieldInChunks):
    """A field that is with the workers."""


class ChunkedComponents(_WithDask, LabelsInChunks):
    """Labels that are with the workers. Their ids and sums are here."""

    def __repr__(self) -> str:
        return f"ChunkedComponents(shape={self.shape}, count={len(self)})"

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, tuple):
            for name, value in (state[0] | state[1]).items():
                setattr(self, name, value)
            return
        # As release 0.1 pickled it: a dask array of chunks, and the labels of each.
        models, measures = state["_models"], state["_measures"]
        grid = Grid.of_sizes(models.chunks)
        blocks = models.to_delayed(optimize_graph=False).ravel()
        parts = [Call(getattr, Foreign(block), "sections") for block in blocks]
        ranks = [palette[1:].astype(np.int64) for palette in state["_palettes"].flat]
        near = Neighbourhood(models.ndim, tuple(measures.separate))
        site = site_on_dask(Layout(1 << 24, own=grid), streams=True)
        ChunkedComponents.__init__(
            self, site, state["_frame"], grid, parts, ranks, measures.ids, near
        )
        self._sums, self._has_faces = measures.sums, True


def site_on_dask(layout: Layout, streams: bool, memory: int | None = None) -> Site:
    executor = OnDask(KEPT * (memory or default_budget()))
    executor.workers = local_workers()
    return Site(executor, layout, ChunkedEVM, ChunkedComponents, ChunkedField, streams)
