"""Distances and watersheds on dense arrays, with no help from ndevm."""

import numpy as np
from scipy import ndimage as ndi
from skimage.morphology import local_maxima, reconstruction


def random_spacing(rng, ndim):
    """Equal steps, steps in simple ratios, or any."""
    kind = rng.integers(4)
    if kind < 2:
        return (1.0 if kind else 0.3,) * ndim
    return tuple(rng.choice([0.2, 0.3, 0.5], ndim) if kind == 2 else rng.uniform(0.3, 2, ndim))


def random_separate(rng, ndim):
    count = rng.integers(ndim) if rng.random() < 0.4 else 0
    return tuple(sorted(rng.choice(ndim, count, replace=False).tolist()))


def frames(shape, separate):
    """An index for each frame along the separate axes."""
    for place in np.ndindex(*(shape[axis] for axis in separate)):
        fixed = dict(zip(separate, place))
        yield tuple(fixed.get(axis, slice(None)) for axis in range(len(shape)))


def distance(mask, spacing=None, separate=()):
    steps = np.delete(spacing or np.ones(mask.ndim), separate)
    out = np.zeros(mask.shape)
    for index in frames(mask.shape, separate):
        part = mask[index]
        out[index] = np.inf if part.all() else ndi.distance_transform_edt(part, steps)
    return out


def count_peaks(mask, depth, connectivity, spacing=None, separate=()):
    """The regional maxima that are left when the distance, lowered by `depth`, grows back."""
    heights, count = distance(mask, spacing, separate), 0
    for index in frames(mask.shape, separate):
        inside = mask[index]
        near = ndi.generate_binary_structure(inside.ndim, connectivity)
        floor = -depth - 1
        relief = np.where(inside, np.minimum(heights[index], 1e6).round(9), floor)
        relief = np.pad(relief, 1, constant_values=floor)
        rebuilt = reconstruction(np.maximum(relief - depth - 1e-7, floor), relief, footprint=near)
        count += ndi.label(local_maxima(rebuilt, near) & (relief > floor), near)[1]
    return count
