"""Connected components: union-find over the runs that touch.

The root of a set is always its smallest run. Runs are in raster order, so numbering the roots in
order gives scikit-image's labels, whatever the order in which threads joined them.
"""

from functools import partial

import numpy as np

from ndevm.core.jit import NO_INTS, Ints, at, kernel
from ndevm.core.packed import packing_for_contacts
from ndevm.core.progress import report
from ndevm.core.sections import Sections
from ndevm.core.select import unroll
from ndevm.core.threads import run_all
from ndevm.core.touching import Contacts, Neighbourhood, map_contacts
from ndevm.core.unions import join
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
    can_pack = values is None and not any(periods or ())
    if can_pack and (packed := packing_for_contacts(sections, separate)):
        run_all(partial(_join_edges, parent), link_runs(packed, connectivity, parent))
    else:
        job = partial(_join_contacts, parent, NO_INTS if values is None else values)
        map_contacts(sections, neighbourhood, job)
    count = _number(parent)
    report("Labeling", 1, 1)
    linked = tuple(axis for axis in range(sections.ndim) if axis not in separate)
    return Sections(sections.levels, parent, linked if values is None else ()), count


def label_graph(nodes: int, edges: Ints) -> tuple[Ints, int]:
    """Labels 1..count for nodes that (m, 2) edges join, in the order of their first nodes."""
    parent = np.arange(nodes)
    _join_edges(parent, np.require(edges, np.int64, ["C", "W"]))
    return parent, _number(parent)


@kernel
def _join_contacts(parent: Ints, values: Ints, contacts: Contacts) -> None:
    for contact in contacts:
        left, right = contact["left"], contact["right"]
        if not len(values) or values[at(left)] == values[at(right)]:
            join(parent, left, right)


@kernel
def _join_edges(parent: Ints, edges: Ints) -> None:
    for edge in range(len(edges)):
        join(parent, edges[edge, 0], edges[edge, 1])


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
