"""Connected components: label each chunk, and join the labels that touch across the seams."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ndevm.chunked.grid import Neighbour, extent
from ndevm.chunked.parts import placed
from ndevm.chunked.tasks import Call, Task, parts_of
from ndevm.chunked.values import ChunkedLabels, ChunkedMask
from ndevm.core.jit import Flags
from ndevm.core.overlay import UNION, combine
from ndevm.core.sections import Sections
from ndevm.core.touching import Neighbourhood
from ndevm.ops.algebra.boolean import complement
from ndevm.ops.labeling import chunks, clean, labeled
from ndevm.ops.labeling.chunks import Box, Facing, Seam, Summary
from ndevm.ops.measure.sums import Sums


def components(mask: ChunkedMask, near: Neighbourhood, keep: bool = True) -> ChunkedLabels:
    """Labels that are not kept stream: a chunk is let go once its neighbours have their seams."""
    site, grid, plain = mask._site, mask._grid, near._replace(periods=None)
    neighbours = list(grid.neighbours(near))
    axes = sorted({axis for found in neighbours for axis in found})
    tasks = [
        Task(chunks.label_chunk, mask._window(box), box, mask.shape, plain) for box in grid.boxes
    ]
    parts = parts_of(tasks)
    layers = [Task(chunks.last_layers, part, box, axes) for part, box in zip(parts, grid.boxes)]
    reports = []
    for task, box, found in zip(tasks, grid.boxes, neighbours):
        facing = (
            Call(_facing, axis, other, layers[other.chunk])
            for axis, others in found.items()
            for other in others
        )
        reports.append(Task(_report, task, box, plain, *facing))
    sums, ranks = chunks.merge(mask._run("Labeling chunks", reports, tasks if keep else ()))
    ids = np.arange(1, len(sums.voxels) + 1)
    labels = site.labels(site, mask._frame, grid, parts, ranks, ids, plain)
    labels._sums, labels._has_faces, labels._is_in_order = sums, True, True
    return labels


def label_step(
    mask: ChunkedMask, connectivity: int | None = None, separate: Any = None, periodic: Any = None
) -> ChunkedLabels:
    near = mask._blank()._near(connectivity, separate)
    periods = mask._frame.periods(periodic, near.separate)
    return components(mask, near._replace(periods=periods), keep=not mask._site.streams)


def _facing(axis: int, other: Neighbour, layers: dict[int, Sections]) -> tuple[int, Facing]:
    return axis, Facing(*other, layers[axis])


def _report(
    own: tuple[Sections, Summary],
    box: Box,
    near: Neighbourhood,
    *facing: tuple[int, Facing],
) -> tuple[Summary, list[Seam]]:
    sections, summary = own
    seams = [
        chunks.seam(sections, box, [one for its, one in facing if its == axis], axis, near)
        for axis in {axis for axis, _ in facing}
        if sections.runs
    ]
    return summary, seams


def keep_where(
    mask: ChunkedMask, near: Neighbourhood, wanted: Callable[[Sums], Flags]
) -> ChunkedMask:
    kept = _chosen(mask, near, wanted)
    return _like(
        mask, [Task(_united, box, kept._cut(k, box)) for k, box in enumerate(kept._grid.boxes)]
    )


def fill_holes(mask: ChunkedMask, connectivity: Any = None, separate: Any = None) -> ChunkedMask:
    holes = cavities(mask, mask._blank()._near(connectivity, mask._frame.flat_axes(separate)))
    boxes = enumerate(mask._grid.boxes)
    return _like(
        mask, [Task(_united, box, holes._cut(k, box), mask._window(box)) for k, box in boxes]
    )


def cavities(mask: ChunkedMask, near: Neighbourhood) -> ChunkedLabels:
    """The components of the background that cannot reach the border."""
    rest = [Call(_complement, mask._kept()._window(box), box) for box in mask._grid.boxes]
    background = type(mask)(mask._site, mask._frame, mask._grid, rest)
    linked = mask._frame.other_axes(near.separate)
    return _chosen(
        background,
        clean.dual(near, mask.ndim),
        lambda sums: ~clean.on_border(sums, mask.shape, linked),
    )


def _chosen(
    mask: ChunkedMask, near: Neighbourhood, wanted: Callable[[Sums], Flags]
) -> ChunkedLabels:
    labels = components(mask, near)
    assert labels._sums is not None
    chosen = wanted(labels._sums)
    return labels._keep(chosen, labels._ids[chosen])


def _like(mask: ChunkedMask, tasks: list[Task]) -> ChunkedMask:
    return type(mask)(mask._site, mask._frame, mask._grid, parts_of(tasks))._kept("Cleaning up")


def _united(box: Box, labels: Sections, mask: Sections | None = None) -> tuple[Sections, None]:
    runs = labeled.mask(labels)
    return placed(runs if mask is None else combine(mask, runs, UNION), box), None


def _complement(mask: Sections, box: Box) -> Sections:
    return placed(complement(mask, extent(box)), box)
