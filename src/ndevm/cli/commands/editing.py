"""The commands that make a mask from masks."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ndevm.cli import values
from ndevm.cli.options import Connectivity, Force, Input, Keys, Output, Reading, Saving, Separate
from ndevm.core.errors import EVMError

DEFAULT_SIZE = 3


class Morphology(StrEnum):
    erode = "erode"
    dilate = "dilate"
    open = "open"
    close = "close"
    fill_holes = "fill-holes"


class Boolean(StrEnum):
    union = "union"
    intersection = "intersection"
    difference = "difference"
    xor = "xor"


def morph(
    operation: Annotated[Morphology, Argument(metavar="|".join(Morphology))],
    path: Input,
    output: Output,
    reading: Reading,
    size: Annotated[
        str | None,
        Option(metavar="N[,N...]", help=f"The sides of a box, in voxels. Default: {DEFAULT_SIZE}."),
    ] = None,
    radius: Annotated[
        float | None, Option(metavar="R", help="The radius of a ball, in physical units.")
    ] = None,
    separate: Separate = None,
    connectivity: Connectivity = None,
    force: Force = False,
) -> None:
    """Erode, dilate, open or close a mask, or fill its holes."""
    from ndevm.cli.running import batch_of, execute

    fills = operation is Morphology.fill_holes
    if size is not None and radius is not None:
        raise EVMError("Give --size for a box or --radius for a ball, not both.")
    if fills and (size, radius) != (None, None):
        raise EVMError("fill-holes fills holes of any size. Leave --size and --radius out.")
    if not fills and connectivity is not None:
        raise EVMError(f"--connectivity is for fill-holes. {operation} takes --size or --radius.")
    step: Keys = {"do": operation.name, "separate": values.axes(separate)}
    if fills:
        step["connectivity"] = connectivity
    elif radius is not None:
        step["radius"] = values.length(radius, "--radius")
    else:
        step["footprint"] = DEFAULT_SIZE if size is None else values.numbers(size, int, "--size")
    execute(batch_of([reading.step(), step], [path], Saving(output, force=force)))


def boolean(
    operation: Annotated[Boolean, Argument(metavar="|".join(Boolean))],
    first: Annotated[Path, Argument(metavar="A", help="The mask whose calibration is kept.")],
    second: Annotated[Path, Argument(metavar="B", help="A mask of the same shape.")],
    reading: Reading,
    output: Output,
    force: Force = False,
) -> None:
    """Combine two masks. The reading options apply to both."""
    from ndevm.cli.running import batch_of, execute

    steps = [
        reading.step(input=1, name="B"),
        reading.step(),
        {"do": operation.name, "other": "B"},
    ]
    execute(batch_of(steps, [first], Saving(output, force=force), further=[second]))
