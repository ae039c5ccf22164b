"""Connected components: union-find over the runs that touch.

The root of a set is always its smallest run. Runs are in raster order, so numbering the roots in
order gives scikit-image's labels, whatever the order in which threads joined them.
"""

from functools import partial

import numpy as np

from ndevm.core.intrinsics import compare_and_swap
from ndevm.core.jit import NO_INTS, Ints, at, inlined, kernel
from ndevm.core.packed import packing_for_contacts
from ndevm.core.progress import report
from ndevm.core.sections import Sections
from ndevm.core.select import unroll
from ndevm.core.threads import run_all
from ndevm.core.touching import Contacts, Neighbourhood, map_contacts
from ndevm.ops.labeling.links import link_runs


def label(sections: Sections, neighbourhood: Neighbourhood) -> tuple[Sections, int]:
    """The tree with labels 1..count as its values, and the count.

    If the runs have values already, only runs of equal value are joined.
    """
    report("Labeling", 0, 1)
    sections = unroll(sections, neighbourhood.separate)
    parent = np.arange(sections.runs)
    connectivity, separate, periods = neighbourhood
    values = sections.values
    if values is not None and len(values) and values.min() == values.max():
        values = None
    packed = (
        None
        if values is not None or any(periods or ())
        else packing_for_contacts(sections, separate)
    )
    if packed:
        run_all(partial(_join_edges, parent), link_runs(packed, connectivity, parent))
    else:
        join = partial(_join_contacts, parent, NO_INTS if values is None else values)
        map_contacts(sections, neighbourhood, join)
    count = _number(parent)
    report("Labeling", 1, 1)
    linked = tuple(axis for axis in range(sections.ndim) if axis not in separate)
    return Sections(sections.levels, parent, linked if values is None else ()), count


def label_graph(nodes: int, edges: Ints) -> tuple[Ints, int]:
    """Labels 1..count for nodes that (m, 2) edges join, in the order of their first nodes."""
    parent = np.arange(nodes)
    _join_edges(parent, np.require(edges, np.int64, ["C", "W"]))
    return parent, _number(parent)


@inlined
def _root(parent: Ints, run: int) -> int:
    """Halves the path on its way. That is safe among threads: any ancestor is a valid parent."""
    while parent[at(run)] != run:
        ancestor = parent[at(parent[at(run)])]
        parent[at(run)] = ancestor
        run = ancestor
    return run


@inlined
def _join(parent: Ints, left: int, right: int) -> None:
    low, high = parent[at(parent[at(left)])], parent[at(parent[at(right)])]
    while low != high:
        low, high = _root(parent, low), _root(parent, high)
        low, high = min(low, high), max(low, high)
        if low == high:
            break
        found = compare_and_swap(parent, high, high, low)
        high = low if found == high else found


@kernel
def _join_contacts(parent: Ints, values: Ints, contacts: Contacts) -> None:
    for contact in contacts:
        left, right = contact["left"], contact["right"]
        if not len(values) or values[at(left)] == values[at(right)]:
            _join(parent, left, right)


@kernel
def _join_edges(parent: Ints, edges: Ints) -> None:
    for edge in range(len(edges)):
        _join(parent, edges[edge, 0], edges[edge, 1])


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
