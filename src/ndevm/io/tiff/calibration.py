"""Voxel sizes and time steps from the many places where a TIFF may keep them."""

import math
from typing import Any

from ndevm.io.source import step_or_none
from ndevm.io.units import Calibration, converted, normalised

# What programs write when they know nothing about the size of a pixel.
_PLACEHOLDER_DPI = (72, 96, 120, 144, 150, 300)
_RESOLUTION_UNITS = {2: "in", 3: "cm", 4: "mm", 5: "µm"}


def calibration_of(
    tiff: Any, keyframe: Any, described: dict[str, Any], ome: dict[str, str]
) -> Calibration:
    """Ask the most specific source first. `described` is ImageJ's or tifffile's description."""
    calibration = Calibration()
    for letter in "XYZ":
        size = f"PhysicalSize{letter}"
        calibration.offer({letter: ome.get(size)}, ome.get(f"{size}Unit", "µm"))
    calibration.offer({"T": ome.get("TimeIncrement")}, ome.get("TimeIncrementUnit", "s"))
    if lsm := tiff.lsm_metadata:
        metres = {letter: float(lsm.get(f"VoxelSize{letter}", 0)) for letter in "XYZ"}
        calibration.offer({key: converted(size, "m", "µm") for key, size in metres.items()}, "µm")
        calibration.offer({"T": lsm.get("TimeIntervall")}, "s")
    if summary := (tiff.micromanager_metadata or {}).get("Summary"):
        pixel = summary.get("PixelSize_um")
        calibration.offer({"X": pixel, "Y": pixel, "Z": summary.get("z-step_um")}, "µm")
        calibration.offer({"T": summary.get("Interval_ms")}, "ms")

    unit = normalised(described.get("unit"))
    for letter in "XY":
        _offer_resolution(
            calibration, keyframe, letter, described.get(f"{letter.lower()}unit", unit)
        )
    if unit == "in" and "X" not in calibration.steps:
        unit = None
    calibration.offer({"Z": described.get("spacing")}, described.get("zunit", unit))
    calibration.offer({"X": 1, "Y": 1} if unit else {}, unit)
    calibration.offer({"T": described.get("finterval")}, described.get("tunit", "s"))
    return calibration


def _offer_resolution(calibration: Calibration, keyframe: Any, letter: str, stated: object) -> None:
    """Read a resolution tag. A unit that the description states overrules the tag's own."""
    ratio = keyframe.tags.valueof(f"{letter}Resolution")
    if not (isinstance(ratio, tuple) and len(ratio) == 2 and ratio[0]):
        return
    step = step_or_none(ratio[1] / ratio[0])
    stated = normalised(stated)
    unit = stated or _RESOLUTION_UNITS.get(keyframe.resolutionunit)
    if step is None or (step == 1 and not stated):
        return
    dpi = 1 / converted(step, unit, "in")
    if unit in (None, "in", "cm") and any(
        math.isclose(dpi, placeholder, rel_tol=2e-3) for placeholder in _PLACEHOLDER_DPI
    ):
        return
    if unit and not stated:
        # The tag can only say inch or centimetre, whatever the scale of the specimen.
        step, unit = converted(step, unit, "µm"), "µm"
    calibration.offer({letter: step}, unit)
