"""The coarser levels of an OME-Zarr image, each made from the stored chunks of the one before.

Only chunks that have a file are visited, so the cost follows the foreground and not the frame.
"""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region

Job = Callable[[], None]

# The last level is at most this long along each axis in space.
OVERVIEW_LENGTH = 256
# A stack with no more planes than this keeps them all.
_FEW_PLANES = 32


def halvings(
    shape: Sequence[int], spacing: Sequence[float], space: Sequence[int]
) -> list[tuple[int, ...]]:
    """For each coarser level, the factor of 1 or 2 by which each axis shrinks.

    An axis with a coarse step waits until the others have caught up with it.
    """
    lengths, steps, levels = np.array(shape), np.array(spacing, float), []
    in_space = np.isin(range(len(shape)), space)
    while (too_long := in_space & (lengths > OVERVIEW_LENGTH)).any():
        factors = 1 + (in_space & (lengths > _FEW_PLANES) & (steps <= 1.5 * steps[too_long].min()))
        lengths, steps = -(-lengths // factors), steps * factors
        levels.append(tuple(factors.tolist()))
    return levels


def coarsening(fine: Any, folder: Path, coarse: Any, factors: tuple[int, ...]) -> list[Job]:
    """Independent jobs that fill the array `coarse` from `fine`, whose files are in `folder`."""
    children: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    for child in _stored_chunks(folder):
        parent = tuple(index // factor for index, factor in zip(child, factors))
        children.setdefault(parent, []).append(child)
    return [partial(_fill, fine, coarse, factors, *family) for family in sorted(children.items())]


def halved(block: NDArray[Any], factors: Sequence[int]) -> NDArray[Any]:
    """Each cell of `factors` voxels as one: the mean of floats, and the commonest label.

    Of equally common labels the highest wins, so the background loses every tie.
    """
    margins = [(0, -length % factor) for length, factor in zip(block.shape, factors)]
    if any(after for _, after in margins):
        block = np.pad(block, margins, mode="edge")
    axes = [axis for axis, factor in enumerate(factors) if factor == 2]
    if block.dtype.kind == "f":
        for axis in axes:
            block = np.add(*_pairs(block, axis)) / 2
        return block
    # Most cells hold one label, and finding the others takes little more than a copy.
    first, mixed = block, None
    for axis in axes:
        first, second = _pairs(first, axis)
        differs = first != second
        mixed = differs if mixed is None else differs | np.logical_or(*_pairs(mixed, axis))
    result = first.copy()
    cells = np.flatnonzero(mixed)  # type: ignore[arg-type]
    places = [index * by for index, by in zip(np.unravel_index(cells, result.shape), factors)]
    corners = np.ravel_multi_index(places, block.shape)
    offsets = np.ravel_multi_index(tuple(np.indices(factors)), block.shape).ravel()
    flat = block.ravel()
    result.ravel()[cells] = _commonest([flat[offset:].take(corners) for offset in offsets])
    return result


def _commonest(votes: list[NDArray[Any]]) -> NDArray[Any]:
    best, most = votes[0].copy(), np.zeros(len(votes[0]), np.uint8)
    for index, vote in enumerate(votes):
        # A label's first vote counts all of its votes, and its later ones count fewer.
        count = np.ones_like(most)
        for later in votes[index + 1 :]:
            count += (later == vote).view(np.uint8)
        best += (vote - best) * ((count > most) | ((count == most) & (vote > best)))
        np.maximum(most, count, out=most)
    return best


def _pairs(block: NDArray[Any], axis: int) -> tuple[NDArray[Any], NDArray[Any]]:
    before = (slice(None),) * axis
    return block[*before, 0::2], block[*before, 1::2]


def _stored_chunks(folder: Path) -> list[tuple[int, ...]]:
    """The places of an array's chunks in its grid, from file names such as c/0/3/1."""
    top = folder / "c"
    return [
        tuple(map(int, (*Path(parent).relative_to(top).parts, name)))
        for parent, _, names in os.walk(top)
        for name in names
        if name.isdigit()
    ]


def _fill(
    fine: Any,
    coarse: Any,
    factors: tuple[int, ...],
    parent: tuple[int, ...],
    children: list[tuple[int, ...]],
) -> None:
    """Write one coarse chunk, with one fine chunk in memory at a time."""
    target = _chunk(coarse.shape, coarse.chunks, parent)
    out = np.zeros([part.stop - part.start for part in target], coarse.dtype)
    # A cell straddles two chunks of odd length, so those are read together.
    joined = [by if length % 2 else 1 for length, by in zip(fine.chunks, factors)]
    for place in {tuple(np.floor_divide(child, joined).tolist()) for child in children}:
        region = _chunk(fine.shape, np.multiply(fine.chunks, joined).tolist(), place)
        piece = halved(fine[region], factors)
        lows = (part.start // by - own.start for part, by, own in zip(region, factors, target))
        out[tuple(slice(low, low + length) for low, length in zip(lows, piece.shape))] = piece
    if holds_anything(out):
        coarse[target] = out


def holds_anything(block: NDArray[Any]) -> bool:
    # For unsigned integers, the maximum is several times faster than `any`.
    return bool(block.max() if block.dtype.kind == "u" else block.any())


def _chunk(shape: Sequence[int], chunks: Sequence[int], place: Sequence[int]) -> Region:
    return tuple(
        slice(index * step, min((index + 1) * step, length))
        for length, step, index in zip(shape, chunks, place)
    )
