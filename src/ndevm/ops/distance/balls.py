"""Morphology with a ball. The functions are those of `algebra.morphology`, with the same results.

Each erosion and dilation goes the cheaper of two ways. Booleans of shifted models cost what the
model's boxes do, for every corner of the ball. Stamps cost little more for a larger ball, but visit
the whole bounding box, so parts that lie far apart go one by one. They erode by dilating the
background.
"""

import math

import numpy as np

from ndevm.core.lanes import VECTOR_BYTES
from ndevm.core.overlay import BOTH, LEFT_ONLY, UNION, combine
from ndevm.core.sections import Sections, box_forest, concatenate, full, shift
from ndevm.core.select import window
from ndevm.core.tidy import tidy
from ndevm.ops.algebra import morphology
from ndevm.ops.algebra.boolean import complement, unite
from ndevm.ops.algebra.footprints import Ball
from ndevm.ops.algebra.morphology import Shape
from ndevm.ops.distance.islands import islands
from ndevm.ops.distance.layers import has_layers, layers_of, stacked
from ndevm.ops.distance.stamps import stamp
from ndevm.ops.distance.values import weighted_slabs

# Islands are sought in a bounding box of at least so many voxels, and so many for each run.
VAST_VOXELS, VAST_VOXELS_PER_RUN = 1 << 28, 1 << 14
MOST_ISLANDS = 256
# In nanoseconds, what the estimates leave out for an island: finding it, and calls from Python.
ISLAND_COST = 5_000_000
# Up to so many voxels for each run, the whole bounding box is the cheapest background.
_CROWDED = 16 * VECTOR_BYTES


def dilate(model: Sections, shape: Shape, ball: Ball, outside: bool) -> Sections:
    grown = _grow(model, shape, ball)
    return combine(grown, complement(_inner(shape, ball), shape), UNION) if outside else grown


def erode(model: Sections, shape: Shape, ball: Ball, outside: bool) -> Sections:
    if not model.runs:
        return model
    if has_layers(shape, ball.reach[-1] > 0) and (outside or not ball.reach[-1]):
        middle, layers = ball.middle_layer(), layers_of(model, shape)
        return stacked([erode(layer, shape[:-1], middle, outside) for layer in layers])
    if parts := _far_apart(model, shape, ball):
        return unite(concatenate([erode(part, shape, ball, outside) for part in parts]))
    if _shifts_are_cheaper(model, shape, ball, handicap=2):
        return morphology.erode(model, shape, ball.footprint(), outside)
    eroded = combine(model, _grow(_background(model, shape, ball), shape, ball), LEFT_ONLY)
    return eroded if outside else combine(eroded, _inner(shape, ball), BOTH)


def opening(model: Sections, shape: Shape, ball: Ball, outside: bool) -> Sections:
    return _grow(erode(model, shape, ball, outside), shape, ball)


def closing(model: Sections, shape: Shape, ball: Ball, outside: bool) -> Sections:
    # Clipping in between would let the erosion eat into objects on the border.
    margins = [0 if outside else steps for steps in ball.reach]
    padded = [length + 2 * steps for length, steps in zip(shape, margins)]
    closed = erode(_grow(shift(model, margins), padded, ball), padded, ball, True)
    return tidy(window(closed, [range(low, low + n) for low, n in zip(margins, shape)]))


def outline(model: Sections, shape: Shape, ball: Ball, outside: bool) -> Sections:
    return combine(model, erode(model, shape, ball, outside), LEFT_ONLY)


def _inner(shape: Shape, ball: Ball) -> Sections:
    """The voxels whose ball lies in the frame."""
    return shift(full([max(n - 2 * steps, 0) for n, steps in zip(shape, ball.reach)]), ball.reach)


def _bounds(model: Sections, shape: Shape, margins: list[int]) -> tuple[list[int], list[int]]:
    """The corners of the bounding box with these margins, within the frame."""
    low = [max(int(level.ends.min()) - n, 0) for level, n in zip(model.levels, margins)]
    high = [int(level.ends.max()) + n for level, n in zip(model.levels, margins)]
    return low, list(map(min, high, shape))


def _background(model: Sections, shape: Shape, ball: Ball) -> Sections:
    """Empty voxels of the frame, with all those that touch the model. No other is ever nearer."""
    margins = [min(steps, 1) for steps in ball.reach]
    low, high = _bounds(model, shape, margins)
    if math.prod(b - a for a, b in zip(low, high)) < _CROWDED * model.runs:
        around = box_forest(np.array([[low, high]]))
    else:
        box = Ball(np.full([steps + 1 for steps in margins[:-1]], margins[-1] + 1))
        around = morphology.dilate(model, shape, box.footprint(), False)
    return combine(around, model, LEFT_ONLY)


def _grow(model: Sections, shape: Shape, ball: Ball) -> Sections:
    if not model.runs:
        return model
    if has_layers(shape, ball.reach[-1] > 0):
        middle = ball.middle_layer()
        return stacked([_grow(layer, shape[:-1], middle) for layer in layers_of(model, shape)])
    if parts := _far_apart(model, shape, ball):
        return unite(concatenate([_grow(part, shape, ball) for part in parts]))
    if _shifts_are_cheaper(model, shape, ball):
        return morphology.dilate(model, shape, ball.footprint(), False)
    low, high = _bounds(model, shape, ball.reach)
    box = [b - a for a, b in zip(low, high)]
    return shift(stamp(shift(model, [-start for start in low]), box, ball), low)


def _far_apart(model: Sections, shape: Shape, ball: Ball) -> list[Sections]:
    """The model's islands if they are much cheaper one by one, or else nothing."""
    voxels = math.prod(b - a for a, b in zip(*_bounds(model, shape, ball.reach)))
    if voxels < max(VAST_VOXELS, VAST_VOXELS_PER_RUN * model.runs):
        return []
    together = min(_costs(model, shape, ball))
    most = min(int(together / (2 * ISLAND_COST)), MOST_ISLANDS)
    parts = islands(model, shape, [2 * steps for steps in ball.reach], most)
    apart = sum(ISLAND_COST + min(_costs(part, shape, ball)) for part in parts)
    return parts if len(parts) > 1 and 2 * apart < together else []


def _shifts_are_cheaper(model: Sections, shape: Shape, ball: Ball, handicap: int = 1) -> bool:
    shifting, stamping = _costs(model, shape, ball)
    return shifting < handicap * stamping


def _costs(model: Sections, shape: Shape, ball: Ball) -> tuple[float, float]:
    """Rough nanoseconds for a dilation by shifts, and by stamps."""
    outermost = ball.halves > 0
    for axis in range(outermost.ndim):
        outermost &= np.diff(ball.halves, axis=axis, append=0) < 0
    corners = int(outermost.sum())
    if corners == 1:  # A box, which takes a few Booleans whatever its size.
        return 0, math.inf
    # Each corner also leaves its steps on every box of the model.
    shifting = 2 ** (model.ndim - 1) * corners * (100_000 + 5 * model.runs * corners**0.25)
    low, high = _bounds(model, shape, ball.reach)
    level, rows = model.levels[-1], math.prod(b - a for a, b in zip(low[:-1], high))
    spans = (level.high - level.low + 2 * ball.reach[-1]) // VECTOR_BYTES + 1
    cells = float(weighted_slabs(model, spans.astype(np.int64)).sum())
    planes = math.prod(2 * steps + 1 for steps in ball.reach[:-2])
    stamping = 500_000 + cells * (10 + planes) + rows * (30 + (high[-1] - low[-1]) / 16)
    return shifting, stamping
