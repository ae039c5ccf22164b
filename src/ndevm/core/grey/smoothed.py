"""An image under a Gaussian, computed a region at a time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ndevm.core import blocks
from ndevm.core.blocks import Region, block_shape, grown, read_block, tiles, within
from ndevm.core.checks import checked_length
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.grey.gaussian import Singles, gaussian, reach
from ndevm.core.grey.recent import RecentBlocks
from ndevm.core.lazy import parse_index
from ndevm.core.progress import reported
from ndevm.core.threads import run_all, stream

# A sigma of more voxels than this, and than its axis is long, is taken for a mistaken unit.
_WIDEST_SIGMA = 250
# The margin that a tile reads on each side is at most this share of it.
_TILE_REACHES = 4
# A block is filtered in so many pieces, whose temporaries then stay in the processor's cache.
_PIECES = 16


def voxel_sigmas(frame: Frame, smooth: Any) -> tuple[float, ...]:
    """The sigma along each axis for a user's `smooth`, or nothing if that asks for none."""
    sigma = 0.0 if smooth is None else checked_length(smooth, "smooth")
    if not sigma:
        return ()
    sigmas = [0.0] * frame.ndim
    for axis in frame.space_axes():
        length, step = frame.shape[axis], frame.spacing[axis]
        sigmas[axis] = sigma / step if length > 1 else 0.0
        if sigmas[axis] > max(length, _WIDEST_SIGMA):
            raise EVMError(
                f"smooth={sigma:g} is {round(sigmas[axis], 0):,.12g} voxels along "
                f"{frame.name(axis)}, which has {length}. It is a sigma in the unit of the "
                f"spacing, and a voxel is {step:g} {frame.unit or 'units'} there."
            )
    return tuple(sigmas)


class Smoothed:
    """A float32 array-like whose values do not depend on how it is sliced.

    It can be pickled if its source can. `sigmas` and `halo` are in voxels, for each axis.
    """

    dtype = np.dtype(np.float32)

    def __init__(self, source: Any, sigmas: Sequence[float]) -> None:
        self.source, self.sigmas = source, tuple(sigmas)
        self.shape: tuple[int, ...] = tuple(source.shape)
        self.ndim, self.size = len(self.shape), math.prod(self.shape)
        self.halo = tuple(map(reach, self.sigmas))
        least = [_TILE_REACHES * margin for margin in self.halo]
        self.chunks = tuple(block_shape(self.shape, self.dtype.itemsize, least))
        self._piece = block_shape(self.shape, self.dtype.itemsize * _PIECES, least)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Singles:
        picked, finish = parse_index(index, self.shape)
        if not all(picked):
            return np.empty(tuple(map(len, picked)), np.float32)[finish]
        region = tuple(slice(indices[0], indices[-1] + 1) for indices in picked)
        return self._read(region)[tuple(slice(None, None, one.step) for one in picked)][finish]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def streamed(self, repeatedly: bool) -> Any:
        """The same values for passes over all blocks, in which the source is read only once each.

        A small image that is passed over `repeatedly` is smoothed once and held.
        """
        source = self.source
        if not isinstance(source, np.ndarray) and len(blocks.regions_of(self)) > 1:
            source = RecentBlocks(source, self.chunks, self.halo)
        smoothed = Smoothed(source, self.sigmas)
        is_small = self.size * self.dtype.itemsize <= blocks.BLOCKS_AT_ONCE * blocks.BLOCK_BYTES
        return smoothed._held() if repeatedly and is_small else smoothed

    def _held(self) -> Singles:
        out = np.empty(self.shape, np.float32)
        parts = blocks.regions_of(self)
        smoothed = zip(parts, stream(self._read, parts))
        for part, values in reported("Smoothing", smoothed, len(parts)):
            out[part] = values
        return out

    def _read(self, region: Region) -> Singles:
        held = grown(region, self.halo, self.shape)
        block, inside = read_block(self.source, held), within(region, held)
        parts = tiles(inside, self._piece)
        if len(parts) == 1:
            return gaussian(block, self.sigmas, inside)
        out = np.empty([part.stop - part.start for part in region], np.float32)

        def fill(part: Region) -> None:
            out[within(part, inside)] = gaussian(block, self.sigmas, part)

        run_all(fill, parts)
        return out
