"""Pass over an image a block at a time, for a histogram or a threshold of each of its frames."""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from numpy.typing import NDArray

from ndevm.core.blocks import Region, map_blocks
from ndevm.core.grey.histogram import Extent, Histogram, is_narrow
from ndevm.core.grey.thresholds import ON_VALUES, threshold_of

# The indices of a frame along the axes that part the frames. The whole image is the frame ().
FrameIndex = tuple[int, ...]
# As `map_blocks`, but any blocks that tile the image will do, in any order. Jobs can be pickled.
MapBlocks = Callable[[str, Callable[[NDArray[Any], Region], Any], Any], Iterable[Any]]
# A frame, how many of its voxels a block holds, and what they add to its total.
Share = tuple[FrameIndex, int, Any]


def find_thresholds(
    grey: Any, method: str, per: Sequence[int] = (), each_block: MapBlocks = map_blocks
) -> dict[FrameIndex, float]:
    """A threshold for each index of the axes `per`."""
    found = histograms(grey, per, method in ON_VALUES, each_block)
    levels = {index: threshold_of(histogram, method) for index, histogram in found}
    return levels or {(): 0}


def histograms(
    grey: Any, per: Sequence[int] = (), fine: bool = False, each_block: MapBlocks = map_blocks
) -> Iterator[tuple[FrameIndex, Histogram]]:
    """Each frame's histogram, once it is whole. Up to 16-bit integers take one pass, others two."""
    size = math.prod(length for axis, length in enumerate(grey.shape) if axis not in per)
    extents: dict[FrameIndex, Extent] = {}
    if not is_narrow(getattr(grey, "dtype", None)):
        extents = dict(_totals(each_block("Finding the range", partial(_extents, per), grey), size))
    job = partial(_histograms, per, extents, fine)
    return _totals(each_block("Finding the threshold", job, grey), size)


def frames_in(region: Region, per: Sequence[int]) -> Iterator[tuple[FrameIndex, Region]]:
    """The frames that a block meets, each with its part of the block."""
    for index in itertools.product(*(range(region[axis].start, region[axis].stop) for axis in per)):
        part = [slice(None)] * len(region)
        for axis, place in zip(per, index):
            part[axis] = slice(place - region[axis].start, place - region[axis].start + 1)
        yield index, tuple(part)


def _extents(per: Sequence[int], block: NDArray[Any], region: Region) -> list[Share]:
    return [
        (index, block[part].size, Extent.of(block[part])) for index, part in frames_in(region, per)
    ]


def _histograms(
    per: Sequence[int],
    extents: Mapping[FrameIndex, Extent],
    fine: bool,
    block: NDArray[Any],
    region: Region,
) -> list[Share]:
    return [
        (index, block[part].size, Histogram.of(block[part], extents.get(index), fine))
        for index, part in frames_in(region, per)
    ]


def _totals(results: Iterable[list[Share]], size: int) -> Iterator[tuple[FrameIndex, Any]]:
    totals: dict[FrameIndex, Any] = {}
    seen: Counter[FrameIndex] = Counter()
    for index, voxels, share in itertools.chain.from_iterable(results):
        totals[index] = totals[index] + share if index in totals else share
        seen[index] += voxels
        if seen[index] == size:
            yield index, totals.pop(index)
