"""Cut an array into blocks that are small enough to hold and cheap to read."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ndevm.core.errors import EVMError
from ndevm.core.limits import MAX_BLOCKS
from ndevm.core.progress import reported
from ndevm.core.threads import stream

Region = tuple[slice, ...]
Result = TypeVar("Result")

BLOCK_BYTES = 1 << 24
# An array in memory of up to this many blocks is taken whole: its temporaries are no burden.
BLOCKS_AT_ONCE = 8


def as_sliceable(array: Any) -> Any:
    """Leave anything with a shape that can be sliced as it is, and make an array of the rest."""
    is_data_frame = hasattr(array, "iloc")  # Its index selects columns.
    if hasattr(array, "shape") and hasattr(array, "__getitem__") and not is_data_frame:
        return array
    try:
        converted = np.asarray(array)
    except ValueError as error:
        raise EVMError(f"The image is not a regular array: {error}") from None
    if converted.ndim == 0:
        raise EVMError(f"Expected an array, got {type(array).__name__}. ndevm.read opens files.")
    return converted


def regions(
    shape: Sequence[int], itemsize: int = 1, chunks: Sequence[int] | None = None
) -> list[Region]:
    """Blocks of about BLOCK_BYTES that tile `shape`, in raster order, made of whole chunks."""
    if 0 in shape:
        return []
    block = block_shape(shape, itemsize, chunks)
    if math.prod(-(-length // step) for length, step in zip(shape, block)) > MAX_BLOCKS:
        raise EVMError(
            f"Shape {tuple(shape)} is {math.prod(shape) * itemsize / 1e12:,.0f} TB when dense, too "
            "much for one machine to read or write. Crop it, store it as .evm, or use ndevm.dask."
        )
    return tiles(whole(shape), block)


def block_shape(shape: Sequence[int], itemsize: int, chunks: Sequence[int] | None) -> list[int]:
    """As many whole chunks as BLOCK_BYTES hold, and at least one. The last axis grows first."""
    block = [max(1, min(chunk, length)) for chunk, length in zip(chunks or [1] * len(shape), shape)]
    for axis in reversed(range(len(shape))):
        room = max(1, BLOCK_BYTES // (itemsize * math.prod(block)))
        block[axis] = max(1, min(shape[axis], block[axis] * room))
    return block


def tiles(region: Region, block: Sequence[int]) -> list[Region]:
    """The region cut into blocks of this shape, in raster order."""
    cuts = [
        [slice(low, min(low + step, part.stop)) for low in range(part.start, part.stop, step)]
        for part, step in zip(region, block)
    ]
    return list(itertools.product(*cuts))


def storage_of(array: Any) -> tuple[int, list[int] | None]:
    """The bytes of an array-like's items, and the shape of its chunks if it has any."""
    itemsize = getattr(getattr(array, "dtype", None), "itemsize", 1)
    chunks = getattr(array, "chunks", None)
    if isinstance(chunks, tuple) and len(chunks) == len(array.shape):
        return itemsize, [max(1, int(np.max(chunk))) for chunk in chunks]
    return itemsize, None


def regions_of(array: Any) -> list[Region]:
    """Blocks for an array-like. They follow its `chunks`, so that each is decompressed once."""
    return regions(array.shape, *storage_of(array))


def grown(region: Region, halo: Sequence[int], shape: Sequence[int]) -> Region:
    """The region with a margin, as far as the frame has one."""
    return tuple(
        slice(max(part.start - margin, 0), min(part.stop + margin, length))
        for part, margin, length in zip(region, halo, shape)
    )


def within(region: Region, outer: Region) -> Region:
    """The region as an index into a block that holds `outer`."""
    return tuple(
        slice(part.start - held.start, part.stop - held.start) for part, held in zip(region, outer)
    )


def whole(shape: Sequence[int]) -> Region:
    return tuple(slice(0, length) for length in shape)


def fits_at_once(array: Any) -> bool:
    if type(array) is np.ndarray:
        return 0 < array.size <= BLOCKS_AT_ONCE * BLOCK_BYTES
    return len(regions_of(array)) == 1


def read_block(array: Any, region: Region) -> NDArray[Any]:
    """The region as a NumPy array of real numbers, in this machine's byte order."""
    block = np.asarray(array[region])
    if block.dtype.kind not in "biuf":
        raise EVMError(f"An image must hold booleans, integers or floats, got {block.dtype}.")
    expected = tuple(part.stop - part.start for part in region)
    if block.shape != expected:
        raise EVMError(f"Slicing the image gave shape {block.shape} in place of {expected}.")
    return block.astype(block.dtype.newbyteorder("="), copy=False)


def map_blocks(
    stage: str, job: Callable[[NDArray[Any], Region], Result], array: Any
) -> Iterator[Result]:
    """Yield ``job(block, region)`` for each block in order. Reading overlaps with the jobs."""

    def on_block(region: Region) -> Result:
        return job(read_block(array, region), region)

    blocks = regions_of(array)
    results = stream(on_block, blocks) if len(blocks) > 1 else map(on_block, blocks)
    return reported(stage, results, len(blocks))
