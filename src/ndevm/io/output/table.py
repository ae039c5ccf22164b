"""Write a table as CSV that both pandas and a spreadsheet read as it was meant."""

import codecs
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.progress import reported
from ndevm.io.output.atomic import atomic_file
from ndevm.io.paths import PathLike

_ROWS_AT_ONCE = 1 << 16
_IN_ASCII = str.maketrans({"µ": "u", "μ": "u", "Å": "angstrom"})


def write_table(path: PathLike, columns: Mapping[str, ArrayLike]) -> None:
    """Write columns of equal length. Floats keep every digit, and None is an empty cell."""
    arrays = [np.asarray(column) for column in columns.values()]
    if len({array.shape for array in arrays}) != 1 or arrays[0].ndim != 1:
        shapes = {name: array.shape for name, array in zip(columns, arrays)}
        raise EVMError(f"A table needs flat columns of one length, got {shapes}.")
    words = [word for array in arrays if array.dtype.kind in "UO" for word in set(array.tolist())]
    starts = range(0, len(arrays[0]), _ROWS_AT_ONCE)
    with atomic_file(path) as file:
        # Excel needs the mark to see UTF-8. Plain ASCII goes without, as it trips simple parsers.
        if not all(str(word).isascii() for word in (*columns, *words)):
            file.write(codecs.BOM_UTF8)
        file.write(_encoded([",".join(map(_cell, columns))]))
        for start in reported("Writing the table", starts, len(starts)):
            cells = [_cells(array[start : start + _ROWS_AT_ONCE]) for array in arrays]
            file.write(_encoded(list(map(",".join, zip(*cells)))))


def with_units(columns: Mapping[str, Any], frame: Frame, lengths: bool = True) -> dict[str, Any]:
    """The table with last columns `unit` and `time_unit`, for those that the frame has.

    They are spelled in ASCII, since "µm" would bring a byte order mark, which simple parsers take
    for a part of the first column's name. Without `lengths`, the caller states that unit itself.
    """
    rows = len(next(iter(columns.values())))
    has_time = "T" in (frame.axes or "")
    units = {"unit": lengths and frame.unit, "time_unit": has_time and frame.time_unit}
    stated = {name: unit.translate(_IN_ASCII) for name, unit in units.items() if unit}
    return dict(columns) | {name: np.full(rows, unit) for name, unit in stated.items()}


def joined(tables: Sequence[tuple[Mapping[str, Any], Mapping[str, Any]]]) -> dict[str, Any]:
    """One table from pairs of constants and columns. A column that a table lacks is left empty."""
    parts = []
    for constants, columns in tables:
        rows = len(next(iter(columns.values())))
        repeated = {name: np.full(rows, constant, object) for name, constant in constants.items()}
        parts.append((rows, repeated | dict(columns)))
    widest_first = sorted((columns for _, columns in parts), key=len, reverse=True)
    names = dict.fromkeys(name for columns in widest_first for name in columns)
    return {
        name: np.concatenate([columns.get(name, np.full(rows, None)) for rows, columns in parts])
        for name in names
    }


def _encoded(lines: list[str]) -> bytes:
    # A file name need not be valid Unicode.
    return ("\n".join(lines) + "\n").encode(errors="backslashreplace")


def _cells(column: NDArray[Any]) -> list[str]:
    if column.dtype.kind == "O":
        return list(map(_cell, column))
    # Formatting is the slow part, and measures of small objects repeat a lot.
    values, positions = np.unique(column, return_inverse=True)
    texts = map(repr if column.dtype.kind in "biuf" else _cell, values.tolist())
    return np.array(list(texts), object)[positions].tolist()


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value.lstrip().startswith(("=", "+", "-", "@")):
        # The apostrophe keeps a spreadsheet from running the text as a formula.
        value = "'" + value
    if any(char in value for char in ',;"\t\r\n'):
        return '"' + value.replace('"', '""') + '"'
    return value
