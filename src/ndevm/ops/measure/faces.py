"""The voxel faces that lie between two voxels of one component."""

from collections.abc import Sequence

import numpy as np

from ndevm.core.intrinsics import ALL, atomic_add, count_ones, lowest_one
from ndevm.core.jit import NO_INTS, Ends, Ints, Words, at, inlined, kernel, wide
from ndevm.core.packed import TOP, Tile, packing_for_contacts
from ndevm.core.sections import Sections
from ndevm.core.touching import Contacts, Neighbourhood, map_contacts

# Threads share the table of faces, so each gathers what it takes off in so many slots first.
_SLOTS = 1 << 10


def subtract_shared(sections: Sections, separate: Sequence[int], voxels: Ints, faces: Ints) -> None:
    """Turn the faces of each component's boxes, a column per axis, into those of its boundary."""
    labels, ndim = NO_INTS if sections.values is None else sections.values, sections.ndim
    packed = packing_for_contacts(sections, separate)
    if packed and (sections.values is None or packed.strides.keys() <= set(sections.joined)):
        axes, strides = np.array(list(packed.strides.items())).T.copy()
        faces[:, axes] = 2 * voxels[:, None]

        def subtract(tile: Tile) -> None:
            rows = *sections.levels[-1], labels, tile.rows, tile.row_starts
            _subtract_packed(*rows, tile.filled, axes, strides, faces.ravel(), ndim, _new_slots())

        packed.map(subtract)
    else:
        map_contacts(
            sections,
            Neighbourhood(1, separate),
            lambda contacts: _subtract_contacts(
                contacts, labels, faces.ravel(), ndim, _new_slots()
            ),
        )


def _new_slots() -> Ints:
    """Made here, since np.zeros in a kernel adds a third of a second to a first run."""
    return np.zeros(2 * _SLOTS, np.int64)


@inlined
def row_of(labels: Ints, run: int) -> int:
    return labels[at(run)] - 1 if len(labels) else 0


@inlined
def _gather(faces: Ints, slots: Ints, cell: int, shared: int) -> None:
    """`slots` holds a cell of `faces` and its shared faces in turn."""
    slot = 2 * (cell & (_SLOTS - 1))
    if slots[at(slot)] != cell:
        _flush(faces, slots, slot)
        slots[at(slot)], slots[at(slot + 1)] = cell, 0
    slots[at(slot + 1)] += shared


@inlined
def _flush(faces: Ints, slots: Ints, slot: int) -> None:
    if slots[at(slot + 1)]:
        atomic_add(faces, slots[at(slot)], -2 * slots[at(slot + 1)])


@kernel
def _subtract_contacts(
    contacts: Contacts, labels: Ints, faces: Ints, ndim: int, slots: Ints
) -> None:
    for contact in contacts:
        row = row_of(labels, contact["left"])
        shared = contact["overlap"] * (row == row_of(labels, contact["right"]))
        _gather(faces, slots, row * ndim + lowest_one(contact["abutting"]), shared)
    for slot in range(_SLOTS):
        _flush(faces, slots, 2 * slot)


@kernel
def _subtract_packed(
    first: Ints,
    ends: Ends,
    labels: Ints,
    rows: Ints,
    row_starts: Ints,
    filled: Words,
    axes: Ints,
    strides: Ints,
    faces: Ints,
    ndim: int,
    slots: Ints,
) -> None:
    """Runs of one label that follow each other in a row are counted together."""
    for index in range(len(rows)):
        run, row_end = first[at(rows[index])], first[at(rows[index] + 1)]
        while run < row_end:
            label, low = row_of(labels, run), wide(ends[at(2 * run)])
            while run < row_end and row_of(labels, run) == label:
                run += 1
            high = wide(ends[at(2 * run - 1)])
            begin, end = row_starts[index] + (low >> 6), row_starts[index] + (high >> 6)
            head, tail = ~(ALL << (at(low) & TOP)), ALL << (at(high) & TOP)
            for k in range(len(axes)):
                stride = strides[k]
                shared = -count_ones(filled[at(begin)] & filled[at(begin - stride)] & head)
                shared -= count_ones(filled[at(end)] & filled[at(end - stride)] & tail)
                word = begin
                while word <= end:
                    shared += count_ones(filled[at(word)] & filled[at(word - stride)])
                    word += 1
                _gather(faces, slots, label * ndim + axes[k], shared)
    for slot in range(_SLOTS):
        _flush(faces, slots, 2 * slot)
