"""Booleans of two rows: the runs i..left_end of `left`, and j..right_end of `right`.

Each writes the result's ends from ``out[count]`` on, may spoil two more, and returns the new count.
Which row comes next cannot be predicted, so the loops compute their steps and do not branch.
"""

from ndevm.core.jit import Ends, at, inlined

_BEFORE_ALL = -(1 << 40)


@inlined
def _put(out: Ends, count: int, low: int, high: int) -> int:
    out[at(count)], out[at(count + 1)] = low, high
    return count + 2 * (low < high)


@inlined
def intersect(
    left: Ends, i: int, left_end: int, right: Ends, j: int, right_end: int, out: Ends, count: int
) -> int:
    while i < left_end and j < right_end:
        left_high, right_high = left[at(2 * i + 1)], right[at(2 * j + 1)]
        low = max(left[at(2 * i)], right[at(2 * j)])
        count = _put(out, count, low, min(left_high, right_high))
        i, j = i + (left_high <= right_high), j + (right_high <= left_high)
    return count


@inlined
def _extend(out: Ends, count: int, reach: int, low: int, high: int) -> tuple[int, int]:
    """Add a run to a union whose last run ends at `reach`."""
    out[at(count)] = low
    count += 2 * (low > reach)
    out[at(count - 1)] = reach = max(reach, high)
    return count, reach


@inlined
def unite(
    left: Ends, i: int, left_end: int, right: Ends, j: int, right_end: int, out: Ends, count: int
) -> int:
    reach = _BEFORE_ALL
    while i < left_end and j < right_end:
        left_low, right_low = left[at(2 * i)], right[at(2 * j)]
        left_high, right_high = left[at(2 * i + 1)], right[at(2 * j + 1)]
        from_left = left_low <= right_low
        high = right_high + (left_high - right_high) * from_left
        count, reach = _extend(out, count, reach, min(left_low, right_low), high)
        i, j = i + from_left, j + 1 - from_left
    rest, i, end = (left, i, left_end) if i < left_end else (right, j, right_end)
    while i < end:
        count, reach = _extend(out, count, reach, rest[at(2 * i)], rest[at(2 * i + 1)])
        i += 1
    return count


@inlined
def subtract(
    left: Ends, i: int, left_end: int, right: Ends, j: int, right_end: int, out: Ends, count: int
) -> int:
    """Intersect the left runs with the gap before each right run, and with that after the last."""
    gap_low = _BEFORE_ALL
    while i < left_end and j < right_end:
        left_high, gap_high = left[at(2 * i + 1)], right[at(2 * j)]
        count = _put(out, count, max(left[at(2 * i)], gap_low), min(left_high, gap_high))
        passed = gap_high <= left_high
        gap_low += (right[at(2 * j + 1)] - gap_low) * passed
        i, j = i + (left_high <= gap_high), j + passed
    while i < left_end:
        count = _put(out, count, max(left[at(2 * i)], gap_low), left[at(2 * i + 1)])
        i += 1
    return count


@inlined
def differ(
    left: Ends, i: int, left_end: int, right: Ends, j: int, right_end: int, out: Ends, count: int
) -> int:
    """The ends of a XOR are those that only one row has."""
    i, left_end, j, right_end = 2 * i, 2 * left_end, 2 * j, 2 * right_end
    while i < left_end and j < right_end:
        left_next, right_next = left[at(i)], right[at(j)]
        out[at(count)] = min(left_next, right_next)
        count += left_next != right_next
        i, j = i + (left_next <= right_next), j + (right_next <= left_next)
    rest, i, end = (left, i, left_end) if i < left_end else (right, j, right_end)
    while i < end:
        out[at(count)] = rest[at(i)]
        count, i = count + 1, i + 1
    return count
