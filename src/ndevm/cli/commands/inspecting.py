"""The commands that look at a stack."""

import math
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit

import ndevm
from ndevm.cli import terminal, values
from ndevm.cli.options import Connectivity, Force, Input, Inputs, Reading, Saving, Separate, Summary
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


def info(
    inputs: Inputs,
    reading: Reading,
    connectivity: Connectivity = None,
    separate: Separate = None,
    summary: Summary = None,
    force: Force = False,
) -> None:
    """Show a mask's calibration and totals, such as porosity."""
    from ndevm.cli.running import batch_of, execute, keep_overviews

    steps = [
        reading.step(name="mask"),
        {"do": "label", "connectivity": connectivity, "separate": values.axes(separate)},
        {"do": "summary"},
        {"do": "use", "other": "mask"},
    ]
    batch = batch_of(steps, inputs, Saving(force=force))
    keep_overviews(batch, None, summary)
    execute(batch, _describe)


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


def _describe(done: Any) -> None:
    from ndevm.cli.totals import amount, measured, of_summary

    mask, frame = done.value, done.frame
    units = dict.fromkeys(frame.outside_space) | {"T": frame.time_unit}

    def along_axes(numbers: Sequence[float]) -> str:
        return ", ".join(
            amount(number, units.get(frame.name(axis), frame.unit), digits=10)
            for axis, number in enumerate(numbers)
        )

    ndim, unit = measured(frame)
    volume, surface = ("area", "perimeter") if ndim == 2 else ("volume", "surface area")
    rows = {
        "file": done.path,
        "shape": " x ".join(map(str, mask.shape)),
        "axes": mask.axes or "unnamed",
        "spacing": along_axes(mask.spacing),
        **({"origin": along_axes(mask.origin)} if any(mask.origin) else {}),
        "vertices": mask.n_vertices,
        "bytes": f"{mask.nbytes} (dense: {math.prod(mask.shape)})",
        volume: amount(mask.volume(), unit, ndim, digits=15),
        surface: amount(mask.surface_area(), unit, ndim - 1, digits=15),
    }
    totals = of_summary(done.tables["summary"], frame)
    if "mean of" not in totals:
        totals = {name: text for name, text in totals.items() if name not in rows}
    lines = [f"{name:<14}{text}" for name, text in rows.items()]
    terminal.result("\n".join(lines + [f"{name:<18}{text}" for name, text in totals.items()]))
