"""The exact Euclidean distance transform, on the foreground alone.

Along the last axis a squared distance comes from the ends of the run. A pass along each further
axis then lowers it to the least of ``square + weight * offset**2`` over the voxel's column. That
least is exact before it is rounded to float32, so it depends on no order of work and no position.

Rows are cut into spans at every STRIP voxels. Spans that follow each other along the axis of a pass
form a stack, which has background all around and is lowered alone, in a small dense tile.
"""

from collections.abc import Sequence

import numpy as np

from ndevm.core import lanes
from ndevm.core.jit import Ends, Floats, Ints, at, inlined, kernel
from ndevm.core.lanes import LANES
from ndevm.core.ordering import order_by
from ndevm.core.progress import portion, run_reported
from ndevm.core.sections import Sections, offsets
from ndevm.core.threads import parts, run_ranges
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.values import Singles, Values

STRIP = 512
# Trying offset after offset, a vector at a time, is fastest up to about here.
MAX_OFFSET = 160
_STAGE = "Measuring distances"

# The columns of a span: its row, its first run and item, and the range of x that it covers.
ROW, RUN, ITEM, LOW, HIGH = range(5)
# The columns of a stack: its spans in the sorted order, their range of x, and whether background
# lies before and after them. At the frame's border none does.
FIRST, STOP, LEFT, RIGHT, BEFORE, AFTER = range(6)


def distances(mask: Sections, shape: Sequence[int], metric: Metric) -> Values:
    """From each voxel to the nearest empty one of the frame, in the unit of the spacing."""
    return take_roots(squared_distances(mask, shape, metric), metric.unit)


def take_roots(squares: Values, unit: float) -> Values:
    """Turn squares into lengths, in place."""

    def convert(start: int, stop: int) -> None:
        for low in range(start, stop, 1 << 16):
            part = squares.items[low : min(low + (1 << 16), stop)]
            if unit == 1:
                np.sqrt(part, out=part)
            else:
                np.multiply(np.sqrt(part, dtype=np.float64), unit, out=part, casting="same_kind")

    run_ranges(convert, len(squares.items), len(squares.items) / 2)
    return squares


def squared_distances(
    mask: Sections, shape: Sequence[int], metric: Metric, margin: int = 0
) -> Values:
    """The least ``sum(metric.weights * offset**2)`` to an empty voxel of the frame, or infinity."""
    values = Values.blank(mask, shape, margin)
    axes: list[int | None] = [axis for axis in metric.axes[::-1] if axis < mask.ndim - 1]
    _run_passes(values, shape, metric, axes or [None], metric.weights[-1] or np.inf)
    return values


def lower_along(squares: Values, shape: Sequence[int], metric: Metric, axis: int) -> None:
    """Add, in place, an axis that comes before all those along which the squares were measured."""
    _run_passes(squares, shape, metric, [axis], 0.0)


def _run_passes(
    values: Values, shape: Sequence[int], metric: Metric, axes: list[int | None], from_runs: float
) -> None:
    """With the last axis's weight as `from_runs`, the first pass starts from the runs' ends."""
    if not values.rows.runs:
        return
    first, ends = values.rows.levels[-1]
    strips = (len(first) - 1) * (shape[-1] // STRIP + 1)
    most = min(strips, 2 * values.rows.runs + len(values.items) // STRIP)
    spans = np.empty((most + 1, 5), np.int64)
    spans = spans[: _cut_spans(first, ends, values.starts, spans) + 1]
    places = values.row_coordinates()[spans[:-1, ROW]]
    for done, axis in enumerate(axes):
        weight = 1.0 if axis is None else metric.weights[axis]
        order, stacks = _stacks(spans, places, shape, axis)
        with portion(_STAGE, 100 * done, 100 * (done + 1), 100 * len(axes)):
            _lower_stacks(values, spans, order, stacks, from_runs, weight, shape)
        from_runs = 0.0


def _stacks(spans: Ints, places: Ends, shape: Sequence[int], axis: int | None) -> tuple[Ints, Ints]:
    """The order of the spans along this axis, and its stacks. With no axis each span is one."""
    along = np.zeros(len(places), np.int32) if axis is None else places[:, axis]
    across: list[Ends | Ints] = [places[:, k] for k in range(places.shape[1]) if k != axis]
    across.append(spans[:-1, LOW] // STRIP)
    order = order_by(across)
    along = along[order]
    breaks = np.diff(along) != 1
    for column in across:
        breaks |= np.diff(column[order]) != 0
    bounds = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(order)]])
    first, stop = bounds[:-1], bounds[1:]
    left = np.minimum.reduceat(spans[order, LOW], first)
    right = np.maximum.reduceat(spans[order, HIGH], first)
    last = 0 if axis is None else shape[axis] - 1
    return order, np.column_stack(
        [first, stop, left, right, along[first] > 0, along[stop - 1] < last]
    )


def _lower_stacks(
    values: Values,
    spans: Ints,
    order: Ints,
    stacks: Ints,
    from_runs: float,
    weight: float,
    shape: Sequence[int],
) -> None:
    heights = stacks[:, STOP] - stacks[:, FIRST] + 2
    # An odd number of cache lines to a row spreads a column over the whole cache.
    strides = ((stacks[:, RIGHT] - stacks[:, LEFT]) // LANES + 2 | 1) * LANES
    work = offsets(heights * strides)

    def lower(part: tuple[int, int]) -> None:
        start, stop = np.searchsorted(work, part)
        if start == stop:
            return
        some, room = slice(start, stop), int(np.diff(work[start : stop + 1]).max())
        tile, line = np.zeros(room, np.float32), np.empty(STRIP + LANES, np.float32)
        cells = np.empty((room // 2, 2), np.int64)
        ends, items = values.rows.levels[-1].ends, values.items
        args = ends, items, spans, order, stacks[some], strides[some], tile, cells, line
        done = _lower(*args, from_runs, weight, shape[-1], 0)
        while done < stop - start:
            stack, stride = stacks[start + done], strides[start + done]
            own = order[stack[FIRST] : stack[STOP]]
            _lower_deep(ends, items, spans, own, stack[LEFT], stride, tile, weight)
            done = _lower(*args, from_runs, weight, shape[-1], done + 1)

    run_reported(_STAGE, lower, parts(int(work[-1]), 2 * len(values.items)))


@kernel
def _cut_spans(first: Ints, ends: Ends, starts: Ints, spans: Ints) -> int:
    """Fill the spans and return their number. One more holds only the end of the items."""
    count = 0
    for row in range(len(first) - 1):
        limit = 0
        for run in range(first[row], first[row + 1]):
            low, high = ends[at(2 * run)], ends[at(2 * run + 1)]
            while high > limit:
                if low < limit:
                    spans[count - 1, HIGH] = limit
                x = max(low, limit)
                spans[count, ROW], spans[count, RUN], spans[count, LOW] = row, run, x
                spans[count, ITEM] = starts[run] + x - low
                count, limit = count + 1, (x // STRIP + 1) * STRIP
            spans[at(count - 1), HIGH] = high
    spans[count, ITEM] = starts[-1]
    return count


@inlined
def _from_ends(x: int, low: int, high: int, width: int, weight: float, tile: Singles) -> Singles:
    """The squares along the last axis, for the vector at x of the run from low to high."""
    before = np.float32(x - low + 1 if low > 0 else np.inf)
    after = np.float32(high - x if high < width else np.inf)
    ramp = lanes.counting(tile)
    steps = lanes.minimum(lanes.add(ramp, before), lanes.add(lanes.multiply(ramp, -1), after))
    return lanes.multiply(lanes.multiply(steps, steps), weight)


@kernel
def _lower(
    ends: Ends,
    items: Singles,
    spans: Ints,
    order: Ints,
    stacks: Ints,
    strides: Ints,
    tile: Singles,
    cells: Ints,
    line: Singles,
    from_runs: float,
    weight: float,
    width: int,
    start: int,
) -> int:
    """Lower the stacks from `start` on. Stop at one that is too deep, and leave it in the tile.

    The tile is 0 but for the stack, and has a further row at each end. A cell is a vector's place
    in the tile and its number of voxels. `from_runs` is the last axis's weight in the first pass.
    """
    for index in range(start, len(stacks)):
        first, height = stacks[index, FIRST], stacks[index, STOP] - stacks[index, FIRST]
        stride, count = strides[index], 0
        bottom = (height + 1) * stride
        # Copy the stack into the tile, and list its cells.
        for x in range(0, stride, LANES):
            lanes.store(tile, x, 0 if stacks[index, BEFORE] else np.inf)
            lanes.store(tile, bottom + x, 0 if stacks[index, AFTER] else np.inf)
        for row in range(height):
            span = at(order[at(first + row)])
            run, item = spans[span, RUN], spans[span, ITEM]
            x, end = spans[span, LOW], spans[span, HIGH]
            origin = (row + 1) * stride - stacks[index, LEFT]
            while x < end:
                low, high = ends[at(2 * run)], ends[at(2 * run + 1)]
                x = max(x, low)
                size = min(min(high, end) - x, LANES)
                if from_runs:
                    squares = _from_ends(x, low, high, width, from_runs, tile)
                elif item + LANES <= len(items):
                    squares = lanes.load(items, item)
                else:
                    for lane in range(size):
                        line[at(lane)] = items[at(item + lane)]
                    squares = lanes.load(line, 0)
                inside = lanes.less(lanes.counting(ends), size)
                lanes.store(tile, origin + x, lanes.where(inside, squares, 0))
                cells[at(count), 0], cells[at(count), 1] = origin + x, size
                count, item, x = count + 1, item + size, x + size
                run += x == high
        # Try ever farther rows, until the offset alone is more than each lane's least.
        cell = 0
        for row in range(height):
            span = order[at(first + row)]
            item, done = spans[at(span), ITEM], 0
            total, reach = spans[at(span + 1), ITEM] - item, max(row + 1, height - row)
            while done < total:
                place, size = cells[at(cell), 0], cells[at(cell), 1]
                inside = lanes.less(lanes.counting(ends), size)
                least = lanes.where(inside, lanes.load(tile, place), 0)
                top = place - (row + 1) * stride
                above, below, offset = place, place, 0
                while True:
                    for _ in range(2):
                        above, below = max(above - stride, top), min(below + stride, top + bottom)
                        offset += 1
                        nearer = lanes.minimum(lanes.load(tile, above), lanes.load(tile, below))
                        least = lanes.minimum(
                            least, lanes.add_product(nearer, weight, offset * offset)
                        )
                    bound = np.float32(weight * ((offset + 1) * (offset + 1)))
                    if offset >= reach or not lanes.bits(lanes.greater(least, bound)):
                        break
                    if offset >= MAX_OFFSET:
                        return index
                lanes.store(line, done, least)
                cell, done = cell + 1, done + size
            for voxel in range(total):
                items[at(item + voxel)] = line[at(voxel)]
        # Wipe only what was written.
        for cell in range(count):
            lanes.store(tile, cells[at(cell), 0], 0)
        for x in range(0, stride, LANES):
            lanes.store(tile, x, 0)
            lanes.store(tile, bottom + x, 0)
    return len(stacks)


@kernel
def _lower_deep(
    ends: Ends,
    items: Singles,
    spans: Ints,
    order: Ints,
    left: int,
    stride: int,
    tile: Singles,
    weight: float,
) -> None:
    """Lower the stack in the tile in linear time, move it to the items, and clear the tile."""
    height = len(order) + 2
    roots, since, squares = np.empty(height, np.int64), np.empty(height, np.int64), np.empty(height)
    for x in range(stride - LANES):
        _envelope(tile, x, stride, weight, roots, since, squares)
    for row, span in enumerate(order):
        run, item, origin = spans[span, RUN], spans[span, ITEM], (row + 1) * stride - left
        while item < spans[span + 1, ITEM]:
            low = max(ends[2 * run], spans[span, LOW])
            high = min(ends[2 * run + 1], spans[span, HIGH])
            for x in range(low, high):
                items[at(item + x - low)] = tile[at(origin + x)]
            run, item = run + 1, item + high - low
    for place in range(height * stride):
        tile[at(place)] = 0


@inlined
def _envelope(
    tile: Singles, x: int, stride: int, weight: float, roots: Ints, since: Ints, squares: Floats
) -> None:
    """Replace a column by the lower envelope of its parabolas (Meijster, Roerdink and Hesselink).

    Parabola k stands on row ``roots[k]``, and is the lowest from row ``since[k]`` on. Sums of
    float32 values are exact in float64, and only differences of rows enter them.
    """
    height, top = len(roots), -1
    for row in range(height):
        square = np.float64(tile[at(row * stride + x)])
        if square == np.inf:
            continue
        while top >= 0:
            old, new = since[at(top)] - roots[at(top)], since[at(top)] - row
            if squares[at(top)] + weight * (old * old) < square + weight * (new * new):
                break
            top -= 1
        begin = 0.0
        if top >= 0:
            gap = row - roots[at(top)]
            crossing = (square - squares[at(top)] + weight * (gap * gap)) / (2 * weight * gap)
            begin = roots[at(top)] + np.floor(crossing) + 1
        if begin < height:
            top += 1
            roots[at(top)], since[at(top)], squares[at(top)] = row, int(begin), square
    for row in range(height - 1 if top >= 0 else -1, -1, -1):
        while row < since[at(top)]:
            top -= 1
        gap = row - roots[at(top)]
        tile[at(row * stride + x)] = squares[at(top)] + weight * (gap * gap)
