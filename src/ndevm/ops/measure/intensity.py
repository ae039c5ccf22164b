"""Statistics of a grey image under each component, a block at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region, as_sliceable, read_block, whole
from ndevm.core.decode import dense_rows
from ndevm.core.errors import EVMError
from ndevm.core.jit import NO_INTS, Ends, Floats, Ints, at, kernel, wide
from ndevm.core.limits import check_memory
from ndevm.core.progress import reported
from ndevm.core.sections import Sections, offsets
from ndevm.core.select import window
from ndevm.core.threads import run_ranges, stream
from ndevm.ops.algebra.queries import occupied_regions

# The columns of a component's statistics. From WEIGHTED on: for each axis, the sum of the values
# times their indices.
COUNT, TOTAL, SQUARES, LEAST, MOST, WEIGHTED = range(6)


class Grey(NamedTuple):
    """What is known of an image's values under each component."""

    stats: Floats
    medians: Floats | None = None

    def column(self, name: str, spacing: Sequence[float]) -> Floats:
        count, total, squares, least, most = self.stats[:, :WEIGHTED].T
        if name == "centroid_weighted":
            with np.errstate(divide="ignore", invalid="ignore"):
                places = self.stats[:, WEIGHTED:] / np.where(total == 0, np.nan, total)[:, None]
            return np.asarray(places * spacing)
        found = {"intensity_sum": total, "intensity_min": least, "intensity_max": most}.get(name)
        if name == "intensity_mean":
            found = total / count
        elif name == "intensity_std":
            found = np.sqrt(squares / count)
        elif name == "intensity_median":
            found = self.medians
        assert found is not None
        return np.where(np.isnan(total), np.nan, found)


def checked_image(image: Any, shape: tuple[int, ...], channel: str = "") -> Any:
    image = as_sliceable(image)
    if tuple(image.shape) != shape:
        raise EVMError(
            f"The intensity image{channel and f' {channel!r}'} has shape {tuple(image.shape)} "
            f"and the labels {shape}. They must be the same."
        )
    return image


def survey(
    sections: Sections, voxels: Ints, image: Any, weighted: bool = False, medians: bool = False
) -> Grey:
    """Read the image once. For `medians`, its values under the components are held meanwhile."""
    stats = np.zeros((len(voxels), WEIGHTED + weighted * sections.ndim))
    stats[:, LEAST], stats[:, MOST] = np.inf, -np.inf
    if not sections.runs:
        return Grey(stats, np.zeros(len(voxels)))

    def load(region: Region) -> tuple[Any, ...] | None:
        cuts = [range(cut.start, cut.stop) for cut in region]
        part = sections if region == whole(image.shape) else window(sections, cuts)
        if not part.runs:
            return None
        block = read_block(image, region)
        # Read-only and contiguous, as each variety would compile the kernels again.
        kind = np.float64 if block.dtype.char in "eg" else np.uint8 if block.dtype == bool else None
        flat = np.asarray(block, kind).ravel()
        flat.flags.writeable = False
        box = np.array([[cut.start for cut in region], block.shape])
        return box, *part.levels[-1], part.labels, *dense_rows(part, block.shape), flat

    first, held, filled = offsets(voxels), None, NO_INTS
    regions = [whole(image.shape)] if is_read_in_place(image) else occupied_regions(sections, image)
    blocks = stream(load, regions) if len(regions) > 1 else map(load, regions)
    for loaded in reported("Measuring intensity", blocks, len(regions)):
        if not loaded:
            continue
        _accumulate(stats, *loaded)
        if medians and held is None:
            way_out = "Leave intensity_median out, or measure a part."
            check_memory(int(first[-1]) * loaded[-1].itemsize, "The median", way_out)
            held, filled = np.empty(first[-1], loaded[-1].dtype), first.copy()
        if held is not None:
            _collect(held, filled, *loaded[1:])
    if held is None:
        return Grey(stats)
    middles = np.empty(len(voxels))
    run_ranges(_medians, len(voxels), 10 * len(held), held, first, middles)
    return Grey(stats, middles)


def is_read_in_place(image: Any) -> bool:
    is_plain = type(image) is np.ndarray and image.flags.c_contiguous and image.dtype.isnative
    return is_plain and image.dtype.kind in "iuf" and image.dtype.char not in "eg"


@kernel
def _accumulate(
    stats: Floats,
    box: Ints,
    first: Ints,
    ends: Ends,
    labels: Ints,
    rows: Ints,
    starts: Ints,
    flat: NDArray[Any],
) -> None:
    """Squares are taken about a run's first value and then pooled, so an offset does no harm.

    `box` has the block's low corner and its shape.
    """
    last, weighted = box.shape[1] - 1, stats.shape[1] > WEIGHTED
    place = np.empty(last + 1)
    for index, row in enumerate(rows):
        if weighted:
            rest = at(starts[index])
            for axis in range(last, -1, -1):
                size = at(box[1, axis])
                rest, place[axis] = rest // size, box[0, axis] + wide(rest % size)
        for run in range(first[row], first[row + 1]):
            begin = starts[index] + ends[at(2 * run)]
            item, length = at(labels[at(run)] - 1), ends[at(2 * run + 1)] - ends[at(2 * run)]
            least = most = flat[at(begin)]
            pivot, total, squares, along = np.float64(least), 0.0, 0.0, 0.0
            for step in range(length):
                value = flat[at(begin + step)]
                least, most = min(least, value), max(most, value)
                total, along = total + value, along + np.float64(value) * step
                squares += (value - pivot) ** 2
            mean, before = total / length, stats[item, COUNT]
            squares = max(squares - length * (mean - pivot) ** 2, 0.0)
            if before:
                gap = mean - stats[item, TOTAL] / before
                squares += gap * gap * length * before / (before + length)
            stats[item, COUNT] += length
            stats[item, TOTAL] += total
            stats[item, SQUARES] += squares
            stats[item, LEAST] = min(stats[item, LEAST], least)
            stats[item, MOST] = max(stats[item, MOST], most)
            if weighted:
                place[last] = box[0, last] + ends[at(2 * run)]
                stats[item, WEIGHTED + last] += along
                for axis in range(last + 1):
                    stats[item, WEIGHTED + axis] += total * place[axis]


@kernel
def _collect(
    held: NDArray[Any],
    filled: Ints,
    first: Ints,
    ends: Ends,
    labels: Ints,
    rows: Ints,
    starts: Ints,
    flat: NDArray[Any],
) -> None:
    """Copy each run's values to where its component's are `filled` so far."""
    for index, row in enumerate(rows):
        for run in range(first[row], first[row + 1]):
            begin, length = starts[index] + ends[2 * run], ends[2 * run + 1] - ends[2 * run]
            target = filled[labels[run] - 1]
            for step in range(length):
                held[at(target + step)] = flat[at(begin + step)]
            filled[labels[run] - 1] += length


@kernel
def _medians(held: NDArray[Any], first: Ints, out: Floats, start: int, stop: int) -> None:
    """Hoare's selection, with pivots from scattered places so that no pattern makes it slow."""
    for item in range(start, stop):
        low, high = first[item], first[item + 1] - 1
        middle, rounds = (low + high + 1) // 2, 0
        while low < high:
            rounds += 1
            pivot = held[at(low + int((high - low) * (rounds * 0.6180339887 % 1)))]
            i, j = low, high
            while i <= j:
                while held[at(i)] < pivot:
                    i += 1
                while pivot < held[at(j)]:
                    j -= 1
                if i <= j:
                    held[at(i)], held[at(j)] = held[at(j)], held[at(i)]
                    i, j = i + 1, j - 1
            low, high = (i if j < middle else low), (j if middle < i else high)
        below = held[middle]
        if (first[item + 1] - first[item]) % 2 == 0:
            below = held[first[item]]
            for index in range(first[item], middle):
                below = max(below, held[at(index)])
        out[item] = np.float64(below) / 2 + np.float64(held[middle]) / 2
