"""Grow labels into the empty voxels near them, one axis at a time.

A *claim* is a squared distance with a label in its low bits, so the least claim on a voxel names
the nearest label, and of equals the lowest. Along a row, claims change in steps. A pass along an
axis gives each row the least of its neighbours' steps, each raised by its offset's square. The last
pass runs within the row, where it is a lower envelope of parabolas, and keeps only the labels.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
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
from ndevm.core.tidy import tidy
from ndevm.ops.algebra.footprints import ON_THE_SPHERE
from ndevm.ops.distance.metric import Metric
from ndevm.ops.objects import claims

_LEAST_LABEL_BITS = 24
_BATCH = 1 << 18
# Rows with fewer voxels to a step are compared as vectors, while those within reach fit in scratch.
_VOXELS_PER_STEP = 64
_MOST_HELD = 1 << 22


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
    passes = [
        _Pass(math.prod(grid[axis + 1 :]), length, reach[axis], weights[axis], limit, shape[-1])
        for axis, length in enumerate(grid)
        if reach[axis]
    ]
    *early, last = passes or [_Pass(1, 1, 0, 0, limit, shape[-1])]
    for each in early:
        rows = each.spread(rows, lambda steps, _: steps)
    within_rows = shape[-1], weights[-1], limit, bits
    rows = last.spread(rows, lambda steps, sizes: claims.runs_of_steps(steps, sizes, *within_rows))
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


class _Pass(NamedTuple):
    """A pass along the axis that has this stride among the rows, and this length."""

    stride: int
    length: int
    reach: int
    weight: int
    limit: int
    width: int

    def spread(self, rows: _Rows, finish: Callable[[Ints, Ints], Ints]) -> _Rows:
        """`finish` gets each batch of steps, with the rows' sizes, while it is in the cache."""
        sources, targets, places = self._lined_up(rows)
        merged = np.diff(offsets(sources[:, 2] - sources[:, 1])[targets[:, 1:]]).ravel()
        room = offsets(np.minimum(merged, self.width + 1))
        held, sizes = min(2 * self.reach + 1, len(sources)), np.empty(len(targets), np.int64)
        is_rough = self.width * len(rows.places) < _VOXELS_PER_STEP * len(rows.steps)

        def batch(part: tuple[int, int]) -> Ints:
            low, high = part
            out = np.empty((room[high] - room[low] + 1, 2), np.int64)
            args = sources, rows.steps, targets[low:high], self.weight, self.limit, sizes[low:high]
            if is_rough and held * self.width <= _MOST_HELD:
                claims.sweep_rows(*args, out, held, self.width)
            else:
                claims.merge_rows(*args, out)
            return finish(out[: sizes[low:high].sum()], sizes[low:high]).copy()

        cuts = np.searchsorted(room[:-1], range(0, room[-1], max(_BATCH, 4 * held * self.width)))
        batches = list(pairwise(np.unique([*cuts, len(targets)]).tolist()))
        steps = np.concatenate(run_reported("Expanding", batch, batches))
        first, kept = offsets(sizes), np.flatnonzero(sizes)
        return _Rows(places[kept], first[kept], first[kept + 1], steps)

    def _lined_up(self, rows: _Rows) -> tuple[Ints, Ints, Ints]:
        """The rows and the targets as the kernels take them, and the targets' places.

        A position counts along the axis, line after line, with the reach to spare between lines.
        """
        stride, length, reach = self[:3]
        lines, index = np.divmod(rows.places // stride, length)
        positions = (lines * stride + rows.places % stride) * (length + reach) + index
        order = order_by([positions])
        positions, index = positions[order], index[order]
        high = positions + np.minimum(reach + 1, length - index)
        low = np.maximum(positions - np.minimum(reach, index), np.append(0, high[:-1]))
        first = offsets(high - low)
        check_memory(150 * int(first[-1]), "Expanding", "Give a smaller distance, or crop.")
        targets = ranges(low, first)
        near, far = (np.searchsorted(positions, targets + end) for end in (-reach, reach + 1))
        lines, index = np.divmod(targets, length + reach)
        return (
            np.column_stack([positions, rows.begins[order], rows.ends[order]]),
            np.column_stack([targets, near, far]),
            (lines // stride * length + index) * stride + lines % stride,
        )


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
