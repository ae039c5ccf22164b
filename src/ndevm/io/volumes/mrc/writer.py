"""Write a mask, labels or a field as MRC2014, a block at a time."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from mrcfile.dtypes import HEADER_DTYPE
from numpy.typing import NDArray

from ndevm.core.errors import EVMError, warn
from ndevm.core.frame import Frame
from ndevm.core.orientation import UPRIGHT
from ndevm.io.output.atomic import atomic_file
from ndevm.io.pixels import Pixels
from ndevm.io.units import LENGTHS, converted, normalised
from ndevm.io.volumes.mrc.reader import IMAGES, MODES, STACKS_OF_VOLUMES, VOLUME
from ndevm.io.volumes.placement import placement_of
from ndevm.io.volumes.raster_writer import stored_shape, written_blocks

_EXACT_IN_FLOAT32 = 2**24


def write_mrc(path: Path, pixels: Pixels) -> None:
    frame = pixels.frame
    place = placement_of(frame)
    stacked = [axis for axis in place.others if frame.shape[axis] > 1]
    if len(stacked) > 1:
        raise EVMError(
            f"MRC holds a volume or one stack of volumes, got shape {frame.shape}. "
            "Write .nrrd, .h5, .tif or .evm."
        )
    mode = {"u1": 0, "u2": 6}.get(pixels.dtype.str[1:], 2)
    header = _new_header(frame, place.space, place.affine, mode)
    if stacked:
        header["ispg"], header["nz"] = STACKS_OF_VOLUMES[0], header["nz"] * frame.shape[stacked[0]]
    if frame.orientation and frame.orientation.directions != UPRIGHT:
        warn(f"MRC cannot say that a volume is flipped or turned, so {path} has only its origin.")

    def prepare(values: NDArray[Any]) -> tuple[Any, list[float]]:
        if values.dtype.kind != "f" and values.max() > _EXACT_IN_FLOAT32:
            raise EVMError(f"MRC holds labels up to {_EXACT_IN_FLOAT32:,}. Write .nrrd or .evm.")
        squares = np.einsum("i,i", values, values, dtype=float)
        sums = [values.min(), values.max(), values.sum(dtype=float), squares]
        return values.astype(f"<{MODES[mode]}", copy=False), sums

    order, totals = [*stacked, *place.space[::-1]], []
    with atomic_file(path) as file, written_blocks(pixels, order, prepare) as blocks:
        file.seek(HEADER_DTYPE.itemsize)
        for values, sums in blocks:
            file.write(values)
            totals.append(sums)
        _set_statistics(header, np.array(totals, float), math.prod(frame.shape))
        file.seek(0)
        file.write(header.tobytes())


def _new_header(frame: Frame, space: list[int | None], affine: Any, mode: int) -> Any:
    header = np.zeros((), HEADER_DTYPE.newbyteorder("<"))
    header["map"], header["machst"], header["nversion"] = b"MAP ", (0x44, 0x44, 0, 0), 20141
    header["mode"], header["cellb"] = mode, (90, 90, 90)
    header["ispg"] = IMAGES if space[2] is None else VOLUME
    along = abs(affine[:3, :3]).argmax(axis=0).tolist()
    along = along if len(set(along)) == 3 else [0, 1, 2]
    unit, steps = normalised(frame.unit), np.hypot.reduce(affine[:3, :3])
    # A cell of size 0 says that there is no calibration.
    is_calibrated = unit in LENGTHS or set(steps) != {1}
    for name, stored, index, length, step in zip(
        "crs", "xyz", along, stored_shape(frame, space), steps
    ):
        header[f"map{name}"], letter = index + 1, "xyz"[index]
        header[f"n{stored}"] = header[f"m{letter}"] = length
        header["cella"][letter] = converted(step * length, unit, "Å") * is_calibrated
        header["origin"][letter] = converted(affine[index, 3], unit, "Å")
    return header


def _set_statistics(header: Any, totals: NDArray[Any], count: int) -> None:
    mean, square = totals[:, 2:].sum(axis=0) / count
    if math.isfinite(square):
        found = totals[:, 0].min(), totals[:, 1].max(), mean, math.sqrt(max(square - mean**2, 0))
    else:
        found = 0, -1, -2, -1  # The standard's way to say that they are unknown.
    header["dmin"], header["dmax"], header["dmean"], header["rms"] = found
