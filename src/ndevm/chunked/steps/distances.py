"""Exact distances on chunks, however far the background is.

A halo's border is no background, so a distance can only come out too large. One that is shorter
than the halo is right. A chunk that has a longer one is done again with a wider halo.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from ndevm.chunked.grid import Grid, common, extent, replaced, voxels_in, whole, within
from ndevm.chunked.parts import cut_values, join_values, placed_values
from ndevm.chunked.tasks import (
    MERGE_COPIES,
    Call,
    OverBudgetError,
    Task,
    notes_of,
    parts_of,
    size_of,
)
from ndevm.chunked.values import ChunkedField, ChunkedMask, count_runs
from ndevm.core.sections import Sections
from ndevm.core.select import window
from ndevm.ops.distance.basins import MARGIN
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.transform import lower_along, squared_distances, take_roots
from ndevm.ops.distance.values import Values, voxels_of_slabs
from ndevm.ops.labeling.chunks import Box

# The first halo, in the finest steps. So many chunks for each worker then show what is needed.
FIRST_HALO = 16
_PILOTS = 2
_MOST_GROWTH = 4
# What a number for each voxel may take of a task's memory, with the copies that are made of it.
_BYTES_PER_NUMBER = 8
_BYTES_PER_RUN = 24

# From the squares of a region, a chunk's box and that region: the chunk's part and a note.
Job = Callable[[Values, Box, Box], tuple[Any, Any]]


class Measured(NamedTuple):
    grid: Grid
    parts: list[Call]
    notes: list[Any]


def distance(mask: ChunkedMask, separate: Any = None) -> ChunkedField:
    metric = Metric.of(mask.spacing, mask._frame.space_axes(separate))
    grid, parts, _ = on_squares(mask, metric, "Measuring distances", partial(_roots, metric.unit))
    return mask._site.field(mask._site, mask._frame, grid, parts)


def on_squares(
    mask: ChunkedMask, metric: Metric, stage: str, job: Job, rim: bool = False
) -> Measured:
    """Run and keep a job on each chunk's squared distances.

    With `rim` they reach beyond the chunk, by about their own size, and have a `MARGIN`.
    """
    executor, finest = mask._kept()._site.executor, math.sqrt(min(filter(None, metric.weights)))
    grid = mask._site.layout.grid(mask.shape, halo(metric, FIRST_HALO * finest * (1 + rim)))

    runs = cache(lambda: mask._each(stage, count_runs))

    def attempt(chunk: int, depth: float) -> Task:
        box = held = grid.boxes[chunk]
        if rim:
            widths = zip(halo(metric, min(depth, 2 * FIRST_HALO * finest)), grid.lengths)
            rims = [min(by, length // 4) or 1 for by, length in widths]
            held = grid.grown(box, [by * bool(w) for by, w in zip(rims, metric.weights)])
        reach = halo(metric, depth)
        region = grid.grown(held, reach)
        unseen = [
            weight * (by + 1) ** 2
            for weight, by, along, length in zip(metric.weights, reach, region, mask.shape)
            if weight and len(along) < length
        ]
        if depth > 4 * FIRST_HALO * finest:
            _check_halo(mask, region, runs())
        sure = min(unseen, default=math.inf) * (1 - 1e-6)
        place = box, held, region, MARGIN * rim, executor.task_bytes / _BYTES_PER_NUMBER
        return Task(_on_chunk, mask._window(region), metric, sure, job, *place)

    tasks: dict[int, Task] = {}
    notes: dict[int, Any] = {}

    def run(depths: dict[int, float]) -> float:
        """Do these chunks until they are right, and give their largest finite distance."""
        deepest = 0.0
        while depths:
            tried = {chunk: attempt(chunk, depth) for chunk, depth in depths.items()}
            found = executor.merged(stage, notes_of(tried.values()), list(tried.values()))
            for (chunk, task), (is_right, depth, note) in zip(tried.items(), found):
                if is_right:
                    tasks[chunk], notes[chunk] = task, note
                    deepest = max(deepest, depth if depth < math.inf else 0)
                    del depths[chunk]
                else:
                    depths[chunk] = min(max(depth, depths[chunk]) + 1, _MOST_GROWTH * depths[chunk])
        return deepest

    chunks, depth = range(len(grid)), FIRST_HALO * finest
    if (step := len(grid) // (_PILOTS * executor.workers)) > 8:
        deepest = run(dict.fromkeys(chunks[step // 2 :: step], depth))
        # Samples of the image cannot tell how many peaks there will be, but these chunks can.
        needed = MERGE_COPIES * size_of(notes) * len(grid) / len(notes)
        if needed > 2 * executor.merge_bytes:
            raise OverBudgetError("Joining the peaks", needed, executor.merge_bytes)
        depth = min(max(1.25 * deepest, depth / 2), 4 * depth) if deepest else depth
    run({chunk: depth for chunk in chunks if chunk not in tasks})
    return Measured(grid, parts_of(tasks[k] for k in chunks), [notes[k] for k in chunks])


def halo(metric: Metric, depth: float) -> list[int]:
    return [int(depth / math.sqrt(weight)) if weight else 0 for weight in metric.weights]


def _check_halo(mask: ChunkedMask, region: Box, runs: Sequence[int]) -> None:
    """The numbers of a wide halo can be had in pieces, but its runs are held at once."""
    boxes, room = mask._grid.boxes, mask._site.executor.task_bytes
    needed = _BYTES_PER_RUN * sum(
        runs[chunk] * voxels_in(common(region, boxes[chunk])) / voxels_in(boxes[chunk])
        for chunk in mask._grid.under(region)
    )
    if needed > room:
        what = f"So large a distance, with a halo of {' x '.join(map(str, extent(region)))},"
        raise OverBudgetError(what, needed, room)


def _on_chunk(
    mask: Sections,
    metric: Metric,
    sure: float,
    job: Job,
    box: Box,
    held: Box,
    region: Box,
    margin: int,
    room: float,
) -> tuple[Any, tuple[bool, float, Any]]:
    inner = within(held, region)
    squares = cut_values(_squares(mask, extent(region), metric, inner, room), inner, margin)
    largest = float(squares.items[margin : len(squares.items) - margin].max(initial=0))
    part, note = job(squares, box, held) if largest <= sure else (None, None)
    return part, (largest <= sure, math.sqrt(largest), note)


def _squares(mask: Sections, shape: Sequence[int], metric: Metric, box: Box, room: float) -> Values:
    """Squares that cover the box, with about `room` numbers held at a time.

    The first axis comes last in the transform. So the others can be done a few planes at a time,
    and of those planes only the columns through the box are needed.
    """
    filled, (first, *others) = int(voxels_of_slabs(mask).sum()), metric.axes
    if filled <= room or not others:
        return squared_distances(mask, shape, metric)
    columns = replaced(box, first, range(shape[first]))
    longest = max(others, key=lambda axis: len(box[axis]))
    if voxels_in(columns) > room and (half := len(box[longest]) // 2):
        halves = (
            replaced(box, longest, box[longest][cut]) for cut in (slice(half), slice(half, None))
        )
        return join_values(shape, *(_piece(mask, shape, metric, part, room) for part in halves))
    flat, pieces = metric._replace(weights=_without(metric.weights, first)), []
    step = max(int(shape[first] * room / filled / 2), 1)
    for low in range(0, shape[first], step):
        planes = replaced(whole(shape), first, range(low, min(low + step, shape[first])))
        wanted = replaced(box, first, range(len(planes[first])))
        piece = _piece(window(mask, planes), extent(planes), flat, wanted, room)
        pieces.append(placed_values(piece, planes))
    squares = join_values(shape, *pieces)
    pieces.clear()
    lower_along(squares, shape, metric, first)
    return squares


def _piece(mask: Sections, shape: Sequence[int], metric: Metric, box: Box, room: float) -> Values:
    return placed_values(cut_values(_squares(mask, shape, metric, box, room), box), box)


def _without(weights: Sequence[float], axis: int) -> tuple[float, ...]:
    return tuple(weight * (k != axis) for k, weight in enumerate(weights))


def _roots(unit: float, squares: Values, box: Box, _: Box) -> tuple[Values, None]:
    return placed_values(take_roots(squares, unit), box), None
