"""The kernels of `expand`.

A row is a list of steps (x, claim): the claim holds from x up to the next step's x. Before the
first step and from the last on it is FREE.
"""

import math

import numpy as np

from ndevm.core.jit import Ends, Ints, at, inlined, kernel
from ndevm.core.select import first_above

X, CLAIM = 0, 1
FREE = 1 << 62
# The x of a step that ends a list in scratch.
_END = 1 << 40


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
def _envelope(steps: Ints, count: int, width: int, weight: int, limit: int, won: Ints) -> int:
    """List the steps that win a stretch of the row, with its ends: (step, low, high).

    A step that beats an earlier one at some x does so at every later x.
    """
    top = 0
    for step in range(count - 1):
        room = limit - steps[at(step), CLAIM]
        if room < 0:
            continue
        reach = int(math.sqrt(room / weight))
        reach -= weight * reach * reach > room
        reach += weight * (reach + 1) * (reach + 1) <= room
        low, high = max(steps[at(step), X] - reach, 0), min(steps[at(step + 1), X] + reach, width)
        while top:
            rival, begin, end = won[at(top - 1), 0], won[at(top - 1), 1], won[at(top - 1), 2]
            x, stop = max(begin, low), min(end, high)
            if x == begin < stop and (
                _claim_at(steps, step, x, weight) < _claim_at(steps, rival, x, weight)
            ):
                top -= 1
                continue
            while x < stop:
                middle = (x + stop) >> 1
                ours = _claim_at(steps, step, middle, weight)
                beats = ours < _claim_at(steps, rival, middle, weight)
                x, stop = (x, middle) if beats else (middle + 1, stop)
            low = x
            if low < high:
                won[at(top - 1), 2] = min(end, low)
            break
        won[at(top), 0], won[at(top), 1], won[at(top), 2] = step, low, high
        top += low < high
    return top


@inlined
def _put_runs(steps: Ints, won: Ints, top: int, bits: int, out: Ints, count: int) -> int:
    """Write each run as its two ends in one word, and its label."""
    last, begin, end = 0, 0, -1
    for index in range(top):
        label, low = steps[at(won[at(index), 0]), CLAIM] & ((1 << bits) - 1), won[at(index), 1]
        is_new = (label != last) | (low != end)
        count, begin = count + is_new, low if is_new else begin
        last, end = label, won[at(index), 2]
        _put(out, count - 1, begin << 32 | end, label)
    return count


@kernel
def spread(
    positions: Ints,
    begins: Ints,
    ends: Ints,
    steps: Ints,
    targets: Ints,
    reach: int,
    weight: int,
    limit: int,
    width: int,
    row_weight: int,
    bits: int,
    sizes: Ints,
    start: int,
    stop: int,
) -> Ints:
    """For each target, the least claims of the rows within reach, or with a `width` its runs.

    The rows are merged in pairs, round after round, between two halves of the scratch.
    """
    room, count = 256, 0
    scratch, won = np.empty((2 * room, 2), np.int64), np.empty((room, 3), np.int64)
    lists, out = np.empty(2 * reach + 3, np.int64), np.empty((4 * (stop - start), 2), np.int64)
    near = far = first_above(positions, 0, len(positions), 1, targets[start] - reach - 1)
    for index in range(start, stop):
        target, needed = targets[index], 2
        while positions[at(near)] < target - reach:
            near += 1
        while far < len(positions) and positions[at(far)] <= target + reach:
            far += 1
        for row in range(near, far):
            needed += ends[at(row)] - begins[at(row)] + 1
        if needed > room:
            room = 2 * needed
            scratch, won = np.empty((2 * room, 2), np.int64), np.empty((room, 3), np.int64)
        if count + needed > len(out):
            larger = np.empty((2 * (count + needed), 2), np.int64)
            for step in range(count):
                _put(larger, step, out[at(step), X], out[at(step), CLAIM])
            out = larger
        used = 0
        for row in range(near, far):
            lists[at(row - near)], last = used, FREE
            extra = weight * (positions[at(row)] - target) ** 2
            for step in range(begins[at(row)], ends[at(row)]):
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
        least, before = scratch[lists[0] : used - 1], count
        if width:
            top = _envelope(least, len(least), width, row_weight, limit, won)
            count = _put_runs(least, won, top, bits, out, count)
        else:
            for step in range(len(least)):
                _put(out, count + step, least[at(step), X], least[at(step), CLAIM])
            count += len(least)
        sizes[index] = count - before
    return out[:count]
