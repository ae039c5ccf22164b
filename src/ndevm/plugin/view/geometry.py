"""What to draw for the plane or volume in view, in the coordinates of a layer's data."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.components import Components
from ndevm.core.jit import Floats, Ints
from ndevm.ops.labeling.labeled import Ids

# napari prepares what it draws on the main thread. These keep that to a few seconds.
MOST_VERTICES = {2: 200_000, 3: 600_000}
MOST_MARKED_VERTICES = 100_000


class Overlay(Enum):
    OUTLINES = "outlines"
    SURFACE = "surface"
    EDGES = "edges"
    VERTICES = "extreme vertices"
    CONTACTS = "non-manifold contacts"


MARKS = frozenset({Overlay.EDGES, Overlay.VERTICES, Overlay.CONTACTS})


class View(NamedTuple):
    """The axes on screen in the order shown, and the index of each other axis."""

    displayed: tuple[int, ...]
    at: dict[int, int]

    def section(self, components: Components) -> Components | None:
        """What is in view, or None if a slider is outside this stack."""
        if not all(0 <= index < components.shape[axis] for axis, index in self.at.items()):
            return None
        return components.section(dict(self.at.items())) if self.at else components


class Shape(NamedTuple):
    """A layer's data, and the label that colours each vector or vertex."""

    data: Any
    labels: Ids | None = None


@dataclass
class Drawing:
    shapes: dict[Overlay, Shape] = field(default_factory=dict)
    note: str = ""


def draw(components: Components, view: View, wanted: set[Overlay], selected: int) -> Drawing:
    whole = view.section(components)
    wanted = wanted - {Overlay.SURFACE if len(view.displayed) == 2 else Overlay.OUTLINES}
    if whole is None or not len(whole) or not wanted:
        return Drawing()
    budget = MOST_MARKED_VERTICES if wanted & MARKS else MOST_VERTICES[whole.ndim]
    section, drawing = _within(whole, budget, selected), Drawing()
    if len(section) < len(whole):
        share = section.mask().num_pixels / whole.mask().num_pixels
        drawing.note = (
            f"Too much to draw. Boundaries show {len(section):,} of {len(whole):,} objects "
            f"({share:.0%} of the voxels): the selected one and the largest that fit. "
            "The labels layer shows all when it is visible."
        )
    if not len(section):
        return drawing

    def placed(points: Any) -> Floats:
        return _in_layer(points, view, components.shape)

    def vectors(segments: Ints) -> Floats:
        ends = placed(segments)
        ends[:, 1] -= ends[:, 0]
        return ends

    if Overlay.OUTLINES in wanted:
        loops = section.polygons()
        assert loops.labels is not None
        labels = loops.labels.repeat(np.diff(loops.first))
        drawing.shapes[Overlay.OUTLINES] = Shape(vectors(loops.edges()), labels)
    if Overlay.SURFACE in wanted:
        mesh = section.mesh()
        # An odd order of the axes is a mirror, which would turn the surface inside out.
        is_mirrored = np.linalg.det(np.eye(3)[np.argsort(view.displayed)]) < 0
        triangles = mesh.triangles[:, ::-1] if is_mirrored else mesh.triangles
        drawing.shapes[Overlay.SURFACE] = Shape((placed(mesh.vertices), triangles), mesh.labels)
    if Overlay.VERTICES in wanted:
        drawing.shapes[Overlay.VERTICES] = Shape(placed(section.mask().vertices))
    if wanted & {Overlay.EDGES, Overlay.CONTACTS}:
        boundary = section.mask().boundary()
        if Overlay.EDGES in wanted:
            drawing.shapes[Overlay.EDGES] = Shape(vectors(boundary[1].boxes))
        if Overlay.CONTACTS in wanted:
            touching = [boundary[k].boxes[boundary[k].non_manifold] for k in (0, 1)]
            drawing.shapes[Overlay.CONTACTS] = Shape(placed(np.concatenate(touching).mean(axis=1)))
    return drawing


def _within(section: Components, budget: int, selected: int) -> Components:
    """The selected object and then the largest, as far as their vertices fit the budget."""
    table = section.measure(["num_pixels", "n_vertices"])
    cost = table["n_vertices"]
    if cost.sum() <= budget:
        return section
    order = np.lexsort([-table["num_pixels"], table["label"] != selected])
    order = order[cost[order] <= budget]
    return section.select(table["label"][order[np.cumsum(cost[order]) <= budget]])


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


def central_voxel(components: Components, label: int, centroid: Floats, at: dict[int, int]) -> Ints:
    """The object's voxel nearest to its centroid, which itself may lie in a hole."""
    boxes = components[label].boxes()
    nearest = np.rint(centroid).clip(boxes[:, 0], boxes[:, 1] - 1).astype(np.int64)
    nearest = nearest[(nearest[:, list(at)] == list(at.values())).all(axis=1)]
    return nearest[((nearest - centroid) ** 2).sum(axis=1).argmin()]
