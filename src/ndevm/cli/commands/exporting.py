"""The commands that write a stack in another form."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import ndevm
from ndevm.cli import terminal, values
from ndevm.cli.options import WRITTEN, Force, Input, Reading, Thresholding, holds_a_mask
from ndevm.core.errors import EVMError


def convert(
    path: Annotated[Path, Argument(metavar="IN", help="A mask or a label image.")],
    output: Annotated[Path, Argument(metavar="OUT", help=f"A {WRITTEN} file.")],
    reading: Reading,
    force: Force = False,
) -> None:
    """Store a mask or labels in another format.

    Labels stay labels, unless --threshold, --value or --invert makes a mask of them.
    """
    from ndevm.io.output.guard import Outputs

    with Outputs([path], force) as outputs:
        outputs.claim_model(output)
        model = reading.read(path) if reading.foreground() else _as_stored(path, reading)
        ndevm.write(output, model)


def mesh(
    path: Input,
    reading: Thresholding,
    output: Annotated[
        Path, Option("--output", "-o", metavar="OUT", help="A .ply, .stl or .obj file.")
    ],
    at: Annotated[
        str | None, Option(metavar="T=3,C=0", help="The 3D section of a 4D or 5D stack.")
    ] = None,
    labels: Annotated[
        bool, Option("--labels", help="IN holds labels: give each its own surface.")
    ] = False,
    smooth: Annotated[
        bool,
        Option("--smooth", help="Follow the object that the voxels sample, and not their faces."),
    ] = False,
    force: Force = False,
) -> None:
    """Write the surface of a mask or of labels, in physical units."""
    from ndevm.io.output.guard import Outputs
    from ndevm.io.output.meshes import write_mesh

    if labels and reading.foreground():
        raise EVMError("--labels keeps the values, so leave --threshold, --value and --invert out.")
    section = None if at is None else _section(at)
    with Outputs([path], force) as outputs:
        outputs.claim_mesh(output)
        terminal.working_on(path)
        model = ndevm.read_labels(path, **reading.opening()) if labels else reading.read(path)
        fixed = model._frame.axis_set(list(section or {}))
        left, padded = model.ndim - len(fixed), set(model._frame.padded) - set(fixed)
        if not 3 <= left <= 3 + len(padded):
            way_out = "Fix all but three with --at, as T=3,C=0." if model.ndim > 3 else ""
            raise EVMError(
                f"A mesh needs 3 axes, but {path} has {model.axes or model.ndim}"
                f"{f' and --at fixes {at}' if at else ''}. {way_out}".rstrip()
            )
        surface = model.mesh(at=section, smooth=smooth)
        write_mesh(output, surface)
    terminal.result(f"{output}: {terminal.counted(len(surface.triangles), 'triangle')}")


def _as_stored(path: Path, reading: Reading) -> "ndevm.EVM | ndevm.Components":
    from ndevm.io.files import as_labels, as_mask, open_any

    terminal.working_on(path)
    stored = open_any(path, **reading.opening())
    if isinstance(stored, ndevm.EVM | ndevm.Components):
        return stored
    try:
        components = as_labels(stored)
    except EVMError:
        # Negative or fractional values are no labels. A damaged file fails again here.
        return as_mask(stored)
    if holds_a_mask(components):
        return components.mask()
    terminal.remark(
        "Note",
        f"{path} has {terminal.counted(len(components), 'non-zero value')}, kept as labels. "
        "--threshold or --value makes a mask.",
    )
    return components


def _section(text: str) -> dict[int | str, int]:
    indices = values.indices(text, "--at", "T=3,C=0")
    return {int(axis) if axis.isdecimal() else axis: index for axis, index in indices.items()}
