"""Enough pairs of touching runs to connect every component, found in packed rows.

Most contacts are implied by others. Two rows that are diagonal neighbours need no link where a
voxel between them is filled, and two planes need none where their previous rows touch too.
"""

import itertools
from functools import partial

import numpy as np

from ndevm.core.buffers import resized
from ndevm.core.intrinsics import ONE, WORD_BITS, bits_unequal, count_ones, lowest_one
from ndevm.core.jit import Ints, Words, at, inlined, kernel
from ndevm.core.packed import TOP, Packing, Tile, run_at, shifted

# How the contacts with a neighbouring row can be implied.
ALONG_PLANE, ACROSS_PLANES, DIAGONAL = range(3)


def link_runs(packing: Packing, connectivity: int, parent: Ints) -> list[Ints]:
    """Point each run at one in the previous row, and return the (m, 2) edges still to join."""
    neighbours = _neighbours(list(packing.strides.values()), connectivity)
    return packing.map(partial(_link_tile, neighbours, parent))


def _neighbours(strides: list[int], connectivity: int) -> Ints:
    """A line for each earlier row that can touch: its kind and distance, the distances of two
    rows that can imply a contact, and whether runs may meet at a corner."""
    found = []
    for signs in itertools.product((0, 1, -1), repeat=len(strides)):
        steps = [sign * stride for sign, stride in zip(signs, strides) if sign]
        if not steps or steps[0] < 0 or len(steps) > connectivity:
            continue
        if len(steps) > 1:
            kind, others = DIAGONAL, (steps[0], sum(steps[1:]))
        elif signs[-1]:
            kind, others = ALONG_PLANE, (0, 0)
        else:
            kind, others = ACROSS_PLANES, (strides[-1], strides[-1] + steps[0])
        found.append((kind, sum(steps), *others, len(steps) < connectivity))
    return np.array(found, np.int64)


def _link_tile(neighbours: Ints, parent: Ints, tile: Tile) -> Ints:
    edges = _link(tile.filled, tile.ends_before, neighbours, parent, tile.start, tile.stop)
    return edges.reshape(-1, 2)


@inlined
def _mark_contacts(filled: Words, neighbour: Ints, marks: Words, start: int, stop: int) -> None:
    """Set a bit at the last voxel of each overlap, and the second of each corner, not implied."""
    kind, distance, one, two = neighbour[0], neighbour[1], neighbour[2], neighbour[3]
    across, diagonal = at(0) - at(kind == ACROSS_PLANES), at(0) - at(kind == DIAGONAL)
    for word in range(start, stop):
        both = filled[at(word)] & filled[at(word - distance)]
        following = filled[at(word + 1)] & filled[at(word + 1 - distance)]
        first, second = filled[at(word - one)], filled[at(word - two)]
        implied = both & ((first & second & across) | ((first | second) & diagonal))
        last = both & ~(both >> ONE)
        # Adding carries an implied bit up to the last bit of its overlap.
        implied |= (both ^ last) + (implied & ~last)
        marks[at(word)] = last & ~implied & ~(following << TOP)
    for word in range(start, stop if neighbour[4] else start):
        here, there = filled[at(word)], filled[at(word - distance)]
        changed = (here ^ shifted(filled, word)) & (there ^ shifted(filled, word - distance))
        between = filled[at(word - one)] | shifted(filled, word - one)
        between |= filled[at(word - two)] | shifted(filled, word - two)
        marks[at(word)] |= changed & (here ^ there) & ~(between & diagonal)


@inlined
def _list_marked(marks: Words, marked: Ints, start: int, stop: int) -> int:
    """Move the words that have a mark to the front, say which they were, and count the marks."""
    words = total = 0
    for block in range(start, stop, WORD_BITS):
        found = bits_unequal(marks, block, at(0))
        while found:
            word = block + lowest_one(found)
            marks[at(words)], marked[at(words)] = marks[at(word)], word
            words, total = words + 1, total + count_ones(marks[at(words)])
            found &= found - ONE
    return total


@kernel
def _link(
    filled: Words, ends_before: Ints, neighbours: Ints, parent: Ints, start: int, stop: int
) -> Ints:
    """A run's first link within its plane is the same in every tile, so threads may share it."""
    marks, marked = np.zeros(stop + WORD_BITS, np.uint64), np.empty(stop, np.int64)
    edges, count = np.empty(2, np.int64), 0
    for neighbour in neighbours:
        _mark_contacts(filled, neighbour, marks, start, stop)
        total = _list_marked(marks, marked, start, stop)
        if count + 2 * total >= len(edges):
            edges = resized(edges, count, 2 * (count + total + 1))
        distance, along_plane = neighbour[1], neighbour[0] == ALONG_PLANE
        index, done, previous = 0, at(0), -1
        for _ in range(total):
            # One loop for all words, as a loop for each would mostly end unpredicted.
            bits, word = marks[at(index)] & ~done, marked[at(index)]
            upto = bits ^ (bits - ONE)
            exhausted = (bits & ~upto) == 0
            index, done = index + exhausted, upto & (at(exhausted) - ONE)
            run = run_at(filled, ends_before, word, upto)
            other = run_at(filled, ends_before, word - distance, upto)
            fresh = along_plane & (run != previous) & (run != other)
            if fresh:
                parent[at(run)] = parent[at(other)]
            edges[at(count)], edges[at(count + 1)] = run, other
            count += 2 * (not fresh)
            previous = run
    return edges[:count]
