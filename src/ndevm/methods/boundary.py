"""The boundary of a mask: couplets, elements, polygons and meshes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ndevm.core.frame import Axis
from ndevm.core.jit import Ints
from ndevm.core.lazy import LazyList
from ndevm.core.overlay import LEFT_ONLY, RIGHT_ONLY
from ndevm.core.sections import Sections
from ndevm.core.select import take_trees
from ndevm.framed import At
from ndevm.methods.geometry import Geometry
from ndevm.ops.algebra import geometry
from ndevm.ops.boundary import planes
from ndevm.ops.boundary.elements import Boundary
from ndevm.ops.boundary.mesh import Mesh, mesh
from ndevm.ops.boundary.polygons import Polygons, polygons


class Couplet(NamedTuple):
    position: int
    model: Any


class Section(NamedTuple):
    low: int
    high: int
    model: Any


class Difference(NamedTuple):
    position: int
    forward: Any
    backward: Any


class Bounding(Geometry):
    __slots__ = ()

    def _across(self, axis: Axis) -> tuple[Sections, Callable[[Sections, int], Self]]:
        """The sections with this axis first, and a way to make a model of a tree without it."""
        index = self._frame.axis(axis)
        flat = geometry.without_axes(self._frame, [index])
        swept = self.transpose([index, *self._frame.other_axes([index])])._sections
        return swept, lambda forest, tree: self._of(flat, take_trees(forest, np.array([tree])))

    def brinks(self, axis: Axis) -> Ints:
        """The (m, 2, n) segments along an axis that join the extreme vertices in pairs."""
        return planes.brinks(self._model.keys, self.shape, self._frame.axis(axis))

    def couplets(self, axis: Axis) -> Sequence[Couplet]:
        """For each plane across an axis that has vertices: its position, and their model."""
        swept, model = self._across(axis)
        found = planes.planes_of(swept.levels[0])
        changes = planes.on_planes(swept, found, LEFT_ONLY | RIGHT_ONLY)
        return LazyList(changes.trees, lambda i: Couplet(int(found.position[i]), model(changes, i)))

    def sections(self, axis: Axis) -> Sequence[Section]:
        """For each non-empty slab between two couplets: its ends, and its cross-section."""
        swept, model = self._across(axis)
        low, high, inner = swept.levels[0].low, swept.levels[0].high, swept.below(0)
        return LazyList(len(low), lambda i: Section(int(low[i]), int(high[i]), model(inner, i)))

    def differences(self, axis: Axis) -> Sequence[Difference]:
        """Each couplet, split into the faces that look up the axis and those that look down."""
        swept, model = self._across(axis)
        found = planes.planes_of(swept.levels[0])
        up, down = (planes.on_planes(swept, found, keep) for keep in (LEFT_ONLY, RIGHT_ONLY))
        return LazyList(
            up.trees, lambda i: Difference(int(found.position[i]), model(up, i), model(down, i))
        )

    def differences_tree(self) -> list[planes.Differences]:
        """Differences along axis 0, theirs along axis 1, and so on. Transpose for other orders."""
        return planes.differences_tree(self._sections)

    def boundary(self) -> Boundary:
        """Every vertex, edge, face and so on of the boundary, each listed once."""
        return Boundary(self._sections, self.spacing)

    def polygons(self) -> Polygons:
        """Contours in 2D and faces in 3D: outer loops counter-clockwise, holes clockwise."""
        return polygons(self._sections)

    def mesh(self, at: At | None = None, *, smooth: bool = False) -> Mesh:
        """The closed surface of a 3D model, or of the 3D `section` that `at` picks.

        It follows the voxels' faces exactly, or with `smooth` the object that they sample.
        """
        solid = self if at is None else self.section(at)
        return mesh(solid._sections, solid._frame, smooth=smooth)
