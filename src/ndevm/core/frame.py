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
from ndevm.core.orientation import Orientation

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
    # The position of the first voxel's centre. Left out, it is 0 on each axis.
    origin: tuple[float, ...] = ()
    orientation: Orientation | None = None

    def __post_init__(self) -> None:
        if not any(self.origin):
            object.__setattr__(self, "origin", (0.0,) * self.ndim)
        if not isinstance(self.orientation, Orientation | None):  # As `asdict` left it.
            object.__setattr__(
                self, "orientation", Orientation.checked(self.orientation, self.ndim)
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release pickled fewer fields.
        vars(self).update(vars(Frame(**state)))

    @classmethod
    def checked(
        cls,
        shape: Iterable[int],
        axes: str | None = None,
        spacing: float | Iterable[float] | None = None,
        unit: str | None = None,
        time_unit: str | None = None,
        padded: Iterable[int] = (),
        origin: float | Iterable[float] | None = None,
        orientation: Any = None,
    ) -> Self:
        """Build a frame from what a user gave, or say what is wrong with it."""
        lengths = whole_numbers(shape, "shape")
        check_shape(lengths)
        for text in (unit, time_unit):
            if text is not None and not isinstance(text, str):
                raise EVMError(f"A unit must be text such as 'µm', got {text!r}.")
        letters, steps = _letters(axes, lengths), _steps(spacing, lengths)
        marked, place = _padding(padded, lengths), _position(origin, lengths)
        if orientation is not None:
            orientation = Orientation.checked(orientation, len(lengths))
        return cls(lengths, letters, steps, unit, time_unit, marked, place, orientation)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def is_placed(self) -> bool:
        return any(self.origin) or self.orientation is not None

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
            origin=tuple(self.origin[axis] for axis in axes),
            orientation=self.orientation and self.orientation.take(axes, self.origin, self.spacing),
        )

    def stacked(self, count: int, letter: str | None) -> "Frame":
        """The frame of `count` such images along a new first axis."""
        if orientation := self.orientation:
            axes = tuple(None if axis is None else axis + 1 for axis in orientation.axes)
            orientation = replace(orientation, axes=axes)
        return self._with(
            shape=(count, *self.shape),
            axes=letter and self.axes and letter + self.axes,
            spacing=(1, *self.spacing),
            padded=[axis + 1 for axis in self.padded],
            origin=(0, *self.origin),
            orientation=orientation,
        )

    def moved(self, offset: Iterable[float]) -> "Frame":
        """The frame whose first voxel lies at this index of this one."""
        lengths = [float(index * step) for index, step in zip(offset, self.spacing, strict=True)]
        orientation, change = (
            self.orientation.turned(lengths) if self.orientation else (None, lengths)
        )
        return replace(
            self, origin=tuple(map(operator.add, self.origin, change)), orientation=orientation
        )

    def resized(self, shape: Iterable[int]) -> "Frame":
        return self._with(shape=shape)

    def _with(self, **changes: Any) -> "Frame":
        return Frame.checked(**vars(self) | changes)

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
        # An origin means nothing in another unit.
        alike = [one for one in (self, other) if one.unit in (None, calibrated.unit)]
        placed = next((one for one in alike if one.is_placed), calibrated)
        return replace(
            calibrated,
            axes=self.axes or other.axes,
            padded=self.padded or other.padded,
            origin=placed.origin,
            orientation=placed.orientation,
        )

    def overridden(
        self,
        axes: str | None = None,
        spacing: float | Iterable[float] | None = None,
        unit: str | None = None,
        time_unit: str | None = None,
        origin: float | Iterable[float] | None = None,
    ) -> "Frame":
        """This frame with those parts of its calibration replaced that are not None."""
        given = {
            "axes": axes,
            "spacing": spacing,
            "unit": unit,
            "time_unit": time_unit,
            "origin": origin,
        }
        return self._with(**{name: part for name, part in given.items() if part is not None})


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
    steps = _numbers(1 if spacing is None else spacing, shape, "spacing")
    if not all(0 < step < math.inf for step in steps):
        raise EVMError(f"spacing must be positive and finite, got {steps}.")
    return steps


def _position(origin: Any, shape: tuple[int, ...]) -> tuple[float, ...]:
    position = _numbers(0 if origin is None else origin, shape, "origin")
    if not all(map(math.isfinite, position)):
        raise EVMError(f"origin must be finite, got {position}.")
    return position


def _numbers(given: Any, shape: tuple[int, ...], what: str) -> tuple[float, ...]:
    try:
        if isinstance(given, str):
            raise TypeError
        numbers = tuple(map(float, given if isinstance(given, Iterable) else [given] * len(shape)))
    except (TypeError, ValueError, OverflowError):
        raise EVMError(f"{what} must be numbers, got {given!r}.") from None
    if len(numbers) != len(shape):
        raise EVMError(
            f"{what} needs {len(shape)} values, one for each axis of shape {shape}, "
            f"got {len(numbers)}: {numbers}."
        )
    return numbers
