"""Raise each voxel to the largest ball that covers it.

A tile spans the last axis and two others, and has a bit for each voxel that still waits. Balls come
from the largest down and clear those bits, so a voxel is written once. A patch is a vector: a word
of bits from each of LANES rows. A pile is the patches that lie behind each other through the tile,
and a ball visits only those in which something waits.
"""

from typing import Any

import numpy as np
from numba import types

from ndevm.core import lanes
from ndevm.core.intrinsics import call_llvm, count_ones, intrinsic, lowest_one, repeated
from ndevm.core.jit import Ends, Floats, Ints, at, inlined, kernel, wide
from ndevm.core.lanes import LANES
from ndevm.core.select import first_above
from ndevm.core.threads import run_ranges
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.values import Singles
from ndevm.ops.pores.balls import CENTRE, HIGH, LOW, Balls
from ndevm.ops.pores.rows import Rows, padded, strides
from ndevm.ops.pores.tiles import rounds_of_tiles

WORD = 32
TILE_BITS = 5, 6, 7
DEPTH, HEIGHT, WIDTH = (1 << bits for bits in TILE_BITS)
PILES = HEIGHT // LANES * WIDTH // WORD

# Of a tile: for each pile, a bit for each plane in which something waits. Then for each word, the
# voxels that wait, those that are filled, and the item of the first that is filled.
_State = tuple[Ints, Ends, Ends, Ints]


def paint(balls: Balls, rows: Rows, metric: Metric, out: Singles) -> None:
    """Raise the items to the squares of the balls that cover them."""
    if not (len(balls.squares) and len(out)):
        return
    weights = np.array(padded(metric.weights, 0), float)
    leading = sorted(range(len(weights) - 1), key=lambda axis: weights[axis] > 0)
    spanned = np.array([*leading[-2:], len(weights) - 1])
    bits = np.zeros(len(weights), np.int64)
    bits[spanned] = TILE_BITS
    layout = np.array(rows.shape), strides(rows.shape[:-1]), *rows[1:]
    for tiles in rounds_of_tiles(balls, rows.shape, bits):
        args = *balls, *tiles, spanned, weights, *layout, out
        run_ranges(_paint_tiles, len(tiles.origins), 200 * len(tiles.members), *args)


@intrinsic
def _spans(_: Any, squares: Any, centre: Any, words: Any) -> Any:
    """In each lane, the word's bits whose squared offset from `centre` is under the square."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        singles, integers = args[0].type, args[2].type

        def bits_from(bit: Any) -> Any:
            bit = call_llvm(builder, f"llvm.smax.v{LANES}i32", bit, integers(None))
            within = builder.icmp_unsigned("<", bit, integers([WORD] * LANES))
            return builder.select(within, builder.shl(integers([-1] * LANES), bit), integers(None))

        roots, far = (
            call_llvm(builder, f"llvm.sqrt.v{LANES}f32", args[0]),
            singles([2.0**30] * LANES),
        )
        roots = builder.select(builder.fcmp_ordered("<", roots, far), roots, far)
        reach = builder.fptosi(roots, integers)
        middle = repeated(builder, builder.trunc(args[1], integers.element), LANES)
        after = builder.add(builder.add(middle, reach), integers([1] * LANES))
        span = builder.xor(bits_from(builder.sub(middle, reach)), bits_from(after))
        inside = builder.fcmp_ordered(">", args[0], singles(None))
        return builder.select(inside, builder.and_(span, args[2]), integers(None))

    return words(squares, types.int64, words), build


@inlined
def _bits(low: int, high: int) -> int:
    """The bits of a word from `low` to `high`, both included and in range."""
    return (2 << high) - (1 << low)


@inlined
def _square_to(weight: float, centre: int, low: int, high: int) -> float:
    gap = max(low - centre, centre - high, 0)
    return weight * (gap * gap)


@inlined
def _load_row(
    ends: Ends,
    starts: Ints,
    out: Singles,
    run: int,
    stop: int,
    left: int,
    largest: float,
    z: int,
    y: int,
    state: _State,
) -> None:
    """Enter a row's runs in the tile. Voxels wait unless they have its `largest` square already."""
    piles, waiting, filled, bases = state
    run = first_above(ends, run, stop, 2, left)
    while run < stop and ends[at(2 * run)] < left + WIDTH:
        x, end = max(ends[at(2 * run)] - left, 0), min(ends[at(2 * run + 1)] - left, WIDTH)
        item = starts[at(run)] + left + x - ends[at(2 * run)]
        while x < end:
            bit = x % WORD
            count, pile = min(end - x, WORD - bit, LANES), y // LANES * WIDTH // WORD + x // WORD
            word, bits = at((pile * DEPTH + z) * LANES + y % LANES), _bits(bit, bit + count - 1)
            bases[word] = bases[word] if filled[word] else item
            filled[word] |= bits
            if item + LANES <= len(out):
                bits &= wide(lanes.bits(lanes.less(lanes.load(out, item), largest))) << bit
            waiting[word] |= bits
            piles[at(pile)] |= wide(bits != 0) << z
            x, item = x + count, item + count
        run += 1


@inlined
def _paint_ball(
    box: Ints,
    scales: Floats,
    square: float,
    limit: float,
    state: _State,
    hits: Ends,
    out: Singles,
) -> None:
    """`box` has the ball's corners in the tile. `scales` and `limit` are in steps along X."""
    piles, waiting, filled, bases = state
    centre_z, centre_y, centre_x = box[CENTRE, 0], box[CENTRE, 1], box[CENTRE, 2]
    planes, ramp = _bits(box[LOW, 0], box[HIGH, 0]), lanes.counting(waiting)
    for top in range(box[LOW, 1] // LANES * LANES, box[HIGH, 1] + 1, LANES):
        low_y, high_y = max(box[LOW, 1], top), min(box[HIGH, 1], top + LANES - 1)
        in_box = lanes.less(lanes.add(ramp, top - low_y), high_y - low_y + 1)
        offsets = lanes.add(lanes.counting(out), top - centre_y)
        offsets = lanes.multiply(offsets, offsets)
        for left in range(box[LOW, 2] // WORD * WORD, box[HIGH, 2] + 1, WORD):
            pile = top // LANES * WIDTH // WORD + left // WORD
            low_x, high_x = max(box[LOW, 2], left), min(box[HIGH, 2], left + WORD - 1)
            nearest = _square_to(scales[1], centre_y, low_y, high_y)
            nearest += _square_to(1.0, centre_x, low_x, high_x)
            if not piles[at(pile)] & planes or nearest >= limit:
                continue
            reach = int(min(np.sqrt((limit - nearest) / scales[0]), 2.0**30))
            low_z, high_z = max(centre_z - reach, 0), min(centre_z + reach, DEPTH - 1)
            visits = piles[at(pile)] & planes & _bits(low_z, high_z) if low_z <= high_z else 0
            columns = lanes.add(lanes.multiply(ramp, 0), _bits(low_x - left, high_x - left))
            columns = lanes.where(in_box, columns, 0)
            while visits:
                z = lowest_one(at(visits))
                visits &= visits - 1
                patch = (pile * DEPTH + z) * LANES
                disc = limit - _square_to(scales[0], centre_z, z, z)
                chords = lanes.add(lanes.multiply(offsets, 0), disc)
                chords = lanes.add_product(chords, offsets, -scales[1])
                before = lanes.load(waiting, patch)
                new = lanes.both(_spans(chords, centre_x - left, columns), before)
                rows = lanes.bits(lanes.unequal(new, 0))
                if not rows:
                    continue
                after = lanes.subtract(before, new)
                lanes.store(waiting, patch, after)
                lanes.store(hits, 0, new)
                piles[at(pile)] ^= wide(not lanes.bits(lanes.unequal(after, 0))) << z
                while rows:
                    lane = lowest_one(rows)
                    rows &= rows - at(1)
                    bits, word = at(np.uint32(hits[at(lane)])), at(patch + lane)
                    base, voxels = bases[word], at(filled[word])
                    while bits:
                        below = bits - at(1)
                        item = at(base + count_ones(voxels & below & ~bits))
                        out[item] = max(out[item], square)
                        bits &= below


@kernel
def _paint_tiles(
    corners: Ends,
    squares: Singles,
    limits: Floats,
    origins: Ints,
    bounds: Ints,
    members: Ints,
    spanned: Ints,
    weights: Floats,
    shape: Ints,
    row_strides: Ints,
    keys: Ints,
    first: Ints,
    ends: Ends,
    starts: Ints,
    out: Singles,
    start: int,
    stop: int,
) -> None:
    words = PILES * DEPTH * LANES
    waiting, filled = np.empty(words, np.int32), np.empty(words, np.int32)
    bases, piles = np.empty(words, np.int64), np.empty(PILES, np.int64)
    state = piles, waiting, filled, bases
    box, hits, scales = np.empty((3, 3), np.int64), np.empty(LANES, np.int32), np.empty(2)
    deep, tall, last = spanned[0], spanned[1], spanned[2]
    # Along an axis without a weight a box is one voxel long, so any weight will do.
    unit = weights[last] or 1.0
    scales[0], scales[1] = (weights[deep] or 1.0) / unit, weights[tall] / unit
    for tile in range(start, stop):
        front, top, left = origins[tile, deep], origins[tile, tall], origins[tile, last]
        low, high, corner_key = front + DEPTH, front, 0
        for member in range(bounds[tile], bounds[tile + 1]):
            low = min(low, corners[at(members[at(member)]), LOW, at(deep)])
            high = max(high, corners[at(members[at(member)]), HIGH, at(deep)])
        for axis in range(last):
            corner_key += origins[tile, axis] * row_strides[axis]
        largest, planes = squares[members[bounds[tile]]], min(high - front + 1, DEPTH)
        for pile in range(PILES):
            piles[pile] = 0
        for z in range(max(low - front, 0), planes):
            for pile in range(PILES):
                lanes.store(waiting, (pile * DEPTH + z) * LANES, 0)
                lanes.store(filled, (pile * DEPTH + z) * LANES, 0)
            row = 0
            for y in range(min(HEIGHT, shape[tall] - top)):
                key = corner_key + z * row_strides[deep] + y * row_strides[tall]
                if row < len(keys) and keys[row] < key:
                    row = first_above(keys, row, len(keys), 1, key - 1)
                if row < len(keys) and keys[row] == key:
                    run, end, row = first[row], first[row + 1], row + 1
                    _load_row(ends, starts, out, run, end, left, largest, z, y, state)
        for member in range(bounds[tile], bounds[tile + 1]):
            ball = at(members[at(member)])
            limit = limits[ball]
            for axis in range(last if last > 2 else 0):
                if axis != deep and axis != tall:
                    here = origins[tile, axis]
                    limit -= _square_to(weights[axis], corners[ball, CENTRE, axis], here, here)
            for side, length in enumerate((DEPTH, HEIGHT, WIDTH)):
                axis = at(spanned[side])
                box[CENTRE, side] = corners[ball, CENTRE, axis] - origins[tile, axis]
                box[LOW, side] = max(corners[ball, LOW, axis] - origins[tile, axis], 0)
                box[HIGH, side] = min(corners[ball, HIGH, axis] - origins[tile, axis], length - 1)
            square, limit = squares[ball], limit / unit
            _paint_ball(box, scales, square, limit, state, hits, out)
