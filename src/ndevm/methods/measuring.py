"""Measures of a whole mask."""

from __future__ import annotations

import math
from typing import Self

from ndevm.core.frame import checked_connectivity
from ndevm.methods.mask import Mask
from ndevm.ops.algebra import geometry
from ndevm.ops.measure import shape as shape_measures
from ndevm.ops.measure.euler import euler_numbers
from ndevm.ops.measure.sums import box_sums, exact_sums, tree_voxels


class Measuring(Mask):
    __slots__ = ()

    @property
    def num_pixels(self) -> int:
        """The number of filled voxels."""
        return int(tree_voxels(self._sections)[0])

    def _unpadded(self) -> Self:
        padded = self._frame.flat_axes()
        if not padded:
            return self
        return self._of(*geometry.section(self._sections, self._frame, dict.fromkeys(padded, 0)))

    def volume(self) -> float:
        """The exact content in physical units: an area in 2D, a hypervolume in 4D and 5D."""
        return self.num_pixels * math.prod(self._unpadded().spacing)

    def surface_area(self) -> float:
        """The exact content of the voxels' boundary: a perimeter in 2D."""
        solid = self._unpadded()
        faces = exact_sums(solid._sections).faces
        return float(shape_measures.surface_areas(faces, solid.spacing)[0])

    def surface_area_crofton(self) -> float:
        """In 2D and 3D, an estimate of the smooth surface that the voxels sample."""
        solid = self._unpadded()
        return float(shape_measures.crofton_areas(solid._sections, solid.spacing)[0])

    def edge_length(self) -> float:
        """The total length of the brinks, in physical units."""
        solid = self._unpadded()
        return float(shape_measures.edge_lengths(solid._sections, solid.shape, solid.spacing)[0])

    def euler_number(self, connectivity: int | None = None) -> int:
        """Components minus tunnels plus cavities and so on, at connectivity 1 or the fullest."""
        solid, reach = self._unpadded(), checked_connectivity(connectivity, self.ndim)
        return int(euler_numbers(solid._sections, min(reach, solid.ndim))[0])

    def compactness(self) -> float:
        """Discrete compactness: 1 for a cube, 0 for loose voxels, NaN for an empty model."""
        sums = exact_sums(self._unpadded()._sections)
        return float(shape_measures.compactnesses(sums.voxels, sums.faces)[0])

    def bbox(self) -> tuple[int, ...] | None:
        """The low corner followed by the high corner, as in scikit-image. None if empty."""
        sums = box_sums(self._sections)
        return (*sums.low[0].tolist(), *sums.high[0].tolist()) if self else None
