"""Open a NIfTI-1 or NIfTI-2 file, plain or gzipped. nibabel interprets the header."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.core.errors import EVMError
from ndevm.io.source import (
    Colour,
    Source,
    blamed_on,
    check_only_series,
    damaged,
)
from ndevm.io.volumes.nifti.geometry import LETTERS, frame_of, geometry_of
from ndevm.io.volumes.raster import Part, byte_count, raster_source
from ndevm.io.volumes.record import as_recorded
from ndevm.io.volumes.streams import head_of, stream_of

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
    check_only_series(path, shape, series)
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
