"""The rows of a rough model as bits, a tile at a time.

Where a word of 64 voxels holds about a run, comparing two rows word by word is cheaper than
stepping through their runs. The words of all rows lie end to end, with an empty row after each
axis and an empty bit after each row, so every neighbour is a fixed distance away.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from ndevm.core.decode import dense_rows
from ndevm.core.intrinsics import WORD_BITS, count_ones
from ndevm.core.jit import Ends, Ints, Words, at, inlined, kernel
from ndevm.core.sections import Sections
from ndevm.core.threads import run_all

Result = TypeVar("Result")

ONE, ALL, TOP = np.uint64(1), np.uint64(2**WORD_BITS - 1), np.uint64(WORD_BITS - 1)
# A smaller model is not worth compiling for, and a sparser one is faster run by run.
FEWEST_RUNS = 50_000
MOST_WORDS_PER_RUN = 6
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
    """A tree, and the distance in words to the next row along each axis but the last."""

    sections: Sections
    shape: tuple[int, ...]
    strides: dict[int, int]  # Of the axes that are not separate.

    def map(self, job: Callable[[Tile], Result]) -> list[Result]:
        """Call `job`, on all threads, with tiles that hold every row once."""
        rows, starts = dense_rows(self.sections, self.shape)
        width = self.shape[-1]
        before = sum(self.strides.values()) + width
        after = before - max(self.strides.values())
        size = max(TILE_WORDS, TILE_MARGINS * before)
        cuts = np.unique(np.searchsorted(starts, np.arange(0, starts[-1] + size + 1, size)))

        def pack(part: tuple[int, int]) -> Result:
            own = slice(*part)
            low, high = starts[own][0] - before, starts[own][-1] + width + after
            near = slice(*np.searchsorted(starts, (low, high)))
            level = self.sections.levels[-1]
            words = _pack(*level, rows[near], starts[near] - low, width, high - low)
            return job(Tile(*words, rows[own], starts[own] - low, before, high - low - after))

        return run_all(pack, list(pairwise(cuts)))


def packing(sections: Sections, separate: Sequence[int]) -> Packing | None:
    """How to pack a tree, if it is rough enough, and its rows are linked to their neighbours."""
    last = sections.ndim - 1
    if sections.runs < FEWEST_RUNS or last < 1 or {last, last - 1} & set(separate):
        return None
    *lengths, width = (int(level.ends.max()) for level in sections.levels)
    shape = (*(length + 1 for length in lengths), width // WORD_BITS + 1)
    if math.prod(shape) > MOST_WORDS_PER_RUN * sections.runs:
        return None
    if sections.trees != 1 or any(level.ends.min() < 0 for level in sections.levels):
        return None
    linked = (axis for axis in range(last) if axis not in separate)
    return Packing(sections, shape, {axis: math.prod(shape[axis + 1 :]) for axis in linked})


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


@inlined
def shifted(filled: Words, word: int) -> np.uint64:
    """A word whose bit x is voxel x - 1."""
    return filled[at(word)] << ONE | filled[at(word - 1)] >> TOP


@inlined
def run_at(filled: Words, ends_before: Ints, word: int, upto: np.uint64) -> int:
    """The last run that starts at or before a voxel, given the word's bits up to that voxel."""
    ends = (filled[at(word)] ^ shifted(filled, word)) & upto
    return (ends_before[at(word)] + count_ones(ends) - 1) >> 1
