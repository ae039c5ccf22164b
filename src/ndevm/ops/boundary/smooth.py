"""A smooth surface for the object that the voxels sample.

Each exposed voxel face gives a vertex, and each lattice point on the boundary joins the faces
around it (see `corners`). So a vertex has four neighbours, one across each edge of its face.
Taubin's filter then irons out the steps. The cost follows the surface, and nothing is decoded.
"""

import numpy as np

from ndevm.core import keys as key_codec
from ndevm.core.errors import EVMError
from ndevm.core.jit import Ends, Floats, Ints, at, kernel
from ndevm.core.overlay import overlay_values
from ndevm.core.progress import report, reported
from ndevm.core.sections import Sections, boxes, offsets, shift_along
from ndevm.core.select import ranges, unroll
from ndevm.core.threads import run_ranges
from ndevm.ops.boundary.corners import FACES, corners

# Taubin's pair of steps: towards the neighbours' mean, and nearly as far away from it.
_IRONING = (0.65, -0.6) * 8
_AVERAGING = (0.7,) * 4
# A vertex stays between the centres of the two voxels that its face parts.
_REACH = 0.45
_MOST_VERTICES = 2**31 - 1


def smooth_surface(forest: Sections, shape: tuple[int, ...]) -> tuple[Floats, Ints, Ints]:
    """The vertices in lattice coordinates, the triangles, and each vertex's tree."""
    report("Meshing", 0, 1)
    tree, keys, patterns = _boundary_points(forest, shape)
    table = corners()
    is_owned = table.owned != 0
    first_vertex = offsets(is_owned.sum(axis=1)[patterns])
    if first_vertex[-1] > _MOST_VERTICES:
        raise EVMError(f"A smooth mesh of {first_vertex[-1]:,} vertices is too large. Crop first.")
    first_corner = offsets((table.triangles >= 0).sum(axis=1)[patterns])
    neighbours = np.empty((first_vertex[-1], 4), np.int32)
    triangles = np.empty(first_corner[-1], np.int64)
    # A face belongs to the lattice point at its low corner, which is this far back in keys.
    steps = 1 << np.array(key_codec.field_shifts(shape), np.int64)
    behind = np.array([sum(steps[k] for k in range(3) if not v >> k & 1) for _, v in FACES])
    rank = np.cumsum(is_owned, axis=1) - 1
    points = tree, keys, patterns, first_vertex, first_corner
    rules = behind, rank, table.following, table.triangles
    run_ranges(_connect, len(keys), 60 * len(keys), *points, *rules, neighbours, triangles)

    owner, axis = np.divmod(np.flatnonzero(is_owned.take(patterns, axis=0)), 3)
    outward = table.owned.ravel()[3 * patterns[owner] + axis]
    centres = key_codec.unpack(keys[owner], shape) + (0.5 - np.eye(3) / 2).take(axis, axis=0)
    vertices = centres + _displacements(centres, neighbours, axis, outward)
    return vertices.clip(0, shape, out=vertices), triangles.reshape(-1, 3), tree[owner]


def _boundary_points(forest: Sections, shape: tuple[int, ...]) -> tuple[Ints, Ints, Ints]:
    """The tree, key and pattern of each lattice point on the boundary, sorted by tree and key."""
    cells = forest.valued(np.ones(forest.runs, np.int64))
    for axis in (2, 1, 0):
        cells, before, after = overlay_values(shift_along(cells, axis, 1), cells)
        cells = cells.valued(before | after << (1 << axis))
    cells = unroll(cells, (0, 1))
    mixed = np.flatnonzero(cells.labels != 255)
    runs = boxes(cells.levels, cells.trees).take(mixed, axis=0)
    lengths = (runs[:, 1, 2] - runs[:, 0, 2]).astype(np.int64)
    keys = ranges(key_codec.pack(runs[:, 0], shape), offsets(lengths))
    return cells.tree_of_runs()[mixed].repeat(lengths), keys, cells.labels[mixed].repeat(lengths)


@kernel
def _connect(
    tree: Ints,
    keys: Ints,
    patterns: Ints,
    first_vertex: Ints,
    first_corner: Ints,
    behind: Ints,
    rank: Ints,
    following: Ints,
    fans: Ints,
    neighbours: Ends,
    triangles: Ints,
    start: int,
    stop: int,
) -> None:
    """Keys ascend within a tree, so each face's owner is found by a pointer that only advances."""
    owners, vertices = np.empty(12, np.int64), np.empty(12, np.int64)
    for point in range(start, stop):
        if point == start or tree[point] != tree[point - 1]:
            for face in range(12):
                owner, wanted = point, keys[point] - behind[face]
                while owner and tree[owner - 1] == tree[point] and keys[owner - 1] >= wanted:
                    owner -= 1
                owners[face] = owner
        pattern = patterns[point]
        for face in range(12):
            if following[pattern, face] >= 0:
                owner = owners[face]
                while keys[at(owner)] < keys[point] - behind[face]:
                    owner += 1
                owners[face] = owner
                vertices[face] = first_vertex[at(owner)] + rank[at(patterns[at(owner)]), face >> 2]
        for face in range(12):
            if following[pattern, face] >= 0:
                neighbours[at(vertices[face]), face & 3] = vertices[at(following[pattern, face])]
        for corner in range(first_corner[point + 1] - first_corner[point]):
            triangles[at(first_corner[point] + corner)] = vertices[at(fans[pattern, corner])]


def _displacements(centres: Floats, neighbours: Ends, axis: Ints, outward: Ints) -> Floats:
    """How far each vertex moves from the centre of its face."""
    moved = _filtered(centres, neighbours, _IRONING)
    moved -= centres
    own = 3 * np.arange(len(axis)) + axis
    # The filter shrinks what is only a few voxels thick. Give back what a neighbourhood lost.
    lift = moved.ravel()[own] * outward
    lift -= _filtered(lift[:, None], neighbours, _AVERAGING)[:, 0]
    moved.ravel()[own] = lift.clip(-_REACH, _REACH) * outward
    return moved


def _filtered(values: Floats, neighbours: Ends, weights: tuple[float, ...]) -> Floats:
    values, spare = values.copy(), np.empty_like(values)
    for weight in reported("Smoothing", weights, len(weights)):
        run_ranges(_blend, len(values), 2 * values.size, values, neighbours, weight, spare)
        values, spare = spare, values
    return values


@kernel
def _blend(
    values: Floats, neighbours: Ends, weight: float, out: Floats, start: int, stop: int
) -> None:
    for index in range(start, stop):
        vertex = at(index)
        a, b = at(neighbours[vertex, 0]), at(neighbours[vertex, 1])
        c, d = at(neighbours[vertex, 2]), at(neighbours[vertex, 3])
        for k in range(values.shape[1]):
            mean = (values[a, k] + values[b, k] + values[c, k] + values[d, k]) / 4
            out[vertex, k] = values[vertex, k] + weight * (mean - values[vertex, k])
