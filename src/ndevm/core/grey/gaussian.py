"""A Gaussian filter that gives the very bits of `scipy.ndimage.gaussian_filter` on float32.

SciPy filters one axis after another, sums in float64 from the outermost pair of weights inwards,
and rounds after each axis. This does the same sums for many voxels at once, and only where asked.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from ndevm.core.blocks import Region, grown
from ndevm.core.intrinsics import intrinsic, repeated
from ndevm.core.jit import Floats, at, inlined, kernel

Singles = NDArray[np.float32]

_SIGMAS_KEPT = 4.0
_LANES = 32
# Lines that are filtered side by side. The rows under the weights should fit the first cache.
_COLUMNS = 128


def reach(sigma: float) -> int:
    """How many voxels to each side have a weight."""
    return int(_SIGMAS_KEPT * sigma + 0.5)


def gaussian(block: NDArray[Any], sigmas: Sequence[float], inside: Region) -> Singles:
    """The part `inside` of the filtered block, which is mirrored at its ends."""
    needed = grown(inside, [reach(sigma) for sigma in sigmas], block.shape)
    with np.errstate(over="ignore"):
        values = np.require(block[needed], np.float32, ["C", "W", "A", "E"])
    for axis, (sigma, part, held) in enumerate(zip(sigmas, inside, needed)):
        if radius := reach(sigma):
            weights = np.exp(-0.5 / (sigma * sigma) * np.arange(-radius, radius + 1) ** 2)
            before, (length, *after) = values.shape[:axis], values.shape[axis:]
            count = part.stop - part.start
            out = np.empty((*before, count, *after), np.float32)
            lines = math.prod(before), length, math.prod(after), part.start - held.start, count
            _filter_lines(values.ravel(), *lines, weights / weights.sum(), out.ravel())
            values = out
    return values


@intrinsic
def _weigh(_: Any, line: Any, index: Any, stride: Any, weights: Any, out: Any, place: Any) -> Any:
    """Filter _LANES items at once. The first weight of the first lies on ``line[index]``.

    Numba would keep the sums in memory, and here they stay in registers.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        line, weights, out = (
            context.make_array(signature.args[k])(context, builder, args[k]) for k in (0, 3, 4)
        )
        doubles, singles = (ir.VectorType(t, _LANES) for t in (ir.DoubleType(), ir.FloatType()))

        def items(tap: Any) -> Any:
            address = builder.gep(line.data, [builder.add(args[1], builder.mul(tap, args[2]))])
            return builder.load(
                builder.bitcast(address, doubles.as_pointer()), align=1, typ=doubles
            )

        def weighted(vector: Any, tap: Any) -> Any:
            weight = builder.load(builder.gep(weights.data, [tap]))
            return builder.fmul(vector, repeated(builder, weight, _LANES))

        one = weights.nitems.type(1)
        last, radius = builder.sub(weights.nitems, one), builder.lshr(weights.nitems, one)
        sums = cgutils.alloca_once_value(builder, weighted(items(radius), radius))
        with cgutils.for_range(builder, radius) as loop:
            pair = builder.fadd(items(loop.index), items(builder.sub(last, loop.index)))
            builder.store(builder.fadd(builder.load(sums), weighted(pair, loop.index)), sums)
        target = builder.bitcast(builder.gep(out.data, [args[5]]), singles.as_pointer())
        builder.store(builder.fptrunc(builder.load(sums), singles), target, align=1)

    return types.void(line, types.int64, types.int64, weights, out, types.int64), build


@inlined
def _copy(source: Singles, index: int, target: NDArray[Any], place: int, count: int) -> None:
    for item in range(count):
        target[at(place + item)] = source[at(index + item)]


@kernel
def _filter_lines(
    values: Singles,
    sheets: int,
    length: int,
    width: int,
    first: int,
    count: int,
    weights: Floats,
    out: Singles,
) -> None:
    """Filter (sheets, length, width) values along the middle axis, at `count` rows from `first`."""
    radius = len(weights) // 2
    rows = count + 2 * radius
    spare = np.zeros(rows * min(width, _COLUMNS) + 2 * _LANES)
    # Loads that straddle two cache lines cost double.
    line = spare[-np.int64(spare.ctypes.data) % 64 // 8 :]
    tail = np.empty(_LANES, np.float32)
    for sheet in range(sheets):
        for column in range(0, width, _COLUMNS):
            columns, row = min(width - column, _COLUMNS), 0
            # Whole rows follow each other in memory, so they are taken as one stretch.
            is_whole = columns == width
            while row < rows:
                source, together = first - radius + row, 1
                if not 0 <= source < length:
                    source %= 2 * length
                    source = min(source, 2 * length - 1 - source)
                elif is_whole:
                    together = min(rows - row, length - source)
                index = (sheet * length + source) * width + column
                _copy(values, index, line, row * columns, together * columns)
                row += together
            stretch = count * columns if is_whole else columns
            for row in range(1 if is_whole else count):
                place = (sheet * count + row) * width + column
                for done in range(0, stretch, _LANES):
                    if done + _LANES <= stretch:
                        _weigh(line, row * columns + done, columns, weights, out, place + done)
                    else:
                        _weigh(line, row * columns + done, columns, weights, tail, 0)
                        _copy(tail, 0, out, place + done, stretch - done)
