"""The rows of a rough model as bits, a tile at a time.

Where a word of 64 voxels holds about a run, comparing two rows word by word is cheaper than
stepping through their runs. The words of all rows lie end to end, with empty rows after each
axis and an empty bit after each row, so every neighbour is a fixed distance away.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ndevm.core.decode import dense_rows
from ndevm.core.encode import bit_positions
from ndevm.core.intrinsics import ALL, ONE, WORD_BITS, count_ones
from ndevm.core.jit import Ends, Ints, Words, at, inlined, kernel
from ndevm.core.sections import Sections, offsets
from ndevm.core.threads import run_all

Result = TypeVar("Result")

TOP = np.uint64(WORD_BITS - 1)
# A smaller model is not worth compiling for, and a sparser one is faster run by run.
FEWEST_RUNS = 50_000
MOST_WORDS_PER_RUN = 3  # For each pass over the runs that packing spares.
# A tile has at least so many words, and so many times those that it repeats of its neighbours.
TILE_WORDS = 1 << 15
TILE_MARGINS = 6


class Tile(NamedTuple):
    """Some rows, which lie in the words `start:stop`, with their neighbours around them."""

    filled: Words
    ends_before: Ints  # For each word, the index in the model of its first run end.
    rows: Ints  # The slab of each row that has runs,
    row_starts: Ints  # and its first word.
    start: int
    stop: int


class Packing(NamedTuple):
    """A tree laid out in words, with a row of them along the last axis of `shape`."""

    sections: Sections
    shape: tuple[int, ...]
    reach: Sequence[int]  # How many rows back a job looks along each of the other axes.

    @property
    def strides(self) -> dict[int, int]:
        """The words from one row to the next, along the axes with a reach."""
        axes = (axis for axis, rows in enumerate(self.reach) if rows)
        return {axis: math.prod(self.shape[axis + 1 :]) for axis in axes}

    def map(self, job: Callable[[Tile], Result]) -> list[Result]:
        """Call `job`, on all threads, with tiles that hold every row once."""
        rows, starts = dense_rows(self.sections, self.shape)
        width, total = self.shape[-1], math.prod(self.shape)
        before = width + sum(self.reach[axis] * stride for axis, stride in self.strides.items())
        after = width + sum(list(self.strides.values())[1:])
        size = max(TILE_WORDS // width * width, TILE_MARGINS * before)

        def pack(start: int) -> Result:
            low, stop = start - before, min(start + size, total)
            first, begin, end, last = np.searchsorted(starts, (low, start, stop, stop + after))
            near = rows[first:last], starts[first:last] - low
            words = _pack(*self.sections.levels[-1], *near, width, stop + after - low)
            return job(Tile(*words, rows[begin:end], starts[begin:end] - low, before, stop - low))

        return run_all(pack, range(0, total, size))


def packing(sections: Sections, reach: Sequence[int]) -> Packing | None:
    """How to pack a tree, if it is rough enough and has no negative coordinate."""
    if sections.runs < FEWEST_RUNS or sections.trees != 1 or not any(reach):
        return None
    *lengths, width = (int(level.ends.max()) for level in sections.levels)
    shape = (*(length + rows for length, rows in zip(lengths, reach)), width // WORD_BITS + 1)
    passes = sum(rows.bit_length() for rows in reach)
    if math.prod(shape) > MOST_WORDS_PER_RUN * passes * sections.runs:
        return None
    if any(level.ends.min() < 0 for level in sections.levels):
        return None
    return Packing(sections, shape, reach)


def packing_for_contacts(sections: Sections, separate: Sequence[int]) -> Packing | None:
    """As `packing`, to compare each row with its neighbours. The last two axes must be linked."""
    if {sections.ndim - 2, sections.ndim - 1} & set(separate):
        return None
    return packing(sections, [int(axis not in separate) for axis in range(sections.ndim - 1)])


@kernel
def _pack(
    first: Ints, ends: Ends, rows: Ints, starts: Ints, width: int, size: int
) -> tuple[Words, Ints]:
    """Each run end flips the bits from there on, first within its word and then beyond."""
    filled, ends_before = np.empty(size, np.uint64), np.empty(size, np.int64)
    for word in range(size):
        filled[word] = 0
    for index in range(len(rows)):
        start, row = starts[index], rows[index]
        for end in range(2 * first[at(row)], 2 * first[at(row + 1)]):
            x = at(ends[at(end)])
            filled[at(start) + (x >> at(6))] ^= ALL << (x & TOP)
        count, inside = 2 * first[at(row)], at(0)
        for word in range(start, start + width):
            bits = filled[at(word)] ^ (at(0) - inside)
            filled[at(word)], ends_before[at(word)] = bits, count
            count += count_ones(bits ^ (bits << ONE | inside))
            inside = bits >> TOP
    return filled, ends_before


def unpacked(tile: Tile, words: Words, width: int) -> tuple[Ints, Ends]:
    """For words that are laid out like the tile's: its own rows' numbers of runs, and the ends."""
    changes, counts = _changes(words, tile.start, (tile.stop - tile.start) // width, width)
    return counts >> 1, bit_positions(changes, offsets(counts))


@kernel
def _changes(filled: Words, start: int, rows: int, width: int) -> tuple[Words, Ints]:
    changes, counts = np.empty((rows, width), np.uint64), np.empty(rows, np.int64)
    for row in range(rows):
        count = 0
        for column in range(width):
            word = start + row * width + column
            changes[row, column] = bits = filled[at(word)] ^ shifted(filled, word)
            count += count_ones(bits)
        counts[row] = count
    return changes, counts


@inlined
def shifted(filled: Words, word: int) -> np.uint64:
    """A word whose bit x is voxel x - 1."""
    return filled[at(word)] << ONE | filled[at(word - 1)] >> TOP


@inlined
def run_at(filled: Words, ends_before: Ints, word: int, upto: np.uint64) -> int:
    """The last run that starts at or before a voxel, given the word's bits up to that voxel."""
    ends = (filled[at(word)] ^ shifted(filled, word)) & upto
    return (ends_before[at(word)] + count_ones(ends) - 1) >> 1
