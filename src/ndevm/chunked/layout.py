"""Which grid a stage works on: the file's own chunks for reading, and cubes for a halo."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ndevm.chunked.grid import Grid
from ndevm.core.blocks import storage_of
from ndevm.core.errors import EVMError
from ndevm.core.frame import whole_number, whole_numbers

# A chunk is at least this many halos long, where the memory allows.
_HALOS = 4


@dataclass(frozen=True)
class Layout:
    """A chunk holds up to `voxels` with its halo, unless the user has `given` its lengths."""

    voxels: int
    given: tuple[int, ...] | None = None
    # For an input that comes cut into chunks.
    own: Grid | None = None

    def grid(self, shape: Sequence[int], reach: Sequence[int] = ()) -> Grid:
        """For work with this halo on each axis."""
        return self._given(shape) or Grid.regular(shape, fitted(shape, self.voxels, (), reach))

    def over(self, image: Any, reach: Sequence[int] = ()) -> Grid:
        """For reading an array-like, so that few of its stored chunks are decoded twice."""
        shape = tuple(image.shape)
        # Where nothing is stored in chunks, whole rows are quickest to read.
        unit = storage_of(image)[1] or [*[1] * (len(shape) - 1), min(shape[-1], 512)]
        return self._given(shape) or Grid.regular(shape, fitted(shape, self.voxels, unit, reach))

    def _given(self, shape: Sequence[int]) -> Grid | None:
        if self.own and self.own.shape == tuple(shape):
            return self.own
        if lengths := self.given or (self.own and self.own.lengths):
            return Grid.regular(shape, (*[1] * len(shape), *lengths)[-len(shape) :])
        return None


def checked_chunks(chunks: Any, ndim: int) -> tuple[int, ...] | None:
    """One length for all axes, or those of the last axes. The others then have 1."""
    if chunks is None:
        return None
    if isinstance(chunks, Sequence):
        lengths = whole_numbers(chunks, "chunks")
    else:
        lengths = (whole_number(chunks, "chunks"),) * ndim
    if not 1 <= len(lengths) <= ndim or min(lengths) < 1:
        raise EVMError(
            f"chunks needs a length of 1 or more for each of the image's {ndim} axes, "
            f"got {chunks!r}."
        )
    return lengths


def fitted(
    shape: Sequence[int], voxels: int, unit: Sequence[int] = (), reach: Sequence[int] = ()
) -> list[int]:
    """Lengths as equal as can be, in whole units if those are small enough."""
    shape = [max(length, 1) for length in shape]
    axes, reach = range(len(shape)), reach or [0] * len(shape)
    unit = [min(step, length) for step, length in zip(unit or [1] * len(shape), shape)]

    def size(lengths: Sequence[int]) -> int:
        return math.prod(min(n + 2 * by, end) for n, by, end in zip(lengths, reach, shape))

    def in_units(length: int, axis: int) -> int:
        return min(-(-length // unit[axis]) * unit[axis], shape[axis])

    lengths = [in_units(max(_HALOS * reach[axis], 1), axis) for axis in axes]
    while size(lengths) > voxels:
        longest = max(axes, key=lambda axis: lengths[axis] / max(reach[axis], 1))
        if lengths[longest] <= max(reach[longest], 1):
            break  # Smaller chunks would hardly shrink their halos.
        lengths[longest] = -(-lengths[longest] // 2)
        unit[longest] = min(unit[longest], lengths[longest])
    growing = [axis for axis in axes if lengths[axis] < shape[axis]]
    while growing:
        # Length along an axis with no halo saves nothing, so it comes last.
        axis = min(growing, key=lambda k: (not reach[k], lengths[k] / max(reach[k], 1), -k))
        longer = [*lengths]
        longer[axis] = in_units(lengths[axis] + 1 + lengths[axis] // 16, axis)
        if size(longer) <= voxels:
            lengths = longer
        if lengths is not longer or longer[axis] == shape[axis]:
            growing.remove(axis)
    # As many chunks, but of about equal length.
    counts = [-(-end // length) for end, length in zip(shape, lengths)]
    return [min(in_units(-(-shape[k] // counts[k]), k), lengths[k]) for k in axes]
