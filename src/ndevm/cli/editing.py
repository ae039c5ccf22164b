"""The commands that make a mask from masks."""

import operator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ndevm
from ndevm.cli import terminal
from ndevm.cli.options import (
    Connectivity,
    Force,
    Input,
    Output,
    Reading,
    Separate,
    axis_list,
    guarded,
    note_linked_axes,
    numbers,
)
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


_OPERATORS = {
    Boolean.union: operator.or_,
    Boolean.intersection: operator.and_,
    Boolean.difference: operator.sub,
    Boolean.xor: operator.xor,
}


def morph(
    operation: Annotated[Morphology, Argument(metavar="|".join(Morphology))],
    path: Input,
    reading: Reading,
    output: Output,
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
    fills = operation is Morphology.fill_holes
    if size is not None and radius is not None:
        raise EVMError("Give --size for a box or --radius for a ball, not both.")
    if fills and (size, radius) != (None, None):
        raise EVMError("fill-holes fills holes of any size. Leave --size and --radius out.")
    if not fills and connectivity is not None:
        raise EVMError(f"--connectivity is for fill-holes. {operation} takes --size or --radius.")
    box = DEFAULT_SIZE if size is None else numbers(size, int, "--size")
    guarded([path], force).claim_model(output)
    mask, apart = reading.read(path), axis_list(separate)
    if radius is None:
        note_linked_axes(path, mask._frame, separate)
    if fills:
        result = mask.fill_holes(connectivity=connectivity, separate=apart)
    else:
        footprint = box if radius is None else _ball(mask, radius, apart)
        result = getattr(mask, operation.name)(footprint, separate=apart)
    ndevm.write(output, result)


def boolean(
    operation: Annotated[Boolean, Argument(metavar="|".join(Boolean))],
    first: Annotated[Path, Argument(metavar="A", help="The mask whose calibration is kept.")],
    second: Annotated[Path, Argument(metavar="B", help="A mask of the same shape.")],
    reading: Reading,
    output: Output,
    force: Force = False,
) -> None:
    """Combine two masks. The reading options apply to both."""
    guarded([first, second], force).claim_model(output)
    ndevm.write(output, _OPERATORS[operation](reading.read(first), reading.read(second)))


def _ball(mask: "ndevm.EVM", radius: float, separate: list[int | str] | None) -> Any:
    """A ball in the linked axes of space, one voxel thick along the others."""
    import numpy as np

    frame = mask._frame
    flat = frame.separate_axes([*frame.outside_space, *(separate or [])])
    footprint = ndevm.ball(radius, frame.take(frame.other_axes(flat)).spacing)
    if footprint.size == 1:
        terminal.remark(
            "Warning",
            f"--radius {radius:g} is less than a voxel of spacing {frame.spacing}, so nothing "
            f"changes. The radius is in {frame.unit or 'the unit of the spacing'}.",
        )
    return np.expand_dims(footprint, flat)
