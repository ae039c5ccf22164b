"""Contours in 2D and faces in 3D, as loops of corners."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.errors import EVMError
from ndevm.core.jit import Flags, Ints, kernel
from ndevm.core.ordering import order_by
from ndevm.core.overlay import LEFT_ONLY, RIGHT_ONLY
from ndevm.core.sections import Sections, boxes, offsets
from ndevm.core.tidy import drop_axes
from ndevm.core.touching import Neighbourhood
from ndevm.ops.boundary.planes import on_planes, planes_of
from ndevm.ops.boundary.strata import Stratum, strata
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.label import label


@dataclass(frozen=True, eq=False)
class Polygons(Sequence[Ints]):
    """Loops of corners. Item i is ``vertices[first[i]:first[i + 1]]``; its last joins its first.

    `face` says whose loop it is: the facet's row in ``boundary()[2]`` in 3D, and in 2D the row of
    the component at connectivity 1. A face's outer loop comes before its holes. `normals` point
    outward in 3D and are zero in 2D. For components, `labels` gives each loop's label.
    """

    vertices: Ints
    first: Ints
    face: Ints
    is_hole: Flags
    normals: NDArray[np.int8]
    labels: labeled.Ids | None

    def edges(self) -> Ints:
        """The (m, 2, n) segments from each of `vertices` to the next corner of its loop."""
        following = np.arange(1, len(self.vertices) + 1)
        following[self.first[1:] - 1] = self.first[:-1]
        return np.stack([self.vertices, self.vertices[following]], axis=1)

    def __len__(self) -> int:
        return len(self.face)

    def __getitem__(self, index: Any) -> Any:
        loop = range(len(self))[index]
        if isinstance(loop, range):
            return [self[item] for item in loop]
        return self.vertices[self.first[loop] : self.first[loop + 1]]


def polygons(model: Sections, ids: labeled.Ids | None = None) -> Polygons:
    """The loops of a model or, with their ids, of the components in a plane."""
    labels = None
    if model.ndim == 2:
        pieces, count = label(model, Neighbourhood(1))
        points, sizes, face = _loops(labeled.forest(pieces, count))
        normals = np.zeros((len(face), 2), np.int8)
        if ids is not None:
            rank_of_piece = np.empty(count + 1, np.int64)
            rank_of_piece[pieces.labels] = model.labels
            labels = ids[rank_of_piece[face + 1] - 1]
    elif model.ndim == 3 and ids is None:
        parts, faces = [], 0
        for facets in strata(model, 1):
            parts.append(_facet_loops(facets, faces))
            faces += len(facets.patterns)
        points, sizes, face, normals = map(np.concatenate, zip(*parts))
    else:
        needed = "a 2D or 3D model" if ids is None else "2D components"
        raise EVMError(f"Polygons need {needed}, got {model.ndim}D. Take a section first.")
    return Polygons(points, offsets(sizes), face, np.diff(face, prepend=-1) == 0, normals, labels)


def _facet_loops(facets: Stratum, faces_before: int) -> tuple[NDArray[Any], ...]:
    (axis,), count = facets.flat, len(facets.patterns)
    forest = labeled.forest(facets.cells, count)
    plane = boxes(forest.levels, count)[forest.first_runs()[:-1], 0, axis]
    points, sizes, face = _loops(drop_axes(forest, [axis]))
    normals = np.zeros((len(face), 3), np.int8)
    normals[:, axis] = np.where(facets.patterns[face] == 1, 1, -1)
    # Counter-clockwise in the two other axes faces up axis 0 or 2, and down axis 1.
    backwards = np.repeat(normals[:, axis] == (1 if axis == 1 else -1), sizes)
    first, index = offsets(sizes), np.arange(len(points))
    index = np.where(backwards, np.repeat(first[:-1] + first[1:] - 1, sizes) - index, index)
    points = np.insert(points[index], axis, plane[face].repeat(sizes), axis=1)
    return points, sizes, face + faces_before, normals


def _loops(forest: Sections) -> tuple[Ints, Ints, Ints]:
    """The corners of the loops of connected 2D trees, and each loop's size and tree."""
    planes = planes_of(forest.levels[0])
    sides = [on_planes(forest, planes, keep).levels[0] for keep in (LEFT_ONLY, RIGHT_ONLY)]
    plane = np.concatenate([edges.parents() for edges in sides]).repeat(2)
    across, along = planes.position[plane], np.concatenate([edges.ends for edges in sides])
    backward = np.arange(len(along)) >= len(sides[0].ends)
    # Corners 2e and 2e + 1 end an edge along axis 1. In this order they pair up along axis 0,
    # and where two pixels meet at a corner, the stable order keeps each with its own pixel.
    order = order_by([planes.tree[plane], along, across])
    partner = np.empty(len(order), np.int64)
    partner[order] = order.reshape(-1, 2)[:, ::-1].ravel()
    corners = np.arange(len(order))
    successor = np.where((corners & 1) == backward, corners ^ 1, partner)
    path, first = _follow(successor, order)
    points = np.column_stack([across[path], along[path].astype(np.int64)])
    return points, np.diff(first), planes.tree[plane[path[first[:-1]]]]


@kernel
def _follow(successor: Ints, starts: Ints) -> tuple[Ints, Ints]:
    """Walk each cycle from its first corner in `starts`, using up `successor`."""
    path, first = np.empty(len(starts), np.int64), np.zeros(len(starts) // 4 + 1, np.int64)
    walked = loops = 0
    for corner in starts:
        if successor[corner] < 0:
            continue
        while successor[corner] >= 0:
            path[walked] = corner
            corner = successor[corner]
            successor[path[walked]] = -1
            walked += 1
        loops += 1
        first[loops] = walked
    return path, first[: loops + 1]
