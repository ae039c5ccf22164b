"""The intersection of labeled trees, which keeps a voxel where both give it the same label."""

import numpy as np

from ndevm.core.jit import Ends, Ints, at, kernel
from ndevm.core.overlay import BOTH, overlay, same_trees
from ndevm.core.sections import Level, Sections, offsets
from ndevm.core.threads import run_ranges
from ndevm.core.tidy import tidy

# The label that agrees with every other, and gives way to it.
ANY = 0


def agree(left: Sections, right: Sections) -> Sections:
    """The result need not be tidy."""
    levels, rows = overlay(left.levels[:-1], right.levels[:-1], BOTH, same_trees(left))
    counts = np.empty(len(rows.left), np.int64)
    args = *left.levels[-1], left.labels, *right.levels[-1], right.labels, *rows, counts
    cost = 6 * (left.runs + right.runs) + 20 * len(counts)
    ends, labels = map(np.concatenate, zip(*run_ranges(_agree_rows, len(counts), cost, *args)))
    agreed = Sections((*levels, Level(offsets(counts), ends)), labels)
    # Tidying costs as much as the work, and pays only where thick slabs were cut into many.
    return tidy(agreed) if 4 * len(counts) > 5 * (len(left.levels[-1].first) - 1) else agreed


def as_any(mask: Sections) -> Sections:
    return mask.valued(np.full(mask.runs, ANY))


def within(labels: Sections, mask: Sections) -> Sections:
    return tidy(agree(labels, as_any(mask)))


@kernel
def _agree_rows(
    left_first: Ints,
    left_ends: Ends,
    left_labels: Ints,
    right_first: Ints,
    right_ends: Ends,
    right_labels: Ints,
    left: Ints,
    right: Ints,
    counts: Ints,
    start: int,
    stop: int,
) -> tuple[Ends, Ints]:
    most = 1
    for pair in range(start, stop):
        most += left_first[at(left[pair] + 1)] - left_first[at(left[pair])]
        most += right_first[at(right[pair] + 1)] - right_first[at(right[pair])]
    ends, labels = np.empty(2 * most, np.int32), np.empty(most, np.int64)
    count = 0
    for pair in range(start, stop):
        i, left_end = left_first[at(left[pair])], left_first[at(left[pair] + 1)]
        j, right_end = right_first[at(right[pair])], right_first[at(right[pair] + 1)]
        before = count
        while i < left_end and j < right_end:
            left_high, right_high = left_ends[at(2 * i + 1)], right_ends[at(2 * j + 1)]
            low = max(left_ends[at(2 * i)], right_ends[at(2 * j)])
            high = min(left_high, right_high)
            one, other = left_labels[at(i)], right_labels[at(j)]
            ends[at(2 * count)], ends[at(2 * count + 1)], labels[at(count)] = low, high, one | other
            count += (low < high) & ((one == other) | (min(one, other) == ANY))
            # A run is done once the other row's next one starts beyond it. Often both are.
            next_i, next_j = min(i + 1, left_end - 1), min(j + 1, right_end - 1)
            left_done = (next_j == j) | (left_high <= right_ends[at(2 * next_j)])
            right_done = (next_i == i) | (right_high <= left_ends[at(2 * next_i)])
            i, j = i + left_done, j + right_done
        counts[pair] = count - before
    return ends[: 2 * count], labels[:count]
