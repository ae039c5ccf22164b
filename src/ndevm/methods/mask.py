"""What the methods of a mask share: its model, and how they make a new one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Self

from ndevm.core.decode import MASK_PALETTE
from ndevm.core.frame import Axes, Frame, checked_connectivity
from ndevm.core.jit import Flags, Ints
from ndevm.core.lazy import LazyArray
from ndevm.core.model import Model
from ndevm.core.sections import Sections
from ndevm.core.touching import Neighbourhood
from ndevm.framed import Framed
from ndevm.ops.labeling import clean
from ndevm.ops.measure.sums import Sums


class Mask(Framed):
    __slots__ = ("_model",)
    _model: Model

    @classmethod
    def _of(cls, frame: Frame, form: Ints | Sections) -> Self:
        evm = object.__new__(cls)
        evm._frame, evm._model = frame, Model(frame.shape, form)
        return evm

    def _like(self, form: Ints | Sections) -> Self:
        return self._of(self._frame, form)

    @property
    def _sections(self) -> Sections:
        return self._model.sections

    @property
    def lazy(self) -> LazyArray:
        """A read-only boolean array-like that decodes a region at a time."""
        return LazyArray(self._sections, self.shape, MASK_PALETTE)

    def _near(self, connectivity: int | None, separate: Axes) -> Neighbourhood:
        frames = self._frame.separate_axes(separate)
        return Neighbourhood(checked_connectivity(connectivity, self.ndim), frames)

    def _keep(self, near: Neighbourhood, wanted: Callable[[Sums], Flags]) -> Self:
        return self._like(clean.keep_where(self._sections, near, wanted))
