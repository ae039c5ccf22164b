"""Label a stack in chunks that never meet: only their faces and their sums are brought together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core import keys as key_codec
from ndevm.core.decode import paint
from ndevm.core.foreground import Foreground
from ndevm.core.jit import Ints
from ndevm.core.model import Model, encode
from ndevm.core.ordering import distinct
from ndevm.core.sections import Sections, boxes, concatenate, offsets, shift
from ndevm.core.select import take_runs, window
from ndevm.core.touching import Contacts, Neighbourhood, map_contacts
from ndevm.ops.algebra.boolean import unite
from ndevm.ops.labeling.label import label, label_graph
from ndevm.ops.measure.sums import Sums, exact_sums

Box = tuple[range, ...]


@dataclass(frozen=True)
class Piece:
    """Labeled runs in the coordinates of the whole stack, and the box that they come from."""

    sections: Sections
    box: Box

    def within(self, box: Sequence[range]) -> "Piece":
        part = shift(window(self.sections, box), [along.start for along in box])
        return Piece(part, tuple(box))

    def __sizeof__(self) -> int:
        """Tells a scheduler what it costs to move."""
        arrays = [array for level in self.sections.levels for array in level]
        return sum(array.nbytes for array in (*arrays, self.sections.labels))


@dataclass(frozen=True)
class Chunk(Piece):
    count: int
    values_seen: set[float]


class Summary(NamedTuple):
    sums: Sums
    first_voxels: Ints  # As keys, whose order is the raster order.
    values_seen: set[float]


class Seam(NamedTuple):
    """A row for each label of a chunk and each label of a later chunk that it touches."""

    own_label: Ints
    other_chunk: Ints
    other_label: Ints
    axis: Ints
    shared_faces: Ints


def label_chunk(block: NDArray[Any], box: Box, near: Neighbourhood) -> Chunk:
    foreground = Foreground()
    model = Model(block.shape, encode(block, block.shape, foreground))
    sections, count = label(model.sections, near)
    return Chunk(shift(sections, [along.start for along in box]), box, count, foreground.seen)


def summarise(chunk: Chunk, shape: Sequence[int], separate: Sequence[int]) -> Summary:
    highest_so_far = np.maximum.accumulate(chunk.sections.labels)
    first_runs = np.flatnonzero(np.diff(highest_so_far, prepend=0))
    first_voxels = boxes(take_runs(chunk.sections, first_runs).levels)[:, 0]
    sums = exact_sums(chunk.sections, chunk.count, separate)
    return Summary(sums, key_codec.pack(first_voxels, shape), chunk.values_seen)


def faces(chunk: Chunk, shape: Sequence[int]) -> dict[tuple[int, int], Piece]:
    """The first (0) and the last (1) layer of voxels along each axis, where a neighbour lies."""
    return {
        (axis, side): chunk.within([*chunk.box[:axis], layer, *chunk.box[axis + 1 :]])
        for axis, along in enumerate(chunk.box)
        for side, layer in enumerate((along[:1], along[-1:]))
        if (along.start > 0, along.stop < shape[axis])[side]
    }


def seam(face: Piece, facing: Mapping[int, Piece], axis: int, near: Neighbourhood) -> Seam:
    """What touches across an axis, between a chunk's last layer and its neighbours' first ones."""
    reach = [range(along.start - 1, along.stop + 1) for along in face.box]
    parts = [face.sections, *(other.within(reach).sections for other in facing.values())]
    # Give each part a range of values of its own, with those of the chunk itself first.
    first = offsets(np.array([part.labels.max(initial=0) for part in parts]))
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
    chunk = np.array([-1, *facing])[part]
    return Seam(own, chunk, other - first[part], np.full(len(own), axis), shared)


def merge(
    summaries: Sequence[Summary], seams: Sequence[tuple[int, Seam]], min_size: float
) -> tuple[Sums, list[Ints]]:
    """The sums of the whole components, and for each chunk the final label of each of its own."""
    first = offsets(np.array([len(summary.first_voxels) for summary in summaries]))
    parts = Sums(*map(np.concatenate, zip(*(summary.sums for summary in summaries))))
    edges = [np.empty((0, 2), np.int64)]
    for chunk, found in seams:
        own = first[chunk] + found.own_label - 1
        edges.append(np.column_stack([own, first[found.other_chunk] + found.other_label - 1]))
        np.subtract.at(parts.faces, (own, found.axis), 2 * found.shared_faces)
    # Components are numbered by their first nodes, so the nodes go in raster order.
    node = distinct([np.concatenate([summary.first_voxels for summary in summaries])])[1]
    labels, count = label_graph(len(node), node[np.concatenate(edges)])
    rows = labels[node] - 1
    sums = Sums.nothing(count, parts.low.shape[1])
    sums.absorb(parts, rows)
    kept = sums.voxels >= min_size
    final = (np.cumsum(kept) * kept)[rows]
    return sums.take(np.flatnonzero(kept)), np.split(final, first[1:-1])


def paint_box(box: Box, chunks: Sequence[Chunk], palettes: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """The final labels in a box, from the chunks that cover it."""
    shape = [len(along) for along in box]
    block = paint(window(chunks[0].sections, box), shape, palettes[0])
    for chunk, palette in zip(chunks[1:], palettes[1:]):
        block += paint(window(chunk.sections, box), shape, palette)
    return block
