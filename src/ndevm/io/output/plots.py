"""Draw distributions of sizes from tables."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.core.jit import Floats

_MOST_BARS = 40
_MOST_CURVES = 10
# Sizes that span more than this factor get a logarithmic axis.
_WIDEST_LINEAR = 100
_POWERS = str.maketrans("2345678", "²³⁴⁵⁶⁷⁸", "1")


def titled(name: str, unit: str | None) -> str:
    # Between dollar signs Matplotlib would read a file's text as a formula.
    return f"{name} ({unit})".replace("$", r"\$") if unit else name


def _rounded(number: Any) -> str:
    return f"{float(f'{number:.4g}'):,.10g}"


def draw_volumes(panel: Any, table: Mapping[str, Any], frame: Frame) -> None:
    """A histogram of the table's volumes."""
    volumes = np.asarray(table["volume"], float)
    title = f"{len(volumes):,} object{'s' * (len(volumes) != 1)}"
    if len(volumes):
        low, high = volumes.min(), volumes.max()
        bars = min(_MOST_BARS, 2 * math.isqrt(len(volumes)) + 5)
        if high > _WIDEST_LINEAR * low:
            panel.set_xscale("log")
            edges = np.geomspace(low, high, bars + 1)
        else:
            edges = np.linspace(0, 1.05 * high, bars + 1)
        panel.hist(volumes, edges, edgecolor="white", linewidth=0.5)
        title += f", median {_rounded(np.median(volumes))}"
    panel.yaxis.get_major_locator().set_params(integer=True)
    panel.set(title=title, xlabel=_volume_title(table, frame), ylabel="Objects")


def _volume_title(table: Mapping[str, Any], frame: Frame) -> str:
    """A volume spans all axes but the padded ones, and those that have a column in the table."""
    names = [frame.name(axis) for axis in frame.other_axes(frame.padded)]
    measured = [name for name in names if name not in table]
    power = sum(name not in OUTSIDE_SPACE for name in measured)
    name = {1: "Length", 2: "Area", 3: "Volume"}.get(power, "Size")
    unit = frame.unit and frame.unit + str(power).translate(_POWERS)
    if "T" in measured:
        return titled(f"{name} × time", unit and f"{unit}·{frame.time_unit or 'frames'}")
    return titled(name, unit or ("voxels" if set(frame.spacing) == {1} else None))


def draw_thickness(bars: Any, curve: Any, table: Mapping[str, Any], frame: Frame) -> None:
    """The share of the volume by thickness, and the share that is at least so thick.

    Each frame has its own lines. Of many frames, a few that are evenly spread are drawn.
    """
    thickness, fraction = (np.asarray(table[name], float) for name in ("thickness", "fraction"))
    names = [name for name in map(frame.name, range(frame.ndim)) if name in table]
    places = np.column_stack([np.zeros(len(thickness), int), *(table[name] for name in names)])
    frames = np.unique(places, axis=0)
    drawn = frames[np.linspace(0, len(frames) - 1, min(len(frames), _MOST_CURVES)).astype(int)]
    sized = (thickness > 0) & (thickness < np.inf)
    edges = _thickness_edges(thickness[sized].max(initial=0), frame)
    for place in drawn:
        own = (places == place).all(axis=1)
        sizes, shares = thickness[own & sized], 100 * fraction[own & sized]
        label = ", ".join(f"{name} {index}" for name, index in zip(names, place[1:]))
        bars.stairs(np.histogram(sizes, edges, weights=shares)[0], edges, fill=len(frames) == 1)
        above = np.cumsum(np.append(shares, 100 * fraction[own & np.isinf(thickness)].sum())[::-1])
        curve.stairs(above[::-1], [0, *sizes, edges[-1]], baseline=None, label=label, linewidth=1.5)
    if len(frames) > 1:
        some = f"{len(drawn)} of {len(frames):,} frames" if len(drawn) < len(frames) else None
        curve.legend(title=some, fontsize="small")
    unit = frame.unit or ("voxels" if set(frame.spacing) == {1} else None)
    for panel in (bars, curve):
        panel.set(xlabel=titled("Thickness", unit), xlim=(0, edges[-1]))
    bars.set(ylabel="Volume (%)", title=_thickness_title(table), ylim=(0, None))
    curve.set(ylabel="Volume that is at least this thick (%)", ylim=(0, 102))


def _thickness_edges(largest: float, frame: Frame) -> Floats:
    """Thickness grows by two voxels at a time, so narrower bars would make a comb."""
    step = 2 * min(frame.spacing[axis] for axis in frame.space_axes())
    step *= max(1, math.ceil(largest / step / _MOST_BARS))
    return step * np.append(0, np.arange(0.5, largest / step + 1.5))


def _thickness_title(table: Mapping[str, Any]) -> str:
    thickness, volume = (np.asarray(table[name], float) for name in ("thickness", "volume"))
    if not len(volume):
        return "The mask is empty"
    if np.isinf(thickness).any():
        share = volume[np.isinf(thickness)].sum() / volume.sum()
        return f"{share:.1%} is in frames with no background"
    mean = np.average(thickness, weights=volume)
    title = f"Mean {_rounded(mean)}, largest {_rounded(thickness.max())}"
    unreached = volume[thickness == 0].sum() / volume.sum()
    return f"{title}, {unreached:.1%} not reached" if unreached else title
