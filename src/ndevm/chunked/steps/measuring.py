"""The table of labels in chunks: each chunk gives tallies, from which the usual columns follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.chunked.grid import within
from ndevm.chunked.parts import placed, ranked
from ndevm.chunked.steps import hulls, intensity
from ndevm.chunked.steps.tallies import terms, with_layers
from ndevm.chunked.tasks import Task, notes_of, parts_of
from ndevm.chunked.values import ChunkedLabels
from ndevm.core.frame import Frame
from ndevm.core.jit import Floats, Ints
from ndevm.core.ordering import distinct
from ndevm.core.sections import Sections, offsets
from ndevm.core.select import window
from ndevm.core.tidy import tidy
from ndevm.core.touching import Neighbourhood
from ndevm.ops.labeling.chunks import Box, placed_sums
from ndevm.ops.measure.sums import Sums, box_sums, exact_sums
from ndevm.ops.measure.table import ModelMeasures, Table, split_by_frame

# The members of `ModelMeasures` that read the model. These add up by inclusion and exclusion.
_COUNTS = ("euler_number", "n_vertices", "brink_voxels", "entries")
_TALLIES = (*_COUNTS, "products", "hulls", "feret_diameter", "greys")


class _Own(NamedTuple):
    """Of the voxels of one chunk, with a row for each label that it holds."""

    rows: Ints
    sums: Sums
    products: Floats | None


# The rows of some labels, and their shares of each count.
_Shares = tuple[Ints, dict[str, Ints]]


@dataclass
class _Pooled(ModelMeasures):
    """Takes its tallies from a dict, and notes which of them the columns ask for."""

    tallies: dict[str, Any] = field(default_factory=dict)
    asked: set[str] = field(default_factory=set)

    def __getattribute__(self, name: str) -> Any:
        if name in _TALLIES:
            self.asked.add(name)
            if name in self.tallies:
                return self.tallies[name]
        return super().__getattribute__(name)


def table(
    labels: ChunkedLabels, near: Neighbourhood, names: Sequence[str], images: Mapping[str, Any]
) -> Table:
    blank = labels._blank()
    arguments = blank._labeled, near.connectivity, images, names
    empty = _Pooled(labels._frame, near.separate, blank._ids, blank._box_sums(), *arguments)
    no_rows = empty.table(names)
    if not len(labels):
        return no_rows
    has_faces = not {"surface_area", "compactness"}.isdisjoint(names)
    tallies = _pooled(labels, near, empty.asked & {*_COUNTS, "products"}, has_faces)
    sums = sums_of(labels)
    if "hulls" in empty.asked:
        tallies |= hulls.measured(labels, near.separate, sums.voxels)
    if "greys" in empty.asked:
        extras = "centroid_weighted" in names, "intensity_median" in names
        tallies["greys"] = {
            channel: intensity.survey(labels, sums.voxels, image, *extras)
            for channel, image in images.items()
        }
    return _Pooled(labels._frame, near.separate, labels._ids, sums, *arguments, tallies).table(
        names
    )


def sums_of(labels: ChunkedLabels) -> Sums:
    """As `box_sums`: the `faces` are right only if the labels say so."""
    _pooled(labels, labels._near, set(), False)
    assert labels._sums is not None
    return labels._sums


def in_frames(labels: ChunkedLabels, near: Neighbourhood) -> ChunkedLabels:
    """Each label's part of each frame of the separate axes as a component."""
    grid = labels._grid
    tasks = [Task(_by_frame, labels._window(box), box, near.separate) for box in grid.boxes]
    found = labels._site.executor.merged("Parting the frames", notes_of(tasks), tasks)
    places = np.concatenate(found)
    examples, kinds = distinct(list(places.T))
    ranks = np.split(kinds + 1, offsets(np.array(list(map(len, found))))[1:-1])
    ids = labels._ids[places[examples, 0] - 1]
    return type(labels)(labels._site, labels._frame, grid, parts_of(tasks), ranks, ids, near)


def _pooled(
    labels: ChunkedLabels, near: Neighbourhood, wanted: set[str], faces: bool
) -> dict[str, Any]:
    """One pass for these tallies, and for the labels' sums unless they are known."""
    counts = [name for name in _COUNTS if name in wanted]
    counts += ["faces"] * (faces and not labels._has_faces)
    if not (wanted or counts or labels._sums is None):
        return {}
    windows = with_layers(labels, near.separate if counts else range(labels.ndim))
    tasks = [Task(_tally, labels._frame, near, wanted, counts, *window) for window in windows]
    owns, shares = zip(*labels._run("Measuring", tasks))
    if labels._sums is None:
        labels._sums = Sums.nothing(len(labels), labels.ndim)
        for own in owns:
            labels._sums.absorb(own.sums, own.rows)
    pooled: dict[str, Any] = {name: _total(shares, name, len(labels)) for name in counts}
    if "faces" in pooled:
        labels._sums, labels._has_faces = labels._sums._replace(faces=pooled.pop("faces")), True
    if "products" in wanted:
        pooled["products"] = _products(owns, labels._sums.low)
    return pooled


def _total(shares: Sequence[_Shares], name: str, count: int) -> Ints:
    filled = [(rows, found[name]) for rows, found in shares if len(rows)]
    total = np.zeros((count, *filled[0][1].shape[1:]), np.int64)
    for rows, share in filled:
        total[rows] += share
    return total


def _products(owns: Sequence[_Own], corners: Ints) -> Floats:
    """A chunk's are about its own low corner of each label, and move to that of the whole label."""
    size = corners.shape[1] + 1
    total = np.zeros((len(corners), size, size))
    for rows, sums, products in owns:
        if products is not None:
            move = np.tile(np.eye(size), (len(rows), 1, 1))
            move[:, :-1, -1] = sums.low - corners[rows]
            total[rows] += move @ products @ move.transpose(0, 2, 1)
    return total


def _tally(
    frame: Frame,
    near: Neighbourhood,
    wanted: set[str],
    counts: Sequence[str],
    sections: Sections,
    box: Box,
    region: Box,
) -> tuple[_Own, _Shares]:
    def measures(part: Sections, ranks: Ints, shape: Sequence[int], sums: Any) -> ModelMeasures:
        within_frame = frame.resized(shape)
        return ModelMeasures(
            within_frame, near.separate, ranks, sums, part, near.connectivity, {}, ()
        )

    inner = sections if box == region else tidy(window(sections, within(box, region)))
    inner, ranks = ranked(inner)
    own = measures(inner, ranks, list(map(len, box)), box_sums(inner, len(ranks)))
    products = own.products if "products" in wanted and inner.runs else None

    shares: dict[str, NDArray[Any]] = {}
    rows = np.empty(0, np.int64)
    for sign, part, shape in terms(sections, box, region) if counts else ():
        if not part.runs:
            continue
        part, its = ranked(part)
        rows = rows if len(rows) else its
        term = measures(part, its, shape, None)
        for name in counts:
            is_faces = name == "faces"
            found = (
                exact_sums(part, len(its), near.separate).faces if is_faces else getattr(term, name)
            )
            shares.setdefault(name, np.zeros_like(found))[np.searchsorted(rows, its)] += (
                sign * found
            )
    return _Own(ranks - 1, placed_sums(own.sums, box), products), (rows - 1, shares)


def _by_frame(sections: Sections, box: Box, separate: Sequence[int]) -> tuple[Sections, Ints]:
    """Also a row for each new component: its label's rank, and its frame."""
    sections, ranks = split_by_frame(*ranked(placed(sections, box)), separate)
    return sections, np.column_stack([ranks, box_sums(sections, len(ranks)).low[:, list(separate)]])
