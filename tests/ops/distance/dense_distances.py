"""Distances and watersheds on dense arrays, with no help from ndevm."""

import numpy as np
from scipy import ndimage as ndi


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
