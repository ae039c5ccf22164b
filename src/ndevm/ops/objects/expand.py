"""Grow labels into the empty voxels near them, one axis at a time.

A *claim* is a squared distance with a label in its low bits, so the least claim on a voxel names
the nearest label, and of equals the lowest. Along a row, claims change in steps. A pass along an
axis gives each row the least of its neighbours' steps, each raised by its offset's square. The last
pass runs within the row, where it is a lower envelope of parabolas, and keeps only the labels.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ndevm.core.decode import dense_rows
from ndevm.core.errors import EVMError
from ndevm.core.jit import Ints
from ndevm.core.limits import check_memory
from ndevm.core.ordering import order_by
from ndevm.core.progress import run_reported
from ndevm.core.sections import Level, Sections, interleaved, offsets
from ndevm.core.select import ranges
from ndevm.core.threads import parts
from ndevm.core.tidy import tidy
from ndevm.ops.algebra.footprints import ON_THE_SPHERE
from ndevm.ops.distance.metric import Metric
from ndevm.ops.objects import claims

_LEAST_LABEL_BITS = 24


class _Rows(NamedTuple):
    """Row r lies at the flat index `places[r]`, and has the steps ``begins[r]:ends[r]``."""

    places: Ints
    begins: Ints
    ends: Ints
    steps: Ints


def expand(
    labels: Sections,
    shape: Sequence[int],
    spacing: Sequence[float],
    axes: list[int],
    distance: float,
) -> Sections:
    """Each empty voxel within `distance` along these axes joins the nearest label."""
    distance = min(distance, math.hypot(*(shape[axis] * spacing[axis] for axis in axes)))
    if not labels.runs or distance * ON_THE_SPHERE < min(spacing[axis] for axis in axes):
        return labels
    bits = max(int(labels.labels.max()).bit_length(), _LEAST_LABEL_BITS)
    weights, limit = _whole_squares(spacing, axes, distance, bits)
    reach = [min(math.isqrt(limit // weight), n - 1) for weight, n in zip(weights, shape)]
    squeezes = [_Squeeze.of(*each) for each in zip(labels.levels[:-1], shape, reach)]
    for axis, squeeze in enumerate(squeezes):
        labels = labels.with_level(axis, squeeze.apply(labels.levels[axis]))
    grid = [int(squeeze.new[-1]) for squeeze in squeezes]
    slabs, places = dense_rows(labels, (*grid, 1))
    first, steps = claims.steps_of_runs(*labels.levels[-1], labels.labels)
    rows = _Rows(places, first[slabs], first[slabs + 1], steps)
    *early, last = [axis for axis in range(len(grid)) if reach[axis]] or [len(grid)]
    passes = [(math.prod(grid[k + 1 :]), *each) for k, each in enumerate(zip(grid, reach, weights))]
    passes.append((1, 1, 0, 0))  # Where labels grow only within their rows.
    for axis in early:
        rows = _spread(rows, *passes[axis], limit, (0, 0, 0))
    rows = _spread(rows, *passes[last], limit, (shape[-1], weights[-1], bits))
    grown = _as_tree(rows, grid)
    for axis, squeeze in enumerate(squeezes):
        grown = grown.with_level(axis, squeeze.undo(grown.levels[axis]))
    return tidy(grown)


def _whole_squares(
    spacing: Sequence[float], axes: list[int], distance: float, bits: int
) -> tuple[list[int], int]:
    """The claim of one step along each axis, and the greatest claim that holds.

    Steps in a simple ratio tie exactly. Others are rounded to the bits that the label leaves.
    """
    unit = Metric.of(spacing, axes).unit
    most = (distance * ON_THE_SPHERE / unit) ** 2
    scale = 2.0 ** (61 - bits - math.ceil(math.log2(most)))
    if scale < 1:
        raise EVMError(
            f"A distance of {distance:g} is too many steps of {min(spacing[k] for k in axes):g} "
            "to be measured exactly. Give a smaller one."
        )
    limit = (int(most * scale) + 1 << bits) - 1
    weights = [limit + 1] * len(spacing)
    for axis in axes:
        square = (spacing[axis] / unit) ** 2
        square = round(square) if math.isclose(square, round(square), rel_tol=1e-10) else square
        weights[axis] = min(int(square * scale) << bits, limit + 1)
    return weights, limit


class _Squeeze(NamedTuple):
    """Cuts the middle out of each long stretch of an axis along which nothing changes.

    The result does not change there either, so a huge box costs what a small one does.
    """

    old: Ints
    new: Ints
    reach: int

    @classmethod
    def of(cls, level: Level, length: int, reach: int) -> "_Squeeze":
        if length <= level.size:
            return cls(np.array([0, length]), np.array([0, length]), reach)
        old = np.unique(np.append(level.ends, (0, length)).astype(np.int64))
        return cls(old, offsets(np.minimum(np.diff(old), 2 * reach + 1)), reach)

    def apply(self, level: Level) -> Level:
        if self.new[-1] == self.old[-1]:
            return level
        return Level(level.first, self.new[np.searchsorted(self.old, level.ends)].astype(np.int32))

    def undo(self, level: Level) -> Level:
        if self.new[-1] == self.old[-1]:
            return level
        nearest = np.searchsorted(self.new, level.ends - self.reach)
        return Level(level.first, (level.ends + (self.old - self.new)[nearest]).astype(np.int32))


def _spread(
    rows: _Rows,
    stride: int,
    length: int,
    reach: int,
    weight: int,
    limit: int,
    within_row: tuple[int, int, int],
) -> _Rows:
    """One pass. Rows are put in lines along its axis, with `reach` to spare between lines."""
    index, pitch = rows.places // stride % length, length + reach
    positions = (rows.places // (stride * length) * stride + rows.places % stride) * pitch + index
    order = order_by([positions])
    positions, index = positions[order], index[order]
    high = positions + np.minimum(reach + 1, length - index)
    low = np.maximum(positions - np.minimum(reach, index), np.append(0, high[:-1]))
    first = offsets(high - low)
    check_memory(100 * int(first[-1]), "Expanding the labels", "Give a smaller distance, or crop.")
    targets, sizes = ranges(low, first), np.empty(first[-1], np.int64)
    sources = positions, rows.begins[order], rows.ends[order], rows.steps
    job = partial(claims.spread, *sources, targets, reach, weight, limit, *within_row, sizes)
    cost = 10 * (2 * reach + 1) * float((rows.ends - rows.begins).sum())
    steps = run_reported("Expanding", lambda part: job(*part), parts(len(targets), cost))
    lines, index = np.divmod(targets, pitch)
    places, first = (lines // stride * length + index) * stride + lines % stride, offsets(sizes)
    kept = np.flatnonzero(sizes)
    return _Rows(places[kept], first[kept], first[kept + 1], np.concatenate(steps))


def _as_tree(rows: _Rows, grid: Sequence[int]) -> Sections:
    """From rows whose steps are the ends of a run, in one word, and its label."""
    order = order_by([rows.places])
    places, first = rows.places[order], offsets((rows.ends - rows.begins)[order])
    in_order = (np.diff(order) == 1).all()
    spans, labels = (rows.steps if in_order else rows.steps[ranges(rows.begins[order], first)]).T
    levels = [Level(first, interleaved(spans >> 32, spans & 0xFFFFFFFF))]
    for length in reversed(grid):
        places, index = np.divmod(places, length)
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        levels.append(Level(np.append(starts, len(places)), interleaved(index, index + 1)))
        places = places[starts]
    return Sections(tuple(levels[::-1]), labels.copy())
