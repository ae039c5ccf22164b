"""What a model and its components have in common: a frame, and decoding by region."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from numpy.typing import DTypeLike, NDArray

from ndevm.core.frame import Axis, Frame
from ndevm.core.lazy import LazyArray, parse_index
from ndevm.core.sections import Sections
from ndevm.core.select import window

At = Mapping[Axis, int] | Sequence[int]
Spacing = float | Iterable[float] | None


class Framed:
    __slots__: tuple[str, ...] = ("_frame",)
    _frame: Frame

    # Keeps NumPy's operators from decoding a stack behind the user's back.
    __array_ufunc__ = None

    @property
    def _sections(self) -> Sections:
        raise NotImplementedError

    @property
    def lazy(self) -> LazyArray:
        """A read-only array-like that decodes a region at a time."""
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        return self._frame.shape

    @property
    def ndim(self) -> int:
        return self._frame.ndim

    @property
    def axes(self) -> str | None:
        """A letter for each axis, such as "TZYX", or None if they have no names."""
        return self._frame.axes

    @property
    def spacing(self) -> tuple[float, ...]:
        """The size of a voxel along each axis. Along T it is the time step."""
        return self._frame.spacing

    @property
    def unit(self) -> str | None:
        """The unit of the spacing along the axes in space."""
        return self._frame.unit

    @property
    def time_unit(self) -> str | None:
        """The unit of the spacing along T."""
        return self._frame.time_unit

    @property
    def origin(self) -> tuple[float, ...]:
        """The position of the first voxel's centre, in the units of the spacing."""
        return self._frame.origin

    def calibrated(
        self,
        axes: str | None = None,
        spacing: Spacing = None,
        unit: str | None = None,
        time_unit: str | None = None,
        origin: float | Iterable[float] | None = None,
    ) -> Self:
        """The same voxels, with the given parts of the calibration replaced."""
        return self._reframed(self._frame.overridden(axes, spacing, unit, time_unit, origin))

    def _reframed(self, frame: Frame) -> Self:
        """The same voxels in another frame of the same shape."""
        other = object.__new__(type(self))
        for kind in type(self).__mro__[:-1]:
            for slot in vars(kind).get("__slots__", ()):
                setattr(other, slot, getattr(self, slot))
        other._frame = frame
        return other

    def any_in(self, region: Any) -> bool:
        """Whether the region, given as integers and slices, holds a voxel. It is not decoded."""
        return window(self._sections, parse_index(region, self.shape)[0]).runs > 0

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return self.lazy.__array__(dtype)

    def _describe(self, content: str) -> str:
        parts = [f"shape={self.shape}", content]
        if self.axes:
            parts.append(f"axes={self.axes!r}")
        if self.unit or set(self.spacing) != {1}:
            parts.append(f"spacing=({', '.join(f'{step:g}' for step in self.spacing)})")
        if any(self.origin):
            parts.append(f"origin=({', '.join(f'{place:g}' for place in self.origin)})")
        if self.unit:
            parts.append(f"unit={self.unit!r}")
        return f"{type(self).__name__}({', '.join(parts)})"
