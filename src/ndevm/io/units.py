"""One spelling for each unit, and the calibration that a file states."""

import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ndevm.core.frame import Frame
from ndevm.io.source import Source, step_or_none


class Unit(NamedTuple):
    """A unit's name in OME-Zarr, its size in ångströms or nanoseconds, and its other spellings."""

    name: str
    size: float
    spellings: tuple[str, ...] = ()


# The keys are the symbols of OME-XML.
LENGTHS = {
    "pm": Unit("picometer", 0.01),
    "Å": Unit("angstrom", 1, ("å", "ångström")),
    "nm": Unit("nanometer", 10),
    "µm": Unit("micrometer", 1e4, ("um", "μm", "micron", "âµm", "\ufffdm")),
    "mm": Unit("millimeter", 1e7),
    "cm": Unit("centimeter", 1e8),
    "in": Unit("inch", 2.54e8, ("inches",)),
    "dm": Unit("decimeter", 1e9),
    "m": Unit("meter", 1e10),
    "km": Unit("kilometer", 1e13),
}
DURATIONS = {
    "ns": Unit("nanosecond", 1),
    "µs": Unit("microsecond", 1e3, ("us", "μs", "usec")),
    "ms": Unit("millisecond", 1e6, ("msec",)),
    "s": Unit("second", 1e9, ("sec",)),
    "min": Unit("minute", 6e10),
    "h": Unit("hour", 3.6e12, ("hr",)),
    "d": Unit("day", 8.64e13),
}
_SYMBOLS = {
    spelling + plural: symbol
    for symbol, unit in (LENGTHS | DURATIONS).items()
    for spelling in (unit.name, unit.name.replace("meter", "metre"), *unit.spellings)
    for plural in ("", "s")
}
_NO_UNIT = {"", "pixel", "pixels", "px", "voxel", "voxels", "frame", "frames", "reference frame"}


# What screens and printers state as a resolution, knowing nothing about the specimen.
PLACEHOLDER_DPI = (72, 96, 120, 144, 150, 300)


def is_among(dpi: float, resolutions: Iterable[float]) -> bool:
    """A resolution that is stored per centimetre or metre has been rounded."""
    return any(math.isclose(dpi, one, rel_tol=2e-3) for one in resolutions)


def normalised(unit: object) -> str | None:
    """The usual symbol of a unit, None for pixels and frames, and any other text as it is."""
    if not isinstance(unit, str):
        return None
    # ImageJ writes characters outside ASCII as Java escapes.
    text = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), unit).strip()
    return None if text.lower() in _NO_UNIT else _SYMBOLS.get(text.lower(), text)


def converted(length: float, unit: str | None, to: str | None) -> float:
    if unit == to or unit not in LENGTHS or to not in LENGTHS:
        return length
    # Rounding gives 0.3 µm for 300 nm, and not 0.30000000000000004.
    return float(f"{length * LENGTHS[unit].size / LENGTHS[to].size:.15g}")


@dataclass
class Calibration:
    """The step, and the position of the first voxel, that a file states for each axis letter."""

    steps: dict[str, tuple[float, str | None]] = field(default_factory=dict)
    positions: dict[str, tuple[float, str | None]] = field(default_factory=dict)

    def offer(self, steps: Mapping[str, Any], unit: object) -> None:
        """Take the usable steps for those axes that have none yet."""
        for letter, value in steps.items():
            if step := step_or_none(value):
                self.steps.setdefault(letter, (step, normalised(unit)))

    def place(self, positions: Mapping[str, Any], unit: object) -> None:
        """Take the usable positions for those axes that have none yet."""
        for letter, value in positions.items():
            with suppress(TypeError, ValueError):
                if math.isfinite(position := float(value)):
                    self.positions.setdefault(letter, (position, normalised(unit)))

    def position(self, letter: str, unit: str | None) -> float:
        """In `unit`, or 0 if the stated one cannot be converted to that."""
        position, stated = self.positions.get(letter, (0.0, unit))
        is_comparable = stated in (unit, None) or (stated in LENGTHS and unit in LENGTHS)
        return converted(position, stated, unit) + 0.0 if is_comparable else 0.0

    def frame(self, shape: tuple[int, ...], letters: str, axes: str | None) -> Frame:
        """A frame named `axes`, with the steps of `letters` and all lengths in the unit of X."""
        stated = {letter: self.steps[letter] for letter in letters if letter in self.steps}
        units = (stated[letter][1] for letter in "XYZ" if letter in stated)
        unit = next(filter(None, units), None)
        spacing = [converted(*stated.get(letter, (1.0, None)), unit) for letter in letters]
        time_unit = stated["T"][1] if "T" in stated else None
        origin = [self.position(one, time_unit if one == "T" else unit) for one in letters]
        return Frame.checked(shape, axes, spacing, unit, time_unit, origin=origin)


def unstated_steps(path: Path, source: Source) -> tuple[str, ...]:
    """A warning if the file gives the size of a voxel along some axes in space, but not all."""
    frame = source.frame
    lengths = dict(zip(frame.axes or "", frame.shape))
    known = [one for one in "XYZ" if one in lengths and source.steps.get(one, (1, None))[1]]
    missing = [one for one in "ZYX" if lengths.get(one, 0) > 1 and one not in source.steps]
    if not (known and missing and frame.unit):
        return ()
    if len({frame.spacing[frame.axis(one)] for one in known + missing}) == 1:
        return ()  # Many writers put 1 µm where they know nothing, and the voxels are cubes.
    return (
        f"{path} states a step for {known[0]} but none for {' and '.join(missing)}, which is "
        f"taken as {frame.spacing[frame.axis(missing[0])]:g} {frame.unit}. Unless that is right, "
        "every volume is wrong: give all steps with spacing=.",
    )
