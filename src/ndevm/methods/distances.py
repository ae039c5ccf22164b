"""Distances within a mask, and the objects that they tell apart."""

from __future__ import annotations

import ndevm
from ndevm.core.frame import Axes
from ndevm.methods.mask import Mask
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.transform import distances


class Distances(Mask):
    __slots__ = ()

    def distance(self, *, separate: Axes = None) -> ndevm.Field:
        """The distance from each filled voxel to the nearest empty one, centre to centre.

        It is in the unit of the spacing, as ``scipy.ndimage.distance_transform_edt``, and is
        measured within one time point and channel, and one index of each `separate` axis. The
        outside of the frame is not background, so with no empty voxel the distance is infinite.
        """
        metric = Metric.of(self.spacing, self._frame.space_axes(separate))
        return ndevm.Field._of(self._frame, distances(self._sections, self.shape, metric))
