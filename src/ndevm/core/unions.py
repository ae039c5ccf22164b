"""Union-find, on an array that holds each item's parent. A root is its own parent."""

from ndevm.core.intrinsics import compare_and_swap
from ndevm.core.jit import Ints, at, inlined


@inlined
def root_of(parent: Ints, item: int) -> int:
    """Halves the path on its way. That is safe among threads: any ancestor is a valid parent."""
    while parent[at(item)] != item:
        ancestor = parent[at(parent[at(item)])]
        parent[at(item)] = ancestor
        item = ancestor
    return item


@inlined
def join(parent: Ints, left: int, right: int) -> None:
    """Unite two sets under the lesser root. Threads may do so at the same time."""
    low, high = parent[at(parent[at(left)])], parent[at(parent[at(right)])]
    while low != high:
        low, high = root_of(parent, low), root_of(parent, high)
        low, high = min(low, high), max(low, high)
        if low == high:
            break
        found = compare_and_swap(parent, high, high, low)
        high = low if found == high else found
