"""Keep what was last read of a stored image, so that tiles which overlap decode it only once."""

import itertools
import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core import blocks
from ndevm.core.blocks import Region, block_shape, read_block, storage_of, within

# A cell is this many times smaller than a block, so that few voxels are held in vain.
_CELLS_TO_A_BLOCK = 8
# Beyond this many blocks' worth, margins are read again rather than kept for the next layer.
_MOST_BLOCKS = 24


@dataclass
class _Cell:
    region: Region
    lock: Lock = field(default_factory=Lock)
    values: Any = None


class RecentBlocks:
    """Serves any thread the regions of tiles with a halo, which come in about raster order."""

    def __init__(self, source: Any, tile: Sequence[int], halo: Sequence[int]) -> None:
        self._source, self.shape = source, tuple(source.shape)
        itemsize, chunks = storage_of(source)
        self._cell = block_shape(self.shape, itemsize * _CELLS_TO_A_BLOCK, chunks)
        grid = [-(-length // step) for length, step in zip(self.shape, self._cell)]
        spans = [
            min(count, -(-(side + 2 * margin - 1) // step) + 1)
            for count, side, margin, step in zip(grid, tile, halo, self._cell)
        ]
        # A layer is all the tiles that come before the next one along the first axis with a halo.
        after = next((axis + 1 for axis, margin in enumerate(halo) if margin), len(halo))
        layer = math.prod(spans[:after]) * math.prod(grid[after:])
        affordable = _MOST_BLOCKS * blocks.BLOCK_BYTES // (itemsize * math.prod(self._cell))
        # The margin is for threads that have gone on to the next layer while one still lags.
        self._capacity = max(math.prod(spans), min(layer, affordable)) * 5 // 3 + 1
        self._cells: OrderedDict[tuple[int, ...], _Cell] = OrderedDict()
        self._lock = Lock()

    def __getitem__(self, region: Region) -> NDArray[Any]:
        spans = [
            range(part.start // step, -(-part.stop // step))
            for part, step in zip(region, self._cell)
        ]
        with self._lock:
            cells = [self._recalled(index) for index in itertools.product(*spans)]
            while len(self._cells) > self._capacity:
                self._cells.popitem(last=False)
        # Threads that need the same cells share the reading before any of them waits.
        for wait, cell in itertools.product((False, True), cells):
            self._load(cell, wait)
        out = np.empty([part.stop - part.start for part in region], cells[0].values.dtype)
        for cell in cells:
            common = tuple(
                slice(max(ours.start, its.start), min(ours.stop, its.stop))
                for ours, its in zip(region, cell.region)
            )
            out[within(common, region)] = cell.values[within(common, cell.region)]
        return out

    def _recalled(self, index: tuple[int, ...]) -> _Cell:
        if index not in self._cells:
            self._cells[index] = _Cell(
                tuple(
                    slice(number * step, min((number + 1) * step, length))
                    for number, step, length in zip(index, self._cell, self.shape)
                )
            )
        self._cells.move_to_end(index)
        return self._cells[index]

    def _load(self, cell: _Cell, wait: bool) -> None:
        if cell.values is None and cell.lock.acquire(wait):
            try:
                if cell.values is None:
                    cell.values = read_block(self._source, cell.region)
            finally:
                cell.lock.release()
