"""Lay a value over its source, also if steps have cropped it or taken an axis away."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ndevm.core.frame import Frame
from ndevm.core.jit import Floats
from ndevm.plugin.calibration import placement_for
from ndevm.plugin.view.geometry import View

Placement = dict[str, Any]


@dataclass(frozen=True)
class Placing:
    """`axes` gives the layer's axis for each of the value's.

    napari lines layers up by their last axes. So an axis that is gone from between others stays in
    the layer with length 1, stretched over the whole of the source's.
    """

    frame: Frame
    source: Frame
    axes: tuple[int, ...]
    # The source's axis that is the layer's first, or None if their axes do not correspond.
    first: int | None

    @classmethod
    def of(cls, frame: Frame, source: Frame) -> "Placing":
        kept = list(range(source.ndim - frame.ndim, source.ndim))
        if frame.axes and source.axes and frame.ndim < source.ndim:
            kept = [source.axes.find(letter) for letter in frame.axes]
        is_turned = frame.axes != source.axes and sorted(frame.axes or "") == sorted(
            source.axes or ""
        )
        if min(kept) < 0 or kept != sorted(kept) or is_turned:
            return cls(frame, source, tuple(range(frame.ndim)), None)
        return cls(frame, source, tuple(axis - kept[0] for axis in kept), kept[0])

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = dict(zip(self.axes, self.frame.shape))
        ndim = self.frame.ndim if self.first is None else self.source.ndim - self.first
        return tuple(lengths.get(axis, 1) for axis in range(ndim))

    def placement(self, of_source: Placement) -> Placement:
        if self.first is None:
            return placement_for(self.frame)
        base = last_axes(of_source, len(self.shape))
        factors = np.array(self.source.shape[self.first :], float)
        starts = (factors - 1) / 2
        own = self.source.take([self.first + axis for axis in self.axes])
        factors[list(self.axes)], starts[list(self.axes)] = 1, 0
        if own.shape != self.frame.shape:
            factors[list(self.axes)] = np.divide(self.frame.spacing, own.spacing)
            starts[list(self.axes)] = _offset(self.frame, own)
        return resampled(base, factors, starts)

    def view(self, of_layer: View) -> View | None:
        """The view in the value's axes, or None if it shows an axis that the value lacks."""
        if not set(of_layer.displayed) <= set(self.axes):
            return None
        at = {self.axes.index(k): index for k, index in of_layer.at.items() if k in self.axes}
        return View(tuple(map(self.axes.index, of_layer.displayed)), at)

    def spread(self, points: ArrayLike, fill: ArrayLike = 0) -> Floats:
        """Points of the value with a column for each axis of the layer."""
        points = np.asarray(points, float)
        if len(self.axes) == len(self.shape):
            return points
        wide = np.full((*points.shape[:-1], len(self.shape)), fill, float)
        wide[..., list(self.axes)] = points
        return wide


def _offset(frame: Frame, source: Frame) -> Floats:
    """The index in the source of the frame's first voxel."""
    moves = [np.subtract(source.moved(step).origin, source.origin) for step in np.eye(source.ndim)]
    return np.linalg.lstsq(np.transpose(moves), np.subtract(frame.origin, source.origin))[0]


def last_axes(placement: Mapping[str, Any], count: int) -> Placement:
    first = len(placement["scale"]) - count
    if not first:
        return dict(placement)
    matrices = {name: placement[name][first:, first:] for name in ("rotate", "affine")}
    lists = ("scale", "translate", "units", "axis_labels")
    return matrices | {name: placement[name][first:] for name in lists}


def resampled(placement: Placement, factors: ArrayLike, starts: ArrayLike) -> Placement:
    """For an array whose voxel i lies at ``starts + i * factors`` in the first one."""
    scale = np.asarray(placement["scale"], float)
    shift = placement.get("rotate", np.eye(len(scale))) @ (scale * starts)
    translate = placement.get("translate", 0) + shift
    return placement | {"scale": scale * factors, "translate": translate}


def in_view_only(
    placement: Placement, shape: Sequence[int], displayed: Sequence[int], step: int
) -> Placement:
    """For an array of every `step`-th voxel in view, which shows wherever the sliders stand."""
    is_displayed = np.isin(np.arange(len(shape)), displayed)
    factors = np.where(is_displayed, step, shape)
    return resampled(placement, factors, np.where(is_displayed, 0, (factors - 1) / 2))
