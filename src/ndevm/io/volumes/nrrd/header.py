"""Read the header of a NRRD file. pynrrd parses the fields."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import nrrd
import numpy as np

from ndevm.core.errors import EVMError
from ndevm.io.source import damaged

RECORD_KEY = "ndevm"
_PER_AXIS = (
    "sizes",
    "spacings",
    "axis mins",
    "axis maxs",
    "centerings",
    "labels",
    "units",
    "kinds",
)
_GEOMETRY = (*_PER_AXIS, "space", "space units", "space origin", "space directions")
_STORAGE = (
    "dimension",
    "space dimension",
    "type",
    "encoding",
    "endian",
    "data file",
    "line skip",
    "byte skip",
)
# The specification lets a name go without its space.
_FIELDS = {name.replace(" ", ""): name for name in _GEOMETRY + _STORAGE} | {"centers": "centerings"}
_LONGEST_HEADER = 1 << 24


class Header(NamedTuple):
    path: Path
    # pynrrd's values, under the specification's names without their spaces.
    fields: dict[str, Any]
    pairs: dict[str, str]
    # The lines after "data file: LIST".
    listed: list[str]
    size: int


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        return parsed_header(path, file)


def parsed_header(path: Path, file: BinaryIO) -> Header:
    """pynrrd gets tidied text: from bytes it would read µm as m, and a key as a field."""
    lines = _lines(file)
    if not (magic := next(lines, "")).startswith("NRRD"):
        raise EVMError(f"{path} is not a NRRD file, or is truncated: it does not start as one.")
    tidied, pairs, listed = [magic[:20]], {}, []
    for line in lines:
        name, colon, value = line.partition(":")
        if line.startswith("#"):
            continue
        if not colon:
            raise damaged(path, f"its header has the line {line[:40]!r}")
        field = _FIELDS.get(name.lower().replace(" ", ""))
        if value.startswith("="):
            pairs[name] = value[1:]
        elif field:
            if field in ("space origin", "space directions"):
                value = re.sub(r"\([^()]*\)", lambda vector: "".join(vector[0].split()), value)
            tidied.append(f"{field}: {value}")
            if field == "data file" and re.fullmatch(r"\s*LIST(\s+\d+)?", value):
                listed = list(lines)
    fields = {name.replace(" ", ""): value for name, value in nrrd.read_header(tidied).items()}
    return Header(path, fields, pairs, listed, file.tell())


def _lines(file: BinaryIO) -> Iterator[str]:
    while line := file.readline(_LONGEST_HEADER).rstrip():
        if file.tell() >= _LONGEST_HEADER:
            raise ValueError("its header does not end")
        try:
            yield line.decode("utf-8-sig")
        except UnicodeDecodeError:
            yield line.decode("latin-1")


def check_fields(header: Header) -> None:
    fields = header.fields
    for name in ("dimension", "type", "encoding", "sizes"):
        if name not in fields:
            raise damaged(header.path, f"its header has no {name}")
    ndim = fields["dimension"]
    for name in (*_PER_AXIS, "space directions"):
        given = fields.get(name.replace(" ", ""))
        if given is not None and len(given) != ndim:
            raise damaged(header.path, f"its header has {len(given)} {name} for {ndim} axes")


def geometry_of(header: Header) -> bytes:
    """The fields that say how the voxels lie, however their numbers are spelled."""
    values = (header.fields.get(name.replace(" ", "")) for name in _GEOMETRY)
    return repr([np.asarray(value).tolist() for value in values]).encode()
