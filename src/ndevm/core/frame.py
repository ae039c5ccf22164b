"""The frame of an image: its shape and calibration, and arguments that refer to its axes."""

import math
import operator
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from ndevm.core.errors import EVMError, warn
from ndevm.core.limits import check_shape

Axis = int | str
Axes = Axis | Iterable[Axis] | None

# Time, channels, and a microscope's positions and tiles.
OUTSIDE_SPACE = frozenset("TCRPM")


@dataclass(frozen=True)
class Frame:
    """Shape and calibration. `unit` is for the axes in space and `time_unit` for the T axis."""

    shape: tuple[int, ...]
    axes: str | None
    spacing: tuple[float, ...]
    unit: str | None
    time_unit: str | None
    # Axes of length 1 that a file has only because its format asks for them.
    padded: tuple[int, ...] = ()

    @classmethod
    def checked(
        cls,
        shape: Iterable[int],
        axes: str | None = None,
        spacing: float | Iterable[float] | None = None,
        unit: str | None = None,
        time_unit: str | None = None,
        padded: Iterable[int] = (),
    ) -> Self:
        """Build a frame from what a user gave, or say what is wrong with it."""
        lengths = whole_numbers(shape, "shape")
        check_shape(lengths)
        for text in (unit, time_unit):
            if text is not None and not isinstance(text, str):
                raise EVMError(f"A unit must be text such as 'µm', got {text!r}.")
        letters, steps = _letters(axes, lengths), _steps(spacing, lengths)
        return cls(lengths, letters, steps, unit, time_unit, _padding(padded, lengths))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def outside_space(self) -> list[str]:
        return [letter for letter in self.axes or "" if letter in OUTSIDE_SPACE]

    def axis(self, axis: Axis) -> int:
        """The index of an axis that is given by letter or by index."""
        if isinstance(axis, str):
            if self.axes is None:
                raise EVMError(
                    f"Axis {axis!r} is unknown because the axes have no names. "
                    "Name them with axes=, or give an index."
                )
            if len(axis) != 1 or axis.upper() not in self.axes:
                raise EVMError(f"There is no axis {axis!r}: the axes are {self.axes!r}.")
            return self.axes.index(axis.upper())
        index = whole_number(axis, "An axis")
        if not -self.ndim <= index < self.ndim:
            raise EVMError(f"An axis must be 0 to {self.ndim - 1} in {self.ndim}D, got {index}.")
        return index % self.ndim

    def axis_set(self, axes: Axes) -> tuple[int, ...]:
        """Sorted indices of axes that are given as letters, one index, or a sequence of either."""
        if axes is None:
            return ()
        named = axes if isinstance(axes, Iterable) else [axes]
        return tuple(sorted({self.axis(axis) for axis in named}))

    def separate_axes(self, separate: Axes) -> tuple[int, ...]:
        """As `axis_set`, but at least one axis stays linked."""
        axes = self.axis_set(separate)
        if len(axes) == self.ndim:
            raise EVMError(f"separate={separate!r} names every axis. Leave at least one out.")
        return axes

    def flat_axes(self, separate: Axes = None) -> tuple[int, ...]:
        """The separate and the padded axes, which morphology and measures leave out."""
        apart = self.separate_axes(separate)
        flat = tuple(sorted({*apart, *self.padded}))
        return flat if len(flat) < self.ndim else apart

    def space_axes(self, separate: Axes = None) -> list[int]:
        """The axes along which lengths are measured. Those without a name are space."""
        left_out = {*self.flat_axes(separate), *self.axis_set(self.outside_space)}
        if len(left_out) == self.ndim:
            raise EVMError(f"A length needs an axis in space, and {self.axes} leaves none.")
        return self.other_axes(sorted(left_out))

    def periods(self, periodic: Axes, separate: Sequence[int]) -> list[int]:
        """The length of each axis that wraps around, and 0 for the others."""
        if isinstance(periodic, bool | np.bool_):
            periodic = self.other_axes(separate) if periodic else None
        elif isinstance(periodic, Sized) and np.asarray(periodic).dtype == bool:
            flags = per_axis(map(int, np.asarray(periodic)), self.ndim, "periodic")
            periodic = [axis for axis, wraps in enumerate(flags) if wraps]
        axes = self.axis_set(periodic)
        if isinstance(periodic, Sized) and len(periodic) > len(axes):
            raise EVMError(f"periodic names an axis twice: {periodic!r}. Give axes, or booleans.")
        if both := set(axes) & set(separate):
            raise EVMError(f"Axis {self.name(min(both))} cannot be both periodic and separate.")
        return [length * (axis in axes) for axis, length in enumerate(self.shape)]

    def other_axes(self, axes: Sequence[int]) -> list[int]:
        return [axis for axis in range(self.ndim) if axis not in axes]

    def name(self, axis: int) -> str:
        return self.axes[axis] if self.axes else f"axis-{axis}"

    def take(self, axes: Sequence[int]) -> "Frame":
        """The frame of these axes alone, in this order."""
        return replace(
            self,
            shape=tuple(self.shape[axis] for axis in axes),
            axes=self.axes and "".join(self.axes[axis] for axis in axes),
            spacing=tuple(self.spacing[axis] for axis in axes),
            padded=tuple(new for new, axis in enumerate(axes) if axis in self.padded),
        )

    def resized(self, shape: Iterable[int]) -> "Frame":
        return Frame.checked(shape, self.axes, self.spacing, self.unit, self.time_unit, self.padded)

    def is_scaled_like(self, other: "Frame") -> bool:
        return np.allclose(self.spacing, other.spacing, rtol=1e-4, atol=0)

    def shared_with(self, other: "Frame") -> "Frame":
        """The frame of a result of two operands: this one, with its gaps filled by the other."""
        if self.shape != other.shape:
            raise EVMError(
                f"The shapes differ: {self.shape} and {other.shape}. Crop or pad one of them."
            )
        if self.unit and other.unit and not self.is_scaled_like(other):
            warn(
                f"The spacings differ: {self.spacing} {self.unit} and {other.spacing} "
                f"{other.unit}. Voxels are matched by index, and the first spacing is kept."
            )
        calibrated = self if self.unit or set(self.spacing) != {1} else other
        return replace(calibrated, axes=self.axes or other.axes, padded=self.padded or other.padded)

    def overridden(
        self,
        axes: str | None = None,
        spacing: float | Iterable[float] | None = None,
        unit: str | None = None,
        time_unit: str | None = None,
    ) -> "Frame":
        """This frame with those parts of its calibration replaced that are not None."""
        return Frame.checked(
            self.shape,
            self.axes if axes is None else axes,
            self.spacing if spacing is None else spacing,
            self.unit if unit is None else unit,
            self.time_unit if time_unit is None else time_unit,
            self.padded,
        )


def whole_number(value: Any, what: str) -> int:
    try:
        if not isinstance(value, bool):
            return operator.index(value)
    except TypeError:
        pass
    raise EVMError(f"{what} must be a whole number, got {value!r}.")


def whole_numbers(values: Any, what: str) -> tuple[int, ...]:
    try:
        return tuple(map(operator.index, values))
    except TypeError:
        raise EVMError(f"{what} must be a sequence of whole numbers, got {values!r}.") from None


def at_least(value: Any, least: int, what: str, whole: bool = False) -> float:
    number = whole_number(value, what) if whole else value
    if not (isinstance(number, Real) and float(number) >= least):
        raise EVMError(f"{what} must be a number, {least} or more, got {value!r}.")
    return value


def per_axis(values: Any, ndim: int, what: str) -> tuple[int, ...]:
    """One whole number for each axis, from one for all or one each."""
    if not isinstance(values, Iterable):
        return (whole_number(values, what),) * ndim
    numbers = whole_numbers(values, what)
    if len(numbers) != ndim:
        raise EVMError(f"{what} needs one number, or one for each of {ndim} axes, got {numbers}.")
    return numbers


def checked_connectivity(connectivity: int | None, ndim: int) -> int:
    if connectivity is None:
        return ndim
    if not 1 <= whole_number(connectivity, "connectivity") <= ndim:
        raise EVMError(f"connectivity must be 1 to {ndim} for a {ndim}D image, got {connectivity}.")
    return int(connectivity)


def _letters(axes: str | None, shape: tuple[int, ...]) -> str | None:
    if axes is None:
        return None
    if not (isinstance(axes, str) and axes.isascii() and axes.isalpha()):
        raise EVMError(f"axes must be letters such as 'ZYX', got {axes!r}.")
    if len(axes) != len(shape) or len(set(axes.upper())) != len(shape):
        raise EVMError(
            f"axes needs {len(shape)} different letters for shape {shape}, got {axes!r}."
        )
    return axes.upper()


def _padding(axes: Iterable[int], shape: tuple[int, ...]) -> tuple[int, ...]:
    """An axis that has grown is padding no longer."""
    marked = whole_numbers(axes, "padded")
    return tuple(axis for axis, length in enumerate(shape) if axis in marked and length == 1)


def _steps(spacing: Any, shape: tuple[int, ...]) -> tuple[float, ...]:
    if spacing is None:
        return (1.0,) * len(shape)
    try:
        if isinstance(spacing, str):
            raise TypeError
        steps = tuple(
            map(float, spacing if isinstance(spacing, Iterable) else [spacing] * len(shape))
        )
    except (TypeError, ValueError, OverflowError):
        raise EVMError(f"spacing must be numbers, got {spacing!r}.") from None
    if len(steps) != len(shape):
        raise EVMError(
            f"spacing needs {len(shape)} values, one for each axis of shape {shape}, "
            f"got {len(steps)}: {steps}."
        )
    if not all(0 < step < math.inf for step in steps):
        raise EVMError(f"spacing must be positive and finite, got {steps}.")
    return steps
