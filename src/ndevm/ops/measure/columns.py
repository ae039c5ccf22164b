"""Which properties a table can have, and which columns each of them gives."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from ndevm.core.errors import EVMError
from ndevm.core.frame import Axes, Frame


class Property(NamedTuple):
    dimensions: tuple[int, ...] = ()  # The numbers of measured axes that it allows, if not all.
    parts: Literal["one", "axes", "corners", "measured axes"] = "one"
    of_intensity: bool = False
    in_space: bool = False  # It rests on lengths, so it is taken within one time point.


PROPERTIES = {
    "num_pixels": Property(),
    "volume": Property(),
    "surface_area": Property(),
    "centroid": Property(parts="axes"),
    "bbox": Property(parts="corners"),
    "touches_border": Property(),
    "compactness": Property(),
    "equivalent_diameter": Property(),
    "euler_number": Property(),
    "n_vertices": Property(),
    "edge_length": Property(),
    "surface_area_crofton": Property((2, 3)),
    "sphericity": Property((2, 3)),
    "inertia_tensor_eigvals": Property(parts="measured axes"),
    "extent": Property(),
    "axis_major_length": Property(in_space=True),
    "axis_minor_length": Property(in_space=True),
    "eccentricity": Property((2,), in_space=True),
    "orientation": Property((2,), in_space=True),
    "ellipsoid_radii": Property(parts="measured axes", in_space=True),
    "feret_diameter": Property((2, 3), in_space=True),
    "convex_volume": Property((2, 3), in_space=True),
    "convexity": Property((2, 3), in_space=True),
    "intensity_mean": Property(of_intensity=True),
    "intensity_min": Property(of_intensity=True),
    "intensity_max": Property(of_intensity=True),
    "intensity_std": Property(of_intensity=True),
    "intensity_sum": Property(of_intensity=True),
    "intensity_median": Property(of_intensity=True),
    "centroid_weighted": Property(parts="axes", of_intensity=True),
}
DEFAULT = ("num_pixels", "volume", "surface_area", "centroid", "bbox", "touches_border")
INTENSITY = ("intensity_mean", "intensity_min", "intensity_max", "intensity_std")

# What other programs call our properties, or their nearest kin.
_OTHER_NAMES = {
    "area": "volume",
    "size": "num_pixels",
    "perimeter": "surface_area",
    "perimeter_crofton": "surface_area_crofton",
    "circularity": "sphericity",
    "equivalent_diameter_area": "equivalent_diameter",
    "mean_intensity": "intensity_mean",
    "min_intensity": "intensity_min",
    "max_intensity": "intensity_max",
    "median_intensity": "intensity_median",
    "weighted_centroid": "centroid_weighted",
    "major_axis_length": "axis_major_length",
    "minor_axis_length": "axis_minor_length",
    "convex_area": "convex_volume",
}
# scikit-image's hull passes through the middles of the voxels' faces, so its values differ.
_OF_ANOTHER_HULL = {
    "solidity": "convexity",
    "area_convex": "convex_volume",
    "feret_diameter_max": "feret_diameter",
}


def available(
    frame: Frame | None,
    separate: Axes = None,
    intensity: Any = None,
    connectivity: int | None = None,
) -> list[str]:
    """The properties that `measure` accepts. With no frame, those that some image has.

    `intensity` is what `measure` is given; True or the channels' names do as well.
    """
    request = _Request(frame, separate, intensity, connectivity)
    return [name for name in PROPERTIES if not request.obstacle(name)]


def checked(
    properties: str | Iterable[str] | None,
    frame: Frame | None = None,
    separate: Axes = None,
    intensity: Any = None,
    connectivity: int | None = None,
) -> list[str]:
    """The properties that were asked for, or the default ones. It raises what `measure` would."""
    if properties is None:
        return [*DEFAULT, *(INTENSITY if channels(intensity) else ())]
    single = isinstance(properties, str) or not isinstance(properties, Iterable)
    names = [name for name in ([properties] if single else properties) if name != "label"]
    request = _Request(frame, separate, intensity, connectivity)
    for name in names:
        if not isinstance(name, str) or name not in PROPERTIES:
            raise unknown("property", name, available(frame, separate, intensity, connectivity))
        if obstacle := request.obstacle(name):
            raise EVMError(obstacle)
    return list(dict.fromkeys(map(str, names)))


def headers(
    names: Iterable[str], frame: Frame, separate: Axes = None, intensity: Any = None
) -> dict[str, str]:
    """The columns of these properties, in the table's order, each with its property."""
    found: dict[str, str] = {}
    for name in names:
        kind = PROPERTIES[name]
        measured = len(measured_axes(frame, row_axes([name], frame, separate)))
        counts = {"axes": frame.ndim, "corners": 2 * frame.ndim, "measured axes": measured}
        parts = [""] if kind.parts == "one" else [f"-{k}" for k in range(counts[kind.parts])]
        for channel in channels(intensity) if kind.of_intensity else [""]:
            found |= {f"{name}{part}{channel and '-'}{channel}": name for part in parts}
    return found


def behind(
    wanted: Iterable[str], frame: Frame, separate: Axes = None, intensity: Any = None
) -> list[str]:
    """The properties that give these columns. It raises for a column that none gives."""
    offered = headers(available(frame, separate, intensity, 1), frame, separate, intensity)
    free = ["label", *map(frame.name, frame.separate_axes(separate))]
    for column in wanted:
        if column in offered or column in free:
            continue
        if (name := column.partition("-")[0]) not in PROPERTIES:
            raise unknown("column", column, list(offered))
        checked(name, frame, separate, intensity, 1)
        own = ", ".join(headers([name], frame, separate, intensity))
        raise EVMError(f"There is no column {column!r}. Those of {name} are: {own}.")
    return [offered[column] for column in wanted if column in offered]


def row_axes(names: Iterable[str], frame: Frame, separate: Axes = None) -> tuple[int, ...]:
    """The axes along which a label gets a row for each frame that it is in."""
    axes = frame.separate_axes(separate)
    if any(PROPERTIES[name].in_space for name in names):
        outside = set(frame.other_axes(frame.space_axes(axes))) - set(frame.padded)
        return tuple(sorted({*axes, *outside}))
    return axes


def measured_axes(frame: Frame, separate: Axes) -> list[int]:
    """The axes that are neither separate nor padded."""
    return frame.other_axes(frame.flat_axes(separate))


def channels(intensity: Any) -> list[str]:
    """The names of the grey images. A single one has the empty name."""
    if intensity is None or intensity is False:
        return []
    if not isinstance(intensity, Mapping):
        return [""]
    if not intensity or not all(isinstance(name, str) and name for name in intensity):
        raise EVMError(
            "intensity needs a name for each image, as in {'gfp': image}, "
            f"got the names {list(intensity)}."
        )
    return list(intensity)


def unknown(what: str, name: Any, offered: Sequence[str]) -> EVMError:
    """The error for a name that is not offered, with the nearest one that is."""
    word = str(name).lower()
    own = (*PROPERTIES, *offered) if what == "property" else offered
    known = _OTHER_NAMES | {name.lower(): name for name in own}
    starting = [other for other in known if len(word) > 3 and other.startswith(word)]
    nearest = [word] if word in known else starting or difflib.get_close_matches(word, known, 1)
    hint = f" Did you mean {known[nearest[0]]!r}?" if nearest else ""
    if word in _OF_ANOTHER_HULL:
        hint = (
            f" Use {_OF_ANOTHER_HULL[word]!r}, which rests on the hull of the voxels' corners, "
            "and so differs a little from scikit-image's."
        )
    return EVMError(f"Unknown {what} {name!r}.{hint} Choose from: label, {', '.join(offered)}.")


@dataclass
class _Request:
    """What `measure` is given beside the properties."""

    frame: Frame | None
    separate: Axes
    intensity: Any
    connectivity: int | None
    # The number of measured axes, by `Property.in_space`. It is too slow to find for each name.
    _counts: dict[bool, int] = field(default_factory=dict)

    def obstacle(self, name: str) -> str | None:
        """Why a property cannot be measured, if it cannot."""
        kind, frame = PROPERTIES[name], self.frame
        if kind.of_intensity and not channels(self.intensity):
            return f"{name} needs a grey image. Give one with intensity=."
        if frame is None:
            return None
        if kind.in_space not in self._counts:
            try:
                axes = measured_axes(frame, row_axes([name], frame, self.separate))
            except EVMError as error:
                return str(error)
            self._counts[kind.in_space] = len(axes)
        count = self._counts[kind.in_space]
        if kind.dimensions and count not in kind.dimensions:
            return _wrong_dimensions(name, count)
        if name == "euler_number" and 1 < (self.connectivity or count) < count:
            return (
                f"The Euler number is defined at connectivity 1 or {count} in {count}D, "
                f"got {self.connectivity}."
            )
        return None


def _wrong_dimensions(name: str, count: int) -> str:
    kind = PROPERTIES[name]
    needs = f"{name} needs {' or '.join(map(str, kind.dimensions))}"
    if kind.in_space:
        way_out = " Name the others with separate=." if count > max(kind.dimensions) else ""
        return f"{needs} axes in space, got {count}.{way_out}"
    return f"{needs} linked axes, got {count}. Name the time and channel axes with separate=."
