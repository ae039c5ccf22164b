"""Write a mask, labels or a field as NIfTI, a block at a time."""

import io
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.jit import Floats
from ndevm.core.orientation import UPRIGHT, Orientation
from ndevm.io.output.atomic import atomic_file
from ndevm.io.pixels import Pixels
from ndevm.io.units import DURATIONS, LENGTHS, Unit, normalised
from ndevm.io.volumes.nifti.geometry import (
    DURATION_CODES,
    LENGTH_CODES,
    LETTERS,
    frame_of,
    geometry_of,
)
from ndevm.io.volumes.placement import Placement, placement_of
from ndevm.io.volumes.raster_writer import stored_shape, write_raster
from ndevm.io.volumes.record import record_of

# NIfTI-1 has 16-bit lengths.
_LONGEST_IN_VERSION_1 = 2**15 - 1
_ALIGNED = 2
_SINGLE = np.finfo(np.float32)


def write_nifti(path: Path, pixels: Pixels, *, compressed: bool) -> None:
    frame = pixels.frame
    place = placement_of(frame)
    axes = _file_axes(frame, place)
    header = _header(frame, place.affine, axes, pixels.dtype)
    order = axes[::-1]
    if order != list(range(frame.ndim)) or frame_of(path, header)[0] != frame:
        record = record_of(frame, order, geometry_of(header))
        header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", record.encode() + b"\0"))
    head = io.BytesIO()
    header.write_to(head)
    with atomic_file(path) as file:
        write_raster(file, head.getvalue(), pixels, order, compressed=compressed)


def _file_axes(frame: Frame, place: Placement) -> list[int | None]:
    """The frame's axis for x, y, z, time, channels and what else there is."""
    further: list[int | None] = list(place.others)
    is_from_nifti = frame.orientation is not None and frame.orientation.reference is not None
    if frame.axes and not is_from_nifti:
        named = {frame.axes[axis]: axis for axis in place.others}
        further = [named.pop("T", None), named.pop("C", None), *named.values()]
    axes = place.space + further
    while axes[-1] is None:
        axes.pop()
    if len(axes) > len(LETTERS):
        raise EVMError(
            "NIfTI holds three axes in space, time, channels and two more, and shape "
            f"{frame.shape} does not fit these. Write .nrrd, .tif or .evm."
        )
    return axes


def _header(frame: Frame, affine: Floats, axes: list[int | None], dtype: np.dtype[Any]) -> Any:
    length_code, length = _unit(frame.unit, LENGTHS, LENGTH_CODES)
    duration_code, duration = _unit(frame.time_unit, DURATIONS, DURATION_CODES)
    orientation = frame.orientation or Orientation((None,) * 3, UPRIGHT)
    signs = [1 if one == ras else -1 for one, ras in zip(orientation.world or "RAS", "RAS")]
    affine = np.diag([*np.multiply(signs, length), 1]) @ affine + 0.0
    further = [1.0 if axis is None else frame.spacing[axis] for axis in axes[3:]]
    start = 0.0
    if further and (time := axes[3]) is not None:
        further[0], start = further[0] * duration, frame.origin[time] * duration
    steps = [*np.hypot.reduce(affine[:3, :3]), *further]
    shape = stored_shape(frame, axes)
    fits_version_1 = (
        max(shape) <= _LONGEST_IN_VERSION_1
        and min(steps) > float(_SINGLE.tiny)
        and max(*steps, abs(start), abs(affine).max()) < float(_SINGLE.max)
    )
    header = (nibabel.Nifti1Header if fits_version_1 else nibabel.Nifti2Header)(endianness="<")
    header.set_data_dtype(dtype)
    header.set_data_shape(shape)
    header["pixdim"][1 : 1 + len(steps)] = steps
    header["xyzt_units"] = length_code | (duration_code if further else 0)
    header["toffset"] = start
    if dtype.kind != "f":
        header.set_intent("label")
    _set_forms(header, affine, orientation)
    return header


def _set_forms(header: Any, affine: Floats, orientation: Orientation) -> None:
    if orientation.reference == 0 and np.array_equal(affine, np.diag(np.diag(affine))):
        return  # Viewers differ in where they put a file with no form, so its labels get none.
    code = orientation.reference or _ALIGNED
    header.set_sform(affine, code)
    if orientation.to_second:
        affine = np.vstack([orientation.to_second, (0, 0, 0, 1)]) @ affine
    directions = affine[:3, :3] / np.hypot.reduce(affine[:3, :3])
    # A qform cannot shear, and a wrong one would count in programs that prefer it.
    if np.allclose(directions.T @ directions, np.eye(3), atol=1e-3):
        header.set_qform(affine, orientation.second_reference or code)


def _unit(unit: str | None, known: dict[str, Unit], codes: dict[int, str]) -> tuple[int, float]:
    """The code of the nearest unit that NIfTI has, and how many of that make one of `unit`."""
    symbol = normalised(unit) or ""
    if symbol not in known:
        return next((code for code in codes if codes[code] == symbol), 0), 1.0
    factors = {
        code: known[symbol].size / known[one].size for code, one in codes.items() if one in known
    }
    code = min(factors, key=lambda code: abs(np.log(factors[code])))
    return code, factors[code]
