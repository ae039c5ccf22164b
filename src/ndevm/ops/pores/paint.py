"""Raise each voxel to the largest ball that covers it, in a small dense tile at a time.

A tile spans the last axis and two others. A ball costs the same for each of its rows, however long:
a vector of voxels at both ends, and between them one vector of cells, each of LANES voxels.
"""

import numpy as np

from ndevm.core.jit import Ends, Flags, Floats, Ints, at, inlined, kernel
from ndevm.core.ordering import order_by
from ndevm.core.select import first_above
from ndevm.core.threads import run_ranges
from ndevm.ops.distance import lanes
from ndevm.ops.distance.lanes import LANES
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.values import Singles
from ndevm.ops.pores.balls import CENTRE, HIGH, LOW, Balls
from ndevm.ops.pores.rows import Rows, padded, strides

SIDE_BITS, WIDTH_BITS = 4, 8
SIDE, WIDTH = 1 << SIDE_BITS, 1 << WIDTH_BITS
# A row of a tile holds its voxels, room for a vector that starts at the last, and its cells.
CELLS = WIDTH + LANES
STRIDE = CELLS + LANES


def paint(balls: Balls, rows: Rows, metric: Metric, out: Singles) -> None:
    """Raise the items to the squares of the balls that cover them."""
    if not (len(balls.squares) and len(out)):
        return
    weights = np.array(padded(metric.weights, 0), float)
    leading = sorted(range(len(weights) - 1), key=lambda axis: weights[axis] > 0)
    across = np.sort(leading[-2:])
    bits = np.zeros(len(weights), np.int64)
    bits[across], bits[-1] = SIDE_BITS, WIDTH_BITS
    grid = (np.array(rows.shape) - 1 >> bits) + 1
    listing = balls.corners, bits, strides(grid.tolist())
    nothing = np.empty(0, np.int64)
    tiles, members = np.empty((2, _list_tiles(*listing, nothing, nothing)), np.int64)
    _list_tiles(*listing, tiles, members)
    order = order_by([tiles])
    tiles, members = tiles[order], members[order]
    bounds = np.append(np.flatnonzero(np.diff(tiles, prepend=-1)), len(tiles))
    origins = np.column_stack(np.unravel_index(tiles[bounds[:-1]], grid)) << bits
    row_keys = origins[:, :-1] @ (row_strides := strides(rows.shape[:-1]))

    def paint_tiles(start: int, stop: int) -> None:
        tile, used = np.zeros(SIDE * SIDE * STRIDE, np.float32), np.zeros(SIDE * SIDE, np.bool_)
        args = *balls, members, bounds, origins, across, weights, tile, used
        place = row_keys, row_strides, rows.keys, rows.first, rows.ends, rows.starts
        _paint_tiles(*args, *place, out, start, stop)

    run_ranges(paint_tiles, len(origins), 100 * len(members))


@kernel
def _list_tiles(corners: Ends, bits: Ints, grid_strides: Ints, tiles: Ints, members: Ints) -> int:
    """List each tile that a ball's box meets, with the ball. Without room, only count them."""
    count = 0
    for ball in range(len(corners)):
        tile, size = 0, 1
        for axis in range(len(bits)):
            low = corners[ball, LOW, axis] >> bits[axis]
            tile += low * grid_strides[axis]
            size *= (corners[ball, HIGH, axis] >> bits[axis]) - low + 1
        if len(tiles):
            tiles[at(count)], members[at(count)], done = tile, ball, 1
            for axis in range(len(bits) if size > 1 else 0):
                low = corners[ball, LOW, axis] >> bits[axis]
                more = done * ((corners[ball, HIGH, axis] >> bits[axis]) - low)
                for source in range(count, count + more):
                    tiles[at(source + done)] = tiles[at(source)] + grid_strides[axis]
                    members[at(source + done)] = ball
                done += more
        count += size
    return count


@inlined
def _raise(tile: Singles, place: int, skipped: int, count: int, square: float, ends: Ends) -> None:
    """Raise `count` lanes of the vector at this place, after the first `skipped`."""
    old = lanes.load(tile, place)
    inside = lanes.less(lanes.subtract(lanes.counting(ends), skipped), count)
    lanes.store(tile, place, lanes.where(inside, lanes.maximum(old, square), old))


@inlined
def _paint_ball(
    corners: Ends,
    ball: int,
    square: float,
    limit: float,
    origins: Ints,
    index: int,
    across: Ints,
    weights: Floats,
    tile: Singles,
    used: Flags,
) -> None:
    deep, tall, last = at(across[0]), at(across[1]), at(len(weights) - 1)
    for axis in range(len(weights) - 1):
        if axis != across[0] and axis != across[1]:
            limit -= weights[axis] * (origins[index, axis] - corners[ball, CENTRE, axis]) ** 2
    front, top, left = origins[index, deep], origins[index, tall], origins[index, last]
    centre_z, centre_y = corners[ball, CENTRE, deep] - front, corners[ball, CENTRE, tall] - top
    centre_x = corners[ball, CENTRE, last] - left
    low_y = max(corners[ball, LOW, tall] - top, 0)
    high_y = min(corners[ball, HIGH, tall] - top, SIDE - 1)
    low_x = max(corners[ball, LOW, last] - left, 0)
    high_x = min(corners[ball, HIGH, last] - left, WIDTH - 1)
    # What the nearest column of the box takes from the limit.
    least = weights[last] * max(low_x - centre_x, centre_x - high_x, 0) ** 2
    per_x = 1 / weights[last] if weights[last] else 0.0
    per_y = 1 / weights[tall] if weights[tall] else 0.0
    low_z = max(corners[ball, LOW, deep] - front, 0)
    for z in range(low_z, min(corners[ball, HIGH, deep] - front + 1, SIDE)):
        disc = limit - weights[deep] * (z - centre_z) ** 2
        if disc <= least:
            continue
        half = int(np.sqrt((disc - least) * per_y))
        for y in range(max(low_y, centre_y - half), min(high_y, centre_y + half) + 1):
            chord = max(disc - weights[tall] * (y - centre_y) ** 2, 0.0)
            reach = int(np.sqrt(chord * per_x))
            low, high = max(low_x, centre_x - reach), min(high_x, centre_x + reach) + 1
            row = z * SIDE + y
            used[at(row)], place = True, row * STRIDE
            _raise(tile, place + low, 0, max(high - low, 0), square, corners)
            if high - low > LANES:
                _raise(tile, place + high - LANES, 0, LANES, square, corners)
                cell = (low + LANES - 1) // LANES
                _raise(tile, place + CELLS, cell, high // LANES - cell, square, corners)


@kernel
def _paint_tiles(
    corners: Ends,
    squares: Singles,
    limits: Floats,
    members: Ints,
    bounds: Ints,
    origins: Ints,
    across: Ints,
    weights: Floats,
    tile: Singles,
    used: Flags,
    row_keys: Ints,
    row_strides: Ints,
    keys: Ints,
    first: Ints,
    ends: Ends,
    starts: Ints,
    out: Singles,
    start: int,
    stop: int,
) -> None:
    """Paint each tile's balls, move its used rows to the runs, and leave it all 0 again."""
    for index in range(start, stop):
        for member in range(bounds[index], bounds[index + 1]):
            ball = at(members[at(member)])
            square, limit = squares[ball], limits[ball]
            _paint_ball(corners, ball, square, limit, origins, index, across, weights, tile, used)
        left, row = origins[index, len(weights) - 1], 0
        for line in range(SIDE * SIDE):
            if not used[line]:
                continue
            place = line * STRIDE
            for cell in range(WIDTH // LANES):
                whole = tile[at(place + CELLS + cell)]
                if whole:
                    _raise(tile, place + cell * LANES, 0, LANES, whole, ends)
            key = row_keys[index] + line // SIDE * row_strides[across[0]]
            key += line % SIDE * row_strides[across[1]]
            row = min(row + 1, len(keys) - 1)
            if keys[row] != key:
                row = first_above(keys, 0, len(keys) - 1, 1, key - 1)
            run = first_above(ends, first[row], first[row + 1], 2, left)
            while keys[row] == key and run < first[row + 1] and ends[at(2 * run)] < left + WIDTH:
                low, high = ends[at(2 * run)], min(ends[at(2 * run + 1)], left + WIDTH)
                item = starts[at(run)] - low
                for x in range(max(low, left), high):
                    out[at(item + x)] = max(out[at(item + x)], tile[at(place - left + x)])
                run += 1
            for x in range(0, STRIDE, LANES):
                lanes.store(tile, place + x, 0)
            used[line] = False
