"""The commands that write no file."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

import ndevm
from ndevm.cli import terminal
from ndevm.cli.options import Connectivity, Input, Reading
from ndevm.core.errors import EVMError

EXIT_DIFFERENT = 1


def compare(path: Input, reading: Reading, connectivity: Connectivity = None) -> None:
    """Check the labels and the time against scikit-image.

    The exit status is 1 if the labels differ.
    """
    comparison = ndevm.compare(reading.read(path).to_array(), connectivity)
    terminal.result(comparison)
    if not comparison.equal:
        raise Exit(EXIT_DIFFERENT)


def info(path: Input, reading: Reading) -> None:
    """Show a mask's calibration, the size of its model, and its volume."""
    mask = reading.read(path)
    units = dict.fromkeys(mask._frame.outside_space) | {"T": mask.time_unit}
    steps = [
        f"{step:.10g} {units.get(mask._frame.name(axis), mask.unit) or ''}".rstrip()
        for axis, step in enumerate(mask.spacing)
    ]
    # Across time or channels, a content has no unit of length alone.
    unit = None if mask._frame.outside_space else mask.unit
    volume, surface = ("area", "perimeter") if mask.ndim == 2 else ("volume", "surface area")
    rows = {
        "file": path,
        "shape": " x ".join(map(str, mask.shape)),
        "axes": mask.axes or "unnamed",
        "spacing": ", ".join(steps),
        "vertices": mask.n_vertices,
        "bytes": f"{mask.nbytes} (dense: {math.prod(mask.shape)})",
        volume: _content(mask.volume(), unit, mask.ndim),
        surface: _content(mask.surface_area(), unit, mask.ndim - 1),
    }
    terminal.result("\n".join(f"{name:<14}{text}" for name, text in rows.items()))


def view(
    reading: Reading,
    path: Annotated[Path | None, Argument(metavar="[IN]", help="Default: a sample.")] = None,
) -> None:
    """Open a stack in napari, with the ndevm panel."""
    if not (find_spec("napari") and any(map(find_spec, ("PyQt6", "PySide6", "PyQt5")))):
        raise EVMError(
            'ndevm view needs napari and Qt. Run pip install ".[gui]" in the ndevm checkout.'
        )
    from ndevm.plugin.launch import view as open_viewer

    open_viewer(path, **reading.opening(), **reading.foreground())


def _content(amount: float, unit: str | None, power: int) -> str:
    exponent = {1: "", 2: "²", 3: "³"}.get(power, f"^{power}")
    return f"{amount:.15g} {unit}{exponent}" if unit and power else f"{amount:.15g}"
