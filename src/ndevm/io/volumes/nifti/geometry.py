"""The frame that a NIfTI header describes."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.frame import Frame
from ndevm.core.jit import Floats
from ndevm.core.orientation import UPRIGHT, Orientation
from ndevm.io.letters import with_padding_marked
from ndevm.io.source import step_or_none
from ndevm.io.volumes import placement

# The standard gives the first five axes their meaning. The last two are kept out of space.
LETTERS = "XYZTCPM"
# The codes in the bits of xyzt_units.
LENGTH_CODES = {1: "m", 2: "mm", 3: "µm"}
DURATION_CODES = {8: "s", 16: "ms", 24: "µs", 32: "Hz", 40: "ppm", 48: "rad/s"}
_GEOMETRY = (
    *("dim", "pixdim", "xyzt_units", "toffset", "qform_code", "sform_code"),
    *("srow_x", "srow_y", "srow_z", "quatern_b", "quatern_c", "quatern_d"),
    *("qoffset_x", "qoffset_y", "qoffset_z"),
)


def geometry_of(header: Any) -> bytes:
    """The fields that say how the voxels lie, whatever the byte order."""
    return np.hstack([header[name] for name in _GEOMETRY]).astype("<f8").tobytes()


def frame_of(path: Path, header: Any, samples: tuple[int, ...] = ()) -> tuple[Frame, list[str]]:
    """The frame in NumPy's order, which is the reverse of the header's, and any doubts."""
    shape = tuple(map(int, header.get_data_shape()))
    ndim, units = len(shape), int(header["xyzt_units"])
    steps = [step_or_none(step) or 1.0 for step in _decimal(header["pixdim"][1:])]
    start = _decimal(header["toffset"]).item()
    frame = Frame.checked(
        shape[::-1] + samples,
        LETTERS[:ndim][::-1] + "S" * len(samples),
        steps[:ndim][::-1] + [1] * len(samples),
        LENGTH_CODES.get(units & 0x07),
        DURATION_CODES.get(units & 0x38) if ndim > 3 else None,
    )
    if ndim > 3 and math.isfinite(start):
        frame = frame.overridden(origin=[start * (letter == "T") for letter in frame.axes or ""])
    frame, doubts = _placed(path, header, with_padding_marked(frame), steps[:3])
    return frame, doubts + placement.skew_warnings(path, placement.squareness_of(frame))


def _placed(path: Path, header: Any, frame: Frame, steps: list[float]) -> tuple[Frame, list[str]]:
    """The sform counts before the qform, as in nibabel."""
    space = [frame.axis(letter) for letter in "XYZ" if letter in (frame.axes or "")]
    forms, doubts = [], []
    for name in ("sform", "qform"):
        if code := int(header[f"{name}_code"]):
            affine = _affine(header, name)
            if placement.is_usable(affine, len(space)):
                forms.append((code, affine))
            else:
                doubts.append(f"The {name} of {path} is no valid transform, and is ignored.")
    if not forms:
        absent = tuple((0.0, 1.0 if index < len(space) else steps[index]) for index in range(3))
        unplaced = Orientation((*space, None, None)[:3], UPRIGHT, absent, reference=0)
        return replace(frame, orientation=unplaced), doubts
    (code, affine), (qform_code, qform) = forms[0], forms[-1]
    frame = placement.placed(frame, space, affine, steps)
    assert frame.orientation
    orientation = replace(frame.orientation, world="RAS", reference=code)
    is_alike = np.allclose(qform, affine, rtol=0, atol=1e-4 * min(steps))
    if (qform_code != code or not is_alike) and placement.is_usable(affine, 3):
        change = np.eye(4) if is_alike else qform @ np.linalg.inv(affine)
        rows = tuple(map(tuple, change[:3].tolist()))
        orientation = replace(orientation, second_reference=qform_code, to_second=rows)
    sizes, stated = [frame.spacing[axis] for axis in space], steps[: len(space)]
    if set(stated) != {1} and not np.allclose(sizes, stated, rtol=0.01, atol=0):
        doubts.append(
            f"The affine of {path} gives steps of {sizes} along x, y and z, and its pixdim "
            f"{stated}. The affine is used; spacing= replaces it."
        )
    return replace(frame, orientation=orientation), doubts


def _affine(header: Any, name: str) -> Floats:
    if name == "sform":
        return np.vstack([*(_decimal(header[f"srow_{one}"]) for one in "xyz"), (0, 0, 0, 1)])
    try:
        with np.errstate(all="ignore"):
            affine = header.get_qform()
    except ValueError:  # Its quaternion is no rotation.
        return np.zeros((4, 4))
    affine[:3, 3] = [_decimal(header[f"qoffset_{one}"]) for one in "xyz"]
    return affine


def _decimal(stored: NDArray[Any]) -> Floats:
    """The shortest decimals that give these floats: 0.1, and not 0.10000000149."""
    return stored.astype(stored.dtype.newbyteorder("=")).astype(str).astype(float)
