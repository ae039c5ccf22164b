"""Edits of labels that look beyond a halo."""

from typing import Any

import numpy as np

from ndevm.chunked.parts import placed, ranked
from ndevm.chunked.steps.labeling import cavities
from ndevm.chunked.tasks import Call, Task
from ndevm.chunked.values import ChunkedLabels
from ndevm.core.jit import Ints
from ndevm.core.sections import Sections
from ndevm.core.touching import Neighbourhood
from ndevm.ops.labeling import clean, labeled
from ndevm.ops.labeling.chunks import NOWHERE, Box, first_voxels
from ndevm.ops.objects import holes


def relabel(labels: ChunkedLabels) -> ChunkedLabels:
    ids = np.arange(1, len(labels) + 1)
    if labels._is_in_order:
        return labels._keep(np.ones(len(labels), np.bool_), ids)
    tasks = [Task(_firsts, labels._window(box), box, labels.shape) for box in labels._grid.boxes]
    firsts, ranks = np.full(len(labels), NOWHERE), np.empty_like(ids)
    for rows, own in labels._run("Numbering", tasks):
        firsts[rows] = np.minimum(firsts[rows], own)
    ranks[np.argsort(firsts)] = ids
    return labels._renumbered(ranks, ids)


def fill_holes(
    labels: ChunkedLabels, connectivity: Any = None, separate: Any = None
) -> ChunkedLabels:
    site, frame, grid = labels._kept()._site, labels._frame, labels._grid
    flat = frame.flat_axes(labels._separate(separate))
    near = Neighbourhood(labels._connectivity(connectivity), flat)
    masks = [Call(_mask, labels._cut(chunk, box), box) for chunk, box in enumerate(grid.boxes)]
    found = cavities(site.mask(site, frame, grid, masks), near)
    if not len(found):
        return labels
    dual, reach = clean.dual(near, frame.ndim), [axis not in flat for axis in range(frame.ndim)]
    tasks = []
    for chunk, box in enumerate(grid.boxes):
        region = grid.grown(box, reach)
        tasks.append(Task(_walls, labels._window(region), found._cut(chunk, region), dual))
    least, greatest = np.full(len(found), NOWHERE), np.zeros(len(found), np.int64)
    for rows, low, high in labels._run("Finding the cavities' walls", tasks):
        least[rows], greatest[rows] = np.minimum(least[rows], low), np.maximum(greatest[rows], high)
    owned = found._renumbered(np.where(least == greatest, least, 0), labels._ids)
    tasks = [
        Task(_filled, labels._window(box), owned._cut(chunk, box), box)
        for chunk, box in enumerate(grid.boxes)
    ]
    return labels._remade("Filling holes", frame, grid, tasks, labels._near)


def _firsts(sections: Sections, box: Box, shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    sections, ranks = ranked(placed(sections, box))
    return ranks - 1, first_voxels(sections, len(ranks), shape)


def _mask(labels: Sections, box: Box) -> Sections:
    return placed(labeled.mask(labels), box)


def _walls(labels: Sections, cavities: Sections, near: Neighbourhood) -> tuple[Ints, Ints, Ints]:
    cavities, ranks = ranked(cavities)
    if not len(ranks):
        return ranks, ranks, ranks
    return ranks - 1, *holes.bordering(labels, cavities, len(ranks), near)


def _filled(labels: Sections, owned: Sections, box: Box) -> tuple[Sections, Ints]:
    owned, owners = ranked(owned)
    return ranked(placed(holes.filled(labels, owned, owners), box))
