"""Statistics of a grey image under each component, a block at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region, as_sliceable, read_block, regions_of
from ndevm.core.decode import dense_rows
from ndevm.core.errors import EVMError
from ndevm.core.jit import Ends, Floats, Ints, at, kernel
from ndevm.core.progress import reported
from ndevm.core.sections import Sections
from ndevm.core.select import window
from ndevm.core.threads import stream

COUNT, TOTAL, SQUARES, LEAST, MOST = range(5)


def intensity_columns(
    sections: Sections, count: int, shape: tuple[int, ...], image: Any
) -> dict[str, Floats]:
    image = as_sliceable(image)
    if tuple(image.shape) != shape:
        raise EVMError(
            f"The intensity image has shape {tuple(image.shape)} and the labels {shape}. "
            "They must be the same."
        )

    def load(region: Region) -> tuple[Any, ...] | None:
        part = window(sections, [range(cut.start, cut.stop) for cut in region])
        if not part.runs:
            return None
        block = read_block(image, region)
        flat = block.astype(np.float64 if block.dtype.char in "eg" else block.dtype).ravel()
        return *part.levels[-1], part.labels, *dense_rows(part, block.shape), flat

    stats = np.tile([0, 0, 0, np.inf, -np.inf], (count, 1))
    regions = regions_of(image)
    for loaded in reported("Measuring intensity", stream(load, regions), len(regions)):
        if loaded:
            _accumulate(stats, *loaded)
    undefined = np.isnan(stats[:, TOTAL])
    return {
        "intensity_mean": stats[:, TOTAL] / stats[:, COUNT],
        "intensity_min": np.where(undefined, np.nan, stats[:, LEAST]),
        "intensity_max": np.where(undefined, np.nan, stats[:, MOST]),
        "intensity_std": np.sqrt(stats[:, SQUARES] / stats[:, COUNT]),
    }


@kernel
def _accumulate(
    stats: Floats,
    first: Ints,
    ends: Ends,
    labels: Ints,
    rows: Ints,
    starts: Ints,
    flat: NDArray[Any],
) -> None:
    """Squares are taken about each run's mean and then pooled, so a large offset does no harm."""
    for index, row in enumerate(rows):
        for run in range(first[row], first[row + 1]):
            begin, end = starts[index] + ends[2 * run], starts[index] + ends[2 * run + 1]
            mine = stats[labels[run] - 1]
            total, squares, least, most = 0.0, 0.0, mine[LEAST], mine[MOST]
            for voxel in range(begin, end):
                value = np.float64(flat[at(voxel)])
                total, least, most = total + value, min(least, value), max(most, value)
            length = end - begin
            for voxel in range(begin, end):
                squares += (flat[at(voxel)] - total / length) ** 2
            if mine[COUNT]:
                gap = total / length - mine[TOTAL] / mine[COUNT]
                squares += gap * gap * length * mine[COUNT] / (mine[COUNT] + length)
            mine[COUNT] += length
            mine[TOTAL] += total
            mine[SQUARES] += squares
            mine[LEAST], mine[MOST] = least, most
