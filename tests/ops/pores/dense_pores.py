"""Thickness by its definition, on dense arrays, with no help from ndevm."""

import numpy as np
from scipy import ndimage as ndi


def widest_way_in(distance, inlet):
    """Flood through faces, one step at a time, until nothing changes."""
    reached = np.zeros_like(distance)
    np.moveaxis(reached, inlet, 0)[0] = np.moveaxis(distance, inlet, 0)[0]
    cross = ndi.generate_binary_structure(distance.ndim, 1)
    while True:
        wider = np.minimum(ndi.maximum_filter(reached, footprint=cross, mode="constant"), distance)
        if (wider == reached).all():
            return reached
        reached = wider


def thickness(mask, spacing=None, inlet=None):
    """Paint every voxel's ball."""
    if mask.all():
        return np.full(mask.shape, np.inf)
    steps = np.ones(mask.ndim) if spacing is None else np.array(spacing)
    radii = ndi.distance_transform_edt(mask, steps)
    if inlet is not None:
        radii = widest_way_in(radii, inlet)
    out = np.zeros(mask.shape)
    for centre in np.argwhere(radii):
        radius = radii[tuple(centre)]
        reach = (radius / steps).astype(int)
        box = tuple(
            map(slice, np.maximum(centre - reach, 0), np.minimum(centre + reach + 1, mask.shape))
        )
        offsets = zip(np.ogrid[box], centre, steps)
        inside = sum(((at - c) * step) ** 2 for at, c, step in offsets) < radius**2 * (1 - 1e-9)
        np.maximum(out[box], 2 * radius * inside, out=out[box])
    return out


def by_frame(mask, spacing, separate, inlet=None):
    space = [axis for axis in range(mask.ndim) if axis not in separate]
    out = np.zeros(mask.shape)
    masks, outs = (np.transpose(array, [*separate, *space]) for array in (mask, out))
    for index in np.ndindex(masks.shape[: len(separate)]):
        along = None if inlet is None else space.index(inlet)
        outs[index] = thickness(masks[index], np.take(spacing, space), along)
    return out
