"""Open a NRRD file with an attached or a detached header. pynrrd parses the fields."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import nrrd
import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.core.jit import Floats
from ndevm.core.orientation import UPRIGHT
from ndevm.io.letters import with_padding_marked
from ndevm.io.source import Colour, Source, blamed_on, choose_series, damaged, step_or_none
from ndevm.io.units import converted, normalised
from ndevm.io.volumes import placement
from ndevm.io.volumes.nrrd_voxels import Header, data_files, voxels_of
from ndevm.io.volumes.record import as_recorded

WORLDS = {
    "RAS": "right-anterior-superior",
    "LAS": "left-anterior-superior",
    "LPS": "left-posterior-superior",
}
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
_STORAGE = ("dimension", "type", "encoding", "endian", "data file", "line skip", "byte skip")
# The specification lets a name go without its space.
_FIELDS = {name.replace(" ", ""): name for name in _GEOMETRY + _STORAGE} | {"centers": "centerings"}
_COLOURS = ("rgb-color", "rgba-color", "3-color", "4-color")
_ANY_KIND = ("domain", "space", "???", "none")
_LONGEST_HEADER = 1 << 24


def open_nrrd(path: Path, series: int | None) -> Source:
    with blamed_on(path):
        header = _read_header(path)
        _check(header)
        shape = tuple(map(int, reversed(header.fields["sizes"])))
        source = voxels_of(header, shape)
        frame = frame_of(header)
    choose_series(path, [f"shape {shape}"], series)
    source = replace(source, frame=frame)
    source = source.with_warnings(*placement.skew_warnings(path, placement.squareness_of(frame)))
    if "S" in (frame.axes or ""):
        return replace(source, colour=Colour(frame.axis("S"), 3))
    record = header.pairs.get(RECORD_KEY, "").replace("\\\\", "\\")
    return as_recorded(source, record, geometry_of(header))


def nrrd_files(path: Path) -> list[Path]:
    with blamed_on(path):
        header = _read_header(path)
        files = data_files(header)
        return (
            [*filter(Path.exists, files)]
            if header.listed
            else [*itertools.takewhile(Path.exists, files)]
        )


def _read_header(path: Path) -> Header:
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
            yield line.decode()
        except UnicodeDecodeError:
            yield line.decode("latin-1")


def _check(header: Header) -> None:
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


def frame_of(header: Header) -> Frame:
    """The frame in NumPy's order. Until the end, axes are counted as in the file: fastest first."""
    fields = header.fields
    ndim = fields["dimension"]
    vectors = _vectors(fields)
    # In a world with time, an axis may run along that.
    space = [axis for axis, vector in vectors.items() if abs(vector).argmax() < 3][:3]
    letters = _letters(fields, space, vectors)
    steps, origin = map(list, zip(*(_step_and_origin(fields, axis) for axis in range(ndim))))
    units = [normalised(unit) for unit in fields.get("units", [""] * ndim)]
    world_units = [normalised(unit) for unit in fields.get("spaceunits", [])] + [None] * (ndim + 4)
    world_origin = np.nan_to_num(np.append(fields.get("spaceorigin", []), np.zeros(ndim + 4)))
    for axis in vectors.keys() - space:
        along = abs(vectors[axis]).argmax()
        steps[axis], origin[axis] = abs(vectors[axis][along]), world_origin[along]
        units[axis] = world_units[along]
    lengths = [axis for axis, letter in enumerate(letters) if letter not in OUTSIDE_SPACE]
    stated = world_units[:3] * bool(space) + [units[axis] for axis in lengths]
    unit = next(filter(None, stated), None)
    for axis in lengths:
        steps[axis], origin[axis] = (
            converted(one[axis], units[axis], unit) for one in (steps, origin)
        )
    frame = Frame.checked(
        fields["sizes"][::-1],
        None if "?" in letters else letters[::-1],
        np.abs(steps[::-1]),
        unit,
        units[letters.index("T")] if "T" in letters else None,
        origin=origin[::-1],
    )
    affine = np.eye(4)
    if space:
        for column, vector in [*enumerate(vectors[axis] for axis in space), (3, world_origin)]:
            parts = zip([*vector, 0, 0][:3], world_units)
            affine[:3, column] = [converted(part, its, unit) for part, its in parts]
        affine[:3, len(space) : 3] = 0
    else:
        space = lengths[:3]
        for column, axis in enumerate(space):
            affine[column, column], affine[column, 3] = steps[axis], origin[axis]
    frame = _placed(header, frame, [ndim - 1 - axis for axis in space], affine)
    return with_padding_marked(frame)


def _placed(header: Header, frame: Frame, space: list[int], affine: Floats) -> Frame:
    if not placement.is_usable(affine, len(space)):
        raise damaged(header.path, "its space directions are not independent")
    frame = placement.placed(frame, space, affine)
    assert frame.orientation
    name = header.fields.get("space", "").lower().replace("_", "-").replace(" ", "-")
    world = next((one for one in WORLDS if name.startswith((one.lower(), WORLDS[one]))), None)
    is_upright = frame.orientation.directions == UPRIGHT
    if is_upright and not world and not any(place for place, _ in frame.orientation.absent):
        return replace(frame, orientation=None)
    return replace(frame, orientation=replace(frame.orientation, world=world))


def _vectors(fields: dict[str, Any]) -> dict[int, Floats]:
    """The direction of each axis that has one. pynrrd gives the others None or NaN."""
    given = (np.asarray(vector, float) for vector in fields.get("spacedirections", []))
    return {axis: one for axis, one in enumerate(given) if one.any() and np.isfinite(one).all()}


def _letters(fields: dict[str, Any], space: list[int], vectors: dict[int, Floats]) -> str:
    """A letter for each axis, or "?" for all if the header leaves their meaning open."""
    ndim = fields["dimension"]
    kinds = [kind.lower() for kind in fields.get("kinds", ["???"] * ndim)]
    labels = [label.upper() for label in fields.get("labels", [""] * ndim)]
    if not space and len(set(labels) & set("TCZYX")) == ndim and not set(kinds) & set(_COLOURS):
        return "".join(labels)
    letters = dict(zip(space, "XYZ"))
    for axis, (kind, label) in enumerate(zip(kinds, labels)):
        if axis in letters:
            continue
        if kind == "time" or label in ("T", "TIME", "FRAME") or axis in vectors:
            choices = "TCPM"
        elif kind in _COLOURS and fields["sizes"][axis] in (3, 4):
            choices = "S"
        elif kind in _ANY_KIND:
            choices = "TCPM" if space else "XYZ"
        else:
            choices = "CPM"
        letters[axis] = next((one for one in choices if one not in letters.values()), "?")
    text = "".join(letters[axis] for axis in range(ndim))
    return "?" * ndim if "?" in text else text


def _step_and_origin(fields: dict[str, Any], axis: int) -> tuple[float, float]:
    """Of an axis without a direction. Its ends are those of cells, unless its samples are nodes."""
    step, low, high = (
        float(fields[name][axis]) if name in fields else math.nan
        for name in ("spacings", "axismins", "axismaxs")
    )
    is_node = "centerings" in fields and fields["centerings"][axis].lower() == "node"
    if not step_or_none(step):
        step = (high - low) / max(1, int(fields["sizes"][axis]) - is_node)
    step = step if step_or_none(step) else 1.0
    return step, low + (0 if is_node else step / 2) if math.isfinite(low) else 0.0
