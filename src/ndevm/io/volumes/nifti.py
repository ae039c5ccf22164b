"""Open a NIfTI-1 or NIfTI-2 file, plain or gzipped. nibabel interprets the header."""

import logging
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.jit import Floats
from ndevm.core.orientation import UPRIGHT, Orientation
from ndevm.io.letters import with_padding_marked
from ndevm.io.source import Colour, Source, blamed_on, choose_series, damaged, step_or_none
from ndevm.io.volumes import placement
from ndevm.io.volumes.raster import Part, byte_count, raster_source
from ndevm.io.volumes.record import as_recorded
from ndevm.io.volumes.streams import head_of, stream_of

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
_HEAD_BYTES = 1 << 13
# nibabel logs each slip that it mends, such as a voxel size of 0.
_UNHEARD = logging.Logger("nifti", logging.CRITICAL + 1)


def open_nifti(path: Path, series: int | None) -> Source:
    head = head_of(path, _HEAD_BYTES)
    with blamed_on(path):
        header = _header(path, head)
        shape = tuple(map(int, reversed(header.get_data_shape())))
        dtype, samples = _item(path, header)
        offset = max(int(header["vox_offset"]), header.single_vox_offset)
        stream = stream_of(path, offset + byte_count(path, shape + samples, dtype))
        source = raster_source(path, shape + samples, dtype, [Part(stream, offset)])
        frame, doubts = frame_of(path, header, samples)
        slope, intercept = header.get_slope_inter()
    choose_series(path, [f"shape {shape}"], series)
    source = replace(source, frame=frame).with_warnings(*doubts)
    if samples:
        return replace(source, colour=Colour(len(shape), 3))
    if slope is not None and (slope, intercept) != (1, 0):
        source = _scaled(source, slope, intercept)
    record = re.search(rb'\{"ndevm": [^\0]*', head[header.single_vox_offset : offset])
    return as_recorded(source, record and record[0], geometry_of(header))


def _header(path: Path, head: bytes) -> Any:
    for kind, at, magic in ((nibabel.Nifti1Header, 344, b"n+1"), (nibabel.Nifti2Header, 4, b"n+2")):
        if head.startswith(magic, at) and len(head) >= kind.sizeof_hdr:
            header = kind(head[: kind.sizeof_hdr], check=False)
            if not 1 <= header["dim"][0] <= len(LETTERS):
                raise damaged(path, f"its header gives {header['dim'][0]} axes")
            header.check_fix(_UNHEARD, error_level=logging.CRITICAL)
            return header
    raise EVMError(
        f"{path} is not a NIfTI file, or is truncated: it does not start with a whole header. "
        "Export it again, as one .nii or .nii.gz file."
    )


def _item(path: Path, header: Any) -> tuple[np.dtype[Any], tuple[int, ...]]:
    """The type of a number, and the shape of a voxel that is a colour."""
    try:
        dtype, name = header.get_data_dtype(), header.get_value_label("datatype")
    except KeyError:
        raise damaged(path, f"its header gives the data type {header['datatype']}") from None
    if dtype.names:
        return np.dtype(np.uint8), (len(dtype.names),)
    if dtype.kind not in "iuf" or dtype.itemsize > 8:
        raise EVMError(f"{path} must hold integers or floats of up to 64 bits, got {name}.")
    return dtype, ()


def _scaled(source: Source, slope: float, intercept: float) -> Source:
    def read(region: Region) -> NDArray[Any]:
        values = np.multiply(source.read(region), slope, dtype=np.float64)
        return np.add(values, intercept, out=values)

    return replace(source, dtype=np.dtype(np.float64), read=read)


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
