"""Connected components: union-find over the runs that touch.

The root of a set is always its smallest run. Runs are in raster order, so numbering the roots in
order gives scikit-image's labels, whatever the order in which threads joined them.
"""

import numpy as np

from ndevm.core.intrinsics import compare_and_swap
from ndevm.core.jit import NO_INTS, Ints, at, inlined, kernel
from ndevm.core.progress import report
from ndevm.core.sections import Sections
from ndevm.core.select import unroll
from ndevm.core.touching import CONTACT, Contacts, Neighbourhood, map_contacts


def label(sections: Sections, neighbourhood: Neighbourhood) -> tuple[Sections, int]:
    """The tree with labels 1..count as its values, and the count.

    If the runs have values already, only runs of equal value are joined.
    """
    report("Labeling", 0, 1)
    sections = unroll(sections, neighbourhood.separate)
    parent = np.arange(sections.runs)
    values = NO_INTS if sections.values is None else sections.values
    map_contacts(sections, neighbourhood, lambda contacts: _join(parent, contacts, values))
    count = _number(parent)
    report("Labeling", 1, 1)
    return sections.valued(parent), count


def label_graph(nodes: int, edges: Ints) -> tuple[Ints, int]:
    """Labels 1..count for nodes that (m, 2) edges join, in the order of their first nodes."""
    contacts = np.zeros(len(edges), CONTACT)
    contacts["left"], contacts["right"] = edges.T
    parent = np.arange(nodes)
    _join(parent, contacts, NO_INTS)
    return parent, _number(parent)


@inlined
def _root(parent: Ints, run: int) -> int:
    """Halves the path on its way. That is safe among threads: any ancestor is a valid parent."""
    while parent[at(run)] != run:
        ancestor = parent[at(parent[at(run)])]
        parent[at(run)] = ancestor
        run = ancestor
    return run


@kernel
def _join(parent: Ints, contacts: Contacts, values: Ints) -> None:
    for contact in contacts:
        left, right = contact["left"], contact["right"]
        if len(values) and values[at(left)] != values[at(right)]:
            continue
        low, high = parent[at(parent[at(left)])], parent[at(parent[at(right)])]
        while low != high:
            low, high = _root(parent, low), _root(parent, high)
            low, high = min(low, high), max(low, high)
            if low == high:
                break
            found = compare_and_swap(parent, high, high, low)
            high = low if found == high else found


@kernel
def _number(parent: Ints) -> int:
    """Replace each parent by its set's label. A parent comes before its children."""
    count = 0
    for run in range(len(parent)):
        above = parent[run]
        count += above == run
        parent[run] = count
        parent[run] = parent[at(above)]
    return count
