"""Sizes of pores and walls, and whether they connect across the sample."""

from __future__ import annotations

from typing import Self

import ndevm
from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes, Axis
from ndevm.methods.mask import Mask
from ndevm.ops.distance.metric import Metric
from ndevm.ops.pores.intrusion import warn_of_no_way_in
from ndevm.ops.pores.thickness import thickness


class Pores(Mask):
    __slots__ = ()

    def thickness(self, inlet: Axis | None = None, *, separate: Axes = None) -> ndevm.Field:
        """The diameter of the largest ball that fits in the mask and covers each voxel.

        The ball at a voxel holds all that is nearer to it than its `distance`, so a band that is 4
        or 5 voxels wide is 4 or 6 thick. A frame with no background is infinitely thick.

        Parameters
        ----------
        inlet : str or int, optional
            An axis. Only balls count that can travel in from its first plane, from voxel to voxel
            through faces, as in porosimetry. Where no way leads, the thickness is 0.
        separate : str or sequence, optional
            Further axes to measure frame by frame, as time points and channels always are.

        Examples
        --------
        >>> ndevm.EVM.from_array([0, 1, 1, 1, 0, 1, 0]).thickness().to_array().tolist()
        [0.0, 4.0, 4.0, 4.0, 0.0, 2.0, 0.0]
        """
        frame, mask = self._frame, self._sections
        metric = Metric.of(self.spacing, frame.space_axes(separate))
        axis = None if inlet is None else frame.axis(inlet)
        if axis is not None:
            if axis not in metric.axes:
                names = ", ".join(map(frame.name, metric.axes))
                raise EVMError(f"inlet must be an axis in space ({names}), got {frame.name(axis)}.")
            if mask.runs and not self.any_in((slice(None),) * axis + (0,)):
                warn_of_no_way_in(frame.name(axis))
        return ndevm.Field._of(frame, thickness(mask, self.shape, metric, axis))

    def keep_spanning(
        self, axis: Axis, connectivity: int | None = None, *, separate: Axes = None
    ) -> Self:
        """Keep the components that touch both ends of an axis, and so percolate along it."""
        near, along = self._near(connectivity, separate), self._frame.axis(axis)
        if along in near.separate:
            raise EVMError(f"Nothing can span {self._frame.name(along)}, since it is separate.")
        length = self.shape[along]
        return self._keep(
            near, lambda sums: (sums.low[:, along] == 0) & (sums.high[:, along] == length)
        )
