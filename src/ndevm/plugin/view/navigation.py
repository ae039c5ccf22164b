"""Relate the viewer's sliders and camera to the voxels of a layer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine
from numpy.typing import ArrayLike

from ndevm.core.jit import Floats
from ndevm.plugin.calibration import outside_space
from ndevm.plugin.view.geometry import View

_OBLIQUE = (-20, 30, -25)


def view_of(viewer: Any, layer: Any) -> View:
    return _view(viewer, to_data(viewer, layer, viewer.dims.point))


def view_at(viewer: Any, placement: dict[str, Any]) -> View:
    """The view of a layer that would have this placement."""
    ndim = len(placement["scale"])
    own = {k: v for k, v in placement.items() if k in ("scale", "translate", "rotate", "shear")}
    to_world = CompositeAffine(**own, ndim=ndim).affine_matrix
    to_world = placement.get("affine", np.eye(ndim + 1)) @ to_world
    point = np.array(viewer.dims.point[-ndim:]) / _sizes(viewer, placement["units"])
    return _view(viewer, np.linalg.solve(to_world, [*point, 1])[:-1])


def _view(viewer: Any, point: Floats) -> View:
    # A layer with fewer axes than the viewer has the viewer's last ones.
    missing = viewer.dims.ndim - len(point)
    order = [axis - missing for axis in viewer.dims.order if axis >= missing]
    sliders, displayed = order[: -viewer.dims.ndisplay], order[-viewer.dims.ndisplay :]
    return View(tuple(displayed), {axis: int(np.round(point[axis])) for axis in sliders})


def to_data(viewer: Any, layer: Any, position: ArrayLike) -> Floats:
    own = np.asarray(position, float)[-layer.ndim :] / _sizes(viewer, layer.units)
    return np.asarray(layer.world_to_data(own), float)


def _sizes(viewer: Any, units: Sequence[Any]) -> Floats:
    """A layer's units in the viewer's, which may come from another layer."""
    shared = viewer.layers.units
    if shared is None:
        return np.ones(len(units))
    pairs = zip(units, shared[-len(units) :])
    return np.array([1 if isinstance(own, str) else (1 * own).m_as(to) for own, to in pairs])


def line_of_sight(viewer: Any, layer: Any, event: Any) -> tuple[Floats, Floats]:
    """The ends of a line through the whole scene under the mouse, the near end first."""
    position = np.asarray(event.position, float)
    reach = np.zeros(len(position))
    if event.view_direction is not None:
        farthest = np.abs(viewer.layers.extent.world - position).max(axis=0)
        reach = 2 * np.linalg.norm(farthest) * np.asarray(event.view_direction)
    return to_data(viewer, layer, position - reach), to_data(viewer, layer, position + reach)


def voxels_per_pixel(viewer: Any, layer: Any) -> Floats:
    """How many voxels one pixel of the screen spans along each axis. It is 0 on a slider's."""
    steps = np.abs(layer.extent.step) * _sizes(viewer, layer.units)
    is_displayed = np.isin(np.arange(layer.ndim), view_of(viewer, layer).displayed)
    return np.where(is_displayed, 1 / viewer.scene.camera.zoom / steps, 0)


def look_obliquely(viewer: Any) -> None:
    """Seen along an axis, all faces of voxels get the same light and the surface looks flat."""
    camera = viewer.scene.camera
    if np.isclose(np.abs(camera.view_direction).max(), 1):
        camera.angles = _OBLIQUE
        viewer.fit_to_view()


def move_to(viewer: Any, layer: Any, voxel: ArrayLike) -> None:
    point = list(viewer.dims.point)
    point[-layer.ndim :] = layer.data_to_world(voxel) * _sizes(viewer, layer.units)
    viewer.dims.point = point
    viewer.scene.camera.center = [point[axis] for axis in viewer.dims.displayed]


def put_space_last(viewer: Any, axis_labels: Sequence[str]) -> None:
    """Make the 3D view of a TZCYX stack show ZYX, unless the user chose an order."""
    axes, ndim = tuple(range(viewer.dims.ndim)), len(axis_labels)
    first = [axis + len(axes) - ndim for axis in outside_space(axis_labels)]
    if viewer.dims.order == axes:
        in_space = [axis for axis in axes[-ndim:] if axis not in first]
        viewer.dims.order = (*axes[:-ndim], *first, *in_space)
