"""Find the boxes of a tree that touch, by narrowing pairs of slabs down one axis at a time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ndevm.core.intrinsics import count_ones
from ndevm.core.jit import Ends, Ints, at, inlined, kernel
from ndevm.core.limits import check_runs
from ndevm.core.sections import Sections
from ndevm.core.threads import parts, run_all

Result = TypeVar("Result")
Contacts = NDArray[np.void]

# Two slabs, a bit for each axis on which they only abut, and the product of their overlaps on
# the other axes. For runs that abut on one axis, that is the area of the face that they share.
CONTACT = np.dtype([("left", "i4"), ("right", "i4"), ("abutting", "i8"), ("overlap", "i8")])


class Neighbourhood(NamedTuple):
    """Boxes touch if they abut on at most `connectivity` axes and overlap on the others."""

    connectivity: int
    separate: Sequence[int] = ()
    periods: Sequence[int] | None = None  # The length of each axis that wraps around, or 0.


def map_contacts(
    sections: Sections, neighbourhood: Neighbourhood, job: Callable[[Contacts], Result]
) -> list[Result]:
    """Call `job`, on all threads, with batches that hold every pair of runs that touch."""
    check_runs(max(sections.runs, *(level.size for level in sections.levels)))
    return _descend(sections, neighbourhood, job, _ROOT_WITH_ITSELF, 0)


def _descend(
    sections: Sections,
    neighbourhood: Neighbourhood,
    job: Callable[[Contacts], Result],
    contacts: Contacts,
    axis: int,
) -> list[Result]:
    connectivity, separate, periods = neighbourhood
    last = sections.ndim - 1
    contacts = _narrow(
        *sections.levels[axis],
        contacts,
        1 << axis,
        0 if axis in separate else connectivity,
        periods[axis] if periods else 0,
        axis < last,
        axis < last or sections.values is not None,
    )
    if axis == last:
        return [job(contacts)]

    def below(batch: Contacts) -> list[Result]:
        return _descend(sections, neighbourhood, job, batch, axis + 1)

    # Depth first, so that a batch is small, and still in the cache when it is used.
    cost = len(contacts) * 10 * (1 + sections.runs / max(sections.levels[axis].size, 1))
    batches = [contacts[start:stop] for start, stop in parts(len(contacts), cost)]
    if len(batches) == 1:
        return below(contacts)
    return [result for results in run_all(below, batches) for result in results]


_ROOT_WITH_ITSELF = np.array([(0, 0, 0, 1)], CONTACT)


@inlined
def _put(out: Contacts, count: int, left: int, right: int, abutting: int, overlap: int) -> int:
    contact = out[at(count)]
    contact["left"], contact["right"] = left, right
    contact["abutting"], contact["overlap"] = abutting, overlap
    return count + 1


@kernel
def _narrow(
    first: Ints,
    ends: Ends,
    contacts: Contacts,
    axis_bit: int,
    connectivity: int,
    period: int,
    pair_with_self: bool,
    siblings_abut: bool,
) -> Contacts:
    """The contacts between the children of slabs in contact.

    A slab paired with itself stands for the contacts that lie within it.
    """
    most = 0
    for contact in contacts:
        left, right = contact["left"], contact["right"]
        most += first[at(left + 1)] - first[at(left)] + first[at(right + 1)] - first[at(right)]
    out = np.empty((2 if siblings_abut else 1) * most + 2 * len(contacts), CONTACT)
    count = 0
    for contact in contacts:
        left, right = contact["left"], contact["right"]
        abutting, overlap = contact["abutting"], contact["overlap"]
        i, left_end = first[at(left)], first[at(left + 1)]
        j, right_end = first[at(right)], first[at(right + 1)]
        if i == left_end or j == right_end:
            continue
        may_abut, across = count_ones(abutting) < connectivity, abutting | axis_bit
        if period and may_abut:
            if ends[2 * i] == 0 and ends[2 * right_end - 1] == period and i != right_end - 1:
                count = _put(out, count, i, right_end - 1, across, overlap)
            if ends[2 * j] == 0 and ends[2 * left_end - 1] == period and left != right:
                count = _put(out, count, left_end - 1, j, across, overlap)
        if left == right:
            for slab in range(i, left_end if siblings_abut else i):
                low, high = ends[at(2 * slab)], ends[at(2 * slab + 1)]
                if may_abut and slab > i and ends[at(2 * slab - 1)] == low:
                    count = _put(out, count, slab - 1, slab, across, overlap)
                if pair_with_self:
                    count = _put(out, count, slab, slab, abutting, overlap * (high - low))
            continue
        corners, least = may_abut and siblings_abut, 0 if may_abut else 1
        while i < left_end and j < right_end:
            left_high, right_high = ends[at(2 * i + 1)], ends[at(2 * j + 1)]
            shared = min(left_high, right_high) - max(ends[at(2 * i)], ends[at(2 * j)])
            _put(out, count, i, j, abutting | axis_bit * (shared == 0), overlap * max(shared, 1))
            count += shared >= least
            if corners and left_high == right_high:
                if i + 1 < left_end and ends[at(2 * i + 2)] == right_high:
                    count = _put(out, count, i + 1, j, across, overlap)
                if j + 1 < right_end and ends[at(2 * j + 2)] == left_high:
                    count = _put(out, count, i, j + 1, across, overlap)
            i += left_high <= right_high
            j += right_high <= left_high
    return out[:count]
