"""Distances within a mask, and the objects that they tell apart."""

from __future__ import annotations

from statistics import geometric_mean

import numpy as np

import ndevm
from ndevm.core.checks import checked_length
from ndevm.core.frame import Axes
from ndevm.core.touching import Neighbourhood
from ndevm.methods.mask import Mask
from ndevm.ops.distance.layers import measured
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.transform import distances
from ndevm.ops.distance.watershed import split


class Distances(Mask):
    __slots__ = ()

    def distance(self, *, separate: Axes = None) -> ndevm.Field:
        """The distance from each filled voxel to the nearest empty one, centre to centre.

        It is in the unit of the spacing, as ``scipy.ndimage.distance_transform_edt``, and is
        measured within one time point and channel, and one index of each `separate` axis. The
        outside of the frame is not background, so with no empty voxel the distance is infinite.
        """
        metric = Metric.of(self.spacing, self._frame.space_axes(separate))
        values = measured(distances, self._sections, self.shape, metric)
        return ndevm.Field._of(self._frame, values)

    def split_touching(
        self, depth: float | None = None, *, connectivity: int | None = None, separate: Axes = None
    ) -> ndevm.Components:
        """Label objects that touch, by cutting them at their necks.

        This is a watershed of the `distance`, so it too stays within one time point and channel.
        Every voxel keeps a label, each piece is connected, and numbering is in raster order.

        Parameters
        ----------
        depth : float, optional
            A peak of the distance gets a piece of its own if it stands more than this above the
            highest pass to a higher peak. A larger depth gives fewer pieces. It is in the unit of
            the spacing, and by default the geometric mean of the steps in space.
        connectivity, separate
            As in `label`.
        """
        metric, near, depth = self._splitting(depth, connectivity, separate)
        pieces, count = split(self._sections, self.shape, metric, near.connectivity, depth)
        return ndevm.Components._of(self._frame, pieces, np.arange(1, count + 1), near)

    def _splitting(
        self, depth: float | None, connectivity: int | None, separate: Axes
    ) -> tuple[Metric, Neighbourhood, float]:
        """The checked arguments of `split_touching`."""
        frame = self._frame
        space = frame.space_axes(separate)
        frames = set(frame.axis_set(frame.outside_space)) - set(frame.padded)
        near = self._near(connectivity, sorted({*frames, *frame.axis_set(separate)}))
        if depth is None:
            depth = geometric_mean(self.spacing[axis] for axis in space)
        return Metric.of(self.spacing, space), near, checked_length(depth, "depth")
