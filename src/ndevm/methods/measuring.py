"""Measures of a whole mask."""

from __future__ import annotations

import math

from ndevm.core.frame import checked_connectivity
from ndevm.methods.mask import Mask
from ndevm.ops.measure import shape as shape_measures
from ndevm.ops.measure.euler import euler_numbers
from ndevm.ops.measure.sums import box_sums, exact_sums, tree_voxels


class Measuring(Mask):
    __slots__ = ()

    @property
    def num_pixels(self) -> int:
        """The number of filled voxels."""
        return int(tree_voxels(self._sections)[0])

    def volume(self) -> float:
        """The exact content in physical units: an area in 2D, a hypervolume in 4D and 5D."""
        return self.num_pixels * math.prod(self.spacing)

    def surface_area(self) -> float:
        """The exact content of the voxels' boundary: a perimeter in 2D."""
        faces = exact_sums(self._sections).faces
        return float(shape_measures.surface_areas(faces, self.spacing)[0])

    def surface_area_crofton(self) -> float:
        """In 2D and 3D, an estimate of the smooth surface that the voxels sample."""
        return float(shape_measures.crofton_areas(self._sections, self.spacing)[0])

    def edge_length(self) -> float:
        """The total length of the brinks, in physical units."""
        return float(shape_measures.edge_lengths(self._sections, self.shape, self.spacing)[0])

    def euler_number(self, connectivity: int | None = None) -> int:
        """Components minus tunnels plus cavities and so on, at connectivity 1 or the fullest."""
        return int(euler_numbers(self._sections, checked_connectivity(connectivity, self.ndim))[0])

    def compactness(self) -> float:
        """Discrete compactness: 1 for a cube, 0 for loose voxels, NaN for an empty model."""
        sums = exact_sums(self._sections)
        return float(shape_measures.compactnesses(sums.voxels, sums.faces)[0])

    def bbox(self) -> tuple[int, ...] | None:
        """The low corner followed by the high corner, as in scikit-image. None if empty."""
        sums = box_sums(self._sections)
        return (*sums.low[0].tolist(), *sums.high[0].tolist()) if self else None
