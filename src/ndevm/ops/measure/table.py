"""Tables with a row per component, or per pair of components that touch."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.frame import Frame
from ndevm.core.jit import Floats, Ints
from ndevm.core.ordering import distinct
from ndevm.core.sections import Sections, boxes
from ndevm.core.select import take_runs, unroll
from ndevm.core.sweep import extreme_vertices
from ndevm.core.threads import run_all
from ndevm.core.touching import Neighbourhood
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.clean import border_axes, on_border
from ndevm.ops.measure import columns, hull, intensity, moments, shape
from ndevm.ops.measure.directions import crofton_weights
from ndevm.ops.measure.euler import euler_numbers
from ndevm.ops.measure.intercepts import entries
from ndevm.ops.measure.pairs import LabelPairs
from ndevm.ops.measure.sums import Sums, box_sums, exact_sums

Table = dict[str, NDArray[Any]]

DEFAULT, INTENSITY = columns.DEFAULT, columns.INTENSITY
FROM_SUMS = (*DEFAULT, "compactness", "equivalent_diameter")


@dataclass
class SumMeasures:
    """The properties that follow from sums. Each is the attribute of that name."""

    frame: Frame
    separate: Sequence[int]
    ids: labeled.Ids
    sums: Sums

    def table(self, names: Iterable[str], ready: Mapping[str, Table] | None = None) -> Table:
        """`ready` has the columns of properties that were measured before."""
        table: Table = {"label": self.ids.copy()}
        table |= {self.frame.name(axis): self.sums.low[:, axis].copy() for axis in self.separate}
        for name in names:
            table |= ready[name] if ready and name in ready else self.columns_of(name)
        return table

    def columns_of(self, name: str) -> Table:
        found: Table = {}
        for channel, values in self.channels(name).items():
            suffix = channel and f"-{channel}"
            if values.ndim == 1:
                found[name + suffix] = values.copy()
            else:
                found |= {f"{name}-{k}{suffix}": part.copy() for k, part in enumerate(values.T)}
        return found

    def channels(self, name: str) -> dict[str, NDArray[Any]]:
        """A property's values, for each grey image or else under the empty name."""
        return {"": getattr(self, name)}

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

    @property
    def extent(self) -> Floats:
        return np.asarray(self.sums.voxels / (self.sums.high - self.sums.low).prod(axis=1))


@dataclass
class ModelMeasures(SumMeasures):
    """Adds the properties that need the labeled model itself.

    Only the first few members read it. They give tallies, which parts of a stack can pool.
    """

    sections: Sections
    connectivity: int
    images: Mapping[str, Any]
    names: Sequence[str]

    @cached_property
    def forest(self) -> Sections:
        """A tree for each component. No measure needs it tidy."""
        if flat := self.frame.other_axes(self.linked):
            return labeled.forest(self.sections, len(self.ids), flat)
        return take_runs(self.sections, *labeled.runs_by_label(self.sections, len(self.ids)))

    @cached_property
    def greys(self) -> dict[str, intensity.Grey]:
        extras = "centroid_weighted" in self.names, "intensity_median" in self.names
        return {
            channel: intensity.survey(self.sections, self.sums.voxels, image, *extras)
            for channel, image in self.images.items()
        }

    @property
    def euler_number(self) -> Ints:
        return euler_numbers(self.forest, self.connectivity)

    @property
    def n_vertices(self) -> Ints:
        return np.diff(extreme_vertices(self.forest, self.frame.take(self.linked).shape)[1])

    @property
    def brink_voxels(self) -> Ints:
        return shape.brink_voxels(self.forest, self.frame.take(self.linked).shape)

    @property
    def entries(self) -> Ints:
        return entries(self.forest, list(crofton_weights(self.spacing)))

    @property
    def products(self) -> Floats:
        return moments.products(self.sections, self.sums.low)

    @property
    def hull_points(self) -> hull.Points:
        return hull.candidates(self.forest)

    # From the tallies

    def channels(self, name: str) -> dict[str, NDArray[Any]]:
        if not columns.PROPERTIES[name].of_intensity:
            return super().channels(name)
        return {key: grey.column(name, self.frame.spacing) for key, grey in self.greys.items()}

    @property
    def edge_length(self) -> Floats:
        return np.asarray((self.brink_voxels * self.spacing).sum(axis=1))

    @cached_property
    def surface_area_crofton(self) -> Floats:
        weights = list(crofton_weights(self.spacing).values())
        return np.asarray((self.entries * weights).sum(axis=1))

    @property
    def sphericity(self) -> Floats:
        return shape.sphericities(self.volume, self.surface_area_crofton, len(self.linked))

    @cached_property
    def covariances(self) -> Floats:
        return moments.covariances(self.products, self.linked, self.spacing)

    @cached_property
    def variances(self) -> Floats:
        return moments.variances(self.covariances)

    @property
    def inertia_tensor_eigvals(self) -> Floats:
        return np.asarray(self.variances.sum(axis=1, keepdims=True) - self.variances[:, ::-1])

    @property
    def axis_major_length(self) -> Floats:
        return 2 * moments.radii(self.variances)[:, 0]

    @property
    def axis_minor_length(self) -> Floats:
        return 2 * moments.radii(self.variances)[:, -1]

    @property
    def eccentricity(self) -> Floats:
        return moments.eccentricities(self.variances)

    @property
    def orientation(self) -> Floats:
        return moments.orientations(self.covariances)

    @property
    def ellipsoid_radii(self) -> Floats:
        within_voxel = np.diag(np.square(self.spacing) / 12)
        return moments.radii(moments.variances(self.covariances + within_voxel))

    @cached_property
    def hulls(self) -> hull.Hulls:
        return hull.hulls(self.hull_points, len(self.ids))

    @property
    def feret_diameter(self) -> Floats:
        return hull.diameters(self.hulls, self.spacing)

    @property
    def convex_volume(self) -> Floats:
        return self.hulls.voxels * math.prod(self.spacing)

    @property
    def convexity(self) -> Floats:
        return np.asarray(self.sums.voxels / self.hulls.voxels)


def measure(
    sections: Sections,
    ids: labeled.Ids,
    frame: Frame,
    near: Neighbourhood,
    names: Sequence[str],
    images: Mapping[str, Any],
) -> Table:
    """The table of components that each lie within one frame of the separate axes."""
    if {"surface_area", "compactness"}.isdisjoint(names):
        sums = box_sums(sections, len(ids))
    else:
        sums = exact_sums(sections, len(ids), near.separate)
    model = sections, near.connectivity, images, names
    measures = ModelMeasures(frame, near.separate, ids, sums, *model)
    of_shape = [name for name in names if not columns.PROPERTIES[name].of_intensity]
    if len(of_shape) == len(names) or not all(map(intensity.is_read_in_place, images.values())):
        return measures.table(names)
    # Such an image is a single kernel call, so another thread takes it meanwhile.
    jobs: list[Callable[[], Any]] = [
        lambda: {name: measures.columns_of(name) for name in of_shape},
        lambda: measures.greys,
    ]
    return measures.table(names, run_all(lambda job: job(), jobs)[0])


def split_by_frame(
    sections: Sections, ids: labeled.Ids, separate: Sequence[int]
) -> tuple[Sections, labeled.Ids]:
    """Make a component of each label's part in each frame. Its id then repeats."""
    sections = unroll(sections, separate)
    low = boxes(sections.levels)[:, 0]
    examples, kinds = distinct([sections.labels, *(low[:, axis] for axis in separate)])
    return sections.valued(kinds + 1), ids[sections.labels[examples] - 1]


def contacts(pairs: LabelPairs, ids: labeled.Ids, frame: Frame, separate: Sequence[int]) -> Table:
    linked = columns.measured_axes(frame, separate)
    areas = shape.surface_areas(pairs.shared[:, linked], frame.take(linked).spacing)
    return {"label_a": ids[pairs.left], "label_b": ids[pairs.right], "area": areas}
