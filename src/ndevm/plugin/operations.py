"""The operations that make a new mask from one layer or two."""

import operator
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from ndevm.core.errors import EVMError
from ndevm.evm import EVM
from ndevm.ops.algebra.footprints import ball
from ndevm.plugin.analysis import Linking
from ndevm.plugin.script import Line, Traced, traced_call
from ndevm.plugin.source import Choice, Source


class Operation(Enum):
    ERODE = "Erode"
    DILATE = "Dilate"
    OPEN = "Open"
    CLOSE = "Close"
    FILL_HOLES = "Fill holes"
    CLEAR_BORDER = "Clear border"
    UNION = "Union"
    INTERSECTION = "Intersection"
    DIFFERENCE = "Difference"
    XOR = "Exclusive or"


MORPHOLOGY = (Operation.ERODE, Operation.DILATE, Operation.OPEN, Operation.CLOSE)
BOOLEANS = {
    Operation.UNION: ("|", operator.or_),
    Operation.INTERSECTION: ("&", operator.and_),
    Operation.DIFFERENCE: ("-", operator.sub),
    Operation.XOR: ("^", operator.xor),
}


class Edit(NamedTuple):
    """`size` is a box's side in voxels, or a ball's radius in the layer's unit."""

    operation: Operation
    is_ball: bool = False
    size: float = 3
    other: Source | None = None


def apply(source: Source, choice: Choice, linking: Linking, edit: Edit) -> Traced[EVM]:
    mask = source.mask(source.settled(choice))
    if edit.operation in BOOLEANS:
        other = _operand(source, edit)
        symbol, function = BOOLEANS[edit.operation]
        line = Line("mask", (mask.line, f" {symbol} ", other.line))
        return Traced(function(mask.value, other.value), line)
    method, separate = edit.operation.name.lower(), linking.named(source.frame.axes)
    if edit.operation in MORPHOLOGY:
        return mask.call("mask", method, _footprint(source, linking, edit), separate=separate)
    return mask.call("mask", method, connectivity=linking.connectivity, separate=separate)


def _footprint(source: Source, linking: Linking, edit: Edit) -> Any:
    if not edit.is_ball:
        return int(edit.size)
    spacing = source.frame.take(source.frame.other_axes(linking.separate)).spacing
    if edit.size < min(spacing):
        raise EVMError(
            f"A ball of radius {edit.size:g} holds a single voxel and would change nothing. "
            f"Use {min(spacing):g} or more."
        )
    return traced_call("footprint", ("ndevm.ball",), ball, "import ndevm", edit.size, spacing)


def _operand(source: Source, edit: Edit) -> Traced[EVM]:
    other = edit.other
    if other is None:
        raise EVMError(f"{edit.operation.value} needs a second layer. Choose one under With.")
    if other.frame.shape != source.frame.shape:
        raise EVMError(
            f"{source.name!r} has shape {source.frame.shape} and {other.name!r} has "
            f"{other.frame.shape}. A Boolean needs the same shape."
        )
    if not np.allclose(other.placement["translate"], source.placement["translate"]):
        raise EVMError(
            f"{source.name!r} and {other.name!r} have different translations, but a Boolean "
            "pairs voxels by their index. Give both the same translation."
        )
    return other.mask(other.settled(other.default_choice()))
