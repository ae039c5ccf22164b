"""Work on each index of a short last axis alone, such as the channels of a ZYXC stack.

Runs lie along the last axis. There they would be a voxel or two long, and each would cost as much
as a whole row does.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ndevm.core.sections import Level, Sections, concatenate, interleaved
from ndevm.core.select import ranges, window
from ndevm.core.tidy import tidy
from ndevm.ops.algebra.boolean import unite
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.values import Values

MOST_LAYERS = 16

Measure = Callable[[Sections, Sequence[int], Metric], Values]


def has_layers(shape: Sequence[int], crossed: bool) -> bool:
    """Whether the last axis is short, and nothing passes from one of its indices to another."""
    return len(shape) > 1 and 0 < shape[-1] <= (1 if crossed else MOST_LAYERS)


def is_measured_in_layers(shape: Sequence[int], metric: Metric) -> bool:
    return any(metric.weights[:-1]) and has_layers(shape, metric.weights[-1] > 0)


def layers_of(mask: Sections, shape: Sequence[int]) -> Iterator[Sections]:
    """The tidy mask at each index of the last axis, without that axis."""
    for index in range(shape[-1]):
        layer = tidy(window(mask, [*map(range, shape[:-1]), range(index, index + 1)]))
        yield Sections(layer.levels[:-1])


def stacked(layers: Sequence[Sections]) -> Sections:
    """The inverse of `layers_of`, for labeled trees too."""
    trees = []
    for index, layer in enumerate(layers):
        low = np.full(layer.runs, index)
        last = Level(np.arange(layer.runs + 1), interleaved(low, low + 1))
        trees.append(Sections((*layer.levels, last), layer.values))
    return unite(concatenate(trees))


def measured(measure: Measure, mask: Sections, shape: Sequence[int], metric: Metric) -> Values:
    """What `measure` gives for the mask, a layer at a time if it has any."""
    if not is_measured_in_layers(shape, metric):
        return measure(mask, shape, metric)
    values, within = Values.blank(mask, shape), metric._replace(weights=metric.weights[:-1])
    indices = ranges(values.rows.levels[-1].low.astype(np.int64), values.starts).astype(np.uint8)
    for index, layer in enumerate(layers_of(mask, shape)):
        values.items[indices == index] = measured(measure, layer, shape[:-1], within).items
    return values
