"""Bring a forest to its one smallest form: no slab is empty or equal to a slab that it abuts."""

from collections.abc import Sequence

import numpy as np

from ndevm.core.jit import NO_INTS, Ends, Flags, Ints, at, kernel
from ndevm.core.sections import Level, Sections
from ndevm.core.select import take_trees
from ndevm.core.threads import run_ranges


def tidy(sections: Sections, repeated_rows: Flags | None = None) -> Sections:
    """Tidy every level above the runs. See `fuse_runs` for those.

    Whoever knows the rows that repeat the one before says so, and leaves their runs out.
    """
    for axis in reversed(range(sections.ndim - 1)):
        level, below = sections.levels[axis], sections.below(axis)
        contents = below.levels[0].first
        known = repeated_rows if axis == sections.ndim - 2 else None
        repeats = _repeats(level, below) if known is None else known
        first, ends, kept, merged = _merge_slabs(*level, contents, repeats)
        if len(kept) == level.size:
            continue
        if merged:
            below = take_trees(below, kept)
        else:
            contents = np.append(contents[kept], contents[-1])
            below = below.with_level(0, Level(contents, below.levels[0].ends))
        levels = (*sections.levels[:axis], Level(first, ends), *below.levels)
        sections = Sections(levels, below.values)
    return sections


def _repeats(level: Level, below: Sections) -> Flags:
    """Whether each slab starts where the one before it ends, and has the same section."""
    same, bounds = level.follows(), np.arange(level.size + 1)
    for depth, (first, ends) in enumerate(below.levels):
        values = below.values if depth == below.ndim - 1 else None
        args = first, ends.view(np.int64), NO_INTS if values is None else values, bounds, same
        run_ranges(_strike_unequal, level.size, 8 * level.size, *args)
        if depth < below.ndim - 1:
            bounds = first[bounds]
    return same


@kernel
def _strike_unequal(
    first: Ints, spans: Ints, values: Ints, bounds: Ints, same: Flags, start: int, stop: int
) -> None:
    """Compare slabs j - 1 and j on one level, where j owns the parents bounds[j]..bounds[j + 1]."""
    for slab in range(max(start, 1), stop):
        if not same[slab]:
            continue
        before, middle, end = bounds[slab - 1], bounds[slab], bounds[slab + 1]
        distance = first[middle] - first[before]
        equal = first[end] - first[middle] == distance
        index = first[middle]
        while equal and index < first[end]:
            equal = spans[at(index)] == spans[at(index - distance)]
            if len(values):
                equal &= values[at(index)] == values[at(index - distance)]
            index += 1
        parent = middle + 1
        while equal and parent < end:
            equal = first[parent] - first[parent - middle + before] == distance
            parent += 1
        same[slab] = equal


@kernel
def _merge_slabs(
    first: Ints, ends: Ends, contents: Ints, repeats: Flags
) -> tuple[Ints, Ends, Ints, bool]:
    """Drop empty slabs and merge repeats. Also: which remain, and whether contents must go."""
    new_first = np.zeros(len(first), np.int64)
    new_ends, kept = np.empty(len(ends), np.int32), np.empty(len(repeats), np.int64)
    count, merged, filled = 0, False, False
    for parent in range(len(first) - 1):
        for slab in range(first[parent], first[parent + 1]):
            has_contents = contents[at(slab)] < contents[at(slab + 1)]
            if repeats[at(slab)]:
                merged |= has_contents
            else:
                new_ends[at(2 * count)], kept[at(count)] = ends[at(2 * slab)], slab
                filled = has_contents
                count += filled
            if filled:
                new_ends[at(2 * count - 1)] = ends[at(2 * slab + 1)]
        new_first[parent + 1] = count
    return new_first, new_ends[: 2 * count], kept[:count], merged


def fuse_runs(sections: Sections, low: int = 0, high: int = 0) -> Sections:
    """Add `low` and `high` to the ends of every run, then drop empty runs and join equal ones."""
    first, ends = sections.levels[-1]
    values = NO_INTS if sections.values is None else sections.values
    counts = np.zeros(len(first), np.int64)
    pieces = run_ranges(_fuse, len(first) - 1, len(ends), first, ends, values, low, high, counts)
    level = Level(np.add.accumulate(counts), np.concatenate([piece[0] for piece in pieces]))
    fused = sections.with_level(sections.ndim - 1, level)
    if sections.values is None:
        return fused
    return fused.valued(np.concatenate([piece[1] for piece in pieces]))


@kernel
def _fuse(
    first: Ints, ends: Ends, values: Ints, low: int, high: int, counts: Ints, start: int, stop: int
) -> tuple[Ends, Ints]:
    most = first[stop] - first[start]
    out = np.empty(2 * most + 2, np.int32)
    new_values = np.empty(most if len(values) else 0, np.int64)
    count = 0
    for row in range(start, stop):
        row_start = count
        for run in range(first[row], first[row + 1]):
            begin, end = ends[at(2 * run)] + low, ends[at(2 * run + 1)] + high
            joins = count > row_start and begin <= out[at(2 * count - 1)]
            if len(values):
                joins = joins and values[at(run)] == new_values[at(count - 1)]
                new_values[at(count)] = values[at(run)]
            if joins:
                out[at(2 * count - 1)] = end
            else:
                out[at(2 * count)], out[at(2 * count + 1)] = begin, end
                count += begin < end
        counts[row + 1] = count - row_start
    return out[: 2 * count], new_values[:count]


def smallest(sections: Sections) -> Sections:
    """Tidy every level, the runs included."""
    return tidy(fuse_runs(sections))


def drop_axes(sections: Sections, axes: Sequence[int]) -> Sections:
    """Remove axes along which each tree lies within a single voxel. The result is tidy."""
    sections = tidy(sections)
    for axis in sorted(axes, reverse=True):
        levels = list(sections.levels)
        gone = levels.pop(axis)
        if axis < len(levels):
            levels[axis] = Level(levels[axis].first[gone.first], levels[axis].ends)
        sections = Sections(tuple(levels), sections.values)
    return smallest(sections) if axes else sections
