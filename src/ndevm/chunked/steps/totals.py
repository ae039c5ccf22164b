"""Tables that are not of single labels: totals of each frame, and pairs that touch or overlap."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ndevm.chunked.grid import as_slices
from ndevm.chunked.steps.tallies import terms, with_layers
from ndevm.chunked.tasks import Task
from ndevm.chunked.values import ChunkedLabels
from ndevm.core.frame import Frame
from ndevm.core.sections import Sections
from ndevm.ops.labeling.chunks import Box
from ndevm.ops.measure import pairs
from ndevm.ops.measure.pairs import LabelPairs
from ndevm.ops.measure.summary import Totals, table, totals
from ndevm.ops.measure.table import Table


def summary(labels: ChunkedLabels, separate: Sequence[int], connectivity: int) -> Table:
    frame, frames = labels._frame, [labels.shape[axis] for axis in separate]
    whole = totals(labels._blank()._labeled, frame, separate, connectivity)
    numbers = np.arange(math.prod(frames)).reshape(frames)
    windows = [window for window in with_layers(labels, separate) if all(window[1])]
    tasks = [Task(_totals, frame, separate, connectivity, *window) for window in windows]
    for (_, box, _), share in zip(windows, labels._run("Summing up", tasks)):
        rows = np.ravel(numbers[as_slices([box[axis] for axis in separate])])
        for column, part in zip(whole, share):
            column[rows] += part
    counts = np.array([len(labels)])
    if separate:
        corners = labels._in_frames(tuple(separate))._box_sums().low[:, list(separate)]
        counts = np.bincount(numbers[tuple(corners.T)], minlength=numbers.size)
    return table(counts, whole, frame, separate)


def touching(labels: ChunkedLabels) -> LabelPairs:
    separate = labels._near.separate
    tasks = [Task(_touching, separate, *window) for window in with_layers(labels, separate)]
    return _summed(labels._run("Finding contacts", tasks))


def overlapping(labels: ChunkedLabels, other: ChunkedLabels) -> LabelPairs:
    boxes = labels._grid.boxes
    tasks = [Task(pairs.overlapping, labels._window(box), other._window(box)) for box in boxes]
    return _summed(labels._run("Finding overlaps", tasks))


def _totals(frame: Frame, separate: Sequence[int], connectivity: int, *window: Any) -> Totals:
    signed = [
        [sign * column for column in totals(part, frame.resized(shape), separate, connectivity)]
        for sign, part, shape in terms(*window)
    ]
    return Totals._make(map(sum, zip(*signed)))


def _touching(separate: Sequence[int], sections: Sections, box: Box, region: Box) -> LabelPairs:
    found = [
        (sign, pairs.touching(part, separate)) for sign, part, _ in terms(sections, box, region)
    ]
    return _summed([own._replace(shared=sign * own.shared) for sign, own in found])


def _summed(several: Sequence[LabelPairs]) -> LabelPairs:
    return LabelPairs.summed(*map(np.concatenate, zip(*several)))
