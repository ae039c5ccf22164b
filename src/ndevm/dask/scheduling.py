"""Run tasks on whichever scheduler Dask is set to use, with progress reports."""

import time
import uuid
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor as Pool
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import dask.array as da
import dask.base
import dask.threaded
import numpy as np

from ndevm.chunked.grid import Grid, as_slices, common, extent, whole, within
from ndevm.chunked.parts import paste
from ndevm.chunked.spill import Store
from ndevm.chunked.tasks import Call, Executor, Results, Task, in_order
from ndevm.core.blocks import read_block
from ndevm.core.errors import EVMError
from ndevm.core.progress import progress, report, reported
from ndevm.core.threads import alone, thread_count

Graph = dict[Any, Any]

# How long to wait, after an error, for the tasks that workers have already begun.
SETTLING_SECONDS = 60
_GATHERED_AT_ONCE = 256


def cluster_client() -> Any:
    """The active ``distributed.Client``, or None on a local scheduler."""
    return getattr(dask.base.get_scheduler(), "__self__", None)


class Foreign(Task):
    """A block of a dask array, which has a graph of its own."""

    def __init__(self, block: Any) -> None:
        super().__init__(_same)
        self.block = block


class OnDask(Executor):
    """A cluster keeps results on its workers, and spills them and makes them again by itself.

    A local scheduler keeps none, so there they go to a `Store` with room for `kept_bytes`.
    """

    def __init__(self, kept_bytes: float) -> None:
        self.store = Store(kept_bytes)
        # Processes that the local scheduler should use, and that end after an error.
        self.pool: Pool | None = None
        self._blocks: dict[str, tuple[Grid, list[Foreign]]] = {}

    @property
    def is_remote(self) -> bool:  # type: ignore[override]
        return cluster_client() is not None

    def block(self, image: Any, box: Sequence[range]) -> Call:
        if type(image) is np.ndarray:  # Or each task would carry all of it.
            return super().block(image[as_slices(box)], whole(extent(box)))
        if not isinstance(image, da.Array):
            return super().block(image, box)
        if not all(box):
            return Call(np.empty, extent(box), image.dtype)
        if image.name not in self._blocks:
            blocks = list(map(Foreign, image.to_delayed().ravel()))
            self._blocks[image.name] = Grid.of_sizes(image.chunks), blocks
        grid, blocks = self._blocks[image.name]
        pieces = []
        for chunk in grid.under(box):
            if all(shared := common(box, grid.boxes[chunk])):
                piece = Call(
                    read_block, blocks[chunk], as_slices(within(shared, grid.boxes[chunk]))
                )
                pieces.append(Call(_same, as_slices(within(shared, box)), piece))
        return Call(paste, extent(box), image.dtype.newbyteorder("="), *pieces)

    def results(self, stage: str, fetch: Sequence[Task], keep: Sequence[Task] = ()) -> Results:
        keep = [task for task in keep if task.held is None]
        if fetch or keep:
            token = uuid.uuid4().hex
            graph, keys = graph_of([*fetch, *keep], token)
            wanted, kept = [keys[task] for task in fetch], {keys[task]: task for task in keep}
            if client := cluster_client():
                yield from _on_cluster(client, stage, graph, wanted, kept, token)
            else:
                yield from self._locally(stage, graph, wanted, kept)

    def _locally(self, stage: str, graph: Graph, fetch: list[Any], keep: dict[Any, Task]) -> Any:
        shelf, get = self.store.shelf(), dask.base.get_scheduler() or dask.threaded.get
        # The scheduler holds what it is asked for until the end, so it is asked for less.
        ends = {("kept", *key): (_nothing, key) for key in keep}
        options: dict[str, Any] = {"optimize_graph": not keep}

        def after_task(key: Any, result: Any, _graph: Any, state: Any, _worker: Any) -> None:
            if key in keep:
                keep[key].hold(shelf.put(result))
            done, *left = (len(state[kind]) for kind in ("finished", "ready", "waiting", "running"))
            report(stage, done, done + sum(left))

        options["callbacks"] = [(None, None, None, after_task, None)]
        # Dask leaves its own threads running after an error, when a draft is to be removed.
        with ThreadPoolExecutor(self.workers, "ndevm-dask") as threads:
            if get is dask.threaded.get and not dask.config.get("pool", None):
                options["pool"] = threads
            elif self.pool:
                options |= {"pool": self.pool, "chunksize": 1}
            try:
                return get(graph | ends, [*fetch, *ends], **options)[: len(fetch)]
            except BaseException:
                if self.pool:
                    self.pool.shutdown(cancel_futures=True)
                raise


def local_workers() -> int:
    return dask.config.get("num_workers", None) or thread_count()


def graph_of(outputs: Iterable[Task], token: str) -> tuple[Graph, dict[Task, Any]]:
    """Dask's graph for these tasks, and the key of each."""
    graph: Graph = {}
    keys: dict[Task, Any] = {}
    merged = set()
    for number, task in enumerate(in_order(outputs)):
        if isinstance(task, Foreign):
            keys[task] = task.block.key
            if id(task.block.dask) not in merged:
                merged.add(id(task.block.dask))
                graph.update(task.block.dask)
        elif hasattr(task.held, "key"):
            keys[task] = task.held.key
            graph[task.held.key] = task.held
        else:
            function = getattr(task.function, "func", task.function)
            name = getattr(function, "__name__", type(function).__name__).strip("_")
            keys[task] = f"{name.replace('_', '-')}-{token}", number
            call = task if task.held is None else Call(_load, task.held)
            inputs = {needed: slot for slot, needed in enumerate(dict.fromkeys(call.inputs()))}
            graph[keys[task]] = (_Job(_with_slots(call, inputs)), *map(keys.get, inputs))
    return graph, keys


class _Slot(Task):
    """Stands for one of the results that Dask passes in."""

    def __init__(self, index: int) -> None:
        self.index = index


class _Job:
    """Keeps Dask from searching the arguments for its own keys."""

    def __init__(self, call: Call) -> None:
        self._call = call

    def __call__(self, *results: Any) -> Any:
        # The scheduler decides how many tasks run at once.
        with alone(), progress(None):
            return self._call.compute(lambda slot: results[slot.index])  # type: ignore[attr-defined]


def _with_slots(call: Call, slots: dict[Task, int]) -> Call:
    def replaced(argument: Any) -> Any:
        if isinstance(argument, Task):
            return _Slot(slots[argument])
        return _with_slots(argument, slots) if isinstance(argument, Call) else argument

    return Call(call.function, *map(replaced, call.arguments))


def _on_cluster(
    client: Any, stage: str, graph: Graph, fetch: list[Any], keep: dict[Any, Task], token: str
) -> Results:
    from distributed import KilledWorker, as_completed

    keys = list(dict.fromkeys([*fetch, *keep]))
    futures = dict(zip(keys, client.get(graph, keys, sync=False)))
    del graph
    try:
        for future in reported(stage, as_completed(futures.values()), len(futures)):
            if future.status in ("error", "cancelled"):
                future.result()
    except BaseException as error:
        with suppress(Exception):  # The scheduler itself may be what is gone.
            client.cancel(list(futures.values()))
            _settle(client, token)
        if isinstance(error, KilledWorker):
            raise EVMError(
                f"{error.allowed_failures + 1} workers died on the same chunk, perhaps for lack "
                "of memory. Give smaller chunks=, or workers with more memory."
            ) from error
        raise
    for key, task in keep.items():
        task.hold(futures[key])
    for start in range(0, len(fetch), _GATHERED_AT_ONCE):
        yield from client.gather([futures[key] for key in fetch[start : start + _GATHERED_AT_ONCE]])


def _settle(client: Any, token: str) -> None:
    """Wait until no worker has a task of this run. One that wrote on would bring a draft back."""
    deadline, calm = time.monotonic() + SETTLING_SECONDS, 0
    while calm < 2 and time.monotonic() < deadline:
        time.sleep(0.05)
        busy = client.run(_is_busy, token, on_error="ignore")
        calm = 0 if any(busy.values()) else calm + 1


def _is_busy(token: str, dask_worker: Any) -> bool:
    tasks = list(dask_worker.state.tasks.values())
    return any(token in str(task.key) and task.state not in ("released", "error") for task in tasks)


def _load(held: Any) -> Any:
    return held.load()


def _same(*values: Any) -> tuple[Any, ...]:
    return values


def _nothing(_: Any) -> None:
    return None
