"""How a volume lies in a scanner's or a patient's space, which may be flipped or oblique."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ndevm.core.errors import EVMError

Vector = tuple[float, ...]

# The directions of axes that run as those of the world do.
UPRIGHT: tuple[Vector, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@dataclass(frozen=True)
class Orientation:
    """Each tuple has an entry for the volume's x, y and z, as its file had them.

    The world's x is the frame's origin at `axes[0]`, and so on. An axis that the frame lacks is
    None, and `absent` has its origin and step, so that a section still knows where it lies.
    """

    axes: tuple[int | None, ...]
    # The way that each axis runs, as the world's x, y and z.
    directions: tuple[Vector, ...]
    absent: tuple[Vector, ...] = ((0.0, 1.0),) * 3
    # Where the world's axes point, such as "RAS" or "LPS". A further T says that time is one.
    world: str | None = None
    # NIfTI's code for what the world is: unknown, a scanner, another image, or an atlas.
    reference: int | None = None
    # A NIfTI file may lie in a second world too, which some viewers prefer. These are its code,
    # and the three rows of the affine from the first world to it.
    second_reference: int | None = None
    to_second: tuple[Vector, ...] | None = None

    @classmethod
    def checked(cls, record: Any, ndim: int) -> Self:
        """Build one from the plain values that a file or a pickle holds."""
        try:
            given = record if isinstance(record, cls) else cls(**record)
            axes = tuple(given.axes)
            present = [axis for axis in axes if axis is not None]
            directions, absent = _vectors(given.directions, 3), _vectors(given.absent, 2)
            if (
                len(axes) == 3
                and len(set(present)) == len(present)
                and all(type(axis) is int and 0 <= axis < ndim for axis in present)
                and all(map(any, directions))
                and all(step > 0 for _, step in absent)
                and given.world in (None, "RAS", "LAS", "LPS", "RAST", "LAST", "LPST")
                and {given.reference, given.second_reference} <= {None, *range(6)}
            ):
                rows = None if given.to_second is None else _vectors(given.to_second, 4)
                return replace(
                    given, axes=axes, directions=directions, absent=absent, to_second=rows
                )
        except (TypeError, ValueError, OverflowError):
            pass
        raise EVMError(f"The orientation does not fit a {ndim}D image: {record!r}.")

    def places(self, origin: Sequence[float], spacing: Sequence[float]) -> tuple[Vector, ...]:
        """The origin and step of x, y and z, in a frame that has these."""
        return tuple(
            kept if axis is None else (origin[axis], spacing[axis])
            for axis, kept in zip(self.axes, self.absent)
        )

    def take(self, axes: Sequence[int], origin: Sequence[float], spacing: Sequence[float]) -> Self:
        """The orientation of these axes alone, in this order."""
        new = tuple(axes.index(axis) if axis in axes else None for axis in self.axes)
        absent = tuple(
            place if axis is None else (0.0, 1.0)
            for axis, place in zip(new, self.places(origin, spacing))
        )
        return replace(self, axes=new, absent=absent)

    def turned(self, lengths: Sequence[float]) -> tuple[Self, list[float]]:
        """What a move by these lengths along the frame's axes does to this and to the origin."""
        along = [0.0 if axis is None else lengths[axis] for axis in self.axes]
        change, absent = list(lengths), list(self.absent)
        for index, length in enumerate(np.dot(along, self.directions).tolist()):
            if (axis := self.axes[index]) is None:
                absent[index] = (absent[index][0] + length, absent[index][1])
            else:
                change[axis] = length
        return replace(self, absent=tuple(absent)), change


def _vectors(rows: Any, length: int) -> tuple[Vector, ...]:
    vectors = tuple(tuple(map(float, row)) for row in rows)
    if [*map(len, vectors)] != [length] * 3 or not all(map(math.isfinite, sum(vectors, ()))):
        raise ValueError
    return vectors
