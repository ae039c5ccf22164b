"""Which voxels of an image are foreground."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region, as_sliceable, map_blocks
from ndevm.core.checks import as_float, is_number
from ndevm.core.errors import EVMError, warn
from ndevm.core.frame import Axes, Frame
from ndevm.core.grey.smoothed import Smoothed, voxel_sigmas
from ndevm.core.grey.survey import FrameIndex, MapBlocks, find_thresholds, frames_in
from ndevm.core.grey.thresholds import METHODS
from ndevm.core.jit import Flags

_VALUES_NAMED = 5


@dataclass
class Foreground:
    """Turns blocks of an image into masks. With no rule, it notes the values that it merges.

    The steps are `checked`, `grey`, `fit`, and then a call for each block of the grey image.
    """

    threshold: float | str | tuple[float, float] | None = None
    value: float | None = None
    invert: bool = False
    # In voxels, for each axis. Empty if nothing is smoothed.
    sigmas: tuple[float, ...] = ()
    per: tuple[int, ...] = ()
    # What the method that `threshold` names has found, for each index of the axes `per`.
    found: dict[FrameIndex, float] = field(default_factory=dict)
    seen: set[float] = field(default_factory=set)

    @classmethod
    def checked(
        cls,
        frame: Frame,
        threshold: Any = None,
        value: Any = None,
        invert: bool = False,
        smooth: Any = None,
        threshold_per: Axes = None,
    ) -> Self:
        """Check a user's options, without reading a voxel."""
        if threshold is not None and value is not None:
            raise EVMError(f"Give threshold or value, not both: got {threshold!r} and {value!r}.")
        threshold = checked_threshold(threshold)
        if not (value is None or is_number(value)):
            raise EVMError(f"value must be a number, got {value!r}.")
        value = None if value is None else _level(value)
        sigmas = voxel_sigmas(frame, smooth)
        if sigmas and threshold is None:
            raise EVMError("smooth needs a threshold to follow it, such as 'otsu' or a number.")
        per = frame.axis_set(threshold_per)
        if per and not isinstance(threshold, str):
            raise EVMError(
                f"threshold_per needs a method such as 'otsu' as the threshold, got {threshold!r}."
            )
        if len(per) == frame.ndim:
            raise EVMError(f"threshold_per={threshold_per!r} names every axis. Leave one out.")
        return cls(threshold, value, bool(invert), sigmas, per)

    @classmethod
    def choose(cls, array: Any, threshold: Any, value: Any, invert: bool) -> Self:
        """The checked and fitted rule for an image that is taken as it is."""
        array = as_sliceable(array)
        return cls.checked(Frame.checked(array.shape), threshold, value, invert).fit(array)

    def grey(self, array: Any, streamed: bool = False) -> Any:
        """The array-like that the rule applies to. `streamed` readies it for whole passes."""
        if not self.sigmas:
            return array
        smoothed = Smoothed(array, self.sigmas)
        return smoothed.streamed(isinstance(self.threshold, str)) if streamed else smoothed

    def fit(self, grey: Any, each_block: MapBlocks = map_blocks) -> Self:
        """Read the grey image for its thresholds, if a method is to find them."""
        if isinstance(self.threshold, str):
            self.found = find_thresholds(grey, self.threshold, self.per, each_block)
        return self

    def __call__(self, block: NDArray[Any], region: Region = ()) -> Flags:
        """The mask of a block. Its `region` matters only with a threshold for each frame."""
        if self.threshold is not None:
            mask = self._thresholded(
                block.astype(np.uint8) if block.dtype == bool else block, region
            )
        elif self.value is not None:
            mask = block == self.value
        elif block.dtype == bool:
            mask = block
        else:
            mask = block != 0
            if block.dtype.kind == "f":
                mask &= block == block
            self._note_values(block, mask)
        return ~mask if self.invert else mask

    def _thresholded(self, block: NDArray[Any], region: Region) -> Flags:
        if isinstance(self.threshold, tuple):
            return (block >= self.threshold[0]) & (block <= self.threshold[1])
        if not isinstance(self.threshold, str):
            return block > self.threshold
        mask = np.empty(block.shape, np.bool_)
        for index, part in frames_in(region, self.per) if block.size else ():
            np.greater(block[part], self.found[index], out=mask[part])
        return mask

    def _note_values(self, block: NDArray[Any], mask: Flags) -> None:
        if self.invert or len(self.seen) > _VALUES_NAMED or not mask.any():
            return
        first = block.flat[mask.argmax()]
        self.seen.add(first.item())
        others = block != first
        others &= mask
        if others.any():
            values = block[others]
            self.seen.update(np.unique(values[:: len(values) // 4096 + 1]).tolist())

    def warn_if_several_values(self) -> None:
        if len(self.seen) < 2:
            return
        named = ", ".join(
            str(value) if isinstance(value, int) else f"{value:.7g}"
            for value in sorted(self.seen)[:_VALUES_NAMED]
        )
        more = ", ..." if len(self.seen) > _VALUES_NAMED else ""
        warn(
            f"The image has several non-zero values ({named}{more}) and all count as foreground. "
            "To choose, give threshold= (a number or 'otsu') or value=; invert=True swaps."
        )


def checked_threshold(threshold: Any) -> float | str | tuple[float, float] | None:
    """None, a number, the name of a method in lower case, or a band as a tuple."""
    if threshold is None:
        return None
    if is_number(threshold):
        return _level(threshold)
    if isinstance(threshold, str):
        if threshold.lower() in METHODS:
            return threshold.lower()
    elif isinstance(threshold, Iterable) and np.ndim(np.asarray(threshold, object)) == 1:
        band = tuple(threshold)
        if len(band) == 2 and all(map(is_number, band)):
            if band[0] > band[1]:
                raise EVMError(f"A threshold band is (low, high), got {threshold!r}. Swap them.")
            return _level(band[0]), _level(band[1])
    raise EVMError(
        f"threshold must be a number, a (low, high) band or one of "
        f"{', '.join(map(repr, METHODS))}, got {threshold!r}."
    )


def _level(number: Any) -> float:
    """Whole numbers stay exact, as far as an image can hold them."""
    return as_float(number) if isinstance(number, int) and abs(number) > 2**64 else number


def otsu(array: Any) -> float:
    """Otsu's threshold over the finite values."""
    return find_thresholds(array, "otsu")[()]
