"""The texts that tell Fiji, Bio-Formats and tifffile what the pages of a TIFF mean."""

import json
import math
import uuid
from typing import Any

import numpy as np
import tifffile

from ndevm import __version__
from ndevm.core.errors import EVMError
from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.io.letters import OTHER, POSITIONS, USUAL, ome_letters, too_many_axes
from ndevm.io.units import DURATIONS, LENGTHS, normalised

_IMAGEJ_COUNTS = {"T": "frames", "Z": "slices", "C": "channels"}


def ome_layout(frame: Frame) -> tuple[list[int], str]:
    """The order in which OME-TIFF stores the frame's axes, and their letters in that order."""
    if frame.ndim > 5:
        raise too_many_axes(frame, "OME-TIFF")
    letters = ome_letters(frame, "OME-TIFF", USUAL.get(frame.ndim))
    if letters.count(OTHER) > 1:
        raise EVMError(
            "Beside time, channels and space, OME-TIFF holds one axis, such as positions, and "
            f"{frame.axes} has more. Write .tif or .evm."
        )
    if not set("YX") <= set(letters):
        # A section such as ZX is a plane too.
        names = iter("YX")
        letters = "".join(next(names) if one in "ZYX" else one for one in letters)
    # A further axis is a Modulo annotation that subdivides T, so it comes right after T.
    ranks = {"Y": 1, "X": 2} | ({"T": -2, OTHER: -1} if OTHER in letters else {})
    order = sorted(range(frame.ndim), key=lambda axis: ranks.get(letters[axis], 0))
    modulo = "R" if set(frame.axes or "") & set(POSITIONS) else "Q"
    return order, "".join(letters[axis] for axis in order).replace(OTHER, modulo)


def descriptions(frame: Frame, dtype: np.dtype[Any], ome_axes: str | None) -> list[bytes]:
    """One text, or two where tifffile could not restore the shape from ImageJ's.

    ImageJ goes by the last description of a page, and tifffile looks at both.
    """
    if ome_axes:
        return [_ome(frame, dtype, ome_axes).encode()]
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
    # Fiji would show the step of time or channels as a length.
    if frame.unit and OUTSIDE_SPACE.isdisjoint((frame.axes or "")[-2:]):
        entries["unit"] = _java_escaped(frame.unit)
    if "Z" in steps:
        entries["spacing"] = steps["Z"]
    for letter, step, position in zip(letters, frame.spacing, frame.origin):
        if letter in "ZYX" and position:
            entries[f"{letter.lower()}origin"] = -position / step
    if "T" in steps and (frame.time_unit or steps["T"] != 1):
        entries["finterval"] = steps["T"]
        if frame.time_unit != "s":
            entries["tunit"] = _java_escaped(frame.time_unit or "frame")
    return "".join(f"{key}={value}\n" for key, value in entries.items())


def _ome(frame: Frame, dtype: np.dtype[Any], letters: str) -> str:
    if dtype.itemsize > 4:
        raise EVMError(f"OME-TIFF holds labels of up to 32 bits, got {dtype}. Write .tif or .evm.")
    unit, time_unit = normalised(frame.unit), normalised(frame.time_unit)
    length = unit if unit in LENGTHS else "pixel"
    attributes: dict[str, Any] = {}
    for letter, step in zip(letters, frame.spacing):
        # Units come from a closed list, and a step without one would mean micrometres or seconds.
        if letter in "ZYX" and (unit in LENGTHS or step != 1):
            attributes[f"PhysicalSize{letter}"] = step
            attributes[f"PhysicalSize{letter}Unit"] = length
        elif letter == "T" and time_unit in DURATIONS:
            attributes |= {"TimeIncrement": step, "TimeIncrementUnit": time_unit}
    xml = tifffile.OmeXml(Creator=f"ndevm {__version__}", UUID=str(uuid.uuid4()))
    stored = (math.prod(frame.shape[:-2]), 1, 1, frame.shape[-2], frame.shape[-1], 1)
    xml.addimage(dtype, frame.shape, stored, axes=letters, **attributes)
    places = {one: at for one, at in zip(letters, frame.origin) if one in "ZYX"}
    position = "".join(
        f' Position{one}="{at!r}" Position{one}Unit="{length}"' for one, at in places.items()
    )
    # The first plane says where the stack lies. One for each would outweigh a long stack's pixels.
    plane = f'<Plane TheZ="0" TheT="0" TheC="0"{position}/>' * any(places.values())
    return xml.tostring(declaration=True).replace("</Pixels>", f"{plane}</Pixels>")


def _page_axes(frame: Frame) -> str | None:
    """The letters of the axes, if pages are YX planes and the other axes are T, Z or C."""
    letters = frame.axes or USUAL.get(frame.ndim, "")
    return letters if letters.endswith("YX") and set(letters[:-2]) <= set("TZC") else None


def _is_hyperstack(frame: Frame) -> bool:
    letters = _page_axes(frame)
    return letters is not None and list(letters) == sorted(letters, key="TZCYX".index)


def _java_escaped(text: str) -> str:
    """Printable ASCII, so that no unit can start a line or an entry of its own."""
    return "".join(
        char if " " <= char <= "~" and char not in "=\\" else f"\\u{ord(char):04X}" for char in text
    )
