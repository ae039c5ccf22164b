"""Dilation by a ball, a plane of the last two axes at a time.

Seen from a plane, a ball around a voxel of a nearby plane covers a range of y in each column. Each
nearby run stamps those half-lengths into its own row, where the greatest stays. One sweep up and
one down then spread them along y. Half-lengths come from a table, so the result is exact for any
spacing, and they are bytes, so one stamp is a few instructions for 64 columns.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core import lanes
from ndevm.core.buffers import resized
from ndevm.core.decode import dense_rows
from ndevm.core.intrinsics import ALL, ONE, WORD_BITS, lowest_one
from ndevm.core.jit import Ends, Ints, at, inlined, kernel
from ndevm.core.progress import run_reported
from ndevm.core.sections import Level, Sections, full, offsets
from ndevm.core.select import unroll
from ndevm.core.threads import parts, run_ranges
from ndevm.core.tidy import tidy
from ndevm.ops.algebra.footprints import Ball

Halves = NDArray[np.unsignedinteger[Any]]

# A band of a plane should stay in the processor's cache while it is stamped.
TILE_BYTES = 1 << 19

# The columns of a cell, which is a vector of columns near a run: its row, its first column, and
# where in a profile the run's rising and falling flanks are loaded from.
_Y, _X, _RISE, _FALL = range(4)


def stamp(model: Sections, shape: Sequence[int], ball: Ball) -> Sections:
    """The tidy dilation, within the frame, of a model that lies in it and has two axes or more."""
    *across, height, width = shape
    *_, reach_y, reach_x = ball.reach
    moves, kinds, profiles = _profiles(ball)
    size = lanes.VECTOR_BYTES // profiles.itemsize
    stride = -(-width // size) * size
    band = min(height, max(TILE_BYTES // (stride * profiles.itemsize), 4 * reach_y, 1))
    first, cells = _cells(model, shape, reach_x, size)
    counts = np.zeros(len(first) - 1, np.int64)
    extents = np.array(across, np.int64)

    def run(part: tuple[int, int]) -> Ends:
        tile = _aligned_zeros((min(band + 2 * reach_y, height) + 1) * stride, profiles.dtype)
        tables = first, cells, extents, moves, kinds, profiles.ravel(), tile, counts
        return _stamp_bands(*tables, height, width, stride, size, band, reach_y, *part)

    bands = math.prod(across) * -(-height // band)
    cost = len(cells) * len(moves) + len(counts) * stride / 16
    ends = np.concatenate(run_reported("Applying the ball", run, parts(bands, cost)))
    rows = unroll(full(shape[:-1]), range(len(shape) - 1))
    return tidy(Sections((*rows.levels, Level(offsets(counts), ends))))


def _profiles(ball: Ball) -> tuple[Ints, Ints, Halves]:
    """The moves to other planes, nearest first; where each one's profile starts; and the profiles.

    A profile has the half-lengths along y for each x, with a vector of the middle one in their
    middle, and a vector of zeros at each end.
    """
    *reach, reach_y, reach_x = ball.reach
    halves = ball.halves.reshape(-1, reach_y + 1)
    kind = np.min_scalar_type(reach_y + 1)
    size = lanes.VECTOR_BYTES // kind.itemsize
    rows_of_width = np.zeros((len(halves), reach_x + 2), kind)
    np.add.at(rows_of_width, (np.arange(len(halves))[:, None], halves), 1)
    rising = np.cumsum(rows_of_width[:, :0:-1], axis=1, dtype=kind)
    middle = np.repeat(rising[:, -1:], size - 2, axis=1)
    profiles = np.pad(np.hstack([rising, middle, rising[:, ::-1]]), ((0, 0), (size, size)))
    numbers = np.arange(len(halves)).reshape(ball.halves.shape[:-1])
    kinds = numbers[np.ix_(*(np.abs(np.arange(-steps, steps + 1)) for steps in reach))]
    moves = np.argwhere(np.ones_like(kinds)) - np.array(reach, np.int64)
    kinds = np.ravel(kinds)
    order = np.argsort(-halves.sum(axis=1)[kinds])[: np.count_nonzero(halves[kinds, 0])]
    return np.ascontiguousarray(moves[order]), kinds[order] * profiles.shape[1], profiles


def _aligned_zeros(count: int, kind: np.dtype[Any]) -> Halves:
    zeros = np.zeros(count + lanes.VECTOR_BYTES, kind)
    return zeros[-zeros.ctypes.data % lanes.VECTOR_BYTES // kind.itemsize :][:count]


def _cells(model: Sections, shape: Sequence[int], reach: int, size: int) -> tuple[Ints, Ends]:
    """Row r of the frame has the cells ``first[r]:first[r + 1]``."""
    slabs, rows = dense_rows(model, (*shape[:-1], 1))
    first = np.zeros(math.prod(shape[:-1]) + 1, np.int64)
    args = *model.levels[-1], slabs, rows, *shape[-2:], reach, size, first
    run_ranges(_list_cells, len(rows), 4 * model.runs, *args, np.empty((0, 4), np.int32))
    cells = np.empty((np.cumsum(first, out=first)[-1], 4), np.int32)
    run_ranges(_list_cells, len(rows), 4 * len(cells), *args, cells)
    return first, cells


@kernel
def _list_cells(
    first_runs: Ints,
    ends: Ends,
    slabs: Ints,
    rows: Ints,
    height: int,
    width: int,
    reach: int,
    size: int,
    first: Ints,
    cells: Ends,
    start: int,
    stop: int,
) -> None:
    """With no room for cells, count them. A run's flank ends where the next run is nearer."""
    shift = lowest_one(at(size))
    for index in range(start, stop):
        row, last = rows[index], first_runs[slabs[index] + 1] - 1
        y, count, border = row % height, first[row] if len(cells) else 0, 0
        for run in range(first_runs[slabs[index]], last + 1):
            low, high = ends[at(2 * run)], ends[at(2 * run + 1)]
            x = max(low - reach, border) & -size
            border = (high + ends[at(2 * run + 2)]) >> 1 if run < last else width
            end = min(high + reach, border)
            if not len(cells):
                count += (end - x + size - 1) >> shift
                continue
            while x < end:
                cells[at(count), _Y], cells[at(count), _X] = y, x
                cells[at(count), _RISE] = size + reach + min(x - low, 0)
                cells[at(count), _FALL] = size + reach + max(x + size - high, 0)
                count, x = count + 1, x + size
        if not len(cells):
            first[row + 1] = count


@inlined
def _moved(plane: int, extents: Ints, moves: Ints, move: int) -> int:
    """The plane that this move leads to, or -1 outside the frame."""
    other, stride = plane, 1
    for axis in range(len(extents) - 1, -1, -1):
        if not 0 <= plane // stride % extents[axis] + moves[move, axis] < extents[axis]:
            return -1
        other, stride = other + moves[move, axis] * stride, stride * extents[axis]
    return other


@inlined
def _spread(tile: Halves, source: int, target: int) -> Any:
    """The half-lengths at the target, or those that the row beside it passes on."""
    passed = lanes.subtract(lanes.maximum(lanes.load(tile, source), 1), 1)
    return lanes.maximum(lanes.load(tile, target), passed)


@kernel
def _stamp_bands(
    first: Ints,
    cells: Ends,
    extents: Ints,
    moves: Ints,
    kinds: Ints,
    profiles: Halves,
    tile: Halves,
    counts: Ints,
    height: int,
    width: int,
    stride: int,
    size: int,
    band: int,
    reach: int,
    start: int,
    stop: int,
) -> Ends:
    """The runs of these bands, whose number goes to each row's count.

    The tile holds a row of zeros, and then the band with the rows that reach into it.
    """
    out, count, bands = np.empty(1 << 12, np.int32), 0, -(-height // band)
    for index in range(start, stop):
        plane, low = index // bands, index % bands * band
        high = min(low + band, height)
        top, bottom = max(low - reach, 0), min(high + reach, height)
        origin, stamped = (1 - top) * stride, False
        covered = origin + low * stride
        for move in range(len(kinds)):
            other, profile = _moved(plane, extents, moves, move), kinds[move]
            if other < 0:
                continue
            for cell in range(first[other * height + top], first[other * height + bottom]):
                place = origin + cells[at(cell), _Y] * stride + cells[at(cell), _X]
                rise = lanes.load(profiles, profile + cells[at(cell), _RISE])
                fall = lanes.load(profiles, profile + cells[at(cell), _FALL])
                greatest = lanes.maximum(lanes.load(tile, place), lanes.minimum(rise, fall))
                lanes.store(tile, place, greatest)
                stamped = True
            # Once the band is full, further planes add nothing.
            while covered < origin + high * stride:
                if lanes.bits(lanes.less(lanes.load(tile, covered), 1)):
                    break
                covered += size
            else:
                break
        if not stamped:
            continue
        # Spread upwards in place. Downwards, the first row carries them, and the others are wiped.
        for place in range(origin + (bottom - 1) * stride - size, origin + low * stride - 1, -size):
            lanes.store(tile, place, _spread(tile, place + stride, place))
        for y in range(top, bottom):
            if count + width + 2 > len(out):
                out = resized(out, count, 4 * (count + width))
            before, carry = count, at(0)
            for x in range(0, stride, size):
                place = origin + y * stride + x
                halves = _spread(tile, x, place)
                lanes.store(tile, x, halves)
                lanes.store(tile, place, 0)
                if low <= y < high:
                    filled = lanes.bits(lanes.greater(halves, 0))
                    in_frame = ALL >> at(WORD_BITS - min(size, width - x))
                    changes = (filled ^ (filled << ONE | carry)) & in_frame
                    carry = filled >> at(size - 1)
                    while changes:
                        out[at(count)] = x + lowest_one(changes)
                        count, changes = count + 1, changes & changes - ONE
            out[at(count)] = width  # Ends a run that is still open.
            count += count & 1
            if count > before:
                counts[plane * height + y] = (count - before) >> 1
        for x in range(0, stride, size):
            lanes.store(tile, x, 0)
    return resized(out, count, count)
