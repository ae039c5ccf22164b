"""Erode and open each label alone, all of them at once."""

from itertools import pairwise

import numpy as np

from ndevm.core.jit import Ints, kernel
from ndevm.core.overlay import LEFT_ONLY, UNION, combine
from ndevm.core.progress import progress, run_reported
from ndevm.core.sections import Level, Sections, box_forest, concatenate, empty, full, shift_along
from ndevm.core.select import take_runs, window
from ndevm.core.tidy import smallest, tidy
from ndevm.ops.algebra import morphology
from ndevm.ops.algebra.agreement import ANY, as_any, within
from ndevm.ops.algebra.boolean import unite
from ndevm.ops.algebra.footprints import Ball, Footprint
from ndevm.ops.algebra.morphology import Shape
from ndevm.ops.distance import balls
from ndevm.ops.labeling import labeled
from ndevm.ops.measure.pairs import touching

_PART_RUNS = 40_000


def erode(labels: Sections, shape: Shape, footprint: Footprint | Ball, outside: bool) -> Sections:
    """With `outside`, what lies beyond the frame belongs to whichever label asks."""
    if not labels.runs:
        return labels
    if isinstance(footprint, Ball):
        return within(labels, _by_colours(labels, shape, footprint, outside))
    if not outside:
        return _by_parts(labels, shape, footprint)
    reach = _reach(footprint)
    margin = combine(box_forest(np.array([[-reach, reach + shape]])), full(shape), LEFT_ONLY)
    eroded = morphology.erode(unite(concatenate([labels, as_any(margin)])), shape, footprint, False)
    runs = np.flatnonzero(eroded.labels != ANY)
    return smallest(take_runs(eroded, runs).valued(eroded.labels[runs]))


def opening(labels: Sections, shape: Shape, footprint: Footprint | Ball, outside: bool) -> Sections:
    """Each core grows back within its own label, so all can grow as one mask."""
    cores = labeled.mask(erode(labels, shape, footprint, outside))
    if isinstance(footprint, Ball):
        return within(labels, balls.dilate(cores, shape, footprint, False))
    return within(labels, morphology.dilate(cores, shape, footprint, False))


def _by_parts(labels: Sections, shape: Shape, footprint: Footprint) -> Sections:
    """A few planes at a time, so that all passes over a part stay in one thread's cache."""
    reach, planes = int(_reach(footprint)[0]), labels.levels[0]
    count = min(labels.runs // _PART_RUNS, planes.size // (8 * reach + 1))
    if count < 2:
        return tidy(morphology.erode(labels, shape, footprint, False))
    cuts = planes.low[np.arange(1, count) * planes.size // count].tolist()
    across = [range(length) for length in shape[1:]]

    def of_planes(ends: tuple[int, int]) -> Sections:
        low, high = ends
        with progress(None):
            part = window(labels, [range(low - reach, high + reach), *across])
            part = morphology.erode(part, (high - low + 2 * reach, *shape[1:]), footprint, False)
        return shift_along(window(part, [range(reach, reach + high - low), *across]), 0, low)

    parts = concatenate(run_reported("Eroding", of_planes, list(pairwise([0, *cuts, shape[0]]))))
    first, ends = parts.levels[0]
    return tidy(parts.with_level(0, Level(first[[0, -1]], ends)))


def _reach(footprint: Footprint) -> Ints:
    """The greatest offset along each axis, either way."""
    each = [[max(-low, high), *(_reach(rest) if rest else ())] for low, high, rest in footprint]
    return np.asarray(np.max(each, axis=0))


def _by_colours(labels: Sections, shape: Shape, ball: Ball, outside: bool) -> Sections:
    """The mask of all cores. Labels that share no face can be eroded as one mask.

    That is so because a ball holds a path, face to face, from its centre to each of its voxels.
    """
    pairs = touching(labels, [axis for axis, steps in enumerate(ball.reach) if not steps])
    colours = _colour(pairs.left, pairs.right, int(labels.labels.max()))[labels.labels - 1]
    cores = empty(labels.ndim)
    for colour in range(colours.max() + 1):
        mask = smallest(take_runs(labels, np.flatnonzero(colours == colour)))
        cores = combine(cores, balls.erode(mask, shape, ball, outside), UNION)
    return cores


@kernel
def _colour(smaller: Ints, larger: Ints, count: int) -> Ints:
    """From the last label down, the first colour that no neighbour has. The pairs are sorted."""
    colours, taken_for = np.zeros(count, np.int64), np.zeros(count, np.int64)
    pair = len(smaller) - 1
    for row in range(count - 1, -1, -1):
        while pair >= 0 and smaller[pair] == row:
            taken_for[colours[larger[pair]]] = row + 1
            pair -= 1
        while taken_for[colours[row]] == row + 1:
            colours[row] += 1
    return colours
