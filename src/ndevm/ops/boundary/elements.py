"""The boundary's elements of every dimension, and how they meet."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.errors import BadIndexError, EVMError
from ndevm.core.jit import Flags, Floats, Ints
from ndevm.core.ordering import order_by
from ndevm.core.progress import reported
from ndevm.core.sections import Sections, boxes, offsets
from ndevm.core.select import locate
from ndevm.ops.boundary.boxes import join_boxes
from ndevm.ops.boundary.strata import Stratum, non_manifold, strata, vertex_type


@dataclass(frozen=True, eq=False)
class Elements:
    """The elements of one dimension, with a row per element in all arrays but `boxes`.

    Attributes
    ----------
    boxes, first
        Element e is the union of ``boxes[first[e]:first[e + 1]]``, each a low and a high corner.
        A vertex or an edge is a single box, so for those `boxes` has a row per element too.
    spans
        (m, n) booleans: the axes along which the element extends.
    normals
        (m, n) outward normals of facets. Zero for elements of lower dimension.
    content
        Length, area or volume in physical units, and 1 for a vertex.
    non_manifold
        Whether the shape, or the background, only just touches itself there.
    """

    dimension: int
    boxes: Ints
    first: Ints
    spans: Flags
    normals: NDArray[np.int8]
    content: Floats
    non_manifold: Flags

    def __len__(self) -> int:
        return len(self.spans)


class Boundary:
    """All elements of a boundary. ``boundary[k]`` gives the `Elements` of dimension k."""

    def __init__(self, model: Sections, spacing: Sequence[float]) -> None:
        self._ndim, self._spacing = model.ndim, np.array(spacing)
        self._strata: list[list[Stratum]] = [[] for _ in range(model.ndim)]
        self._elements: dict[int, Elements] = {}
        for stratum in reported("Boundary", strata(model, model.ndim), 2**model.ndim - 1):
            self._strata[model.ndim - len(stratum.flat)].append(stratum)

    @property
    def counts(self) -> tuple[int, ...]:
        """The number of elements of dimension 0..n-1."""
        return tuple(sum(len(part.patterns) for part in parts) for parts in self._strata)

    def __repr__(self) -> str:
        return f"Boundary(counts={self.counts})"

    def __len__(self) -> int:
        return self._ndim

    def __getitem__(self, dimension: int) -> Elements:
        if dimension not in range(-self._ndim, self._ndim):
            raise BadIndexError(f"Elements have dimension 0 to {self._ndim - 1}, got {dimension}.")
        dimension %= self._ndim
        if dimension not in self._elements:
            columns = zip(*map(self._describe, self._strata[dimension]))
            corners, sizes, *rest = map(np.concatenate, columns)
            self._elements[dimension] = Elements(dimension, corners, offsets(sizes), *rest)
        return self._elements[dimension]

    def _describe(self, stratum: Stratum) -> tuple[NDArray[Any], ...]:
        flat, cells, patterns = stratum
        count, spans = len(patterns), ~np.isin(np.arange(self._ndim), flat)
        owner, corners = join_boxes(
            cells.labels - 1, boxes(cells.levels), np.flatnonzero(spans)[::-1].tolist()
        )
        corners[:, 1, flat] = corners[:, 0, flat]
        contents = ((corners[:, 1] - corners[:, 0]) * self._spacing)[:, spans].prod(axis=1)
        normals = np.zeros((count, self._ndim), np.int8)
        if len(flat) == 1:
            normals[:, flat[0]] = np.where(patterns == 1, 1, -1)
        return (
            corners.astype(np.int64),
            np.bincount(owner, minlength=count),
            np.tile(spans, (count, 1)),
            normals,
            np.bincount(owner, contents, count).astype(np.float64),
            non_manifold(patterns, len(flat)),
        )

    @property
    def vertices(self) -> Ints:
        """The (m, n) sorted vertices, extreme or not."""
        return self[0].boxes[:, 0]

    @cached_property
    def vertex_types(self) -> NDArray[np.str_]:
        """In 3D, each vertex's type: V3, V4, V4N1, V4N2, V5N, V6, V6N1 or V6N2."""
        if self._ndim != 3:
            raise EVMError(f"Vertex types are named in 3D, not {self._ndim}D. See non_manifold.")
        return np.array(list(map(vertex_type, range(256))))[self._strata[0][0].patterns]

    def incidence(self, dimension: int) -> Ints:
        """Sorted (m, 2) pairs: an element of this dimension, and one a dimension lower on its rim.

        Followed down from the facets, these pairs are the boundary tree.
        """
        if dimension not in range(1, self._ndim):
            raise EVMError(f"Incidence needs a dimension 1 to {self._ndim - 1}, got {dimension}.")
        rim = self[dimension - 1]
        # The pattern is the same all along an element, so one of its cells speaks for it.
        cells = rim.boxes[rim.first[:-1], 0]
        pairs, numbered = [], 0
        for stratum in self._strata[dimension]:
            rows = np.flatnonzero(~rim.spans[:, stratum.flat].any(axis=1))
            beside = ~rim.spans[rows]
            beside[:, stratum.flat] = False
            for neighbours in (cells[rows], cells[rows] - beside):
                runs = locate(stratum.cells, neighbours)
                elements = stratum.cells.labels[runs[runs >= 0]] - 1 + numbered
                pairs.append(np.column_stack([elements, rows[runs >= 0]]))
            numbered += len(stratum.patterns)
        found = np.concatenate(pairs)
        return found[order_by(list(found.T))]
