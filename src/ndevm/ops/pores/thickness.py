"""Local thickness (Hildebrand and Rüegsegger): the diameter of the largest ball over each voxel."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ndevm.core.progress import reported
from ndevm.core.sections import Sections
from ndevm.core.threads import run_all
from ndevm.ops.distance.layers import measured
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.transform import squared_distances, take_roots
from ndevm.ops.distance.values import Singles, Values
from ndevm.ops.pores.balls import Balls, needed_balls
from ndevm.ops.pores.intrusion import reachable_squares
from ndevm.ops.pores.paint import paint
from ndevm.ops.pores.rows import Rows, padded

# Balls are found for a part's voxels at once, and those of a batch are held until they are painted.
PART_VOXELS = 1 << 15
BATCH_VOXELS = 1 << 22
MOST_BATCHES = 32


def thickness(mask: Sections, shape: Sequence[int], metric: Metric, inlet: int | None) -> Values:
    """With an `inlet`, only of the balls that can travel in from that axis's first plane."""
    # Every voxel lies at the inlet of an axis of length 1.
    axis = None if inlet is None or shape[inlet] == 1 else inlet
    find_squares = squared_distances if axis is None else partial(reachable_squares, inlet=axis)

    def measure(mask: Sections, shape: Sequence[int], metric: Metric) -> Values:
        return diameters(find_squares(mask, shape, metric), shape, metric)

    return measured(measure, mask, shape, metric)


def diameters(squares: Values, shape: Sequence[int], metric: Metric) -> Values:
    """The thickness, if each voxel is the centre of an open ball with this squared radius."""
    largest = squares._replace(items=squares.items.copy())
    rows = Rows.of(squares, shape)
    for balls in batches_of_balls(rows, squares.items, metric):
        paint(balls, rows, metric, largest.items)
        del balls
    return take_roots(largest, 2 * metric.unit)


def batches_of_balls(
    rows: Rows, squares: Singles, metric: Metric, beyond: int = 0
) -> Iterator[Balls]:
    """All balls that are needed, in the frame or as far `beyond` it as its neighbours lie."""
    weights = np.array(padded(metric.weights, 0), float)
    bounds = np.array([[-beyond] * len(rows.shape), np.add(rows.shape, beyond)])
    batches = rows.cut(0, len(rows.keys), max(BATCH_VOXELS, len(squares) // MOST_BATCHES))
    for batch in reported("Measuring thickness", batches, len(batches)):
        parts = rows.cut(*batch, PART_VOXELS)
        yield Balls.joined(
            run_all(lambda part: needed_balls(rows, squares, weights, bounds, *part), parts)
        )
