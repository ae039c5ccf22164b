"""Label a stack in chunks that never meet: only their faces and their sums are brought together.

A chunk's runs are in the coordinates of the whole stack.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ndevm.core import keys as key_codec
from ndevm.core.jit import Ints
from ndevm.core.ordering import distinct
from ndevm.core.sections import Sections, concatenate, offsets, shift
from ndevm.core.select import window
from ndevm.core.touching import Contacts, Neighbourhood, map_contacts
from ndevm.ops.algebra.boolean import unite
from ndevm.ops.labeling.label import label, label_graph
from ndevm.ops.measure.sums import Sums, exact_sums

Box = tuple[range, ...]

# The key of a label that has no voxel.
NOWHERE = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Chunk:
    """A labeled chunk as release 0.1 had it, whose pickles may hold some."""

    sections: Sections
    box: Box
    count: int
    values_seen: set[float]


class Summary(NamedTuple):
    sums: Sums
    first_voxels: Ints


class Facing(NamedTuple):
    """The last layer of an earlier chunk. `offset` brings it alongside, where an axis wraps."""

    chunk: int
    offset: Sequence[int]
    layer: Sections


class Seam(NamedTuple):
    """A row for each label of a chunk and each label of an earlier chunk that it touches."""

    axis: int
    own_label: Ints
    other_chunk: Ints
    other_label: Ints
    shared_faces: Ints


def first_voxels(sections: Sections, count: int, shape: Sequence[int]) -> Ints:
    """Of each of the labels 1..count, as a key. The order of keys is the raster order."""
    slabs = np.full(count + 1, NOWHERE)
    np.minimum.at(slabs, sections.labels, np.arange(sections.runs))
    present = np.flatnonzero(slabs < NOWHERE)
    slabs, voxels = slabs[present], np.empty((len(present), sections.ndim), np.int64)
    for axis, level in reversed(list(enumerate(sections.levels))):
        voxels[:, axis] = level.low[slabs]
        slabs = np.searchsorted(level.first, slabs, "right") - 1
    keys = np.full(count, NOWHERE)
    keys[present - 1] = key_codec.pack(voxels, shape)
    return keys


def label_chunk(
    mask: Sections, box: Box, shape: Sequence[int], near: Neighbourhood
) -> tuple[Sections, Summary]:
    """Label a mask that is in the coordinates of its box."""
    sections, count = label(mask, near)
    sums = placed_sums(exact_sums(sections, count, near.separate), box)
    sections = shift(sections, [along.start for along in box])
    return sections, Summary(sums, first_voxels(sections, count, shape))


def placed_sums(sums: Sums, box: Box) -> Sums:
    """Sums that were taken within a box, in the coordinates of the whole stack."""
    corner = np.array([along.start for along in box])
    moments = sums.moments + sums.voxels[:, None] * corner
    return sums._replace(moments=moments, low=sums.low + corner, high=sums.high + corner)


def last_layers(sections: Sections, box: Box, axes: Sequence[int]) -> dict[int, Sections]:
    """All that later chunks need of this one: its last layer of voxels along each of these axes."""
    layers = {axis: (*box[:axis], box[axis][-1:], *box[axis + 1 :]) for axis in axes}
    return {
        axis: shift(window(sections, layer), [along.start for along in layer])
        for axis, layer in layers.items()
    }


def seam(
    sections: Sections, box: Box, facing: Sequence[Facing], axis: int, near: Neighbourhood
) -> Seam:
    """What touches across an axis, between a chunk's first layer and its neighbours' last ones."""
    layer = (*box[:axis], box[axis][:1], *box[axis + 1 :])
    reach = [range(along.start - 1, along.stop + 1) for along in layer]
    own_layer = shift(window(sections, layer), [1] * len(box))
    others = [(one, window(shift(one.layer, one.offset), reach)) for one in facing]
    others = [(one, part) for one, part in others if part.runs]
    if not own_layer.runs or not others:
        return Seam(axis, *np.empty((4, 0), np.int64))
    parts = [own_layer, *(part for _, part in others)]
    # Give each part a range of values of its own, with those of the chunk itself first.
    first = offsets(np.array([part.labels.max() for part in parts]))
    patch = unite(concatenate([part.valued(part.labels + at) for part, at in zip(parts, first)]))

    def crossing(contacts: Contacts) -> Ints:
        left, right = patch.labels[contacts["left"]], patch.labels[contacts["right"]]
        area = contacts["overlap"] * (contacts["abutting"] == 1 << axis)
        rows = np.stack([np.minimum(left, right), np.maximum(left, right), area])
        return rows[:, (rows[0] <= first[1]) & (rows[1] > first[1])]

    own, other, area = np.hstack(map_contacts(patch, near, crossing))
    examples, kinds = distinct([own, other])
    shared = np.zeros(len(examples), np.int64)
    np.add.at(shared, kinds, area)
    own, other = own[examples], other[examples]
    part = np.searchsorted(first, other) - 1
    # Faces on the frame's border count as surface, also where the axis wraps around.
    chunks, inside = np.array([(one.chunk, not any(one.offset)) for one, _ in others])[part - 1].T
    return Seam(axis, own, chunks, other - first[part], shared * inside)


def merge(found: list[tuple[Summary, list[Seam]]]) -> tuple[Sums, list[Ints]]:
    """The sums of the whole components, and for each chunk the final label of each of its own.

    The list is used up, so that the sums are not held twice.
    """
    first = offsets(np.array([len(summary.first_voxels) for summary, _ in found]))
    # Components are numbered by their first nodes, so the nodes go in raster order.
    node = distinct([np.concatenate([summary.first_voxels for summary, _ in found])])[1]
    edges = [np.empty((0, 2), np.int64)]
    for chunk, (_, seams) in enumerate(found):
        for _, own, other_chunk, other, _ in seams:
            edges.append(np.column_stack([first[chunk] + own, first[other_chunk] + other]) - 1)
    labels, count = label_graph(len(node), node[np.concatenate(edges)])
    final = np.split(labels[node], first[1:-1])
    del node, edges, labels
    sums = Sums.nothing(count, found[0][0].sums.low.shape[1])
    for ranks in reversed(final):
        summary, seams = found.pop()
        sums.absorb(summary.sums, ranks - 1)
        for axis, own, _, _, shared in seams:
            np.subtract.at(sums.faces[:, axis], ranks[own - 1] - 1, 2 * shared)
    return sums, final
