"""Voxel sizes, time steps and positions from the many places where a TIFF may keep them."""

from typing import Any

from ndevm.io.source import step_or_none
from ndevm.io.tiff import vendors
from ndevm.io.units import PLACEHOLDER_DPI, Calibration, converted, is_among, normalised

_RESOLUTION_UNITS = {2: "in", 3: "cm", 4: "mm", 5: "µm"}


def calibration_of(
    tiff: Any, keyframe: Any, described: dict[str, Any], ome: dict[str, str]
) -> Calibration:
    """Ask the most specific source first. `described` is ImageJ's or tifffile's description."""
    calibration = Calibration()
    _offer_ome(calibration, ome)
    vendors.offer_lsm(tiff, calibration)
    vendors.offer_micromanager(tiff, calibration)
    unit = _stated_unit(keyframe, described)
    # A unit in the description was set after the instrument had written its tags.
    if not unit:
        vendors.offer_private_tags(tiff, calibration)
    _offer_description(calibration, keyframe, described, unit)
    return calibration


def _offer_ome(calibration: Calibration, ome: dict[str, str]) -> None:
    for letter in "XYZ":
        size, position = f"PhysicalSize{letter}", f"Position{letter}"
        calibration.offer({letter: ome.get(size)}, ome.get(f"{size}Unit", "µm"))
        unit = ome.get(f"{position}Unit")
        # The default unit is the stage's own, of which nothing is known.
        if normalised(unit) or unit == ome.get(f"{size}Unit", "pixel"):
            calibration.place({letter: ome.get(position)}, unit)
    calibration.offer({"T": ome.get("TimeIncrement")}, ome.get("TimeIncrementUnit", "s"))


def _stated_unit(keyframe: Any, described: dict[str, Any]) -> str | None:
    unit, step = normalised(described.get("unit")), _step(keyframe, "X")
    # ImageJ once took the 72 dpi of any picture for a calibration, and saved it as one.
    is_inherited = step is None or is_among(1 / step, [72])
    return None if unit == "in" and is_inherited and "spacing" not in described else unit


def _offer_description(
    calibration: Calibration, keyframe: Any, described: dict[str, Any], unit: str | None
) -> None:
    units = {one: normalised(described.get(f"{one.lower()}unit", unit)) for one in "XYZ"}
    # As in ImageJ, "um" beside a tag in centimetres only says how to show the size.
    is_shown_as = described.get("unit") == "um" and keyframe.resolutionunit == 3
    for letter in "XY":
        step = _step(keyframe, letter)
        if units[letter] and not (is_shown_as and step and step < 1 / max(PLACEHOLDER_DPI)):
            calibration.offer({letter: step or 1}, units[letter])
        elif step:
            _offer_resolution(calibration, letter, step, keyframe.resolutionunit)
    calibration.offer({"Z": described.get("spacing")}, units["Z"])
    # ImageJ leaves out a stack's step of 1, which is also its default. A unit shows it was meant.
    if "zunit" in described and units["Z"] and described.get("images", 1) != 1:
        calibration.offer({"Z": 1}, units["Z"])
    calibration.offer({"T": described.get("finterval")}, described.get("tunit", "s"))
    for letter in "XYZ":
        # ImageJ's origin is the index, in pixels, at which the coordinate is 0.
        if isinstance(index := described.get(f"{letter.lower()}origin"), int | float):
            length, its_unit = calibration.steps.get(letter, (1.0, units[letter]))
            calibration.place({letter: -index * length}, its_unit)


def _step(keyframe: Any, letter: str) -> float | None:
    ratio = keyframe.tags.valueof(f"{letter}Resolution")
    is_usable = isinstance(ratio, tuple) and len(ratio) == 2 and ratio[0]
    return step_or_none(ratio[1] / ratio[0]) if is_usable else None


def _offer_resolution(calibration: Calibration, letter: str, step: float, code: int) -> None:
    """A resolution tag on its own, which most programs fill in without knowing the size."""
    unit = _RESOLUTION_UNITS.get(code)
    dpi = 1 / converted(step, unit, "in")
    is_placeholder = unit in (None, "in", "cm") and is_among(dpi, PLACEHOLDER_DPI)
    if step != 1 and not is_placeholder:
        # The tag can only say inch or centimetre, whatever the scale of the specimen.
        calibration.offer({letter: converted(step, unit, "µm")}, unit and "µm")
