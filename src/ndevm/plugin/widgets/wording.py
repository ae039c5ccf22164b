"""The panel's words for axes, columns and results."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ndevm.components import Components
from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.drop_in import Comparison
from ndevm.ops.measure.columns import measured_axes
from ndevm.plugin.work.outcome import Outcome, counted, percent

_POWERS = str.maketrans("012345678", "⁰¹²³⁴⁵⁶⁷⁸")
_TITLES = {
    "intensity_mean": "Mean intensity",
    "intensity_min": "Min intensity",
    "intensity_max": "Max intensity",
    "intensity_std": "SD of intensity",
    "intensity_sum": "Summed intensity",
    "intensity_median": "Median intensity",
    "centroid_weighted": "Weighted centroid",
    "equivalent_diameter": "Diameter",
    "axis_major_length": "Major axis",
    "axis_minor_length": "Minor axis",
    "ellipsoid_radii": "Ellipsoid radius",
    "inertia_tensor_eigvals": "Inertia eigenvalue",
    "touches_border": "On border",
    "n_vertices": "Extreme vertices",
    "bbox": "Bounding box",
    "iou": "IoU",
    "mean_iou": "Mean IoU",
    "tp": "Matched",
    "fp": "Extra",
    "fn": "Missed",
}
_LENGTHS = {"equivalent_diameter", "axis_major_length", "axis_minor_length", "feret_diameter"}
_LENGTHS |= {"ellipsoid_radii", "edge_length", "thickness", "distance"}
_SURFACES = ("surface_area", "surface_area_crofton", "interface_area", "interface_area_crofton")
_PLACES = {"num_pixels": 1, "touches_border": 2, "centroid": 3, "bbox": 4}


def axis_name(frame: Frame, axis: int) -> str:
    """An axis without a letter goes by the number that napari's slider has."""
    return frame.axes[axis] if frame.axes else f"axis {axis - frame.ndim}"


def axis_unit(frame: Frame, axis: int) -> str:
    name = frame.name(axis)
    if name == "T":
        return frame.time_unit or "frame"
    if name in OUTSIDE_SPACE:
        return "index"
    return frame.unit or ("px" if all(frame.spacing[k] == 1 for k in _space(frame)) else "unit")


def length_unit(frame: Frame) -> str:
    return axis_unit(frame, _space(frame)[-1])


def calibration(frame: Frame) -> str:
    shape = " × ".join(map(str, frame.shape))
    steps = " × ".join(f"{frame.spacing[axis]:.4g}" for axis in _space(frame))
    is_calibrated = frame.unit or set(frame.spacing) != {1}
    size = f"voxel {steps} {frame.unit or ''}".strip() if is_calibrated else "no voxel size"
    return f"{frame.axes or 'Shape'} {shape}, {size}"


def title(name: str, dimensions: int = 3) -> str:
    """For a property, in so many measured axes."""
    content, surface = {1: ("Length", "Ends"), 2: ("Area", "Perimeter")}.get(
        dimensions, ("Volume", "Surface")
    )
    own = {
        "volume": content,
        "volume_fraction": f"{content} fraction",
        "convex_volume": f"Convex {content.lower()}",
        "surface_area": surface,
        "surface_area_crofton": f"Crofton {surface.lower()}",
        "num_pixels": "Pixels" if dimensions <= 2 else "Voxels",
        "sphericity": "Circularity" if dimensions == 2 else "Sphericity",
    }
    return (_TITLES | own).get(name, name.replace("_", " ").capitalize())


def frame_columns(columns: Iterable[str], frame: Frame) -> dict[int, str]:
    """The axes along which a table has a row for each frame, with the names of their columns."""
    return {axis: frame.name(axis) for axis in range(frame.ndim) if frame.name(axis) in columns}


def headers(columns: Sequence[str], frame: Frame, separate: Sequence[int] = ()) -> dict[str, str]:
    """A header with its unit for each column, in the order shown."""
    frames = frame_columns(columns, frame)
    linked = measured_axes(frame, sorted({*frames, *separate}))
    units = [axis_unit(frame, axis) for axis in linked]
    # Where time is linked with space, a boundary adds up faces of different units.
    is_mixed = len(set(units)) > 1
    unit_of = dict.fromkeys(("volume", "convex_volume"), _product(units))
    unit_of |= dict.fromkeys(
        (*_SURFACES, "area"), "mixed units" if is_mixed else _product(units[1:])
    )
    unit_of |= dict.fromkeys(_LENGTHS, "mixed units" if is_mixed else units[0])
    unit_of |= {"orientation": "rad", "specific_surface": f"1/{units[-1]}"}
    found = {}
    for column in sorted(columns, key=lambda column: _PLACES.get(column.partition("-")[0], 0)):
        name, part, channel = re.findall(r"(?s)([^-]*)(?:-(\d+)(?=-|$))?-?(.*)", column)[0]
        text, unit = title(name, len(linked)), unit_of.get(name)
        if name.startswith("intensity"):
            channel = column.partition("-")[2]
        elif name == "bbox":
            end, axis = divmod(int(part), frame.ndim)
            if axis in frames:
                continue
            text, unit = f"{('Start', 'Stop')[end]} {axis_name(frame, axis)}", "index"
        elif name.startswith("centroid"):
            text, unit = f"{text} {axis_name(frame, int(part))}", axis_unit(frame, int(part))
        elif part:
            text = f"{text} {int(part) + 1}"
        found[column] = text + f", {channel}" * bool(channel) + f" ({unit})" * bool(unit)
    return found | {column: axis_name(frame, axis) for axis, column in frames.items()}


def summary(outcome: Outcome) -> str:
    frame, name = outcome.value._frame, outcome.source.name
    if sizes := outcome.sizes:
        if not sizes.counts.any():
            return f"{name}: no voxel has a finite {sizes.name}."
        unit = length_unit(frame)
        return (
            f"{name}: mean {sizes.name} {number(sizes.mean)} {unit}, at most {number(sizes.most)} "
            f"{unit}. The bars show the volume at each {sizes.name}, and the line adds them up."
        )
    totals, labels = outcome.totals, outcome.labels
    assert totals is not None and labels is not None
    linked = measured_axes(frame, sorted(frame_columns(totals, frame)))
    units = [axis_unit(frame, axis) for axis in linked]
    content, surface = (title(one, len(linked)).lower() for one in ("volume", "surface_area"))
    share = f"{percent(totals['volume_fraction'].mean())} of the {content}"
    is_smooth = np.isfinite(totals["interface_area_crofton"]).all()
    area = totals["interface_area_crofton" if is_smooth else "interface_area"].mean()
    frames = len(totals["count"])
    parts = [f"{'Crofton ' * int(is_smooth)}{surface} {number(area)} {_product(units[1:])}"]
    parts[0] += " in a frame" * (frames > 1)
    parts = parts if len(set(units)) == 1 and len(units) > 1 else []
    if not isinstance(outcome.value, Components):
        return f"{name}: a mask that fills {share}. {_sentence(parts)}".strip()
    if count := totals["count"].sum():
        parts.append(f"mean {content} {number(totals['volume'].sum() / count)} {_product(units)}")
    found = counted(len(labels), "object" if outcome.tracks is None else "track")
    if outcome.unfiltered is not None and outcome.run.done("filter"):
        before = len(outcome.run.done("filter")[-1].before.value)
        found = f"{len(labels):,} of {counted(before, 'object')}" if before > len(labels) else found
    found += f" in {frames:,} frames" * (frames > 1)
    return f"{name}: {found}, {share}. {_sentence(parts)}".strip()


def verdict(comparison: Comparison) -> str:
    agreement = "Identical labels" if comparison.equal else "The labels DIFFER"
    return (
        f"{agreement}. ndevm: {comparison.ndevm_count:,} in {_duration(comparison.ndevm_seconds)}. "
        f"scikit-image: {comparison.skimage_count:,} in {_duration(comparison.skimage_seconds)}."
    )


def number(value: float) -> str:
    """Three digits, or all up to the decimal point."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def _sentence(parts: Sequence[str]) -> str:
    text = ", ".join(parts)
    return text and f"{text[0].upper()}{text[1:]}."


def _space(frame: Frame) -> list[int]:
    axes = [axis for axis in range(frame.ndim) if frame.name(axis) not in OUTSIDE_SPACE]
    return axes or [frame.ndim - 1]


def _product(units: Sequence[str]) -> str:
    powers = {unit: units.count(unit) for unit in reversed(units)}
    return "·".join(unit + str(n).translate(_POWERS) * (n > 1) for unit, n in powers.items())


def _duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.999 else f"{seconds:.1f} s"
