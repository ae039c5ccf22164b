"""Measures of shape beyond the sums: brinks, smooth area and compactness."""

import math
from collections.abc import Sequence

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.jit import Floats, Ints
from ndevm.core.keys import field, field_shifts
from ndevm.core.ordering import order_by
from ndevm.core.sections import Sections, offsets
from ndevm.core.sweep import extreme_vertices
from ndevm.ops.measure.directions import crofton_weights
from ndevm.ops.measure.intercepts import entries


def face_areas(spacing: Sequence[float]) -> Floats:
    """The area of a voxel's face normal to each axis."""
    return np.array([math.prod([*spacing[:k], *spacing[k + 1 :]]) for k in range(len(spacing))])


def surface_areas(faces: Ints, spacing: Sequence[float]) -> Floats:
    return np.asarray((faces * face_areas(spacing)).sum(axis=1), np.float64)


def edge_lengths(forest: Sections, shape: Sequence[int], spacing: Sequence[float]) -> Floats:
    return np.asarray((brink_voxels(forest, shape) * spacing).sum(axis=1))


def brink_voxels(forest: Sections, shape: Sequence[int]) -> Ints:
    """For each tree and axis, the length of the brinks, which join every other vertex on a line."""
    keys, first = extreme_vertices(forest, shape)
    tree = np.repeat(np.arange(forest.trees), np.diff(first))
    lengths = np.empty((forest.trees, forest.ndim), np.int64)
    for axis in range(forest.ndim):
        along = field(keys, shape, axis)
        # The order is stable, so it keeps the vertices of a line ascending.
        along = along[order_by([tree, keys - (along << field_shifts(shape)[axis])])]
        lengths[:, axis] = np.diff(offsets(along[1::2] - along[::2])[first // 2])
    return lengths


def crofton_areas(forest: Sections, spacing: Sequence[float]) -> Floats:
    """Estimate the smooth surface from how often lattice lines enter each tree."""
    ndim = forest.ndim
    if ndim not in (2, 3):
        raise EVMError(
            f"The Crofton area and sphericity need 2 or 3 linked axes, got {ndim}. "
            "Name the time and channel axes with separate=."
        )
    weights = crofton_weights(spacing)
    return np.asarray((entries(forest, list(weights)) * list(weights.values())).sum(axis=1))


def sphericities(volume: Floats, area: Floats, ndim: int) -> Floats:
    """MorphoLibJ's sphericity, 36 pi V^2 / S^3, or in 2D its circularity, 4 pi A / P^2."""
    return (4 if ndim == 2 else 36) * math.pi * volume ** (ndim - 1) / area**ndim


def equivalent_diameters(volume: Floats, ndim: int) -> Floats:
    unit_ball = math.pi ** (ndim / 2) / math.gamma(ndim / 2 + 1)
    return np.asarray(2 * (volume / unit_ball) ** (1 / ndim))


def compactnesses(voxels: Ints, faces: Ints) -> Floats:
    """The faces that voxels share, over those that a cube of as many voxels would share."""
    ndim, count = faces.shape[1], voxels.astype(np.float64)
    shared = ndim * count - faces.sum(axis=1, dtype=np.float64) / 2
    in_cube = ndim * (count - count ** ((ndim - 1) / ndim))
    return np.divide(shared, in_cube, out=np.where(voxels == 1, 1.0, np.nan), where=voxels > 1)
