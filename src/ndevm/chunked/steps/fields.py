"""Statistics of a field, from those of its chunks."""

import math
from functools import partial
from typing import Any

import numpy as np

from ndevm.chunked.grid import corner
from ndevm.chunked.tasks import Task
from ndevm.chunked.values import ChunkedField
from ndevm.core.jit import Floats, Ints
from ndevm.field import histogram_edges
from ndevm.ops.pores import sizes


def statistics(field: ChunkedField) -> dict[str, float]:
    """`min`, `max`, `mean` and `std`, and the greatest `finite` number."""
    rows = np.array([row for row in field._each("Summing up", _statistics) if row])
    if not len(rows):
        return dict.fromkeys(("min", "max", "mean", "std", "finite"), math.nan)
    counts, least, most, finite, means, deviations = rows.T
    mean = float(np.average(means, weights=counts))
    variance = math.nan
    if math.isfinite(mean):
        variance = np.average(deviations**2 + (means - mean) ** 2, weights=counts)
    found = least.min(), most.max(), mean, math.sqrt(variance), finite.max()
    return dict(zip(("min", "max", "mean", "std", "finite"), map(float, found)))


def histogram(field: ChunkedField, bins: Any, least: float, most: float) -> tuple[Ints, Floats]:
    edges = histogram_edges(least, most, bins)
    return np.sum(field._each("Counting", partial(_counts, edges)), axis=0), edges


def size_table(field: ChunkedField, separate: Any = None) -> dict[str, Any]:
    axes = sizes.frame_axes(field._frame, separate)
    tasks = [
        Task(sizes.tally, field._window(box), field.shape, axes, corner(box))
        for box in field._grid.boxes
    ]
    return sizes.size_table(sizes.Tally.total(field._run("Counting", tasks)), field._frame, axes)


def _statistics(field: Any) -> list[float]:
    items = field._values.items
    finite = items.max(initial=-np.inf, where=items < np.inf)
    return [len(items), field.min(), field.max(), finite, field.mean(), field.std()] * bool(
        len(items)
    )


def _counts(edges: Floats, field: Any) -> Ints:
    return field.histogram(edges)[0]
