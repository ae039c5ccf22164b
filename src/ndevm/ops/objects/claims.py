"""The kernels of `expand`.

A row is a list of steps (x, claim): the claim holds from x up to the next step's x. Before the
first step and from the last on it is FREE.
"""

import math

import numpy as np

from ndevm.core.intrinsics import WORD_BITS, lowest_one
from ndevm.core.jit import Ends, Ints, at, inlined, kernel
from ndevm.core.lanes import VECTOR_BYTES, add, bits, load, minimum, store, unequal

X, CLAIM = 0, 1
FREE = 1 << 62
# The x of a step that ends a list in scratch.
_END = 1 << 40
_LANES = VECTOR_BYTES // 8


@inlined
def _put(out: Ints, count: int, x: int, claim: int) -> None:
    out[at(count), X], out[at(count), CLAIM] = x, claim


@kernel
def steps_of_runs(first: Ints, ends: Ends, labels: Ints) -> tuple[Ints, Ints]:
    """Where each row's steps start, and the steps. A label claims its own voxels at no cost."""
    new_first, steps = np.zeros(len(first), np.int64), np.empty((len(ends), 2), np.int64)
    count = 0
    for row in range(len(first) - 1):
        for run in range(first[row], first[row + 1]):
            if run > first[row] and ends[at(2 * run - 1)] == ends[at(2 * run)]:
                count -= 1
            _put(steps, count, ends[at(2 * run)], labels[at(run)])
            _put(steps, count + 1, ends[at(2 * run + 1)], FREE)
            count += 2
        new_first[row + 1] = count
    return new_first, steps


@inlined
def _least(steps: Ints, i: int, j: int, out: Ints, count: int) -> int:
    """Write the least of the lists that start at i and j, as another list."""
    left = right = last = FREE
    while True:
        left_x, right_x = steps[at(i), X], steps[at(j), X]
        left_next, right_next = steps[at(i), CLAIM], steps[at(j), CLAIM]
        x = min(left_x, right_x)
        left = left_next if left_x <= right_x else left
        right = right_next if right_x <= left_x else right
        claim = min(left, right)
        _put(out, count, x, claim)
        if x == _END:
            return count + 1
        count, last = count + (claim != last), claim
        i, j = i + (left_x <= right_x), j + (right_x <= left_x)


@inlined
def _claim_at(steps: Ints, step: int, x: int, weight: int) -> int:
    """What a step claims at x, which may lie outside it but not beyond its reach."""
    away = max(steps[at(step), X] - x, x + 1 - steps[at(step + 1), X], 0)
    return steps[at(step), CLAIM] + weight * away * away


@inlined
def _envelope(
    steps: Ints, first: int, stop: int, width: int, weight: int, limit: int, won: Ints
) -> int:
    """List the steps that win a stretch of the row, with its ends: (step, low, high).

    A step that beats an earlier one at some x does so at every later x.
    """
    top = 0
    for step in range(first, stop - 1):
        room = limit - steps[at(step), CLAIM]
        if room < 0:
            continue
        reach = int(math.sqrt(room / weight))
        reach -= weight * reach * reach > room
        reach += weight * (reach + 1) * (reach + 1) <= room
        low, high = max(steps[at(step), X] - reach, 0), min(steps[at(step + 1), X] + reach, width)
        while top:
            rival, begin, end = won[at(top - 1), 0], won[at(top - 1), 1], won[at(top - 1), 2]
            x, beyond = max(begin, low), min(end, high)
            if x == begin < beyond and (
                _claim_at(steps, step, x, weight) < _claim_at(steps, rival, x, weight)
            ):
                top -= 1
                continue
            while x < beyond:
                middle = (x + beyond) >> 1
                ours = _claim_at(steps, step, middle, weight)
                beats = ours < _claim_at(steps, rival, middle, weight)
                x, beyond = (x, middle) if beats else (middle + 1, beyond)
            low = x
            if low < high:
                won[at(top - 1), 2] = min(end, low)
            break
        won[at(top), 0], won[at(top), 1], won[at(top), 2] = step, low, high
        top += low < high
    return top


@kernel
def runs_of_steps(
    steps: Ints, sizes: Ints, width: int, weight: int, limit: int, label_bits: int
) -> Ints:
    """The pass within the rows. A run is its two ends in one word, and its label.

    `sizes` has each row's number of steps, and then gets its number of runs.
    """
    most = 0
    for size in sizes:
        most = max(most, size)
    out, won = np.empty((len(steps), 2), np.int64), np.empty((most, 3), np.int64)
    count = first = 0
    for row, size in enumerate(sizes):
        before, last, begin, end = count, 0, 0, -1
        for index in range(_envelope(steps, first, first + size, width, weight, limit, won)):
            label, low = (
                steps[at(won[at(index), 0]), CLAIM] & ((1 << label_bits) - 1),
                won[at(index), 1],
            )
            is_new = (label != last) | (low != end)
            count, begin = count + is_new, low if is_new else begin
            last, end = label, won[at(index), 2]
            _put(out, count - 1, begin << 32 | end, label)
        sizes[row], first = count - before, first + size
    return out[:count]


@kernel
def merge_rows(
    rows: Ints, steps: Ints, targets: Ints, weight: int, limit: int, sizes: Ints, out: Ints
) -> None:
    """Give each target the least claims of its rows, by merging them in pairs, round by round.

    A row is its position and its range of steps; a target is its position and its range of rows.
    """
    room = most = count = 0
    for index in range(len(targets)):
        near, far, needed = targets[index, 1], targets[index, 2], 2
        for row in range(near, far):
            needed += rows[at(row), 2] - rows[at(row), 1] + 1
        room, most = max(room, needed), max(most, far - near)
    # A round reads one half of the scratch and writes the other.
    scratch, lists = np.empty((2 * room, 2), np.int64), np.empty(most + 1, np.int64)
    for index in range(len(targets)):
        near, far, used = targets[index, 1], targets[index, 2], 0
        for row in range(near, far):
            lists[at(row - near)], last = used, FREE
            extra = weight * (rows[at(row), 0] - targets[index, 0]) ** 2
            for step in range(rows[at(row), 1], rows[at(row), 2]):
                claim = steps[at(step), CLAIM] + extra
                claim = claim if claim <= limit else FREE
                _put(scratch, used, steps[at(step), X], claim)
                used, last = used + (claim != last), claim
            _put(scratch, used, _END, FREE)
            used += 1
        left = far - near
        while left > 1:
            lists[at(left)], used = used - 1, room - lists[0]  # An odd one out meets an empty list.
            left = (left + 1) >> 1
            for pair in range(left):
                i, j = lists[at(2 * pair)], lists[at(2 * pair + 1)]
                lists[at(pair)], used = used, _least(scratch, i, j, scratch, used)
        sizes[index] = used - 1 - lists[0]
        for step in range(lists[0], used - 1):
            _put(out, count, scratch[at(step), X], scratch[at(step), CLAIM])
            count += 1


@kernel
def sweep_rows(
    rows: Ints,
    steps: Ints,
    targets: Ints,
    weight: int,
    limit: int,
    sizes: Ints,
    out: Ints,
    held: int,
    width: int,
) -> None:
    """As `merge_rows`, for rows with so many steps that comparing whole vectors is cheaper.

    The `held` rows within reach are spelled out in a ring.
    """
    pitch, unclaimed = (width // _LANES + 2) * _LANES, limit + 1
    ring, least = np.empty(held * pitch, np.int64), np.empty(pitch, np.int64)
    bases, extras = np.empty(held, np.int64), np.empty(held, np.int64)
    count = ready = 0
    for index in range(len(targets)):
        near, far = targets[index, 1], targets[index, 2]
        for row in range(max(near, ready), far):
            base, x, claim = row % held * pitch, 0, FREE
            for step in range(rows[at(row), 1], rows[at(row), 2]):
                _fill(ring, base + x, base + steps[at(step), X], claim)
                x, claim = steps[at(step), X], steps[at(step), CLAIM]
            _fill(ring, base + x, base + width, FREE)
            store(ring, base + width, FREE)
        ready, slot, low, high = far, near % held, width, 0
        for row in range(near, far):
            bases[at(row - near)], slot = slot * pitch, slot + 1 if slot + 1 < held else 0
            extras[at(row - near)] = weight * (rows[at(row), 0] - targets[index, 0]) ** 2
            low = min(low, steps[at(rows[at(row), 1]), X])
            high = max(high, steps[at(rows[at(row), 2] - 1), X])
        # The claim on voxel x is least[x + 1].
        low, before = low // _LANES * _LANES, count
        least[at(low)] = unclaimed
        for x in range(low, high + 1, _LANES):
            best = minimum(add(load(ring, bases[0] + x), extras[0]), unclaimed)
            for k in range(1, far - near):
                best = minimum(add(load(ring, bases[at(k)] + x), extras[at(k)]), best)
            store(least, x + 1, best)
        for word in range(low, high + 1, WORD_BITS):
            changes = at(0)
            for x in range(word, min(word + WORD_BITS, high + 1), _LANES):
                changes |= bits(unequal(load(least, x), load(least, x + 1))) << at(x - word)
            while changes:
                x = word + lowest_one(changes)
                claim = least[at(x + 1)]
                _put(out, count, x, claim if claim <= limit else FREE)
                count, changes = count + 1, changes & (changes - at(1))
        sizes[index] = count - before


@inlined
def _fill(items: Ints, start: int, stop: int, value: int) -> None:
    """In whole vectors, so it may spoil one beyond `stop`."""
    store(items, start, value)
    for index in range(start + _LANES, stop, _LANES):
        store(items, index, value)
