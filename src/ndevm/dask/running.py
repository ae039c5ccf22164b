"""Run a recipe on Dask, from Python or for the command line."""

import math
import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
import dask.array as da

from ndevm.chunked.budget import default_budget
from ndevm.chunked.choice import (
    BASE_BYTES,
    TASKS,
    chunk_voxels,
    described,
    first_input,
)
from ndevm.chunked.engine import InChunks, check_steps
from ndevm.chunked.estimate import can_stream, needs
from ndevm.chunked.grid import Grid
from ndevm.chunked.layout import Layout, checked_chunks
from ndevm.chunked.values import Site
from ndevm.core.errors import EVMError
from ndevm.core.threads import thread_count
from ndevm.dask.result import site_on_dask
from ndevm.dask.scheduling import OnDask, cluster_client, local_workers
from ndevm.recipe import runner
from ndevm.recipe.inputs import Inputs
from ndevm.recipe.plan import Planned
from ndevm.recipe.recipe import Recipe
from ndevm.recipe.rehearsal import rehearse

CONNECT_SECONDS = 10
# For workers that state no limit, or that are yet to come.
_WORKER_BYTES = 4e9
_LEAST_TASK_BYTES = 32e6


def run(recipe: Recipe, source: Any, *further: Any, chunks: Any = None) -> runner.Result:
    """Run a recipe a chunk at a time, with the same result as ``recipe.run``.

    It runs on the open ``distributed.Client``, or else on Dask's local scheduler.

    Parameters
    ----------
    source, further
        Paths that all workers can open, dask arrays, or other arrays.
    chunks : int or sequence, optional
        A chunk's length along each axis. By default they are those of a dask array, or else as
        large as the workers' memory allows.

    Returns
    -------
    Its `table` is in this process, and its `value` stays with the workers. That has `to_dask`,
    `to_zarr` and `compute`, and `ndevm.write` takes it.
    """
    if not isinstance(recipe, Recipe):
        raise EVMError(f"Expected a Recipe, got {type(recipe).__name__}. Recipe.load opens files.")
    steps, inputs = recipe._plan(), Inputs([source, *further])
    check_steps(steps, "Use recipe.run, which holds the whole model.")
    rehearse(steps, inputs)
    site = _site_for(steps, inputs, chunks, None, writes=False)
    result = runner.run(steps, inputs, InChunks(site))
    if not site.streams:
        result.value._kept()
    return result


@contextmanager
def running(
    steps: Sequence[Planned],
    inputs: Inputs,
    *,
    scheduler: str,
    memory: int | None = None,
    chunks: Any = None,
    writes: bool = True,
    say: Callable[[str], None] = lambda line: None,
) -> Iterator[Iterable[runner.Result]]:
    """A batch's runner on "threads", "processes" or an address. See `budget.running`."""
    check_steps(steps, "Leave scheduler= out, so that the whole model is used.")
    with ExitStack() as stack:
        if scheduler in ("threads", "processes"):
            stack.enter_context(dask.config.set(scheduler=scheduler, num_workers=thread_count()))
        else:
            stack.enter_context(_connected(scheduler))
        site = _site_for(steps, inputs, chunks, memory, writes)
        assert isinstance(site.executor, OnDask)
        stack.callback(site.executor.store.close)
        if scheduler == "processes":  # Dask would start new ones for each stage.
            site.executor.pool = stack.enter_context(_processes())
        say(f"Working on {described(site.layout.over(first_input(steps, inputs).grey))} with Dask.")
        yield runner.results(steps, inputs, InChunks(site))


def _site_for(
    steps: Sequence[Planned], inputs: Inputs, chunks: Any, memory: int | None, writes: bool
) -> Site:
    image, frame = first_input(steps, inputs)
    given, client = checked_chunks(chunks, frame.ndim), cluster_client()
    if client:
        known = list(client.scheduler_info(n_workers=-1)["workers"].values())
        limits = [(one["memory_limit"] or _WORKER_BYTES, one["nthreads"]) for one in known]
        limits = limits or [(_WORKER_BYTES, 1)]
    else:
        limits = [(default_budget(), local_workers())]
    workers = sum(threads for _, threads in limits)
    spare = min((min(most, memory or most) - BASE_BYTES) / threads for most, threads in limits)
    task_bytes = max(TASKS * spare, _LEAST_TASK_BYTES)
    if isinstance(image, da.Array):
        sizes = (tuple(filter(None, along)) or (0,) for along in image.chunks)
        own = None if given else Grid.of_sizes(sizes)
        layout = Layout(math.prod(given or Grid.of_sizes(image.chunks).lengths), given, own)
    elif given:
        layout = Layout(math.prod(given), given)
    else:
        layout = Layout(chunk_voxels(needs(steps, inputs), frame.shape, task_bytes, workers))
    # A cluster's workers keep their labels, since Dask can spill them.
    site = site_on_dask(layout, can_stream(steps) and not writes and not client, memory)
    site.executor.workers, site.executor.task_bytes = workers, task_bytes
    site.executor.merge_bytes = memory or default_budget()
    return site


def _connected(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise EVMError(
            f"No Dask scheduler answers at {address!r} ({error}). Give the address that "
            "'dask scheduler' prints, or 'threads' or 'processes'."
        ) from None


def _processes() -> ProcessPoolExecutor:
    """Ctrl-C reaches them too, and is the main process's to answer."""
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(
        thread_count(), context, signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
