"""Tables with a row per component, or per pair of components that touch."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.jit import Floats, Ints
from ndevm.core.ordering import distinct
from ndevm.core.sections import Sections, boxes
from ndevm.core.select import unroll
from ndevm.core.sweep import extreme_vertices
from ndevm.core.touching import Contacts, Neighbourhood, map_contacts
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.clean import border_axes, on_border
from ndevm.ops.measure import columns, shape
from ndevm.ops.measure.euler import euler_numbers
from ndevm.ops.measure.intensity import intensity_columns
from ndevm.ops.measure.sums import Sums, box_sums, exact_sums

Table = dict[str, NDArray[Any]]

DEFAULT, INTENSITY = columns.DEFAULT, columns.INTENSITY
FROM_SUMS = (*DEFAULT, "compactness", "equivalent_diameter")


def checked_names(properties: str | Iterable[str] | None, offered: Sequence[str]) -> list[str]:
    """As `columns.checked`, where only some properties can be had."""
    names = columns.checked(properties, intensity=properties is not None)
    for name in names:
        if name not in offered:
            raise EVMError(f"Unknown property {name!r}. Choose from: label, {', '.join(offered)}.")
    return names


@dataclass
class SumMeasures:
    """The properties that follow from sums. Each is the attribute of that name."""

    frame: Frame
    separate: Sequence[int]
    ids: labeled.Ids
    sums: Sums

    def table(self, names: Iterable[str]) -> Table:
        table: Table = {"label": self.ids.copy()}
        table |= {self.frame.name(axis): self.sums.low[:, axis].copy() for axis in self.separate}
        for name in names:
            values = self.column(name)
            if values.ndim == 1:
                table[name] = values
            else:
                table |= {f"{name}-{k}": column.copy() for k, column in enumerate(values.T)}
        return table

    def column(self, name: str) -> NDArray[Any]:
        return getattr(self, name)

    @cached_property
    def linked(self) -> list[int]:
        return columns.measured_axes(self.frame, self.separate)

    @cached_property
    def spacing(self) -> list[float]:
        return [self.frame.spacing[axis] for axis in self.linked]

    @property
    def num_pixels(self) -> Ints:
        return self.sums.voxels

    @property
    def volume(self) -> Floats:
        return self.sums.voxels.astype(np.float64) * math.prod(self.spacing)

    @property
    def surface_area(self) -> Floats:
        return shape.surface_areas(self.sums.faces[:, self.linked], self.spacing)

    @property
    def centroid(self) -> Floats:
        return self.sums.moments / self.sums.voxels[:, None] * self.frame.spacing

    @property
    def bbox(self) -> Ints:
        return np.hstack([self.sums.low, self.sums.high])

    @property
    def touches_border(self) -> NDArray[np.bool_]:
        return on_border(self.sums, self.frame.shape, border_axes(self.frame.shape, self.linked))

    @property
    def compactness(self) -> Floats:
        return shape.compactnesses(self.sums.voxels, self.sums.faces[:, self.linked])

    @property
    def equivalent_diameter(self) -> Floats:
        return shape.equivalent_diameters(self.volume, len(self.linked))


@dataclass
class ModelMeasures(SumMeasures):
    """Adds the properties that need the labeled model itself."""

    sections: Sections
    connectivity: int
    image: Any

    def column(self, name: str) -> NDArray[Any]:
        return self.intensities[name] if name in INTENSITY else super().column(name)

    @cached_property
    def intensities(self) -> dict[str, Floats]:
        return intensity_columns(self.sections, len(self.ids), self.frame.shape, self.image)

    @cached_property
    def forest(self) -> Sections:
        return labeled.forest(self.sections, len(self.ids), self.frame.other_axes(self.linked))

    @property
    def euler_number(self) -> Ints:
        return euler_numbers(self.forest, self.connectivity)

    @property
    def n_vertices(self) -> Ints:
        return np.diff(extreme_vertices(self.forest, self.frame.take(self.linked).shape)[1])

    @property
    def edge_length(self) -> Floats:
        return shape.edge_lengths(self.forest, self.frame.take(self.linked).shape, self.spacing)

    @cached_property
    def surface_area_crofton(self) -> Floats:
        return shape.crofton_areas(self.forest, self.spacing)

    @property
    def sphericity(self) -> Floats:
        return shape.sphericities(self.volume, self.surface_area_crofton, len(self.linked))

    @property
    def inertia_tensor_eigvals(self) -> Floats:
        return shape.inertia_eigenvalues(self.forest, self.spacing)


def measure(
    sections: Sections,
    ids: labeled.Ids,
    frame: Frame,
    near: Neighbourhood,
    names: Sequence[str],
    image: Any,
) -> Table:
    """The table of components that each lie within one frame of the separate axes."""
    if {"surface_area", "compactness"}.isdisjoint(names):
        sums = box_sums(sections, len(ids))
    else:
        sums = exact_sums(sections, len(ids), near.separate)
    measures = ModelMeasures(frame, near.separate, ids, sums, sections, near.connectivity, image)
    return measures.table(names)


def split_by_frame(
    sections: Sections, ids: labeled.Ids, separate: Sequence[int]
) -> tuple[Sections, labeled.Ids]:
    """Make a component of each label's part in each frame. Its id then repeats."""
    sections = unroll(sections, separate)
    low = boxes(sections.levels)[:, 0]
    examples, kinds = distinct([sections.labels, *(low[:, axis] for axis in separate)])
    return sections.valued(kinds + 1), ids[sections.labels[examples] - 1]


def contacts(sections: Sections, ids: labeled.Ids, frame: Frame, separate: Sequence[int]) -> Table:
    linked = columns.measured_axes(frame, separate)
    area_of_bit = np.zeros(1 << frame.ndim)
    area_of_bit[np.left_shift(1, linked)] = shape.face_areas(frame.take(linked).spacing)

    def between_labels(batch: Contacts) -> Contacts:
        return batch[sections.labels[batch["left"]] != sections.labels[batch["right"]]]

    found = np.concatenate(map_contacts(sections, Neighbourhood(1, separate), between_labels))
    smaller, larger = np.sort([sections.labels[found[side]] - 1 for side in ("left", "right")], 0)
    examples, kinds = distinct([smaller, larger])
    areas = np.bincount(kinds, found["overlap"] * area_of_bit[found["abutting"]], len(examples))
    return {
        "label_a": ids[smaller[examples]],
        "label_b": ids[larger[examples]],
        "area": areas.astype(np.float64),
    }
