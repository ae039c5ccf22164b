"""What to draw for the plane or volume in view, in the coordinates of a value's voxels."""

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.components import Components
from ndevm.core.jit import Floats, Ints
from ndevm.ops.labeling.labeled import Ids

# napari prepares what it draws on the main thread. These keep that short. A run of the model
# gives some six triangles, and a face of a voxel gives a smooth surface two.
MOST_RUNS = {2: 60_000, 3: 60_000}
MOST_MARKED_RUNS = 40_000
MOST_SMOOTH_FACES = 250_000
MOST_VOXELS = 1 << 24


class Overlay(Enum):
    COARSE = "coarse labels"
    SURFACE = "surface"
    OUTLINES = "outlines"
    EDGES = "edges"
    VERTICES = "extreme vertices"
    CONTACTS = "non-manifold contacts"


MARKS = frozenset({Overlay.EDGES, Overlay.VERTICES, Overlay.CONTACTS})


class View(NamedTuple):
    """The axes on screen in the order shown, and the index of each other axis."""

    displayed: tuple[int, ...]
    at: dict[int, int]

    def is_within(self, shape: tuple[int, ...]) -> bool:
        return all(0 <= index < shape[axis] for axis, index in self.at.items())

    def section(self, components: Components) -> Components | None:
        """What is in view, or None if a slider is outside this stack."""
        if not self.is_within(components.shape):
            return None
        return components.section(dict(self.at.items())) if self.at else components

    def step(self, shape: tuple[int, ...]) -> int:
        """The least step between voxels at which what is in view is cheap to show."""
        voxels = math.prod(shape[axis] for axis in self.displayed)
        return max(1, math.ceil((voxels / MOST_VOXELS) ** (1 / len(self.displayed)) - 1e-9))

    def region(self, step: int = 1) -> tuple[slice, ...]:
        """It keeps the sliders' axes, with length 1."""
        cuts = {axis: slice(index, index + 1) for axis, index in self.at.items()}
        every = range(len(self.displayed) + len(self.at))
        return tuple(cuts.get(axis, slice(None, None, step)) for axis in every)


class Shape(NamedTuple):
    """Points, segments or a mesh's vertices, and the label that colours each."""

    points: Floats
    labels: Ids | None = None
    triangles: Ints | None = None


@dataclass
class Drawing:
    """Where a surface would cost too much, the voxels show: all, or each `step`-th as `coarse`."""

    shapes: dict[Overlay, Shape] = field(default_factory=dict)
    note: str = ""
    needs_labels: bool = False
    coarse: NDArray[Any] | None = None
    step: int = 1


def draw(components: Components, view: View, wanted: set[Overlay], smooth: bool = False) -> Drawing:
    section, drawing = view.section(components), Drawing()
    if section is None or not len(section):
        return drawing
    runs, shapes = section._labeled.runs, drawing.shapes

    def placed(points: Any) -> Floats:
        return _in_layer(points, view, components.shape)

    if section.ndim == 2 and Overlay.OUTLINES in wanted:
        if runs > MOST_RUNS[2]:
            drawing.note = "This plane has too much detail for outlines, so the labels show alone."
        else:
            loops = section.polygons()
            assert loops.labels is not None
            labels = loops.labels.repeat(np.diff(loops.first))
            shapes[Overlay.OUTLINES] = Shape(placed(loops.edges()), labels)
    if section.ndim == 3 and Overlay.SURFACE in wanted:
        if runs > MOST_RUNS[3]:
            _fall_back_on_voxels(drawing, components, view)
        else:
            is_smooth = smooth and _can_be_smooth(section)
            shapes[Overlay.SURFACE] = _surface(section, view, components.shape, is_smooth)
            if smooth and not is_smooth:
                drawing.note = "A smooth surface would be too large, so this is the exact one."
    if wanted & MARKS and runs > MOST_MARKED_RUNS:
        drawing.note = f"{drawing.note} There are too many edges and vertices to mark.".strip()
    elif wanted & MARKS:
        shapes |= {mark: Shape(placed(_marks(section, mark))) for mark in wanted & MARKS}
    return drawing


def surface_of(components: Components, view: View, ids: list[int], smooth: bool) -> Shape | None:
    """The surface of some labels alone, if it is small enough."""
    section = view.section(components.select(ids))
    if section is None or not len(section) or section._labeled.runs > MOST_RUNS[3]:
        return None
    return _surface(section, view, components.shape, smooth and _can_be_smooth(section))


def part_of(surface: Shape, ids: list[int]) -> Shape:
    """The very same triangles for some labels, so that they hide those under them exactly."""
    assert surface.labels is not None and surface.triangles is not None
    kept = np.isin(surface.labels, ids)
    triangles = (np.cumsum(kept) - 1)[surface.triangles[kept[surface.triangles[:, 0]]]]
    return Shape(surface.points[kept], surface.labels[kept], triangles)


def ribbons(segments: Shape, widths: Floats, shape: tuple[int, ...]) -> Shape:
    """A rectangle around each segment. A line of napari's has one width in voxels for all axes."""
    assert segments.labels is not None
    low, high = segments.points.min(axis=1) - widths / 2, segments.points.max(axis=1) + widths / 2
    is_first = np.arange(len(shape)) == np.flatnonzero(widths)[0]
    corners = [low, np.where(is_first, high, low), high, np.where(is_first, low, high)]
    points = np.stack(corners, axis=1).reshape(-1, len(shape)).clip(0, np.subtract(shape, 1))
    triangles = 4 * np.arange(len(low))[:, None, None] + np.array([[0, 1, 2], [0, 2, 3]])
    return Shape(points, segments.labels.repeat(4), triangles.reshape(-1, 3))


def _fall_back_on_voxels(drawing: Drawing, components: Components, view: View) -> None:
    step = drawing.step = view.step(components.shape)
    drawing.needs_labels = step == 1
    shown = "the labels layer, at full resolution"
    if step > 1:
        drawing.coarse = components.lazy[view.region(step)]
        shown = f"coarse labels: 1 voxel in {step} along each axis"
    drawing.note = f"Too much detail for a surface, so the 3D view shows {shown}."


def _can_be_smooth(section: Components) -> bool:
    return section.mask().calibrated(spacing=1).surface_area() <= MOST_SMOOTH_FACES


def _surface(section: Components, view: View, shape: tuple[int, ...], smooth: bool) -> Shape:
    mesh = section.mesh(smooth=smooth)
    # An odd order of the axes is a mirror, which would turn the surface inside out.
    is_mirrored = np.linalg.det(np.eye(3)[np.argsort(view.displayed)]) < 0
    triangles = mesh.triangles[:, ::-1] if is_mirrored else mesh.triangles
    return Shape(_in_layer(mesh.vertices, view, shape), mesh.labels, triangles)


def _marks(section: Components, mark: Overlay) -> NDArray[Any]:
    if mark is Overlay.VERTICES:
        return section.mask().vertices
    boundary = section.mask().boundary()
    if mark is Overlay.EDGES:
        return boundary[1].boxes
    touching = [boundary[k].boxes[boundary[k].non_manifold] for k in (0, 1)]
    return np.concatenate(touching).mean(axis=1)


def _in_layer(points: NDArray[Any], view: View, shape: tuple[int, ...]) -> Floats:
    """Lattice points of a section, where napari has voxel centres at whole numbers."""
    placed = np.empty((*points.shape[:-1], len(shape)))
    placed[..., sorted(view.displayed)] = points - 0.5
    placed[..., list(view.at)] = list(view.at.values())
    # Anything beyond the outermost centres would shift napari's sliders off the planes.
    return placed.clip(0, np.subtract(shape, 1))


def label_under(components: Components, view: View, start: Floats, end: Floats) -> int:
    """The first label on a line of sight, or 0. In a plane, the line is a single point."""
    section, axes = view.section(components), sorted(view.displayed)
    if section is None:
        return 0
    point, end = start[axes] + 0.5, end[axes] + 0.5
    if section.ndim == 3:
        inside = section.mask().clip_line(point, end)
        if not len(inside):
            return 0
        enters, leaves = inside[0]
        point += (end - point) * (enters + 1e-4 * (leaves - enters))
    voxel = np.floor(point).astype(int)
    return int(section.lazy[tuple(voxel)]) if ((voxel >= 0) & (voxel < section.shape)).all() else 0


def central_voxel(components: Components, label: int, at: dict[int, int]) -> Ints:
    """The object's voxel in a frame that is nearest to its centroid, which may lie in a hole."""
    boxes = components[label].boxes()
    for axis, index in at.items():
        boxes = boxes[(boxes[:, 0, axis] <= index) & (index < boxes[:, 1, axis])]
        boxes[:, :, axis] = index, index + 1
    low, high = boxes[:, 0], boxes[:, 1] - 1
    centroid = np.average((low + high) / 2, axis=0, weights=(high - low + 1).prod(axis=1))
    nearest = np.rint(centroid).clip(low, high).astype(np.int64)
    return nearest[((nearest - centroid) ** 2).sum(axis=1).argmin()]
