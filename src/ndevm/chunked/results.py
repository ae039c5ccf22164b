"""The values that a recipe gives in chunks, with the methods that need further passes."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ndevm.chunked import writing
from ndevm.chunked.steps import fields, labeling, measuring, objects, totals
from ndevm.chunked.values import Chunked, ChunkedField, ChunkedLabels, ChunkedMask
from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes
from ndevm.core.jit import Flags, Floats, Ints
from ndevm.core.touching import Neighbourhood
from ndevm.methods.label_choice import LabelChoice
from ndevm.methods.labels import Labels
from ndevm.ops.measure.pairs import LabelPairs
from ndevm.ops.measure.sums import Sums
from ndevm.ops.measure.table import Table


class Writable(Chunked):
    def compute(self) -> Any:
        """The whole `EVM`, `Components` or `Field`, in this process."""
        return writing.as_model(self, "The whole model")

    def _write(self, path: Path) -> None:
        writing.write_value(path, self)


class MaskInChunks(Writable, ChunkedMask):
    """The mask's own clean-ups run on this, as they need only these two methods."""

    def _near(self, connectivity: int | None, separate: Axes) -> Neighbourhood:
        return self._blank()._near(connectivity, separate)

    def _keep(self, near: Neighbourhood, wanted: Callable[[Sums], Flags]) -> Self:
        return labeling.keep_where(self, near, wanted)  # type: ignore[return-value]


class LabelsInChunks(Writable, ChunkedLabels, LabelChoice):
    """The labels' own tables and choices run on this, as they touch runs only through these."""

    def relabel(self) -> Self:
        return objects.relabel(self)  # type: ignore[return-value]

    def _summary(self, separate: Sequence[int], connectivity: int) -> Table:
        return totals.summary(self, separate, connectivity)

    def _table(self, near: Neighbourhood, names: list[str], images: dict[str, Any]) -> Table:
        return measuring.table(self, near, names, images)

    def _box_sums(self) -> Sums:
        return measuring.sums_of(self)

    def _by_frame(self, near: Neighbourhood) -> Self:
        return measuring.in_frames(self, near)  # type: ignore[return-value]

    def _touching(self) -> LabelPairs:
        return totals.touching(self)

    def _overlapping(self, other: Labels) -> LabelPairs:
        if not isinstance(other, ChunkedLabels):
            raise EVMError("Labels in chunks are compared with others in chunks, as in a recipe.")
        return totals.overlapping(self, other)


class FieldInChunks(Writable, ChunkedField):
    """It has the statistics of a `Field`."""

    @cached_property
    def _statistics(self) -> dict[str, float]:
        return fields.statistics(self)

    def min(self) -> float:
        return self._statistics["min"]

    def max(self) -> float:
        return self._statistics["max"]

    def mean(self) -> float:
        return self._statistics["mean"]

    def std(self) -> float:
        return self._statistics["std"]

    def histogram(self, bins: int | Sequence[float] = 10) -> tuple[Ints, Floats]:
        return fields.histogram(self, bins, self.min(), self._statistics["finite"])

    def sizes(self, *, separate: Axes = None) -> Table:
        return fields.size_table(self, separate)
