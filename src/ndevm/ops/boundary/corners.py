"""How a surface passes a lattice point, for each of the 256 patterns of the voxels around it.

Bit k of a voxel's number says that it lies after the point on axis k. Twelve faces part the eight
voxels. The exposed ones form rings around the point, and each ring is one polygon. Voxels that
share only an edge or a corner are kept apart, so the two ends of a lattice edge always agree.
"""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np

from ndevm.core.jit import Ints

# Face f lies across axis f // 4, between this voxel and the one before it on that axis.
FACES = [(axis, voxel) for axis in range(3) for voxel in range(8) if voxel >> axis & 1]
_MOST_TRIANGLES = 5


class Corners(NamedTuple):
    """Each array has a row for each pattern, and -1 for what does not exist."""

    following: Ints  # For each face, the next in its ring, counter-clockwise from outside.
    triangles: Ints  # Three faces for each triangle.
    owned: Ints  # For each axis, the outward sign of the last voxel's face, and 0 if it is hidden.


@cache
def corners() -> Corners:
    following = np.full((256, len(FACES)), -1, np.int64)
    triangles = np.full((256, 3 * _MOST_TRIANGLES), -1, np.int64)
    owned = np.zeros((256, 3), np.int64)
    for pattern in range(256):
        steps = _steps(pattern)
        following[pattern, list(steps)] = list(steps.values())
        fans = [face for ring in _rings(steps) for face in _fan(ring)]
        triangles[pattern, : len(fans)] = fans
        owned[pattern] = [(pattern >> (7 ^ 1 << axis) & 1) - (pattern >> 7) for axis in range(3)]
    return Corners(following, triangles, owned)


def _face(one: int, other: int) -> int:
    return FACES.index(((one ^ other).bit_length() - 1, one | other))


def _steps(pattern: int) -> dict[int, int]:
    steps = {}
    for filled, axis in itertools.product(range(8), range(3)):
        empty = filled ^ 1 << axis
        if pattern >> filled & 1 and not pattern >> empty & 1:
            # Each step from voxel to voxel is a mirror, which turns the sense of a ring around.
            sideways = 1 << (axis + 1 + filled.bit_count() % 2) % 3
            beside, across = filled ^ sideways, empty ^ sideways
            if not pattern >> beside & 1:
                after = _face(filled, beside)
            else:
                after = _face(across, empty if pattern >> across & 1 else beside)
            steps[_face(filled, empty)] = after
    return steps


def _rings(steps: dict[int, int]) -> list[list[int]]:
    rings, left = [], dict(steps)
    while left:
        ring = [min(left)]
        while (face := left.pop(ring[-1])) != ring[0]:
            ring.append(face)
        rings.append(ring)
    return rings


def _fan(ring: list[int]) -> list[int]:
    """Triangles with no diagonal that the next lattice point could draw as well."""
    turns = (ring[start:] + ring[:start] for start in range(len(ring)))
    hub, *rim = next(
        turn for turn in turns if not any(_share_an_edge(turn[0], face) for face in turn[2:-1])
    )
    return [face for pair in itertools.pairwise(rim) for face in (hub, *pair)]


def _share_an_edge(one: int, other: int) -> bool:
    (axis, voxel), (other_axis, other_voxel) = FACES[one], FACES[other]
    return any(not (voxel ^ other_voxel) >> k & 1 for k in {0, 1, 2} - {axis, other_axis})
