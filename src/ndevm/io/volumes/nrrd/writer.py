"""Write a mask, labels or a field as gzipped NRRD, a block at a time."""

import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.formats import written_files
from ndevm.io.output.atomic import atomic_file
from ndevm.io.pixels import Pixels
from ndevm.io.units import normalised
from ndevm.io.volumes.nrrd.geometry import WORLDS, frame_of
from ndevm.io.volumes.nrrd.header import RECORD_KEY, geometry_of, parsed_header
from ndevm.io.volumes.placement import Placement, placement_of
from ndevm.io.volumes.raster_writer import stored_shape, write_raster
from ndevm.io.volumes.record import record_of

_TYPES = {"float32": "float", "float64": "double"}
# A header is ASCII.
_SPELLINGS = {"µm": "um", "µs": "us", "Å": "angstrom"}


def write_nrrd(path: Path, pixels: Pixels) -> None:
    frame = pixels.frame
    place = placement_of(frame)
    world, dimension = _world(frame, place)
    # ITK wants as many axes in space as the world has, so a section gets one of length 1.
    order: list[int | None] = [None] * place.space[:dimension].count(None) + [*range(frame.ndim)]
    lines = ["NRRD0005", *_storage(frame, order, pixels.dtype)]
    if dimension:
        lines += [f"space: {WORLDS[world]}" if world else f"space dimension: {dimension}"]
    if dimension == 4:
        lines += _in_space_and_time(frame, place)
    else:
        lines += _in_space(frame, order, place, dimension) if dimension else []
        lines += _outside_space(frame, order, place.others)
    header = parsed_header(path, io.BytesIO("\n".join(lines).encode()))
    if None in order or frame_of(header) != frame:
        record = record_of(frame, order, geometry_of(header))
        lines += [f"{RECORD_KEY}:=" + record.replace("\\", "\\\\")]
    with atomic_file(path) as file:
        if len(files := written_files(path)) == 1:
            file.write("\n".join([*lines, "\n"]).encode())
            write_raster(file, b"", pixels, order, compressed=True)
        else:
            file.write("\n".join([*lines, f"data file: {_name(files[1])}\n"]).encode())
            with atomic_file(files[1]) as detached:
                write_raster(detached, b"", pixels, order, compressed=True)


def _world(frame: Frame, place: Placement) -> tuple[str | None, int]:
    """The name of the world and the number of its axes, such that ITK sees the source's shape."""
    world = frame.orientation.world if frame.orientation else None
    count = 3 - place.space.count(None)
    if world and world.endswith("T"):
        if count == 3 and place.others == [0] and frame.name(0) == "T":
            return world, 4
        world = world[:3]
    is_flat = not place.affine[count:3, [*range(count), 3]].any()
    is_plane_of_itk = (world, count) == ("LPS", 2) and place.affine[2, 2] == 1
    return (None, count) if is_flat and (not world or is_plane_of_itk) else (world, 3)


def _storage(frame: Frame, order: list[int | None], dtype: np.dtype[Any]) -> list[str]:
    return [
        f"type: {_TYPES.get(dtype.name, dtype.name)}",
        f"dimension: {len(order)}",
        f"sizes: {' '.join(map(str, stored_shape(frame, order[::-1])))}",
        "endian: little",
        "encoding: gzip",
    ]


def _in_space(frame: Frame, order: list[int | None], place: Placement, dimension: int) -> list[str]:
    # The axes in space come in the order of the affine's columns.
    columns = iter(place.affine[:dimension].T)
    directions = (
        "none" if axis in place.others else _vector(next(columns)) for axis in order[::-1]
    )
    lines = [
        f"space directions: {' '.join(directions)}",
        f"space origin: {_vector(place.affine[:dimension, 3])}",
    ]
    if unit := _unit(frame.unit):
        lines.append(f"space units: {_quoted([unit] * dimension)}")
    return lines


def _in_space_and_time(frame: Frame, place: Placement) -> list[str]:
    directions = np.diag([1, 1, 1, frame.spacing[0]])
    directions[:3, :3] = place.affine[:3, :3].T
    units = [_unit(frame.unit)] * 3 + [_unit(frame.time_unit)]
    return [
        f"space directions: {' '.join(map(_vector, directions))}",
        f"space origin: {_vector([*place.affine[:3, 3], frame.origin[0]])}",
        *[f"space units: {_quoted(units)}"] * any(units),
        "kinds: domain domain domain time",
    ]


def _outside_space(frame: Frame, order: list[int | None], others: list[int]) -> list[str]:
    """Time is a list, as in 3D Slicer's sequences: ITK would count the kind "time" as space."""
    axes = [axis if axis in others else None for axis in order[::-1]]
    lines = [f"kinds: {' '.join('domain' if axis is None else 'list' for axis in axes)}"]
    if not others:
        return lines
    letters = [frame.axes[axis] if frame.axes and axis is not None else "" for axis in axes]
    labels = ({"T": "time", "C": "channel"}.get(letter, letter.lower()) for letter in letters)
    lines.append(f"labels: {_quoted(labels)}")
    for name, numbers in (("spacings", frame.spacing), ("axis mins", frame.origin)):
        texts = ("nan" if axis is None else repr(numbers[axis]) for axis in axes)
        lines.append(f"{name}: {' '.join(texts)}")
    lines.append(f"centerings: {' '.join('???' if axis is None else 'node' for axis in axes)}")
    if "T" in letters and (unit := _unit(frame.time_unit)):
        lines.append(f"units: {_quoted(unit * (letter == 'T') for letter in letters)}")
    return lines


def _vector(parts: Iterable[float]) -> str:
    return f"({','.join(repr(float(part)) for part in parts)})"


def _quoted(texts: Iterable[str]) -> str:
    return " ".join(f'"{text}"' for text in texts)


def _unit(unit: str | None) -> str:
    """Only the record holds a unit that would need escapes."""
    symbol = normalised(unit) or ""
    symbol = _SPELLINGS.get(symbol, symbol)
    return symbol if re.fullmatch(r"[\w ./^-]{1,40}", symbol, re.ASCII) else ""


def _name(file: Path) -> str:
    if not file.name.isprintable():
        raise EVMError(f"A NRRD header cannot name the file {file.name!r}. Write .nrrd.")
    return f"./{file.name}" if file.name.startswith((" ", "LIST")) else file.name
