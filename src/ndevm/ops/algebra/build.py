"""Models from a user's boxes or vertices, which are checked before any kernel sees them."""

from typing import Any

import numpy as np

from ndevm.core import keys as key_codec
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.jit import Ints
from ndevm.core.limits import MAX_AXIS_LENGTH
from ndevm.core.ordering import order_by
from ndevm.core.sections import Sections, box_forest
from ndevm.ops.algebra.boolean import unite


def numbers(values: Any, what: str, layout: tuple[int | str, ...], ndim: int | None) -> Any:
    """An array of finite numbers in this layout, where "m" is any length and "n" is `ndim`."""
    expected = f"{what} must be numbers of shape ({', '.join(map(str, layout))})"
    try:
        array = np.asarray(values)
    except ValueError:
        raise EVMError(f"{expected}, got rows of unequal length.") from None
    lengths = [{"m": None, "n": ndim}[part] if isinstance(part, str) else part for part in layout]
    if array.shape == (0,) and None not in lengths[1:]:
        array = array.reshape([length or 0 for length in lengths])
    if (
        array.dtype.kind not in "iuf"
        or array.ndim != len(layout)
        or any(length not in (None, found) for length, found in zip(lengths, array.shape))
    ):
        axes = f" with n = {ndim}" if ndim and "n" in layout else ""
        raise EVMError(f"{expected}{axes}, got {array.dtype} of shape {array.shape}.")
    if not np.isfinite(array).all():
        raise EVMError(f"{what} must be finite, got {array[~np.isfinite(array)][0]}.")
    return array


def on_lattice(points: Any, what: str, shape: Any) -> tuple[Ints, tuple[int, ...]]:
    """The points as integers, and the given shape or else the smallest one that holds them."""
    if points.dtype.kind == "f":
        points = points.astype(np.float64)
    wrong = (points != np.floor(points)) | (points < 0) | (points > MAX_AXIS_LENGTH)
    if wrong.any():
        raise EVMError(
            f"{what} must be whole numbers from 0 to {MAX_AXIS_LENGTH:,}, got {points[wrong][0]}."
        )
    points = points.astype(np.int64)
    reach = tuple(points.max(axis=tuple(range(points.ndim - 1)), initial=0).tolist())
    shape = Frame.checked(reach if shape is None else shape).shape
    if len(shape) != len(reach) or any(np.greater(reach, shape)):
        raise EVMError(f"{what} reach {reach}, outside shape {shape}. Give a larger shape or none.")
    return points, shape


def _ndim(shape: Any) -> int | None:
    return None if shape is None else Frame.checked(shape).ndim


def from_boxes(boxes: Any, shape: Any) -> tuple[Sections, tuple[int, ...]]:
    corners = numbers(boxes, "boxes", ("m", 2, "n"), _ndim(shape))
    corners, shape = on_lattice(corners, "The boxes' corners", shape)
    thinnest = (corners[:, 1] - corners[:, 0]).min(axis=1)
    if (thinnest < 0).any():
        low, high = corners[thinnest.argmin()].tolist()
        raise EVMError(f"A box's low corner {low} lies above its high corner {high}. Swap them.")
    corners = corners[thinnest > 0]
    # Uniting near boxes first keeps the partial unions small.
    return unite(box_forest(corners[order_by(list(corners[:, 0].T))])), shape


def from_vertices(vertices: Any, shape: Any) -> tuple[Ints, tuple[int, ...]]:
    points = numbers(vertices, "vertices", ("m", "n"), _ndim(shape))
    points, shape = on_lattice(points, "The vertices", shape)
    keys = np.sort(key_codec.pack(points, shape))
    twice = keys[1:][keys[1:] == keys[:-1]]
    if len(twice):
        point = tuple(key_codec.unpack(twice, shape)[0].tolist())
        raise EVMError(f"Vertex {point} is listed more than once. List each vertex once.")
    check_valid(keys, shape)
    return keys, shape


def along(keys: Ints, shape: tuple[int, ...], axis: int) -> tuple[Ints, list[int]]:
    """The keys sorted into lines along an axis, and the order of axes that they now have."""
    order = [*(k for k in range(len(shape)) if k != axis), axis]
    return key_codec.transpose(keys, shape, order), order


def check_valid(keys: Ints, shape: tuple[int, ...]) -> None:
    """Points are a model's vertices exactly if each axis-parallel line holds an even number."""
    for axis in range(len(shape)):
        ordered, order = along(keys, shape, axis)
        lines = np.append(ordered >> shape[axis].bit_length(), -1)
        unpaired = np.flatnonzero(lines[:-1:2] != lines[1::2]) * 2
        if len(unpaired):
            point = key_codec.unpack(ordered[unpaired[:1]], [shape[k] for k in order])[0]
            line = [*map(str, point[:axis]), ":", *map(str, point[axis:-1])]
            count = np.count_nonzero(lines == lines[unpaired[0]])
            raise EVMError(
                f"These points are not a valid model: the line ({', '.join(line)}) along axis "
                f"{axis} holds {count}, an odd number. Every such line needs an even number."
            )
