"""A mask, labels or a field whose chunks stay with an executor."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import ndevm
from ndevm.chunked import parts
from ndevm.chunked.grid import Grid, as_slices, common, corner, extent, whole
from ndevm.chunked.layout import Layout
from ndevm.chunked.tasks import Call, Executor, Task, notes_of, parts_of
from ndevm.core.decode import MASK_PALETTE, paint
from ndevm.core.frame import Frame
from ndevm.core.jit import Flags, Ints
from ndevm.core.lazy import LazyArray, parse_index
from ndevm.core.limits import check_memory
from ndevm.core.sections import Sections, empty, shift
from ndevm.core.select import window
from ndevm.core.touching import Neighbourhood
from ndevm.framed import Framed
from ndevm.methods.labels import Labels
from ndevm.ops.distance.lazy_values import LazyValues
from ndevm.ops.distance.values import Values
from ndevm.ops.labeling import labeled
from ndevm.ops.measure.sums import Sums

Region = Sequence[range]


@dataclass(frozen=True)
class Site:
    """Where and how a recipe runs, and the types of its values there."""

    executor: Executor
    layout: Layout
    mask: "type[ChunkedMask]"
    labels: "type[ChunkedLabels]"
    field: "type[ChunkedField]"
    # Whether `label` lets go of its chunks, which are then made again if they are needed.
    streams: bool = False


class Chunked(Framed):
    """`_parts` has a call for each chunk of `_grid`."""

    _dtype: np.dtype[Any]
    # Tasks whose small results are wanted, and by whom, once the chunks are first computed.
    _pending: tuple[list[Task], Callable[[list[Any]], None]] | None = None

    def __init__(self, site: Site, frame: Frame, grid: Grid, calls: Sequence[Call]) -> None:
        self._site, self._frame, self._grid, self._parts = site, frame, grid, list(calls)

    def __repr__(self) -> str:
        return self._describe(f"chunks={self._grid.lengths}")

    @property
    def lazy(self) -> LazyArray:
        """A read-only array-like that fetches the region that it is indexed with."""
        return LazyChunks(self._kept())

    def to_array(self) -> NDArray[Any]:
        """The whole dense array, in this process."""
        return self.lazy[...]

    def any_in(self, region: Any) -> bool:
        picked = parse_index(region, self.shape)[0]
        chunks = self._kept()._grid.under(picked)
        return self._site.executor.fetch(Call(_any, *(self._any_in(k, picked) for k in chunks)))

    def _reframed(self, frame: Frame) -> Self:
        other = copy.copy(self)
        other._frame = frame
        return other

    def _sources(self) -> list[Task]:
        return [task for part in self._parts for task in part.inputs()]

    def _kept(self, stage: str = "Reading") -> Self:
        """Compute the chunks and hold them, unless that has been done."""
        self._run(stage, [], self._sources())
        return self

    def _run(self, stage: str, fetch: Sequence[Task], keep: Sequence[Task] = ()) -> list[Any]:
        """Run tasks that use every chunk."""
        also, listener = self._pending or ([], None)
        results = self._site.executor.merged(stage, [*fetch, *also], keep)
        if listener:
            self._pending = None
            listener(results[len(fetch) :])
        return results[: len(fetch)]

    def _each(self, stage: str, job: Callable[[Any], Any]) -> list[Any]:
        """What a job makes of each chunk's own model."""
        return self._run(stage, [Task(job, self._model(box)) for box in self._grid.boxes])

    def _dense(self, region: Region) -> Call:
        pieces = []
        for chunk in self._grid.under(region):
            shared = common(region, self._grid.boxes[chunk])
            if all(shared):
                low = [along.index(own[0]) for along, own in zip(region, shared)]
                index = as_slices([range(at, at + len(own)) for at, own in zip(low, shared)])
                pieces.append(Call(_pair, index, self._painted(chunk, shared)))
        return Call(parts.paste, extent(region), self._dtype, *pieces)

    def _window(self, region: Region) -> Call:
        """The region's runs or numbers, in its own coordinates. It may reach beyond the frame."""
        return self._joined(region, [self._cut(k, region) for k in self._grid.under(region)])

    def _model(self, region: Region) -> Call:
        """The region as a whole model. Labels have their ranks as ids."""
        raise NotImplementedError

    def _blank(self) -> Any:
        """An empty whole model in this frame, on which a method can check its arguments."""
        raise NotImplementedError

    def _cut(self, chunk: int, region: Region) -> Call:
        raise NotImplementedError

    def _joined(self, region: Region, cuts: Sequence[Call]) -> Call:
        raise NotImplementedError

    def _painted(self, chunk: int, region: Region) -> Call:
        raise NotImplementedError

    def _any_in(self, chunk: int, region: Region) -> Call:
        return Call(_has_runs, self._cut(chunk, region))


class ChunkedMask(Chunked):
    """A part is a tidy tree."""

    _dtype = np.dtype(bool)

    def __bool__(self) -> bool:
        """Few chunks are looked at first, since a mask that is not held must be read for this."""
        executor, boxes, done = self._site.executor, self._grid.boxes, 0
        while done < len(boxes):
            some = range(done, min(2 * done + executor.workers, len(boxes)))
            if any(executor.run("Reading", [Task(bool, self._any_in(k, boxes[k])) for k in some])):
                return True
            done = some.stop
        return False

    @cached_property
    def num_pixels(self) -> int:
        return sum(self._kept()._each("Counting", _num_pixels))

    def _model(self, region: Region) -> Call:
        return Call(_mask_in, self._frame, region, self._window(region))

    def _blank(self) -> Any:
        return ndevm.EVM._of(self._frame, empty(self.ndim))

    def _window(self, region: Region) -> Call:
        chunks = self._grid.under(region)
        if len(chunks) == 1 and tuple(region) == self._grid.boxes[chunks[0]]:
            return Call(shift, self._parts[chunks[0]], [-low for low in corner(region)])
        return super()._window(region)

    def _cut(self, chunk: int, region: Region) -> Call:
        return Call(window, self._parts[chunk], region)

    def _joined(self, region: Region, cuts: Sequence[Call]) -> Call:
        return Call(parts.join, Call(empty, self.ndim), *cuts)

    def _painted(self, chunk: int, region: Region) -> Call:
        return Call(paint, self._cut(chunk, region), extent(region), MASK_PALETTE)


class ChunkedLabels(Chunked, Labels):
    """A part has values from 1. Its table gives the rank of each among `_ids`, or 0 if it is gone.

    So keeping, dropping and renumbering whole labels touches no chunk.
    """

    # What is known of all labels: their sums, those of the boundary's faces among them, and that
    # they are numbered in raster order.
    _sums: Sums | None = None
    _has_faces = _is_in_order = False

    def __init__(
        self,
        site: Site,
        frame: Frame,
        grid: Grid,
        calls: Sequence[Call],
        ranks: Sequence[Ints],
        ids: labeled.Ids,
        near: Neighbourhood,
    ) -> None:
        super().__init__(site, frame, grid, calls)
        self._tables, self._ids, self._near = [np.append(0, own) for own in ranks], ids, near

    def __repr__(self) -> str:
        return self._describe(f"count={len(self)}")

    @property
    def ids(self) -> labeled.Ids:
        """The labels, ascending."""
        return self._ids.copy()

    @property
    def _dtype(self) -> np.dtype[Any]:  # type: ignore[override]
        return labeled.palette(self._ids[-1:], None).dtype

    def _keep(self, wanted: Flags, ids: labeled.Ids) -> Self:
        kept = self._renumbered(np.cumsum(wanted, dtype=np.int64) * wanted, ids)
        if self._sums is not None:
            kept._sums = self._sums if wanted.all() else self._sums.take(np.flatnonzero(wanted))
        kept._has_faces, kept._is_in_order = self._has_faces, self._is_in_order
        return kept

    def _renumbered(self, ranks: Ints, ids: labeled.Ids, near: Neighbourhood | None = None) -> Self:
        other, ranks = copy.copy(self), np.append(0, ranks)
        other._tables = [ranks[table] for table in self._tables]
        other._ids, other._near = ids, near or self._near
        other._sums, other._has_faces, other._is_in_order = None, False, False
        return other

    def _remade(
        self, stage: str, frame: Frame, grid: Grid, tasks: Sequence[Task], near: Neighbourhood
    ) -> Self:
        """From tasks that give a part, and the present rank of each of its values."""
        ranks = self._site.executor.merged(stage, notes_of(tasks), tasks)
        present = np.zeros(len(self) + 1, np.bool_)
        for own in ranks:
            present[own] = True
        anew, ids = np.cumsum(present), self._ids[present[1:]]
        tables = [anew[own] for own in ranks]
        return type(self)(self._site, frame, grid, parts_of(tasks), tables, ids, near)

    def _model(self, region: Region) -> Call:
        return Call(_labels_in, self._frame, self._near, region, self._window(region))

    def _blank(self) -> Any:
        return _labels_in(self._frame, self._near, whole(self.shape), parts.no_labels(self.ndim))

    def _cut(self, chunk: int, region: Region) -> Call:
        return Call(parts.cut_labels, self._parts[chunk], self._tables[chunk], region)

    def _joined(self, region: Region, cuts: Sequence[Call]) -> Call:
        return Call(parts.join, Call(parts.no_labels, self.ndim), *cuts)

    def _painted(self, chunk: int, region: Region) -> Call:
        table = self._tables[chunk]
        palette = np.zeros(len(table), self._dtype)
        palette[table > 0] = self._ids[table[table > 0] - 1]
        return Call(paint, Call(window, self._parts[chunk], region), extent(region), palette)


class ChunkedField(Chunked):
    """A part is `Values`."""

    _dtype = np.dtype(np.float32)

    def _model(self, region: Region) -> Call:
        return Call(_field_in, self._frame, region, self._window(region))

    def _blank(self) -> Any:
        return ndevm.Field._of(self._frame, Values.blank(empty(self.ndim), self.shape))

    def _cut(self, chunk: int, region: Region) -> Call:
        return Call(parts.cut_values, self._parts[chunk], region)

    def _joined(self, region: Region, cuts: Sequence[Call]) -> Call:
        return Call(parts.join_values, extent(region), *cuts)

    def _painted(self, chunk: int, region: Region) -> Call:
        return Call(_paint_values, self._parts[chunk], self.shape, region)

    def _any_in(self, chunk: int, region: Region) -> Call:
        return Call(_has_values, self._parts[chunk], region)


class LazyChunks(LazyArray):
    def __init__(self, value: Chunked) -> None:
        super().__init__(empty(value.ndim), value.shape, np.empty(0, value._dtype))
        self.value = value

    def __getitem__(self, index: Any) -> Any:
        region, finish = parse_index(index, self.shape)
        nbytes = int(np.prod(extent(region), dtype=float)) * self.dtype.itemsize
        check_memory(nbytes, "The dense array", "Take a region with .lazy, or write it to a file.")
        return self.value._site.executor.fetch(self.value._dense(region))[finish]


def count_runs(model: Framed) -> int:
    return model._sections.runs


def _mask_in(frame: Frame, region: Region, sections: Sections) -> Any:
    return ndevm.EVM._of(frame.resized(extent(region)), sections)


def _labels_in(frame: Frame, near: Neighbourhood, region: Region, sections: Sections) -> Any:
    return ndevm.Components._of(frame.resized(extent(region)), *labeled.ranked(sections), near)


def _field_in(frame: Frame, region: Region, values: Values) -> Any:
    return ndevm.Field._of(frame.resized(extent(region)), values)


def _paint_values(part: Values, shape: tuple[int, ...], region: Region) -> NDArray[Any]:
    return LazyValues(part, shape)[tuple(slice(one.start, one.stop, one.step) for one in region)]


def _has_runs(sections: Sections) -> bool:
    return sections.runs > 0


def _has_values(part: Values, region: Region) -> bool:
    return window(part.rows, region).runs > 0


def _num_pixels(model: Any) -> int:
    return model.num_pixels


def _any(*flags: bool) -> bool:
    return any(flags)


def _pair(first: Any, second: Any) -> tuple[Any, Any]:
    return first, second
