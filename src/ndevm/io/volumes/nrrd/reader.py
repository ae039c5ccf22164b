"""Open a NRRD file with an attached or a detached header."""

import itertools
from dataclasses import replace
from pathlib import Path

from ndevm.io.source import (
    Colour,
    Source,
    blamed_on,
    check_only_series,
)
from ndevm.io.volumes import placement
from ndevm.io.volumes.nrrd.geometry import frame_of
from ndevm.io.volumes.nrrd.header import RECORD_KEY, check_fields, geometry_of, read_header
from ndevm.io.volumes.nrrd.voxels import data_files, voxels_of
from ndevm.io.volumes.record import as_recorded


def open_nrrd(path: Path, series: int | None) -> Source:
    with blamed_on(path):
        header = read_header(path)
        check_fields(header)
        shape = tuple(map(int, reversed(header.fields["sizes"])))
        source = voxels_of(header, shape)
        frame = frame_of(header)
    check_only_series(path, shape, series)
    source = replace(source, frame=frame)
    source = source.with_warnings(*placement.skew_warnings(path, placement.squareness_of(frame)))
    if "S" in (frame.axes or ""):
        return replace(source, colour=Colour(frame.axis("S"), 3))
    record = header.pairs.get(RECORD_KEY, "").replace("\\\\", "\\")
    return as_recorded(source, record, geometry_of(header))


def nrrd_files(path: Path) -> list[Path]:
    with blamed_on(path):
        header = read_header(path)
        files = data_files(header)
        return (
            [*filter(Path.exists, files)]
            if header.listed
            else [*itertools.takewhile(Path.exists, files)]
        )
