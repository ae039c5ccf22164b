"""Labeled trees, whose values are the ranks 1..count of their components."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ndevm.core.blocks import Region, fits_at_once, map_blocks, read_block, whole
from ndevm.core.encode import label_sections
from ndevm.core.errors import EVMError
from ndevm.core.jit import Flags, Ints
from ndevm.core.ordering import order_by
from ndevm.core.sections import Sections, concatenate, empty, offsets, shift
from ndevm.core.select import take_runs
from ndevm.core.tidy import drop_axes, smallest, tidy
from ndevm.ops.algebra.boolean import unite

Ids = NDArray[np.int64] | NDArray[np.uint64]


def encode(array: Any, shape: tuple[int, ...]) -> tuple[Sections, Ids]:
    """The tree of a label image, read a block at a time, and the id that each rank stands for."""

    def block_sections(block: NDArray[Any], region: Region) -> Sections:
        sections = tidy(label_sections(block if block.dtype.kind in "iu" else _whole_labels(block)))
        if block.dtype.kind == "i":  # The runs' few values tell as much as all voxels.
            _whole_labels(sections.labels.astype(block.dtype))
        return shift(sections, [part.start for part in region])

    if fits_at_once(array):
        return ranked(block_sections(read_block(array, whole(shape)), whole(shape)))
    nothing = empty(len(shape)).valued(np.empty(0, np.int64))
    pending = [nothing]
    for part in map_blocks("Encoding", block_sections, array):
        while pending and pending[-1].runs <= 2 * part.runs:
            part = unite(concatenate([pending.pop(), part]))
        pending.append(part)
    return ranked(unite(concatenate(pending[::-1])))


def _whole_labels(block: NDArray[Any]) -> NDArray[Any]:
    if block.dtype.kind == "b":
        return block.astype(np.uint8)
    if block.dtype.kind == "f":
        block = np.where(np.isnan(block), 0, block).astype(np.result_type(block, np.float32))
        wrong = (block < 0) | (block >= 2.0**64) | (block != np.floor(block))
    else:
        wrong = block < 0
    if wrong.any():
        raise EVMError(
            f"Labels must be whole numbers, zero or more, got {block[wrong][0]}. "
            "For a grey image or a mask, use ndevm.read or EVM.from_array."
        )
    return block.astype(np.uint64) if block.dtype.kind == "f" else block


def ranked(sections: Sections) -> tuple[Sections, Ids]:
    """Replace values, read as unsigned, by their ranks from 1. Also returns the distinct values."""
    values = sections.labels.view(np.uint64)
    largest = int(values.max(initial=0))
    if largest <= 4 * len(values) + 1000:
        present = np.zeros(largest + 1, np.bool_)
        present[sections.labels] = True
        found = np.flatnonzero(present)
        if len(found) == largest and not present[0]:
            return sections.valued(sections.labels), found
        return sections.valued(np.cumsum(present, dtype=np.int64)[sections.labels]), found
    ids, ranks = np.unique(values, return_inverse=True)
    return sections.valued(ranks + 1), ids if largest >> 63 else ids.astype(np.int64)


def palette(ids: Ids, dtype: DTypeLike | None) -> NDArray[Any]:
    """The label of each rank, after a 0, in a type that holds them all."""
    largest = int(ids[-1]) if len(ids) else 0
    smallest_safe = np.promote_types(np.min_scalar_type(largest), np.uint16)
    try:
        kind: Any = smallest_safe if dtype is None else np.dtype(dtype)
    except TypeError:
        kind = np.dtype(object)
    if kind.kind not in "iuf" or kind.itemsize > 8:
        raise EVMError(f"Labels need an integer or floating type, got {dtype!r}.")
    if largest > (2 << np.finfo(kind).nmant if kind.kind == "f" else np.iinfo(kind).max):
        raise EVMError(f"Label {largest:,} does not fit {kind}. Use {smallest_safe}.")
    return np.insert(ids, 0, 0).astype(kind)


def keep(sections: Sections, wanted: Flags) -> Sections:
    """Only the components that are wanted, ranked anew."""
    wanted = np.append(False, wanted)
    runs = np.flatnonzero(wanted[sections.labels])
    return take_runs(sections, runs).valued(
        np.cumsum(wanted, dtype=np.int64)[sections.labels[runs]]
    )


def mask(sections: Sections) -> Sections:
    """The tidy forest of all runs, without their values."""
    return smallest(sections.valued(None))


def equal(left: Sections, right: Sections) -> bool:
    def arrays(sections: Sections) -> list[NDArray[Any]]:
        return [sections.labels, *(array for level in sections.levels for array in level)]

    return all(map(np.array_equal, arrays(smallest(left)), arrays(smallest(right))))


def first_runs(sections: Sections, count: int) -> Ints:
    """The run that holds each label's first voxel in raster order."""
    first = np.full(count + 1, sections.runs)
    np.minimum.at(first, sections.labels, np.arange(sections.runs))
    return first[1:]


def runs_by_label(sections: Sections, count: int) -> tuple[Ints, Ints]:
    """The runs in the order of their labels, and where each label's runs start."""
    sizes = np.bincount(sections.labels, minlength=count + 1)[1:]
    return order_by([sections.labels]), offsets(sizes)


def forest(sections: Sections, count: int, separate: Sequence[int] = ()) -> Sections:
    """A tidy tree for each component, without the separate axes."""
    return drop_axes(take_runs(sections, *runs_by_label(sections, count)), separate)
