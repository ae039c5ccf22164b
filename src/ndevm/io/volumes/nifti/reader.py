"""Open a NIfTI file, or a NIfTI or Analyze pair, plain or gzipped. nibabel reads the header."""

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
from ndevm.io.formats import PAIRED, partner_of, stem, suffix_of
from ndevm.io.source import (
    Colour,
    Source,
    blamed_on,
    check_only_series,
    damaged,
)
from ndevm.io.units import normalised
from ndevm.io.volumes.nifti.geometry import LENGTH_CODES, LETTERS, frame_of, geometry_of
from ndevm.io.volumes.raster import Part, byte_count, raster_source
from ndevm.io.volumes.record import as_recorded
from ndevm.io.volumes.streams import Plain, head_of, stream_of

_HEAD_BYTES = 1 << 13
# nibabel logs each slip that it mends, such as a voxel size of 0.
_UNHEARD = logging.Logger("nifti", logging.CRITICAL + 1)


def open_nifti(path: Path, series: int | None) -> Source:
    header_file, voxel_file = _files(path)
    head = head_of(header_file, _HEAD_BYTES)
    with blamed_on(header_file):
        header = _header(header_file, head, is_pair=header_file != voxel_file)
        shape = tuple(map(int, reversed(header.get_data_shape())))
        dtype, samples = _item(path, header)
        offset = max(
            int(header["vox_offset"]), header.single_vox_offset * (header_file == voxel_file)
        )
        expected = offset + byte_count(path, shape + samples, dtype)
        # Bare voxels may start with any bytes, those of a compressed file too.
        is_bare = voxel_file.suffix.lower() == ".img"
        stream = Plain(voxel_file, 0) if is_bare else stream_of(voxel_file, expected)
        source = raster_source(header_file, shape + samples, dtype, [Part(stream, offset)])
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


def _files(path: Path) -> tuple[Path, Path]:
    """Those that hold the header and the voxels."""
    if not (other := PAIRED.get(suffix_of(path))):
        return path, path
    if not (partner := partner_of(path)):
        raise EVMError(
            f"{path} is named as half of a NIfTI or Analyze pair, and {stem(path)}{other} is "
            "missing. Keep the two together."
        )
    return (path, partner) if other == ".img" else (partner, path)


def _header(path: Path, head: bytes, *, is_pair: bool) -> Any:
    header = None
    for kind, at, version in ((nibabel.Nifti1Header, 344, b"1"), (nibabel.Nifti2Header, 4, b"2")):
        magics = (b"n+" + version, b"ni" + version)[: 1 + is_pair]
        if head.startswith(magics, at) and len(head) >= kind.sizeof_hdr:
            header = kind(head[: kind.sizeof_hdr], check=False)
    if header is None and is_pair and nibabel.AnalyzeHeader.may_contain_header(head):
        header = _from_analyze(head[: nibabel.AnalyzeHeader.sizeof_hdr])
    if header is None:
        raise EVMError(
            f"{path} is not a NIfTI file, or is truncated: it does not start with a whole header. "
            "Export it again, as .nii or .nii.gz."
        )
    if not 1 <= header["dim"][0] <= len(LETTERS):
        raise damaged(path, f"its header gives {header['dim'][0]} axes")
    header.check_fix(_UNHEARD, error_level=logging.CRITICAL)
    return header


def _from_analyze(block: bytes) -> Any:
    """NIfTI-1 kept Analyze's layout and SPM's scaling, and put its geometry into other fields."""
    old = nibabel.Spm2AnalyzeHeader(block, check=False)
    header = nibabel.Nifti1Header(block, check=False)
    header["sform_code"] = header["qform_code"] = header["toffset"] = 0
    unit = normalised(old["vox_units"].item().partition(b"\0")[0].decode("latin-1").rstrip("."))
    header["xyzt_units"] = next((code for code, one in LENGTH_CODES.items() if one == unit), 0)
    if old["origin"][:3].any():
        header.set_sform(old.get_origin_affine(), "aligned")
    return header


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
