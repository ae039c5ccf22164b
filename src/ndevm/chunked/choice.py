"""Choose the way that a budget allows, or say how much is needed."""

import math
import tempfile
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ndevm.chunked.engine import check_steps, runs_in_chunks
from ndevm.chunked.estimate import Needs, can_stream, needs
from ndevm.chunked.grid import Grid
from ndevm.chunked.layout import Layout, checked_chunks
from ndevm.chunked.results import FieldInChunks, LabelsInChunks, MaskInChunks
from ndevm.chunked.tasks import amount
from ndevm.chunked.threads import Threads
from ndevm.chunked.values import Site
from ndevm.core.blocks import BLOCK_BYTES
from ndevm.core.errors import EVMError
from ndevm.core.threads import thread_count
from ndevm.recipe.inputs import Inputs, Opened
from ndevm.recipe.plan import Planned

# Python, the libraries and the compiled kernels.
BASE_BYTES = 250e6
# The shares of the rest: for running tasks, for the objects' rows, and for chunks that are kept.
TASKS, MERGE, KEPT = 0.4, 0.45, 0.15
# What a thread holds while it reads or writes a file.
_BLOCK_BYTES = 3 * BLOCK_BYTES
# Smaller chunks are mostly seams, and larger ones are no faster.
_FEWEST_VOXELS, _FEW_VOXELS, _MANY_VOXELS = 1 << 18, 1 << 21, 1 << 25
_MANY_CHUNKS = 50_000
# What the tasks of a chunk take, before and after they run.
_PER_CHUNK = 6000


class Choice(NamedTuple):
    line: str
    site: Site | None = None
    close: Callable[[], None] = lambda: None


def choose(
    steps: Sequence[Planned], inputs: Inputs, budget: int, chunks: Any, writes: bool
) -> Choice:
    first = first_input(steps, inputs)
    shape, given = first.frame.shape, checked_chunks(chunks, first.frame.ndim)
    if given:
        check_steps(steps, "Leave chunks= out, so that the whole model is used.")
    need = needs(steps, inputs)
    base = BASE_BYTES + need.inputs
    blocks = min(_BLOCK_BYTES * (min(thread_count(), 8) + 1), math.prod(shape) * need.per_voxel)
    whole = base + blocks + need.whole
    as_whole = Choice(
        f"Using the whole model: about {amount(whole)} of {amount(budget)} of memory."
    )
    may_be_whole = not given and whole <= budget
    is_safe = base + blocks + need.safely_whole <= budget
    if may_be_whole and (is_safe or not all(runs_in_chunks(one.operation) for one in steps)):
        return as_whole
    check_steps(steps, f"The whole model {_needs(whole, budget)}")

    least_task = _least_task(need, shape, given)
    spare = budget - base
    for workers in range(thread_count(), 0, -1):
        task_bytes = TASKS * spare / workers
        if task_bytes >= max(least_task, 0 if given else _FEW_VOXELS * need.per_voxel):
            break
    layout = Layout(chunk_voxels(need, shape, task_bytes, workers), given)
    grid = layout.over(first.grey)
    # A stream keeps no chunks, so their share goes to the objects.
    streams = can_stream(steps) and not writes
    merge_share = MERGE + KEPT * streams
    least = max(least_task / TASKS, need.objects / merge_share, min(blocks, _BLOCK_BYTES) / TASKS)
    if spare < least or merge_share * spare < need.objects + _PER_CHUNK * len(grid):
        if may_be_whole:
            return as_whole
        least = base + max(least, _least_for_many(need, shape, given, merge_share))
        raise EVMError(f"This {_needs(least if given else min(least, whole), budget)}")

    executor = Threads(workers, KEPT * spare * (not streams))
    executor.task_bytes, executor.merge_bytes = task_bytes, merge_share * spare
    site = Site(executor, layout, MaskInChunks, LabelsInChunks, FieldInChunks, streams)
    if streams:
        line = f"Streaming {described(grid)}, within {amount(budget)} of memory."
    else:
        line = (
            f"Working on {described(grid)}, within {amount(budget)} of memory. "
            f"What does not fit is spilled to {tempfile.gettempdir()}."
        )
    return Choice(line, site, executor.store.close)


def first_input(steps: Sequence[Planned], inputs: Inputs) -> Opened:
    return inputs.open(next(planned for planned in steps if planned.kind).opening)


def chunk_voxels(need: Needs, shape: Sequence[int], task_bytes: float, workers: int) -> int:
    """As many as a task has room for, but so few that every worker has several chunks."""
    voxels = math.prod(shape)
    wanted = max(min(voxels // (4 * workers), _MANY_VOXELS), _FEW_VOXELS, voxels // _MANY_CHUNKS)
    return int(max(min(wanted, (task_bytes - need.decoding) / need.per_voxel), _FEWEST_VOXELS))


def described(grid: Grid) -> str:
    lengths = " x ".join(map(str, grid.lengths))
    return f"{len(grid):,} chunk{'s' * (len(grid) != 1)} of {lengths}"


def _least_task(need: Needs, shape: Sequence[int], given: tuple[int, ...] | None) -> float:
    """The memory of a task on the smallest chunk that is worth while, with the widest halo."""
    halo = need.halo if len(need.halo) == len(shape) else [0] * len(shape)
    lengths = Layout(0, given).grid(shape).lengths if given else [max(by, 1) for by in halo]
    own = math.prod(lengths) if given else min(math.prod(shape), _FEWEST_VOXELS)
    grown = math.prod(min(length + 2 * by, end) for length, by, end in zip(lengths, halo, shape))
    return max(own * need.per_voxel + need.decoding, grown * need.per_halo_voxel)


def _least_for_many(
    need: Needs, shape: Sequence[int], given: tuple[int, ...] | None, merge_share: float
) -> float:
    """The spare memory at which the chunks are few enough to keep track of."""
    spare = 1e6
    while True:
        voxels = chunk_voxels(need, shape, TASKS * spare / thread_count(), thread_count())
        # Chunks that follow the file's own can be half as large.
        if merge_share * spare >= need.objects + _PER_CHUNK * len(
            Layout(voxels // 2, given).grid(shape)
        ):
            return spare
        spare *= 1.1


def _needs(nbytes: float, budget: int) -> str:
    # Rounded up, so that the amount that is named will do.
    step = 10 ** (math.floor(math.log10(nbytes)) - 1)
    needed = amount(math.ceil(nbytes / step) * step)
    return (
        f"needs about {needed} of memory, and the budget is {amount(budget)}. "
        f"Allow memory={needed.replace(' ', '').replace(',', '')}, or work on a part of the image."
    )
