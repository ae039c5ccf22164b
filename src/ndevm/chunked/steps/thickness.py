"""Local thickness: each chunk paints its own balls, and hands on the few that reach beyond it."""

from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from ndevm.chunked.grid import Grid, corner, extent, within
from ndevm.chunked.parts import cut_values, placed_values
from ndevm.chunked.steps.basins import Ways, find_ways, join_ways
from ndevm.chunked.steps.distances import on_squares
from ndevm.chunked.tasks import Call, Task, notes_of, parts_of
from ndevm.chunked.values import ChunkedField, ChunkedMask
from ndevm.core.limits import MAX_AXIS_LENGTH
from ndevm.core.sections import Sections
from ndevm.core.select import unroll
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.transform import take_roots
from ndevm.ops.distance.values import Singles, Values
from ndevm.ops.labeling.chunks import Box
from ndevm.ops.pores import intrusion
from ndevm.ops.pores.balls import HIGH, LOW, Balls
from ndevm.ops.pores.paint import paint
from ndevm.ops.pores.rows import Rows, padded
from ndevm.ops.pores.thickness import batches_of_balls

_STAGE = "Measuring thickness"
# A chunk's squares as its own balls raise them, in its coordinates, and the balls that leave it.
Painted = tuple[Values, Balls | None]


def thickness(mask: ChunkedMask, inlet: Any = None, separate: Any = None) -> ChunkedField:
    site, metric = mask._site, Metric.of(mask.spacing, mask._frame.space_axes(separate))
    if inlet is None:
        grid, painted, reaches = on_squares(mask, metric, _STAGE, partial(_paint_own, metric))
    else:
        grid, squares = _reachable(mask, metric, mask._frame.axis(inlet))
        tasks = [Task(_paint_own, metric, *own) for own in zip(squares, grid.boxes, grid.boxes)]
        painted, reaches = parts_of(tasks), site.executor.run(_STAGE, notes_of(tasks), tasks)
        del squares
    arriving: list[list[Task]] = [[] for _ in grid.boxes]
    leaving = {k: Task(itemgetter(1), painted[k]) for k, reach in enumerate(reaches) if reach}
    site.executor.run(_STAGE, [], list(leaving.values()))
    for chunk, balls in leaving.items():
        for other in set(grid.under(reaches[chunk])) - {chunk}:
            arriving[other].append(balls)
    tasks = [
        Task(_paint_others, metric, own, box, *(Call(_within, balls, box) for balls in others))
        for own, box, others in zip(painted, grid.boxes, arriving)
    ]
    return site.field(site, mask._frame, grid, parts_of(tasks))._kept(_STAGE)


def _paint_own(metric: Metric, squares: Values, box: Box, _: Box) -> tuple[Painted, Box | None]:
    """Also gives the region that the leaving balls reach."""
    largest, shape = squares._replace(items=squares.items.copy()), extent(box)
    rows, leaving = Rows.of(squares, shape), []
    for balls in batches_of_balls(rows, squares.items, metric, MAX_AXIS_LENGTH):
        paint(balls.within([0] * len(shape), shape), rows, metric, largest.items)
        leaves = ((balls.corners[:, LOW] < 0) | (balls.corners[:, HIGH] >= rows.shape)).any(axis=1)
        if leaves.any():
            leaving.append(Balls._make(column[leaves] for column in balls))
    if not leaving:
        return (largest, None), None
    balls = Balls.joined(leaving)
    corners = balls.corners + np.array(padded(corner(box), 0), np.int32)
    reach = map(range, corners[:, LOW].min(axis=0), corners[:, HIGH].max(axis=0) + 1)
    return (largest, balls._replace(corners=corners)), tuple(reach)[-len(box) :]


def _within(balls: Balls, box: Box) -> Balls:
    return balls.within(corner(box), extent(box))


def _paint_others(metric: Metric, own: Painted, box: Box, *others: Balls) -> tuple[Values, None]:
    largest = own[0]._replace(items=own[0].items.copy())
    if others:
        paint(Balls.joined(others), Rows.of(largest, extent(box)), metric, largest.items)
    return placed_values(take_roots(largest, 2 * metric.unit), box), None


def _reachable(mask: ChunkedMask, metric: Metric, axis: int) -> tuple[Grid, list[Call]]:
    """Each chunk's squares, lowered to the widest way from the inlet."""
    job = partial(_find_mouths, mask.shape, metric, axis)
    grid, parts, notes = on_squares(mask, metric, "Finding the way in", job, rim=True)
    ways = [Call(itemgetter(0), part) for part in parts]
    peaks, passes, of_ways = join_ways(mask._site.executor, grid, ways, [own for own, _ in notes])
    entries = np.zeros(len(peaks), np.float32)
    for basins, (_, mouths) in zip(of_ways, notes):
        np.maximum.at(entries, basins, mouths)
    if len(peaks) and not entries.any():
        intrusion.warn_of_no_way_in(mask._frame.name(axis))
    widths = intrusion.widest_ways(entries, passes)
    return grid, [Call(_lowered, part, widths[basins]) for part, basins in zip(parts, of_ways)]


def _find_mouths(
    shape: Sequence[int], metric: Metric, axis: int, squares: Values, box: Box, held: Box
) -> tuple[tuple[Sections, Values], tuple[Ways, Singles]]:
    own = cut_values(squares, within(box, held))
    runs, ways = find_ways(intrusion.relief_of_squares, shape, metric, 1, squares, box, held)
    mouths = np.zeros(len(ways.ends), np.float32)
    if box[axis].start == 0:
        items = intrusion.first_plane(own, extent(box), axis)
        widths = np.minimum(own.items[items], intrusion.WIDEST)
        np.maximum.at(
            mouths, _of_items(runs, np.arange(len(mouths), dtype=np.int32))[items], widths
        )
    return (runs, own), (ways, mouths)


def _of_items(runs: Sections, of_ways: Any) -> Any:
    """For each voxel in raster order, what its way has."""
    runs = unroll(runs, range(runs.ndim - 1))
    return np.repeat(of_ways[runs.labels - 1], runs.levels[-1].high - runs.levels[-1].low)


def _lowered(part: tuple[Sections, Values], widths: Singles) -> Values:
    runs, squares = part
    widths = np.where(widths == intrusion.WIDEST, np.inf, widths)
    return squares._replace(items=np.minimum(squares.items, _of_items(runs, widths)))
