"""Sort the boundary by what its surroundings look like.

A cell of the lattice that is flat on c axes has 2^c voxels around it, and its *pattern* has a bit
for each: bit b of a voxel's number says that it lies after the cell on the b-th flat axis. The
cell belongs to an element of its own dimension if the pattern changes across every flat axis.
An element is a connected set of such cells with one pattern, which no order of axes can affect.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.jit import Flags, Ints
from ndevm.core.overlay import overlay_values
from ndevm.core.sections import Sections, shift_along
from ndevm.core.select import take_runs
from ndevm.core.tidy import smallest
from ndevm.core.touching import Neighbourhood
from ndevm.ops.labeling.label import label

# A vertex in 6D has the 64 voxels around it that a pattern can hold.
MAX_DIMENSIONS = 6


class Stratum(NamedTuple):
    """The elements that are flat on these axes. There, the cell at x stands for the plane x."""

    flat: tuple[int, ...]
    cells: Sections  # Labeled by element.
    patterns: Ints  # One for each element.


def strata(model: Sections, most_flat: int) -> Iterator[Stratum]:
    """A stratum for each set of up to `most_flat` axes, in lexicographic order."""
    if model.ndim > MAX_DIMENSIONS:
        raise EVMError(f"Boundaries need at most {MAX_DIMENSIONS} axes, got {model.ndim}.")
    return _flatter(model.valued(np.ones(model.runs, np.int64)), (), most_flat)


def _flatter(field: Sections, flat: tuple[int, ...], most_flat: int) -> Iterator[Stratum]:
    """`field` holds the pattern of every cell that is flat on `flat` and touches a voxel."""
    for axis in range(max(flat, default=-1) + 1, field.ndim):
        cells, before, after = overlay_values(shift_along(field, axis, 1), field)
        cells = cells.valued(before | after << (1 << len(flat)))
        del before, after
        yield _stratum(cells, (*flat, axis))
        if axis < field.ndim - 1 and len(flat) + 1 < most_flat:
            yield from _flatter(smallest(cells), (*flat, axis), most_flat)


def _stratum(field: Sections, flat: tuple[int, ...]) -> Stratum:
    changes = np.ones(field.runs, np.bool_)
    for bit in range(len(flat)):
        before = _bits(voxel for voxel in range(1 << len(flat)) if not voxel >> bit & 1)
        changes &= ((field.labels >> (1 << bit)) ^ field.labels) & before != 0
    runs = np.flatnonzero(changes)
    run_patterns = field.labels[runs]
    cells, count = label(take_runs(field, runs).valued(run_patterns), Neighbourhood(1, flat))
    patterns = np.empty(count + 1, np.int64)
    patterns[cells.labels] = run_patterns
    return Stratum(flat, cells, patterns[1:])


def _bits(voxels: Iterator[int] | tuple[int, ...]) -> np.int64:
    return np.uint64(sum(1 << voxel for voxel in voxels)).astype(np.int64)


def non_manifold(patterns: Ints, flat_axes: int) -> Flags:
    """Whether, in some square or cube of the voxels, two opposite ones differ from all others."""
    kinds, kind = np.unique(patterns, return_inverse=True)
    pinched = np.zeros(len(kinds), np.bool_)
    voxels = range(1 << flat_axes)
    for one, opposite in itertools.combinations(voxels, 2):
        differing = one ^ opposite
        if differing.bit_count() > 1:
            block = _bits(voxel for voxel in voxels if not (voxel ^ one) & ~differing)
            pair = _bits((one, opposite))
            pinched |= (kinds & block == pair) | (~kinds & block == pair)
    return pinched[kind]


_TYPE_BY_EDGES = {
    (3, 0): "V3",
    (4, 0): "V4",
    (3, 1): "V4N1",
    (2, 2): "V4N2",
    (4, 1): "V5N",
    (6, 0): "V6",
    (3, 3): "V6N1",
    (0, 6): "V6N2",
}


def vertex_type(pattern: int) -> str:
    """Aguilera and Ayala's name for a 3D vertex, by its manifold and non-manifold edges."""
    manifold = pinched = 0
    for bit, side in itertools.product(range(3), range(2)):
        around = [pattern >> voxel & 1 for voxel in range(8) if voxel >> bit & 1 == side]
        manifold += sum(around) % 2
        pinched += around in ([1, 0, 0, 1], [0, 1, 1, 0])
    return _TYPE_BY_EDGES.get((manifold, pinched), "")
