"""Relate the viewer's sliders and camera to the voxels of a layer."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ndevm.core.jit import Floats
from ndevm.plugin.calibration import outside_space
from ndevm.plugin.view.geometry import View


def view_of(viewer: Any, layer: Any) -> View:
    # A layer with fewer axes than the viewer has the viewer's last ones.
    missing = viewer.dims.ndim - layer.ndim
    order = [axis - missing for axis in viewer.dims.order if axis >= missing]
    point = np.round(to_data(viewer, layer, viewer.dims.point))
    sliders, displayed = order[: -viewer.dims.ndisplay], order[-viewer.dims.ndisplay :]
    return View(tuple(displayed), {axis: int(point[axis]) for axis in sliders})


def to_data(viewer: Any, layer: Any, position: ArrayLike) -> Floats:
    own = np.asarray(position, float)[-layer.ndim :] / _unit_sizes(viewer, layer)
    return np.asarray(layer.world_to_data(own), float)


def _unit_sizes(viewer: Any, layer: Any) -> Floats:
    """The layer's units in the viewer's, which may come from another layer."""
    shared = viewer.layers.units
    if shared is None:
        return np.ones(layer.ndim)
    return np.array([(1 * own).m_as(to) for own, to in zip(layer.units, shared[-layer.ndim :])])


def line_of_sight(viewer: Any, layer: Any, event: Any) -> tuple[Floats, Floats]:
    """The ends of a line through the whole scene under the mouse, the near end first."""
    position = np.asarray(event.position, float)
    reach = np.zeros(len(position))
    if event.view_direction is not None:
        farthest = np.abs(viewer.layers.extent.world - position).max(axis=0)
        reach = 2 * np.linalg.norm(farthest) * np.asarray(event.view_direction)
    return to_data(viewer, layer, position - reach), to_data(viewer, layer, position + reach)


def voxels_per_pixel(viewer: Any, layer: Any) -> float:
    """How many voxels one pixel of the screen spans."""
    steps = layer.extent.step * _unit_sizes(viewer, layer)
    return float(1 / viewer.scene.camera.zoom / steps[list(view_of(viewer, layer).displayed)].min())


def move_to(viewer: Any, layer: Any, voxel: ArrayLike) -> None:
    point = list(viewer.dims.point)
    point[-layer.ndim :] = layer.data_to_world(voxel) * _unit_sizes(viewer, layer)
    viewer.dims.point = point
    viewer.scene.camera.center = [point[axis] for axis in viewer.dims.displayed]


def put_space_last(viewer: Any, layer: Any) -> None:
    """Make the 3D view of a TZCYX stack show ZYX, unless the user chose an order."""
    axes = tuple(range(viewer.dims.ndim))
    first = [axis + len(axes) - layer.ndim for axis in outside_space(layer.axis_labels)]
    if viewer.dims.order == axes:
        in_space = [axis for axis in axes[-layer.ndim :] if axis not in first]
        viewer.dims.order = (*axes[: -layer.ndim], *first, *in_space)
