"""Open an MRC2014 file or a CCP4 map. mrcfile gives the header's layout."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from mrcfile.dtypes import HEADER_DTYPE

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.letters import with_padding_marked
from ndevm.io.source import (
    Colour,
    Source,
    blamed_on,
    check_only_series,
    damaged,
    step_or_none,
)
from ndevm.io.volumes.placement import skew_warnings
from ndevm.io.volumes.raster import Part, byte_count, raster_source
from ndevm.io.volumes.streams import head_of, stream_of

_RGB = 16
MODES = {0: "i1", 1: "i2", 2: "f4", 6: "u2", 12: "f2", _RGB: "u1"}
_UNREAD_MODES = {3: "complex numbers", 4: "complex numbers", 101: "4-bit values"}
# Space groups.
IMAGES, VOLUME, STACKS_OF_VOLUMES = 0, 1, range(401, 631)
# IMOD marks its files in the spare words, and says there where they follow the standard.
_IMOD_OFFSET, _IMOD_STAMP, _SIGNED_BYTES, _STANDARD_ORIGIN = 152, 1146047817, 1, 4
_VERSIONS = range(20140, 21000)


def open_mrc(path: Path, series: int | None) -> Source:
    head = head_of(path, HEADER_DTYPE.itemsize)
    with blamed_on(path):
        header, byte_order = _header(path, head)
        stamp, flags = np.frombuffer(head, f"{byte_order}i4", 2, _IMOD_OFFSET).tolist()
        imod = flags if stamp == _IMOD_STAMP else None
        dtype, shape = _dtype(header, imod).newbyteorder(byte_order), _shape(path, header)
        offset = len(head) + int(header["nsymbt"])
        stream = stream_of(path, offset + byte_count(path, shape, dtype))
        source = raster_source(path, shape, dtype, [Part(stream, offset)])
        frame, steps, origin = _frame(header, shape, imod)
    check_only_series(path, shape, series)
    colour = Colour(len(shape) - 1, 3) if header["mode"] == _RGB else None
    stated = {letter: (step, "Å") for letter, step in steps.items()}
    positions = {letter: (place, frame.unit) for letter, place in origin.items()}
    source = replace(source, frame=frame, colour=colour, steps=stated, positions=positions)
    return source.with_warnings(*skew_warnings(path, _squareness(header["cellb"].tolist())))


def _header(path: Path, head: bytes) -> tuple[Any, Any]:
    """Old files have no machine stamp and some a wrong one, so the numbers decide the order."""
    if len(head) < HEADER_DTYPE.itemsize:
        raise damaged(path, f"it has {len(head)} bytes, too few for an MRC header")
    headers = {order: np.frombuffer(head, HEADER_DTYPE.newbyteorder(order))[0] for order in "<>"}
    sizes = {
        order: math.prod(abs(int(header[name])) for name in ("nx", "ny", "nz"))
        for order, header in headers.items()
        if header["mode"] in MODES | _UNREAD_MODES and header["nsymbt"] >= 0
    }
    if not sizes:
        raise EVMError(f"{path} is not an MRC file, or is damaged: its header has no known mode.")
    order = min(sizes, key=sizes.__getitem__)
    if what := _UNREAD_MODES.get(int(headers[order]["mode"])):
        raise EVMError(f"{path} holds {what}. Export it as 8 or 16-bit integers, or as floats.")
    return headers[order], order


def _dtype(header: Any, imod: int | None) -> np.dtype[Any]:
    """Bytes are signed in the standard, but not in older files."""
    if imod is None:
        is_unsigned = header["dmin"] >= 0 and header["dmax"] > 127
    else:
        is_unsigned = not imod & _SIGNED_BYTES
    return np.dtype("u1" if header["mode"] == 0 and is_unsigned else MODES[int(header["mode"])])


def _shape(path: Path, header: Any) -> tuple[int, ...]:
    columns, rows, sections, depth = (int(header[name]) for name in ("nx", "ny", "nz", "mz"))
    plane = (rows, columns, 3) if header["mode"] == _RGB else (rows, columns)
    if int(header["ispg"]) in STACKS_OF_VOLUMES:
        if depth < 1 or sections % depth:
            raise damaged(path, f"its {sections} sections do not make volumes of {depth}")
        return sections // depth, depth, *plane
    return plane if (header["ispg"], sections) == (IMAGES, 1) else (sections, *plane)


def _frame(
    header: Any, shape: tuple[int, ...], imod: int | None
) -> tuple[Frame, dict[str, float], dict[str, float]]:
    """The start is given by column, row and section, and all else by x, y and z."""
    along = [abs(int(header[name])) for name in ("mapc", "mapr", "maps")]
    letters = "".join("XYZ"[one - 1] for one in along) if sorted(along) == [1, 2, 3] else "XYZ"
    steps, origin = {}, {}
    for letter, stored in zip(letters, "xyz"):
        intervals = int(header[f"m{letter.lower()}"]) or int(header[f"n{stored}"])
        if step := step_or_none(float(header["cella"][letter.lower()]) / intervals):
            steps[letter] = _rounded(step)
        origin[letter] = _rounded(int(header[f"n{stored}start"]) * steps.get(letter, 1))
    stated = header["origin"].tolist()
    if header["map"].startswith(b"MAP") and any(stated) and all(map(math.isfinite, stated)):
        is_standard = (
            imod is None or imod & _STANDARD_ORIGIN or int(header["nversion"]) in _VERSIONS
        )
        sign = 1 if is_standard else -1
        origin = {letter: _rounded(sign * place) + 0.0 for letter, place in zip("XYZ", stated)}
    axes = f"T{letters[::-1]}{'S' if header['mode'] == _RGB else ''}"[-len(shape) :]
    spacing, place = [steps.get(one, 1) for one in axes], [origin.get(one, 0) for one in axes]
    frame = Frame.checked(shape, axes, spacing, "Å" if steps else None, origin=place)
    return with_padding_marked(frame), steps, origin


def _rounded(number: float) -> float:
    """To the digits of a 32-bit float."""
    return float(f"{number:.7g}")


def _squareness(angles: tuple[float, ...]) -> float:
    """The volume of a cell with these angles and edges of 1. Angles that make none mean 90°."""
    cosines = np.cos(np.radians([angle if 0 < angle < 180 else 90 for angle in angles]))
    squared = 1 - (cosines**2).sum() + 2 * cosines.prod()
    return math.sqrt(squared) if squared > 1e-6 else 1.0
