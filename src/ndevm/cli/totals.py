"""Put amounts and totals into words, with their units."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

import ndevm
from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.recipe.batch import Done

# Above this many runs, areas and the Euler number would hold up a command that was not asked for
# them: they take several times as long as labeling.
QUICK_RUNS = 1_000_000


def amount(number: float, unit: str | None, power: int = 1, digits: int = 6) -> str:
    """A length, area or volume. Large ones keep their digits, as counts of voxels do."""
    text = f"{number:.0f}" if 10**digits <= abs(number) < 1e15 else f"{number:.{digits}g}"
    exponent = {1: "", 2: "²", 3: "³"}.get(abs(power), f"^{abs(power)}")
    return f"{text} {'/' * (power < 0)}{unit}{exponent}" if unit and power else text


def measured(frame: Frame, separate: Any = None) -> tuple[int, str | None]:
    """The number of axes that a volume spans, and their unit if all are lengths."""
    axes = frame.other_axes(frame.flat_axes(separate))
    is_space = OUTSIDE_SPACE.isdisjoint(map(frame.name, axes))
    return len(axes), frame.unit if is_space else None


def of_summary(table: Mapping[str, Any], frame: Frame) -> dict[str, str]:
    """The name and amount of each total. Of several frames, it is their mean."""
    separate = [axis for axis in range(frame.ndim) if frame.name(axis) in table]
    ndim, unit = measured(frame, separate)
    content, surface = ("area", "length") if ndim == 2 else ("volume", "area")
    columns = {
        "count": ("components", 0),
        "volume": (content, ndim),
        "volume_fraction": (f"{content} fraction", 0),
        "interface_area": (f"interface {surface}", ndim - 1),
        "interface_area_crofton": ("Crofton estimate", ndim - 1),
        "specific_surface": ("specific surface", -1),
        "euler_number": ("Euler number", 0),
    }
    frames = len(table["volume"])
    totals = {"mean of": f"{frames} frames"} if frames > 1 else {}
    for column, (name, power) in columns.items():
        if frames and column in table and not math.isnan(mean := table[column].mean()):
            totals[name] = amount(mean, unit, power)
    return totals


def line_for(done: Done) -> str:
    """The totals of labels, as far as they are at hand or quick to find."""
    labels, table, more = done.value, done.tables.get("summary"), ""
    is_whole = isinstance(labels, ndevm.Components)
    if table is None and is_whole and labels._sections.runs <= QUICK_RUNS:
        table = labels.summary()
    elif table is None:
        rows = done.tables.get("measure", {})
        rows = labels.measure("volume") if is_whole and "volume" not in rows else rows
        if "volume" not in rows:
            return "  --summary gives the totals."
        table, more = _from_volumes(rows, labels._frame), ". --summary gives all totals."
    totals = of_summary(table, labels._frame)
    if "mean of" not in totals:
        totals.pop("components", None)
    return "  " + ", ".join(map(" ".join, totals.items())).replace("frames,", "frames:") + more


def _from_volumes(rows: Mapping[str, Any], frame: Frame) -> dict[str, Any]:
    """A summary's first columns from a table of objects, with the mean in each frame's row."""
    separate = [axis for axis in range(frame.ndim) if frame.name(axis) in rows]
    space = frame.take(frame.other_axes(frame.flat_axes(separate)))
    frames = math.prod(frame.shape[axis] for axis in separate)
    volume = np.full(frames, rows["volume"].sum() / frames)
    room = math.prod(space.shape) * math.prod(space.spacing)
    return dict.fromkeys(map(frame.name, separate)) | {
        "volume": volume,
        "volume_fraction": volume / room,
    }
