"""Statistics of a grey image under labels in chunks. No grey value leaves its chunk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.chunked.grid import corner
from ndevm.chunked.parts import ranked
from ndevm.chunked.tasks import Call, Task
from ndevm.chunked.values import ChunkedLabels, LazyChunks
from ndevm.core.decode import paint
from ndevm.core.jit import Floats, Ints
from ndevm.core.sections import Sections, offsets
from ndevm.ops.labeling.chunks import Box
from ndevm.ops.measure import intensity
from ndevm.ops.measure.intensity import COUNT, LEAST, MOST, SQUARES, TOTAL, WEIGHTED, Grey
from ndevm.ops.measure.sums import box_sums
from ndevm.ops.pores.sizes import Tally

_DIGIT_BITS = 8
_BATCH = 1 << 19

# A chunk's labels, its grey values and its box.
Piece = tuple[Call, Call, Box]


def survey(labels: ChunkedLabels, voxels: Ints, image: Any, weighted: bool, medians: bool) -> Grey:
    site = labels._site
    if isinstance(image, LazyChunks):
        pieces = [(labels._window(box), image.value._dense(box), box) for box in labels._grid.boxes]
    else:
        grid = labels._grid if site.streams else site.layout.over(image)
        pieces = [(labels._window(box), site.executor.block(image, box), box) for box in grid.boxes]
    tasks = [Task(_survey, *piece, weighted, medians) for piece in pieces]
    found: list[tuple[Ints, Grey]] = labels._run("Measuring intensity", tasks)
    rows = np.concatenate([own for own, _ in found])
    parts = np.concatenate([grey.stats for _, grey in found])
    stats = np.zeros((len(voxels), parts.shape[1]))
    with np.errstate(invalid="ignore"):
        np.add.at(stats, rows, parts)
        stats[:, LEAST], stats[:, MOST] = np.inf, -np.inf
        np.minimum.at(stats[:, LEAST], rows, parts[:, LEAST])
        np.maximum.at(stats[:, MOST], rows, parts[:, MOST])
        gaps = parts[:, TOTAL] / parts[:, COUNT] - (stats[:, TOTAL] / voxels)[rows]
        is_whole = parts[:, COUNT] == voxels[rows]
        np.add.at(stats[:, SQUARES], rows, np.where(is_whole, 0, parts[:, COUNT] * gaps**2))
    if not medians:
        return Grey(stats)
    middles = np.empty(len(voxels))
    middles[rows] = np.concatenate([grey.medians for _, grey in found])
    if len(cut := np.unique(rows[~is_whole])):
        holders = [(piece, own[np.isin(own, cut)]) for piece, (own, _) in zip(pieces, found)]
        middles[cut] = _medians(labels, holders, cut, voxels[cut], _comparable(image.dtype))
    return Grey(stats, middles)


def _survey(
    sections: Sections, block: NDArray[Any], box: Box, weighted: bool, medians: bool
) -> tuple[Ints, Grey]:
    sections, ranks = ranked(sections)
    voxels = box_sums(sections, len(ranks)).voxels if medians else np.zeros_like(ranks)
    grey = intensity.survey(sections, voxels, block, weighted, medians)
    if weighted:
        with np.errstate(invalid="ignore"):
            grey.stats[:, WEIGHTED:] += grey.stats[:, TOTAL, None] * corner(box)
    return ranks - 1, grey


def _medians(
    labels: ChunkedLabels,
    holders: Sequence[tuple[Piece, Ints]],
    rows: Ints,
    voxels: Ints,
    dtype: np.dtype[Any],
) -> Floats:
    """Of labels that lie in several chunks. Each pass finds a byte of their two middle values."""
    unsigned = np.dtype(f"u{dtype.itemsize}")
    known = np.zeros((len(rows), 2), np.uint64)
    # How many smaller values begin with what is known of each middle one.
    below = np.column_stack([(voxels - 1) // 2, voxels // 2])
    for shift in reversed(range(0, 8 * dtype.itemsize, _DIGIT_BITS)):
        tasks = []
        for (window, block, _), own in holders:
            if len(own):
                places = np.searchsorted(rows, own)
                tasks.append(Task(_digits, window, block, dtype, own, places, known[places], shift))
        keys, counts = Tally.total(labels._run("Finding medians", tasks))
        before = offsets(counts)
        start = before[np.searchsorted(keys, np.arange(known.size) << _DIGIT_BITS)]
        wanted = start + below.ravel()
        chosen = np.searchsorted(before, wanted, "right") - 1
        below = (wanted - before[chosen]).reshape(-1, 2)
        digits = (keys[chosen] & (1 << _DIGIT_BITS) - 1).astype(np.uint64).reshape(-1, 2)
        known = known << np.uint64(_DIGIT_BITS) | digits
    low, high = _from_keys(known.astype(unsigned), dtype).astype(np.float64).T
    with np.errstate(invalid="ignore"):
        return np.asarray(low / 2 + high / 2)


def _digits(
    sections: Sections,
    block: NDArray[Any],
    dtype: np.dtype[Any],
    rows: Ints,
    places: Ints,
    known: NDArray[np.uint64],
    shift: int,
) -> Tally:
    """How often each next digit follows what is known, for both middle values of these labels."""
    sections, ranks = ranked(sections)
    palette = np.zeros(len(ranks) + 1, np.min_scalar_type(len(rows)))
    palette[np.searchsorted(ranks, rows + 1) + 1] = np.arange(len(rows)) + 1
    owners, values, tallies = paint(sections, block.shape, palette).ravel(), block.ravel(), []
    for start in range(0, len(owners), _BATCH):
        inside = start + np.flatnonzero(owners[start : start + _BATCH])
        owner = owners[inside] - 1
        keys = _as_keys(values[inside].astype(dtype)).astype(np.uint64) >> np.uint64(shift)
        digits = (keys & np.uint64((1 << _DIGIT_BITS) - 1)).astype(np.int64)
        for side in (0, 1):
            follows = keys >> np.uint64(_DIGIT_BITS) == known[owner, side]
            cells = (2 * places[owner[follows]] + side) << _DIGIT_BITS | digits[follows]
            tallies.append(Tally(*np.unique(cells, return_counts=True)))
    return Tally.total(tallies)


def _comparable(dtype: Any) -> np.dtype[Any]:
    dtype = np.dtype(dtype).newbyteorder("=")
    return np.dtype(np.uint8 if dtype.kind == "b" else np.float64 if dtype.char == "g" else dtype)


def _as_keys(values: NDArray[Any]) -> NDArray[Any]:
    """Unsigned numbers in the order of the values."""
    bits = values.view(f"u{values.itemsize}")
    sign = bits.dtype.type(1 << 8 * values.itemsize - 1)
    if values.dtype.kind == "f":
        return np.where(bits & sign, ~bits, bits | sign)
    return bits ^ sign if values.dtype.kind == "i" else bits


def _from_keys(keys: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    sign = keys.dtype.type(1 << 8 * keys.itemsize - 1)
    if dtype.kind == "f":
        return np.where(keys & sign, keys ^ sign, ~keys).view(dtype)
    return (keys ^ sign if dtype.kind == "i" else keys).view(dtype)
