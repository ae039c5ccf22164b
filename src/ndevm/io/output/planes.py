"""Draw the outlines of labels over a plane of their image, decoding no more than is shown."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.io.output.plots import titled

# About the dots across a panel.
_DOTS = 660
# A plane is at most this many times as long as it is wide, so that a thin stack can be seen.
_MOST_STRETCH = 8
_BAND_VOXELS = 1 << 24
_GOLDEN_TURN = 0.618033988749895


class Plane(NamedTuple):
    """The axes that run down and across, and the index on all others. A 1D image has no `down`."""

    down: int | None
    across: int
    at: dict[int, int]


def middle_planes(frame: Frame) -> list[Plane]:
    """One for each two of the last three axes in space, at the middle time point and channel."""
    if 0 in frame.shape:
        return []
    long = [axis for axis, length in enumerate(frame.shape) if length > 1]
    space = [axis for axis in long if frame.name(axis) not in OUTSIDE_SPACE]
    shown = (space or long or [frame.ndim - 1])[-3:]
    pairs: list[tuple[int | None, int]] = list(itertools.combinations(shown, 2))
    middle = {axis: (length - (axis not in space)) // 2 for axis, length in enumerate(frame.shape)}
    return [
        Plane(*pair, {axis: index for axis, index in middle.items() if axis not in pair})
        for pair in pairs[::-1] or [(None, shown[0])]
    ]


def draw_plane(panel: Any, plane: Plane, frame: Frame, labels: Any, grey: Any) -> None:
    """Without a grey image, the labels are filled."""
    sides = [_extent(frame, axis) for axis in (plane.down, plane.across)]
    height, width = (high - low for low, high in sides)
    aspect = 0 if plane.down is None else height / width
    aspect = min(max(aspect, 1 / _MOST_STRETCH), _MOST_STRETCH)
    dots = round(_DOTS * min(aspect, 1)), round(_DOTS / max(aspect, 1))
    ids = _sampled(labels, plane, frame, dots)
    colours = _colours(ids)
    if grey is None:
        picture = 0.45 * colours * (ids != 0)[..., None]
    else:
        # Outlines would be hard to see on white.
        levels = 0.8 * _stretched(_sampled(grey, plane, frame, dots))
        picture = np.repeat(levels[..., None], 3, axis=2)
    rim = _rims(ids, 2 if dots[1] > 2 * frame.shape[plane.across] else 1)
    picture[rim] = colours[rim]
    panel.imshow(picture, extent=(*sides[1], *sides[0][::-1]), aspect="auto")
    panel.set_box_aspect(aspect)
    panel.set_xlabel(_axis_title(frame, plane.across))
    if plane.down is None:
        panel.set_yticks([])
    else:
        panel.set_ylabel(_axis_title(frame, plane.down))
    places = [f"{frame.name(k)} index {at}" for k, at in plane.at.items() if frame.shape[k] > 1]
    panel.set_title(", ".join(places))


def _extent(frame: Frame, axis: int | None) -> tuple[float, float]:
    if axis is None:
        return 0, 1
    low = frame.origin[axis] - frame.spacing[axis] / 2
    return low, low + frame.spacing[axis] * frame.shape[axis]


def _axis_title(frame: Frame, axis: int) -> str:
    name = frame.name(axis)
    return titled(name, None if name in OUTSIDE_SPACE else frame.unit)


def _sampled(image: Any, plane: Plane, frame: Frame, dots: tuple[int, int]) -> NDArray[Any]:
    """The voxel under each dot. A long axis is read in steps."""
    index: dict[int, Any] = dict(plane.at)
    for axis, count in zip((plane.down, plane.across), dots):
        if axis is not None:
            index[axis] = slice(0, frame.shape[axis], max(1, frame.shape[axis] // count))
    bands = [index]
    if (down := plane.down) is not None:
        # A file reads all that lies between the steps, so a large plane is taken in bands.
        step, length = index[down].step, frame.shape[down]
        rows = step * max(1, _BAND_VOXELS // (step * frame.shape[plane.across]))
        bands = [index | {down: slice(low, low + rows, step)} for low in range(0, length, rows)]
    values = np.vstack([np.array(image[tuple(band[k] for k in sorted(band))]) for band in bands])
    picks = [(2 * np.arange(count) + 1) * n // (2 * count) for n, count in zip(values.shape, dots)]
    return values[np.ix_(*picks)]


def _colours(ids: NDArray[Any]) -> NDArray[Any]:
    """Hues that are far apart for labels that are close in number."""
    from matplotlib.colors import hsv_to_rgb

    distinct, kinds = np.unique(ids, return_inverse=True)
    hues = (distinct.astype(np.uint64) % 65521) * _GOLDEN_TURN % 1
    return hsv_to_rgb(np.stack(np.broadcast_arrays(hues, 0.85, 1.0), axis=1))[kinds]


def _rims(ids: NDArray[Any], width: int) -> NDArray[np.bool_]:
    """The dots of each label that have another within this width."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(ids, width, "edge"), ids.shape)
    return (around != ids).any(axis=(0, 1)) & (ids != 0)


def _stretched(values: NDArray[Any]) -> NDArray[Any]:
    """Grey levels from 0 to 1, which a few hot pixels do not darken. NaN is black."""
    # Halved, so that the span of float64 does not overflow.
    values = values.astype(np.float64) / 2
    finite = values[np.isfinite(values)]
    if not finite.size:
        return np.zeros(values.shape)
    low, high = np.percentile(finite, (0.1, 99.9))
    if low == high:
        low, high = finite.min(), finite.max()
    return np.nan_to_num((values.clip(low, high) - low) / ((high - low) or 1))
