"""Triangle meshes of 3D models.

The faces are cut into large rectangles. Each rectangle's sides are then split at every corner of
another rectangle that lies on them, so that no T-junction is left.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core import keys as key_codec
from ndevm.core.errors import EVMError
from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.core.jit import Ints, inlined, kernel
from ndevm.core.ordering import distinct, order_by
from ndevm.core.overlay import LEFT_ONLY, RIGHT_ONLY, combine
from ndevm.core.progress import report
from ndevm.core.sections import Sections, boxes, offsets, shift_along
from ndevm.core.threads import run_all
from ndevm.core.tidy import drop_axes
from ndevm.ops.boundary.boxes import join_boxes
from ndevm.ops.boundary.smooth import smooth_surface
from ndevm.ops.labeling.labeled import Ids

# The faces of each direction: the axis of their normal, and whether it points up that axis.
_DIRECTIONS = [(axis, upward) for axis in range(3) for upward in (False, True)]


@dataclass(frozen=True, eq=False)
class Mesh:
    """A closed surface whose triangles face outward.

    `vertices` are lattice coordinates in array order, whole numbers unless the mesh is smooth:
    multiply by `spacing` for physical units. For components, `labels` gives each vertex's label,
    and no two components share a vertex.
    """

    vertices: NDArray[Any]
    triangles: Ints
    labels: Ids | None
    spacing: tuple[float, ...]
    axes: str | None
    unit: str | None
    # For placing it in a file.
    _frame: Frame | None = field(default=None, repr=False, compare=False)


def mesh(forest: Sections, frame: Frame, ids: Ids | None = None, smooth: bool = False) -> Mesh:
    if 0 < frame.ndim - 3 <= len(frame.padded):
        # Padding in space goes last, so that a single plane keeps its thickness.
        padding = sorted(frame.padded, key=lambda axis: frame.name(axis) not in OUTSIDE_SPACE)
        dropped = padding[: frame.ndim - 3]
        forest, frame = drop_axes(forest, dropped), frame.take(frame.other_axes(dropped))
    if frame.ndim != 3:
        way_out = "Use polygons() in 2D." if frame.ndim < 3 else "Fix the others: at={'T': 0}."
        raise EVMError(f"A mesh needs 3 axes, but shape {frame.shape} has {frame.ndim}. {way_out}")
    vertices, triangles, tree = (smooth_surface if smooth else _exact_surface)(forest, frame.shape)
    labels = None if ids is None else ids[tree]
    return Mesh(vertices, triangles, labels, frame.spacing, frame.axes, frame.unit, frame)


def _exact_surface(forest: Sections, shape: tuple[int, ...]) -> tuple[Ints, Ints, Ints]:
    report("Meshing", 0, 3)
    faces = run_all(lambda side: _rectangles(forest, shape, *side), _DIRECTIONS)
    first_corners = offsets(np.array([len(keys) for _, keys in faces]))
    tree, keys = map(np.concatenate, zip(*faces))
    del faces
    report("Meshing", 1, 3)
    examples, vertex = distinct([tree, keys])
    tree, keys = tree[examples], keys[examples]
    lines = run_all(lambda axis: _along_lines(tree, keys, shape, axis), range(3))
    report("Meshing", 2, 3)
    triangles = _triangles(np.split(vertex, first_corners[1:-1]), lines)
    report("Meshing", 3, 3)
    return key_codec.unpack(keys, shape), triangles, tree


def _plane_axes(axis: int, upward: bool) -> tuple[int, int]:
    """Axes u and v such that u x v is the normal."""
    u, v = (axis + 1) % 3, (axis + 2) % 3
    return (u, v) if upward else (v, u)


def _rectangles(
    forest: Sections, shape: tuple[int, ...], axis: int, upward: bool
) -> tuple[NDArray[Any], Ints]:
    """The tree and the key of the corners of one direction's rectangles, four at a time."""
    layer = combine(forest, shift_along(forest, axis, 1), RIGHT_ONLY if upward else LEFT_ONLY)
    cut_axes = [k for k in (1, 0) if k != axis]
    tree, corners = join_boxes(layer.tree_of_runs(), boxes(layer.levels, layer.trees), cut_axes)
    low, shifts = key_codec.pack(corners[:, 0], shape), key_codec.field_shifts(shape)
    u, v = (
        (corners[:, 1, k] - corners[:, 0, k]).astype(np.int64) << shifts[k]
        for k in _plane_axes(axis, upward)
    )
    keys = np.column_stack([low, low + u, low + u + v, low + v]).ravel()
    return tree.astype(np.min_scalar_type(forest.trees)).repeat(4), keys


def _along_lines(
    tree: NDArray[Any], keys: Ints, shape: tuple[int, ...], axis: int
) -> tuple[Ints, Ints]:
    """The sorted vertices in an order that runs along lines of this axis, and each one's place."""
    if axis == len(shape) - 1:
        order = np.arange(len(keys))
        return order, order
    along = key_codec.field(keys, shape, axis) << key_codec.field_shifts(shape)[axis]
    order = order_by([tree, keys - along])
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return order, place


def _triangles(corners: list[Ints], lines: list[tuple[Ints, Ints]]) -> Ints:
    """From each direction's rectangles, and each axis's `_along_lines`."""
    rectangles = [vertices.reshape(-1, 4) for vertices in corners]
    _, places = zip(*lines)

    def count(direction: int) -> int:
        u, v = _plane_axes(*_DIRECTIONS[direction])
        return _count_triangles(rectangles[direction], places[u], places[v])

    def fill(direction: int) -> None:
        u, v = _plane_axes(*_DIRECTIONS[direction])
        own = triangles[first[direction] : first[direction + 1]]
        _triangulate(rectangles[direction], *lines[u], *lines[v], own)

    first = offsets(np.array(run_all(count, range(len(_DIRECTIONS)))))
    triangles = np.empty((first[-1], 3), np.int64)
    run_all(fill, range(len(_DIRECTIONS)))
    return triangles


@kernel
def _count_triangles(corners: Ints, u_place: Ints, v_place: Ints) -> int:
    """A rectangle has two triangles fewer than it has vertices around it."""
    total = 0
    for index in range(len(corners)):
        a, b, c, d = corners[index, 0], corners[index, 1], corners[index, 2], corners[index, 3]
        total += u_place[b] - u_place[a] + v_place[c] - v_place[b] - 2
        total += v_place[d] - v_place[a] + u_place[c] - u_place[d]
    return total


@inlined
def _on_chain(step: int, order: Ints, start: int, length: int, next_order: Ints, turn: int) -> int:
    """The vertex `step` places along two sides, the first of which has this start and length."""
    return order[start + step] if step <= length else next_order[turn + step - length]


@kernel
def _triangulate(
    corners: Ints, u_order: Ints, u_place: Ints, v_order: Ints, v_place: Ints, triangles: Ints
) -> None:
    """Zip together the two chains of sides that lead from a rectangle's corner a to corner c.

    Each triangle has a vertex on either chain, strictly between a and c, so none is flat.
    """
    count = 0
    for index in range(len(corners)):
        a, b, c, d = corners[index, 0], corners[index, 1], corners[index, 2], corners[index, 3]
        to_b, to_d = u_place[b] - u_place[a], v_place[d] - v_place[a]
        via_b, via_d = to_b + v_place[c] - v_place[b], to_d + u_place[c] - u_place[d]
        i, j, near, far = 0, 1, a, v_order[v_place[a] + 1]
        while i < via_b:
            triangles[count, 0], triangles[count, 2] = near, far
            if i > 0 and j < via_d - 1 and (i == via_b - 1 or j * via_b < i * via_d):
                j += 1
                far = new = _on_chain(j, v_order, v_place[a], to_d, u_order, u_place[d])
            else:
                i += 1
                near = new = _on_chain(i, u_order, u_place[a], to_b, v_order, v_place[b])
            triangles[count, 1] = new
            count += 1
