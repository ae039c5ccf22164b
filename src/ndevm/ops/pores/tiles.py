"""Hand out balls to the tiles that their boxes meet, the largest first."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ndevm.core.jit import Ends, Ints, at, kernel
from ndevm.core.ordering import order_by
from ndevm.core.sections import offsets
from ndevm.ops.pores.balls import HIGH, LOW, Balls
from ndevm.ops.pores.rows import strides

# A large ball meets many tiles. So many meetings are listed at once.
MOST_MEMBERS = 1 << 22


class Tiles(NamedTuple):
    """The tile at `origins[t]` meets the balls ``members[bounds[t]:bounds[t + 1]]``."""

    origins: Ints
    bounds: Ints
    members: Ints


def rounds_of_tiles(balls: Balls, shape: Sequence[int], bits: Ints) -> Iterator[Tiles]:
    """Tiles of ``2**bits`` voxels along each axis. Each gets its balls from the largest down."""
    grid = (np.array(shape) - 1 >> bits) + 1
    sizes = balls.squares.view(np.int32)
    ranks, counts = sizes.max() - sizes, np.empty(len(sizes), np.int64)
    _count_tiles(balls.corners, bits, counts)
    # A single round is listed in raster order, which is far kinder to the cache.
    order = order_by([ranks]) if counts.sum() > MOST_MEMBERS else np.arange(len(ranks))
    first = offsets(counts[order])
    cuts = np.searchsorted(first, np.arange(0, first[-1], MOST_MEMBERS))
    for start, stop in pairwise(np.unique([*cuts, len(order)])):
        keys, members = np.empty((2, first[stop] - first[start]), np.int64)
        _list_tiles(balls.corners, order[start:stop], bits, strides(grid.tolist()), keys, members)
        by_tile = order_by([keys, ranks[members]])
        keys, members = keys[by_tile], members[by_tile]
        bounds = np.append(np.flatnonzero(np.diff(keys, prepend=-1)), len(keys))
        origins = np.column_stack(np.unravel_index(keys[bounds[:-1]], grid)) << bits
        yield Tiles(origins, bounds, members)


@kernel
def _count_tiles(corners: Ends, bits: Ints, counts: Ints) -> None:
    for ball in range(len(corners)):
        count = 1
        for axis in range(len(bits)):
            low, high = corners[ball, LOW, axis], corners[ball, HIGH, axis]
            count *= (high >> bits[axis]) - (low >> bits[axis]) + 1
        counts[ball] = count


@kernel
def _list_tiles(
    corners: Ends, balls: Ints, bits: Ints, grid_strides: Ints, keys: Ints, members: Ints
) -> None:
    count = 0
    for ball in balls:
        key = 0
        for axis in range(len(bits)):
            key += (corners[at(ball), LOW, axis] >> bits[axis]) * grid_strides[axis]
        keys[at(count)], members[at(count)], listed = key, ball, 1
        # Along each axis in turn, repeat what is listed so far.
        for axis in range(len(bits)):
            low, high = corners[at(ball), LOW, axis], corners[at(ball), HIGH, axis]
            more = listed * ((high >> bits[axis]) - (low >> bits[axis]))
            for source in range(count, count + more):
                keys[at(source + listed)] = keys[at(source)] + grid_strides[axis]
                members[at(source + listed)] = ball
            listed += more
        count += listed
