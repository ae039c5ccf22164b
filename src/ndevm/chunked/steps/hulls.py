"""Convex hulls of labels in chunks. Only a label that lies in several sends its parts' vertices."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ndevm.chunked.grid import corner
from ndevm.chunked.parts import ranked
from ndevm.chunked.tasks import Task
from ndevm.chunked.values import ChunkedLabels
from ndevm.core.frame import Frame
from ndevm.core.jit import NO_INTS, Floats, Ints
from ndevm.core.sections import Sections
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.chunks import Box
from ndevm.ops.measure import columns, hull
from ndevm.ops.measure.sums import tree_voxels


def measured(labels: ChunkedLabels, separate: Sequence[int], voxels: Ints) -> dict[str, Any]:
    """The members `hulls`, without vertices, and `feret_diameter` of `ModelMeasures`."""
    frame, tasks = labels._frame, []
    linked = columns.measured_axes(frame, separate)
    for table, box in zip(labels._tables, labels._grid.boxes):
        if len(ranks := np.unique(table[table > 0])):
            sizes = ranks, voxels[ranks - 1]
            tasks.append(Task(_of_chunk, labels._window(box), box, frame, linked, *sizes))
    found = (one for one in labels._run("Finding hulls", tasks) if one)
    rows, contents, diameters, owners, vertices = map(np.concatenate, zip(*found))
    pooled = np.empty((2, len(labels)))
    pooled[:, rows] = contents, diameters
    cut, owners = np.unique(owners, return_inverse=True)
    if len(cut):
        joined = hull.hulls(hull.Points(owners, vertices), len(cut))
        pooled[:, cut] = joined.voxels, hull.diameters(joined, frame.take(linked).spacing)
    return {"hulls": hull.Hulls(NO_INTS, NO_INTS, pooled[0]), "feret_diameter": pooled[1]}


def _of_chunk(
    sections: Sections, box: Box, frame: Frame, linked: list[int], known: Ints, voxels: Ints
) -> tuple[Ints, Floats, Floats, Ints, Ints] | None:
    sections, ranks = ranked(sections)
    if not len(ranks):
        return None
    forest = labeled.forest(sections, len(ranks), frame.other_axes(linked))
    found = hull.hulls(hull.candidates(forest), len(ranks))
    is_cut = tree_voxels(forest) < voxels[np.searchsorted(known, ranks)]
    counts = np.diff(found.first)
    owners, sent = np.repeat(ranks - 1, counts), np.repeat(is_cut, counts)
    vertices = found.vertices[sent] + np.array(corner(box))[linked]
    diameters = hull.diameters(found, frame.take(linked).spacing)
    return ranks - 1, found.voxels, diameters, owners[sent], vertices
