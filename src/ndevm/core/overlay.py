"""Lay trees over each other, which is the step that every Boolean shares."""

from typing import NamedTuple

import numpy as np

from ndevm.core import merges
from ndevm.core.jit import Ends, Flags, Ints, at, inlined, kernel
from ndevm.core.sections import Level, Sections, offsets
from ndevm.core.threads import run_ranges
from ndevm.core.tidy import tidy

# An operation is the set of regions that it keeps: bit (in left) + 2 * (in right).
LEFT_ONLY, RIGHT_ONLY, BOTH = 0b0010, 0b0100, 0b1000
UNION = LEFT_ONLY | RIGHT_ONLY | BOTH

ABSENT = -1
_BEYOND = 1 << 40


class Pairs(NamedTuple):
    """Trees or slabs of a left and a right forest that lie over each other. One may be ABSENT."""

    left: Ints
    right: Ints


def combine(left: Sections, right: Sections, keep: int, pairs: Pairs | None = None) -> Sections:
    """The tidy forest with a Boolean of each pair of trees; by default tree t with tree t."""
    pairs = pairs or same_trees(left)
    if keep == RIGHT_ONLY:
        return combine(right, left, LEFT_ONLY, Pairs(pairs.right, pairs.left))
    levels, rows = overlay(left.levels[:-1], right.levels[:-1], keep, pairs)
    counts = np.empty(len(rows.left), np.int64)
    follows = levels[-1].follows() if levels else np.zeros(len(counts), np.bool_)
    repeats = np.empty_like(follows)
    args = *left.levels[-1], *right.levels[-1], *rows, keep, follows, repeats, counts
    cost = 3 * (left.runs + right.runs) + 15 * len(counts)
    ends = np.concatenate(run_ranges(_combine_rows, len(counts), cost, *args))
    return tidy(Sections((*levels, Level(offsets(counts), ends))), repeats)


def same_trees(forest: Sections) -> Pairs:
    trees = np.arange(forest.trees)
    return Pairs(trees, trees)


def overlay(
    left: tuple[Level, ...], right: tuple[Level, ...], keep: int, pairs: Pairs
) -> tuple[tuple[Level, ...], Pairs]:
    """Levels that are cut wherever either side is, and the slabs under those of the last one.

    Slabs that both sides cover always stay, and those that one covers stay if `keep` says so.
    """
    levels = []
    for left_level, right_level in zip(left, right):
        counts = np.empty(len(pairs.left), np.int64)
        args = *left_level, *right_level, *pairs, keep | BOTH, counts
        cost = 5 * (left_level.size + right_level.size)
        pieces = run_ranges(_overlay_slabs, len(counts), cost, *args)
        ends, *slabs = map(np.concatenate, zip(*pieces))
        levels.append(Level(offsets(counts), ends))
        pairs = Pairs(*slabs)
    return tuple(levels), pairs


def overlay_values(
    left: Sections, right: Sections, pairs: Pairs | None = None
) -> tuple[Sections, Ints, Ints]:
    """The union of labeled forests, not tidy, with each side's value in every run, or 0."""
    levels, runs = overlay(left.levels, right.levels, UNION, pairs or same_trees(left))
    left_values, right_values = np.append(left.labels, 0), np.append(right.labels, 0)
    return Sections(levels), left_values[runs.left], right_values[runs.right]


@inlined
def _children(first: Ints, parent: int) -> tuple[int, int]:
    return (0, 0) if parent == ABSENT else (first[at(parent)], first[at(parent + 1)])


@inlined
def _count_children(first: Ints, parents: Ints, start: int, stop: int) -> int:
    total = 0
    for pair in range(start, stop):
        begin, end = _children(first, parents[at(pair)])
        total += end - begin
    return total


@kernel
def _overlay_slabs(
    left_first: Ints,
    left_ends: Ends,
    right_first: Ints,
    right_ends: Ends,
    left: Ints,
    right: Ints,
    keep: int,
    counts: Ints,
    start: int,
    stop: int,
) -> tuple[Ends, Ints, Ints]:
    most = 2 * _count_children(left_first, left, start, stop)
    most += 2 * _count_children(right_first, right, start, stop) + 1
    ends = np.empty(2 * most, np.int32)
    left_slabs, right_slabs = np.empty(most, np.int64), np.empty(most, np.int64)
    count = 0
    for pair in range(start, stop):
        i, left_end = _children(left_first, left[pair])
        j, right_end = _children(right_first, right[pair])
        before, position = count, -_BEYOND
        while i < left_end or j < right_end:
            left_low = max(left_ends[at(2 * i)], position) if i < left_end else _BEYOND
            right_low = max(right_ends[at(2 * j)], position) if j < right_end else _BEYOND
            in_left, in_right = left_low <= right_low, right_low <= left_low
            left_next = left_ends[at(2 * i + 1)] if in_left else left_low
            right_next = right_ends[at(2 * j + 1)] if in_right else right_low
            position = min(left_next, right_next)
            ends[at(2 * count)], ends[at(2 * count + 1)] = min(left_low, right_low), position
            left_slabs[at(count)] = i if in_left else ABSENT
            right_slabs[at(count)] = j if in_right else ABSENT
            count += (keep >> (in_left + 2 * in_right)) & 1
            i += in_left & (left_next == position)
            j += in_right & (right_next == position)
        counts[pair] = count - before
    return ends[: 2 * count], left_slabs[:count], right_slabs[:count]


@kernel
def _combine_rows(
    left_first: Ints,
    left_ends: Ends,
    right_first: Ints,
    right_ends: Ends,
    left: Ints,
    right: Ints,
    keep: int,
    follows: Flags,
    repeats: Flags,
    counts: Ints,
    start: int,
    stop: int,
) -> Ends:
    """Combine each pair of rows. One that follows an equal row is marked, and gets no runs."""
    lead = start - follows[start] if start < stop else start
    most = _count_children(left_first, left, lead, stop)
    out = np.empty(2 * (most + _count_children(right_first, right, lead, stop)) + 2, np.int32)
    count = previous = skipped = 0
    for pair in range(lead, stop):
        i, left_end = _children(left_first, left[at(pair)])
        j, right_end = _children(right_first, right[at(pair)])
        rows = left_ends, i, left_end, right_ends, j, right_end
        if keep == BOTH:
            end = merges.intersect(*rows, out, count)
        elif keep == UNION:
            end = merges.unite(*rows, out, count)
        elif keep == LEFT_ONLY:
            end = merges.subtract(*rows, out, count)
        else:
            end = merges.differ(*rows, out, count)
        same, index = follows[at(pair)] & (end - count == count - previous), count
        same &= (end == count) | (out[at(count)] == out[at(previous)])
        while same and index < end:
            same, index = out[at(index)] == out[at(index - count + previous)], index + 1
        if pair < start:
            skipped = end
        else:
            repeats[at(pair)], counts[at(pair)] = same, 0 if same else (end - count) >> 1
        if not same:
            previous, count = count, end
    return out[skipped:count]
