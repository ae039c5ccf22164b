"""Follow labels through time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

import ndevm
from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes, Frame
from ndevm.core.jit import Floats
from ndevm.core.ordering import order_by
from ndevm.core.tidy import smallest
from ndevm.methods.labels import Labels
from ndevm.ops.measure.table import Table
from ndevm.ops.objects import tracking


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """What `Components.track` gives.

    Attributes
    ----------
    labels : Components
        The same voxels, labeled by track.
    table : dict
        A row per track: `label`, its `first` and `last` frame, and its `parent` or 0.
    points : ndarray
        For napari's Tracks layer: a row per track and frame, with the label and then the centroid
        in voxels along `point_axes`.
    point_axes : tuple of int
        The T axis, and then those in space.
    """

    labels: ndevm.Components
    table: Table
    points: Floats
    point_axes: tuple[int, ...]

    @property
    def graph(self) -> dict[int, list[int]]:
        """For napari's Tracks layer: the parent of each track that has one."""
        born = self.table["parent"] > 0
        labels, parents = self.table["label"][born], self.table["parent"][born, None]
        return dict(zip(labels.tolist(), parents.tolist()))

    def __repr__(self) -> str:
        divisions = len(np.unique(self.table["parent"][self.table["parent"] > 0]))
        return f"Tracks(count={len(self.labels)}, divisions={divisions})"


def time_axis(frame: Frame) -> int:
    if "T" not in (frame.axes or ""):
        has = f"the axes are {frame.axes!r}" if frame.axes else "the axes have no names"
        raise EVMError(f"Tracking needs a T axis, and {has}. If one is time, name it with axes=.")
    return frame.axis("T")


class LabelTracks(Labels):
    __slots__ = ()

    def track(self, *, separate: Axes = None) -> Tracks:
        """Link each object to the one in the frame before that it overlaps best.

        An object is a label's part of one time point, and of one index of each `separate` axis.
        Best is the largest IoU above 0; of equals, the lowest label. An only successor continues
        the track, and several start new ones that have it as their parent.
        """
        time = time_axis(self._frame)
        objects = self._in_frames(self._separate([time, *self._frame.axis_set(separate)]))
        sums = objects._box_sums()
        tracks, table = tracking.track(objects._labeled, sums, time)
        sections = smallest(objects._labeled.valued(tracks[objects._labeled.labels - 1]))
        apart = tuple(axis for axis in objects._near.separate if axis != time)
        labels = self._of(
            self._frame, sections, table["label"].copy(), self._near._replace(separate=apart)
        )
        for axis in apart:
            table[self._frame.name(axis)] = np.empty(len(labels), np.int64)
            table[self._frame.name(axis)][tracks - 1] = sums.low[:, axis]
        not_space = self._frame.axis_set(self._frame.outside_space)
        axes = (time, *self._frame.other_axes(not_space))
        points = np.column_stack([tracks, sums.moments[:, axes] / sums.voxels[:, None]])
        points[:, 1] = sums.low[:, time]
        order = order_by([tracks, sums.low[:, time]])
        return Tracks(cast("ndevm.Components", labels), table, points[order], axes)
