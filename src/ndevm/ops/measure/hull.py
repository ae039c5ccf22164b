"""The convex hull of each component's voxel corners in 2D and 3D, in exact arithmetic."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ndevm.core.jit import Ends, Flags, Floats, Ints, at, inlined, kernel
from ndevm.core.ordering import order_by
from ndevm.core.sections import Sections, offsets
from ndevm.core.threads import run_ranges


class Points(NamedTuple):
    """Lattice points, and the component, from 0, that each belongs to."""

    owners: Ints
    coordinates: Ints


class Hulls(NamedTuple):
    """The vertices of hull h are ``vertices[first[h]:first[h + 1]]``."""

    first: Ints
    vertices: Ints
    voxels: Floats


def candidates(forest: Sections) -> Points:
    """Points with each tree's hull: the corners that stand out in their section."""
    first, ends = forest.levels[-1]
    rows = forest.levels[-2]
    y = np.repeat(rows.ends, 2)
    x = np.tile(np.column_stack([ends[2 * first[:-1]], ends[2 * first[1:] - 1]]), 2).ravel()
    sections = np.repeat(rows.parents(), 4)
    kept = _outlines([sections], y, x)
    flat = np.column_stack([y[kept], x[kept]]).astype(np.int64)
    if forest.ndim == 2:
        return Points(sections[kept], flat)
    slabs, level = sections[kept], forest.levels[0]
    z = np.append(level.low[slabs], level.high[slabs])
    return Points(np.tile(level.parents()[slabs], 2), np.column_stack([z, np.tile(flat, (2, 1))]))


def hulls(points: Points, count: int) -> Hulls:
    """From the corners of boxes, or the vertices of their hulls. Each component has some."""
    *planes, y, x = points.coordinates.T
    kept = _outlines([points.owners, *planes], y, x)
    owners, vertices = points.owners[kept], points.coordinates[kept]
    first = offsets(np.bincount(owners, minlength=count))
    voxels = np.empty(count)
    if not planes:
        _areas(first, vertices, voxels)
        return Hulls(first, vertices, voxels)
    outer = np.zeros(len(vertices), np.bool_)
    run_ranges(_solids, count, 300 * len(vertices), first, vertices, voxels, outer)
    return Hulls(offsets(np.bincount(owners[outer], minlength=count)), vertices[outer], voxels)


def diameters(found: Hulls, spacing: Sequence[float]) -> Floats:
    """The greatest distance between two vertices of each hull."""
    sizes = np.diff(found.first)
    lengths = np.zeros((len(found.vertices), 3))
    lengths[:, : len(spacing)] = found.vertices - np.repeat(
        found.vertices[found.first[:-1]], sizes, 0
    )
    lengths[:, : len(spacing)] *= spacing
    out = np.empty(len(sizes))
    run_ranges(_farthest, len(out), float(sizes @ sizes), found.first, lengths, out)
    return out


def _outlines(groups: list[Ints], y: Ints | Ends, x: Ints | Ends) -> Ints:
    """The points of each group's hull in the plane, group after group, turning from y to x."""
    order = order_by([*groups, y, x])
    changes = np.zeros(len(order) + 1, np.bool_)
    changes[[0, -1]] = True
    for group in groups:
        changes[1:-1] |= np.diff(group[order]) != 0
    first = np.flatnonzero(changes)
    args = first, y[order].astype(np.int64), x[order].astype(np.int64)
    return order[np.concatenate(run_ranges(_chains, len(first) - 1, 20 * len(order), *args))]


@kernel
def _chains(first: Ints, y: Ints, x: Ints, start: int, stop: int) -> Ints:
    """Andrew's monotone chain, forth and back over each group's sorted points."""
    kept, count = np.empty(2 * (first[stop] - first[start]), np.int64), 0
    for group in range(start, stop):
        size, last = first[group + 1] - first[group], first[group + 1] - 1
        if y[first[group]] == y[last] and x[first[group]] == x[last]:  # A hull's lone vertex.
            kept[at(count)] = last
            count += 1
            continue
        for way in (1, -1):
            base, point = count, first[group] if way == 1 else last
            for _ in range(size):
                while count > base + 1:
                    a, b, c = at(kept[at(count - 2)]), at(kept[at(count - 1)]), at(point)
                    if (y[b] - y[a]) * (x[c] - x[a]) > (x[b] - x[a]) * (y[c] - y[a]):
                        break
                    count -= 1
                kept[at(count)] = point
                count, point = count + 1, point + way
            count -= 1
    return kept[:count]


@kernel
def _areas(first: Ints, vertices: Ints, areas: Floats) -> None:
    for hull in range(len(areas)):
        y, x, twice = vertices[first[hull], 0], vertices[first[hull], 1], 0
        for k in range(first[hull] + 1, first[hull + 1] - 1):
            twice += (vertices[k, 0] - y) * (vertices[k + 1, 1] - x)
            twice -= (vertices[k, 1] - x) * (vertices[k + 1, 0] - y)
        areas[hull] = twice / 2


# A triangle has the edges 3f, 3f + 1 and 3f + 2. Each knows its start, and its twin next door.
_START, _TWIN = 0, 1
_GONE = -1


@inlined
def _height(points: Ints, edges: Ints, face: int, point: int) -> int:
    """Six times the volume between a face and a point, positive if the point sees the face."""
    a, b = at(edges[at(3 * face), _START]), at(edges[at(3 * face + 1), _START])
    c, p = at(edges[at(3 * face + 2), _START]), at(point)
    z, y, x = points[a, 0], points[a, 1], points[a, 2]
    bz, by, bx = points[b, 0] - z, points[b, 1] - y, points[b, 2] - x
    cz, cy, cx = points[c, 0] - z, points[c, 1] - y, points[c, 2] - x
    return (
        (points[p, 0] - z) * (by * cx - bx * cy)
        + (points[p, 1] - y) * (bx * cz - bz * cx)
        + (points[p, 2] - x) * (bz * cy - by * cz)
    )


@inlined
def _pair(edges: Ints, one: int, other: int) -> None:
    edges[at(one), _TWIN], edges[at(other), _TWIN] = other, one


@inlined
def _set_corners(edges: Ints, face: int, a: int, b: int, c: int) -> None:
    edges[at(3 * face), _START], edges[at(3 * face + 1), _START] = a, b
    edges[at(3 * face + 2), _START] = c


@inlined
def _flat_polygon(edges: Ints, corners: int) -> int:
    """Two fans back to back: the even faces look up, and the odd ones down."""
    faces = 2 * (corners - 2)
    for k in range(corners - 2):
        up, down = 6 * k, 6 * k + 3
        _set_corners(edges, 2 * k, 0, k + 1, k + 2)
        _set_corners(edges, 2 * k + 1, 0, k + 2, k + 1)
        _pair(edges, up + 1, down + 1)
        if k:
            _pair(edges, up, up - 4)
            _pair(edges, down + 2, down - 6)
    _pair(edges, 0, 5)
    _pair(edges, 3 * faces - 4, 3 * faces - 3)
    return faces


@kernel
def _solids(
    first: Ints, all_points: Ints, voxels: Floats, outer: Flags, start: int, stop: int
) -> None:
    """Add the points plane by plane, and within a plane around their polygon.

    In that order each lies outside the hull so far, and sees a face that the one before it made.
    """
    most = 0
    for hull in range(start, stop):
        most = max(most, first[hull + 1] - first[hull])
    edges = np.empty((9 * most, 2), np.int64)
    seen_by, spare = np.empty(3 * most, np.int64), np.empty(3 * most, np.int64)
    made, made_at = np.empty(2 * most, np.int64), np.empty(most, np.int64)
    for hull in range(start, stop):
        points, corners = all_points[first[hull] : first[hull + 1]], 1
        while points[corners, 0] == points[0, 0]:
            corners += 1
        faces = _flat_polygon(edges, corners)
        for face in range(faces):
            seen_by[face] = 0
        made[0], spares, volume = 0, 0, 0.0
        for point in range(corners, len(points)):
            # The faces that the point sees are listed above the spare ones, which they then join.
            index = 0
            while _height(points, edges, made[at(index)], point) <= 0:
                index += 1
            spare[at(spares)], seen_by[at(made[at(index)])] = made[at(index)], point
            volume += _height(points, edges, made[at(index)], point)
            listed, index, seen, new = spares, spares, spares + 1, 0
            while index < seen:
                face = spare[at(index)]
                index += 1
                for side in range(3):
                    twin = edges[at(3 * face + side), _TWIN]
                    beyond = twin // 3
                    if seen_by[at(beyond)] == point:
                        continue
                    height = _height(points, edges, beyond, point)
                    if height > 0:
                        spare[at(seen)], seen_by[at(beyond)] = beyond, point
                        seen, volume = seen + 1, volume + height
                        continue
                    if spares:
                        spares -= 1
                        fresh = spare[at(spares)]
                    else:
                        fresh, faces = faces, faces + 1
                    begin = edges[at(3 * face + side), _START]
                    _set_corners(edges, fresh, begin, edges[at(twin), _START], point)
                    _pair(edges, 3 * fresh, twin)
                    made[at(new)], made_at[at(begin)], seen_by[at(fresh)] = fresh, fresh, 0
                    new += 1
            for index in range(new):
                edge = 3 * made[at(index)] + 1
                _pair(edges, edge, 3 * made_at[at(edges[at(edge), _START])] + 2)
            for index in range(listed, seen):
                spare[at(spares)], seen_by[at(spare[at(index)])] = spare[at(index)], _GONE
                spares += 1
        voxels[hull] = volume / 6
        for edge in range(3 * faces):
            if seen_by[edge // 3] != _GONE:
                outer[first[hull] + edges[edge, _START]] = True


@kernel
def _farthest(first: Ints, points: Floats, out: Floats, start: int, stop: int) -> None:
    for hull in range(start, stop):
        most = 0.0
        for one in range(first[hull], first[hull + 1]):
            z, y, x = points[at(one), 0], points[at(one), 1], points[at(one), 2]
            for other in range(first[hull], one):
                dz, dy = points[at(other), 0] - z, points[at(other), 1] - y
                most = max(most, dz * dz + dy * dy + (points[at(other), 2] - x) ** 2)
        out[hull] = math.sqrt(most)
