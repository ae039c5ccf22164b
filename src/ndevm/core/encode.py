"""From a dense block to the model.

A row is packed into words that have a bit wherever the row changes. Those bits are the ends of
its runs. XORed with their neighbours along every other axis, they are the lattice points with an
odd number of filled voxels around them: the extreme vertices.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.intrinsics import (
    ONE,
    WORD_BITS,
    bits_changed,
    bits_unequal,
    count_ones,
    lowest_one,
)
from ndevm.core.jit import Ends, Flags, Ints, Words, at, inlined, kernel
from ndevm.core.keys import field_shifts
from ndevm.core.sections import Level, Sections, offsets
from ndevm.core.threads import run_ranges


def mask_sections(mask: Flags) -> Sections:
    """Sections of a mask with a slab for every row and plane, so not yet tidy."""
    changes, counts = _mask_changes(mask)
    first = offsets(counts)
    return Sections((*grid_levels(mask.shape), Level(first >> 1, bit_positions(changes, first))))


def mask_vertices(mask: Flags, origin: Sequence[int], shape: Sequence[int]) -> Ints:
    """The keys of a mask that is a block, at `origin`, of a frame of `shape`."""
    changes = _mask_changes(mask)[0].reshape(*mask.shape[:-1], -1)
    row_keys = np.array(origin[-1], np.int64)
    for axis, shift in enumerate(field_shifts(shape)[:-1]):
        changes = _xor_neighbours(changes, axis)
        row_keys = np.add.outer(row_keys, (origin[axis] + np.arange(changes.shape[axis])) << shift)
    changes = changes.reshape(row_keys.size, -1)
    counts = np.bitwise_count(changes).sum(axis=1, dtype=np.int64)
    return np.repeat(row_keys.ravel(), counts) + bit_positions(changes, offsets(counts))


def label_sections(labels: NDArray[Any], background: int = 0) -> Sections:
    """As `mask_sections`, for integers. A run's value is its label's bits, read as unsigned."""
    unsigned = np.dtype(f"u{labels.itemsize}")
    flat, width = _flat(labels, unsigned), labels.shape[-1]
    absent = unsigned.type(background % (1 << 8 * labels.itemsize))
    changes, counts = _row_arrays(labels.shape)
    run_ranges(_pack_labels, len(counts), labels.nbytes / 10, flat, width, absent, changes, counts)
    first = offsets(counts)
    ends, values = np.empty(2 * first[-1], np.int32), np.empty(first[-1], np.int64)
    args = flat, width, absent, changes, first, ends, values
    run_ranges(_list_labeled_runs, len(counts), changes.size + 10 * len(values), *args)
    return Sections((*grid_levels(labels.shape), Level(first, ends)), values)


def _flat(array: NDArray[Any], dtype: Any) -> NDArray[Any]:
    # Always read-only and contiguous, as each variety would compile the kernels again.
    flat = array.ravel().view(dtype)
    flat.flags.writeable = False
    return flat


def _row_arrays(shape: Sequence[int]) -> tuple[Words, Ints]:
    rows = math.prod(shape[:-1])
    return np.empty((rows, shape[-1] // WORD_BITS + 1), np.uint64), np.empty(rows, np.int64)


def _mask_changes(mask: Flags) -> tuple[Words, Ints]:
    changes, counts = _row_arrays(mask.shape)
    args = _flat(mask, np.uint8), mask.shape[-1], changes, counts
    run_ranges(_pack_mask, len(counts), mask.size / 15, *args)
    return changes, counts


def bit_positions(changes: Words, first: Ints) -> Ends:
    positions = np.empty(first[-1], np.int32)
    run_ranges(
        _list_bits, len(changes), changes.size + 3 * len(positions), changes, first, positions
    )
    return positions


def _xor_neighbours(words: Words, axis: int) -> Words:
    lattice = list(words.shape)
    lattice[axis] += 1
    out = np.zeros(lattice, np.uint64)
    leading = (slice(None),) * axis
    out[(*leading, slice(1, None))] = words
    out[(*leading, slice(-1))] ^= words
    return out


def grid_levels(shape: Sequence[int]) -> list[Level]:
    """The levels above the runs, with a slab for every row and plane."""
    return [Level(*_unit_slabs(math.prod(shape[:k]), shape[k])) for k in range(len(shape) - 1)]


@kernel
def _unit_slabs(parents: int, length: int) -> tuple[Ints, Ends]:
    first, ends = np.zeros(parents + 1, np.int64), np.empty(2 * parents * length, np.int32)
    for parent in range(parents):
        first[parent + 1] = (parent + 1) * length
        for index in range(2 * length):
            ends[at(2 * parent * length + index)] = (index + 1) >> 1
    return first, ends


@inlined
def _lowest_bits(word: np.uint64, count: int) -> np.uint64:
    return word if count >= WORD_BITS else word & ((ONE << at(count)) - ONE)


@inlined
def _filled(flat: NDArray[Any], index: int, count: int, background: Any) -> np.uint64:
    """A bit for each of the next `count` items, at most a word's, that is not background."""
    if index + WORD_BITS <= len(flat):
        return _lowest_bits(bits_unequal(flat, index, background), count)
    word = np.uint64(0)
    for bit in range(count):
        word |= at(flat[index + bit] != background) << at(bit)
    return word


@kernel
def _pack_mask(
    flat: NDArray[np.uint8], width: int, changes: Words, counts: Ints, start: int, stop: int
) -> None:
    """Set bit x of a row where voxels x - 1 and x differ, and count those bits."""
    for row in range(start, stop):
        carry, count = np.uint64(0), 0
        for word in range(changes.shape[1]):
            x = word * WORD_BITS
            filled = _filled(flat, row * width + x, width - x, np.uint8(0))
            changed = filled ^ ((filled << ONE) | carry)
            changes[at(row), at(word)] = changed
            carry = filled >> at(WORD_BITS - 1)
            count += count_ones(changed)
        counts[row] = count


@kernel
def _list_bits(changes: Words, first: Ints, positions: Ends, start: int, stop: int) -> None:
    for row in range(start, stop):
        count, word = first[row], 0
        while count < first[row + 1]:
            bits = changes[at(row), at(word)]
            end = count + count_ones(bits)
            # Writing four at a time, needed or not, spares most mispredicted branches.
            while end + 4 <= first[stop]:
                for ahead in range(4):
                    positions[at(count + ahead)] = word * WORD_BITS + lowest_one(bits)
                    bits &= bits - ONE
                count += 4
                if not bits:
                    break
            while bits:
                positions[at(count)] = word * WORD_BITS + lowest_one(bits)
                bits &= bits - ONE
                count += 1
            count, word = end, word + 1


@kernel
def _pack_labels(
    flat: NDArray[Any],
    width: int,
    background: Any,
    changes: Words,
    counts: Ints,
    start: int,
    stop: int,
) -> None:
    """Set bit x of a row where a stretch of one value starts, and count those that are runs."""
    for row in range(start, stop):
        carry, count = np.uint64(0), 0
        for word in range(changes.shape[1]):
            index, left = row * width + word * WORD_BITS, width - word * WORD_BITS
            filled = _filled(flat, index, left, background) if left else np.uint64(0)
            if not filled:
                changes[at(row), at(word)], carry = _lowest_bits(carry, left), filled
                continue
            changed, carry = at(word == 0), filled >> at(WORD_BITS - 1)
            if 0 < index <= len(flat) - WORD_BITS:
                changed |= bits_changed(flat, index)
            else:
                for bit in range(index == 0, min(left, WORD_BITS)):
                    changed |= at(flat[index + bit] != flat[index + bit - 1]) << at(bit)
            changes[at(row), at(word)] = _lowest_bits(changed, left)
            count += count_ones(changed & filled)
        counts[row] = count


@kernel
def _list_labeled_runs(
    flat: NDArray[Any],
    width: int,
    background: Any,
    changes: Words,
    first: Ints,
    ends: Ends,
    values: Ints,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        run, is_open = first[row], False
        for word in range(changes.shape[1] if run < first[row + 1] else 0):
            bits = changes[at(row), at(word)]
            while bits:
                x = word * WORD_BITS + lowest_one(bits)
                bits &= bits - ONE
                if is_open:
                    ends[at(2 * run - 1)] = x
                value = flat[at(row * width + x)]
                # The bound matters only if another thread writes to the image meanwhile.
                is_open = value != background and run < first[row + 1]
                if is_open:
                    ends[at(2 * run)], ends[at(2 * run + 1)], values[at(run)] = x, width, value
                    run += 1
