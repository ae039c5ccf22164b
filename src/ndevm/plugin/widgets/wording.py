"""The panel's words for connectivities, columns and results."""

import math
from collections.abc import Sequence

from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.drop_in import Comparison
from ndevm.plugin.analysis import Result

_CONTACTS = {
    1: ["ends"],
    2: ["edges", "edges and corners"],
    3: ["faces", "faces and edges", "faces, edges and corners"],
}
_POWERS = str.maketrans("012345678", "⁰¹²³⁴⁵⁶⁷⁸")


def connectivities(ndim: int) -> list[str]:
    """The names of connectivity 1 to ndim."""
    between = [f"diagonals across {count} axes" for count in range(2, ndim)]
    names, neighbours = [], 0
    for count, contact in enumerate(_CONTACTS.get(ndim, ["faces", *between, "any contact"]), 1):
        neighbours += math.comb(ndim, count) * 2**count
        names.append(f"{contact}, {neighbours} neighbours")
    return names


def headers(frame: Frame, separate: Sequence[int]) -> dict[str, str]:
    """A header with its unit for each column that a table can have, in the order shown."""
    linked = frame.other_axes(separate)
    units = [axis_unit(frame, axis) for axis in linked]
    content, surface = {1: ("Length", "Ends"), 2: ("Area", "Perimeter")}.get(
        len(linked), ("Volume", "Surface")
    )
    # Where time is linked with space, a boundary adds up faces of different units.
    is_mixed = len(set(units)) > 1
    surface_unit = "mixed units" if is_mixed else _product(units[1:])
    names = {"label": "Label"} | {frame.name(axis): frame.name(axis) for axis in separate}
    names |= {
        "volume": f"{content} ({_product(units)})",
        "surface_area": f"{surface} ({surface_unit})" if surface_unit else surface,
        "num_pixels": "Pixels" if len(linked) <= 2 else "Voxels",
        "intensity_mean": "Mean intensity",
        "intensity_min": "Min intensity",
        "intensity_max": "Max intensity",
        "intensity_std": "SD of intensity",
        "surface_area_crofton": f"Crofton {surface.lower()} ({surface_unit})",
        "sphericity": "Circularity" if len(linked) == 2 else "Sphericity",
        "equivalent_diameter": f"Diameter ({'mixed units' if is_mixed else units[0]})",
        "euler_number": "Euler number",
        "touches_border": "On border",
    }
    for axis in range(frame.ndim):
        names[f"centroid-{axis}"] = f"Centroid {frame.name(axis)} ({axis_unit(frame, axis)})"
    for axis in linked:
        names[f"bbox-{axis}"] = f"Start {frame.name(axis)} (index)"
        names[f"bbox-{axis + frame.ndim}"] = f"Stop {frame.name(axis)} (index)"
    return names


def axis_unit(frame: Frame, axis: int) -> str:
    name = frame.name(axis)
    if name == "T":
        return frame.time_unit or "frame"
    if name in OUTSIDE_SPACE:
        return "index"
    return frame.unit or ("px" if frame.spacing[axis] == 1 else "unit")


def _product(units: Sequence[str]) -> str:
    powers = {unit: units.count(unit) for unit in reversed(units)}
    return "·".join(unit + str(n).translate(_POWERS) * (n > 1) for unit, n in powers.items())


def summary(result: Result, shown: int) -> str:
    total = len(result.components.value)
    count = f"{shown:,} of {total:,}" if shown < total else f"{total:,}"
    return (
        f"{count} {'object' if total == 1 else 'objects'} in {duration(result.seconds)}. "
        f"{result.n_vertices:,} extreme vertices take {_bytes(result.mask.nbytes)}; "
        f"the dense mask takes {_bytes(math.prod(result.mask.shape))}."
    )


def verdict(comparison: Comparison, result: Result) -> str:
    agreement = "Identical labels" if comparison.equal else "The labels DIFFER"
    scope = ", before the minimum size" if result.settings.min_size > 1 else ""
    return (
        f"{agreement}{scope}. ndevm: {comparison.ndevm_count:,} in "
        f"{duration(comparison.ndevm_seconds)}. scikit-image: {comparison.skimage_count:,} in "
        f"{duration(comparison.skimage_seconds)}."
    )


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.999 else f"{seconds:.1f} s"


def _bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g}\N{NO-BREAK SPACE}{unit}"
        count /= 1000
    return f"{count:,.1f}\N{NO-BREAK SPACE}TB"
