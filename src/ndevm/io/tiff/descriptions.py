"""The texts that tell Fiji, Bio-Formats and tifffile what the pages of a TIFF mean."""

import json
import math
import uuid
from typing import Any

import numpy as np
import tifffile

from ndevm import __version__
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.units import DURATIONS, LENGTHS, normalised

_IMAGEJ_COUNTS = {"T": "frames", "Z": "slices", "C": "channels"}


def descriptions(frame: Frame, dtype: np.dtype[Any], *, ome: bool) -> list[bytes]:
    """One text, or two where tifffile could not restore the shape from ImageJ's.

    ImageJ goes by the last description of a page, and tifffile looks at both.
    """
    if ome:
        return [_ome(frame, dtype).encode()]
    if _is_hyperstack(frame) and 1 not in frame.shape:
        return [_imagej(frame).encode()]
    # Q is an axis without a name. Left to guess the axes, tifffile fails on some shapes of ones.
    shaped = {"shape": frame.shape, "axes": frame.axes or ("Q" * frame.ndim + "YX")[-frame.ndim :]}
    return [json.dumps(shaped).encode(), _imagej(frame).encode()]


def _imagej(frame: Frame) -> str:
    """A hyperstack where ImageJ can express the order of the axes, and else a plain stack."""
    letters = _page_axes(frame) or ""
    steps = dict(zip(letters, frame.spacing))
    entries: dict[str, Any] = {"ImageJ": "1.11a", "images": math.prod(frame.shape[:-2])}
    if _is_hyperstack(frame):
        counts = {_IMAGEJ_COUNTS[axis]: length for axis, length in zip(letters, frame.shape[:-2])}
        entries |= counts | {"hyperstack": "true", "mode": "grayscale", "loop": "false"}
    if frame.unit:
        entries["unit"] = _java_escaped(frame.unit)
    if "Z" in steps:
        entries["spacing"] = steps["Z"]
    if "T" in steps and (frame.time_unit or steps["T"] != 1):
        entries["finterval"] = steps["T"]
        if frame.time_unit != "s":
            entries["tunit"] = _java_escaped(frame.time_unit or "frame")
    return "".join(f"{key}={value}\n" for key, value in entries.items())


def _ome(frame: Frame, dtype: np.dtype[Any]) -> str:
    if not 2 <= frame.ndim <= 5 or dtype.itemsize > 4:
        raise EVMError(
            f"OME-TIFF holds 2 to 5 axes and labels of up to 32 bits, got shape {frame.shape} "
            f"and {dtype}. Write .tif or .evm."
        )
    letters = _page_axes(frame) or _default_axes(frame.ndim)
    unit, time_unit = normalised(frame.unit), normalised(frame.time_unit)
    attributes: dict[str, Any] = {}
    for letter, step in zip(letters, frame.spacing):
        # Units come from a closed list, and a step without one would mean micrometres or seconds.
        if letter in "ZYX" and (unit in LENGTHS or step != 1):
            attributes[f"PhysicalSize{letter}"] = step
            attributes[f"PhysicalSize{letter}Unit"] = unit if unit in LENGTHS else "pixel"
        elif letter == "T" and time_unit in DURATIONS:
            attributes |= {"TimeIncrement": step, "TimeIncrementUnit": time_unit}
    xml = tifffile.OmeXml(Creator=f"ndevm {__version__}", UUID=str(uuid.uuid4()))
    stored = (math.prod(frame.shape[:-2]), 1, 1, frame.shape[-2], frame.shape[-1], 1)
    xml.addimage(dtype, frame.shape, stored, axes=letters, **attributes)
    return xml.tostring(declaration=True)


def _default_axes(ndim: int) -> str:
    return {2: "YX", 3: "ZYX", 4: "TZYX", 5: "TZCYX"}.get(ndim, "")


def _page_axes(frame: Frame) -> str | None:
    """The letters of the axes, if pages are YX planes and the other axes are T, Z or C."""
    letters = frame.axes or _default_axes(frame.ndim)
    return letters if letters.endswith("YX") and set(letters[:-2]) <= set("TZC") else None


def _is_hyperstack(frame: Frame) -> bool:
    letters = _page_axes(frame)
    return letters is not None and list(letters) == sorted(letters, key="TZCYX".index)


def _java_escaped(text: str) -> str:
    """Printable ASCII, so that no unit can start a line or an entry of its own."""
    return "".join(
        char if " " <= char <= "~" and char not in "=\\" else f"\\u{ord(char):04X}" for char in text
    )
