"""How a frame is cut into chunks, which are numbered in raster order."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ndevm.core.jit import Ints
from ndevm.core.touching import Neighbourhood
from ndevm.ops.labeling.chunks import Box


class Neighbour(NamedTuple):
    chunk: int
    offset: tuple[int, ...]  # What brings it alongside, where an axis wraps around.


@dataclass(frozen=True)
class Grid:
    """For each axis, where its chunks start and where the last one ends."""

    cuts: tuple[tuple[int, ...], ...]

    @classmethod
    def regular(cls, shape: Sequence[int], lengths: Sequence[int]) -> Self:
        return cls(tuple((0, *range(step, end, step), end) for end, step in zip(shape, lengths)))

    @classmethod
    def of_sizes(cls, sizes: Iterable[Iterable[int]]) -> Self:
        return cls(tuple((0, *itertools.accumulate(along)) for along in sizes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(cuts[-1] for cuts in self.cuts)

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(len(cuts) - 1 for cuts in self.cuts)

    @property
    def sizes(self) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(b - a for a, b in itertools.pairwise(cuts)) for cuts in self.cuts)

    @property
    def lengths(self) -> tuple[int, ...]:
        """Those of the largest chunk."""
        return tuple(max(1, *along) for along in self.sizes)

    @cached_property
    def boxes(self) -> list[Box]:
        spans = (itertools.starmap(range, itertools.pairwise(cuts)) for cuts in self.cuts)
        return list(itertools.product(*spans))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def number(self, place: Iterable[int]) -> int:
        number = 0
        for index, count in zip(place, self.counts):
            number = number * count + index
        return number

    def under(self, region: Sequence[range]) -> list[int]:
        """The chunks from the first voxel of a region to its last."""
        spans = [
            range(bisect_right(cuts, along[0]) - 1, bisect_left(cuts, along[-1] + 1))
            if along
            else range(0)
            for cuts, along in zip(self.cuts, common(region, whole(self.shape)))
        ]
        return list(map(self.number, itertools.product(*spans)))

    def owners(self, voxels: Ints) -> Ints:
        """The chunk that holds each of the (m, n) voxels."""
        places = [np.searchsorted(cuts, at, "right") - 1 for cuts, at in zip(self.cuts, voxels.T)]
        return np.asarray(np.ravel_multi_index(places, self.counts))

    def grown(self, box: Box, reach: Sequence[int]) -> Box:
        return tuple(
            range(max(along.start - by, 0), min(along.stop + by, end))
            for along, by, end in zip(box, reach, self.shape)
        )

    def neighbours(self, near: Neighbourhood) -> Iterator[dict[int, list[Neighbour]]]:
        """For each chunk and axis, the chunks before it on that axis that it may touch.

        Two chunks are paired once, on the first axis on which their places differ.
        """
        periods = near.periods or [0] * len(self.cuts)
        moves = [
            (-1, 0, 1) if axis not in near.separate and (count > 1 or period) else (0,)
            for axis, (count, period) in enumerate(zip(self.counts, periods))
        ]
        steps = [
            (step.index(-1), step)
            for step in itertools.product(*moves)
            if step < (0,) * len(step) and sum(map(abs, step)) <= near.connectivity
        ]
        for place in itertools.product(*map(range, self.counts)):
            found: dict[int, list[Neighbour]] = {}
            for axis, step in steps:
                laps, other = zip(*(divmod(p + s, n) for p, s, n in zip(place, step, self.counts)))
                if all(period or not lap for lap, period in zip(laps, periods)):
                    offset = tuple(lap * period for lap, period in zip(laps, periods))
                    found.setdefault(axis, []).append(Neighbour(self.number(other), offset))
            yield found


def whole(shape: Iterable[int]) -> Box:
    return tuple(map(range, shape))


def extent(box: Sequence[range]) -> tuple[int, ...]:
    return tuple(map(len, box))


def corner(box: Sequence[range]) -> list[int]:
    return [along.start for along in box]


def moved(box: Sequence[range], offset: Iterable[int]) -> Box:
    return tuple(range(along.start + by, along.stop + by) for along, by in zip(box, offset))


def within(box: Sequence[range], outer: Sequence[range]) -> Box:
    """The box in the coordinates of another."""
    return moved(box, (-along.start for along in outer))


def replaced(box: Sequence[range], axis: int, part: range) -> Box:
    """The box with another range on one axis."""
    return (*box[:axis], part, *box[axis + 1 :])


def voxels_in(box: Sequence[range]) -> int:
    return math.prod(map(len, box))


def common(region: Sequence[range], box: Box) -> Box:
    """The part of a region, which may have steps, that lies in a box."""
    return tuple(
        along[bisect_left(along, within.start) : bisect_left(along, within.stop)]
        for along, within in zip(region, box)
    )


def as_slices(box: Sequence[range]) -> tuple[slice, ...]:
    return tuple(slice(along.start, along.stop) for along in box)
