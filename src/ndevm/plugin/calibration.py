"""Convert between a layer's scale, translation, units and axis labels and a model's frame."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ndevm.core.errors import warn
from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.io.units import DURATIONS, LENGTHS, normalised

# The properties that lay one layer exactly over another.
PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
# The key, in a layer's metadata, of the frame that its file or model had.
FRAME = "ndevm_frame"

_WORDS = {"time": "T", "frame": "T", "channel": "C", "ch": "C", "plane": "Z", "slice": "Z"}
_WORDS |= {"depth": "Z", "row": "Y", "col": "X", "column": "X", "position": "P"}


def placement_of(layer: Any) -> dict[str, Any]:
    """A copy of where the layer lies, as keywords for another layer."""
    placement = {name: getattr(layer, name) for name in PLACEMENT}
    placement["affine"] = layer.affine.affine_matrix
    return {name: np.array(v) if isinstance(v, np.ndarray) else v for name, v in placement.items()}


def letter(axis_label: str) -> str | None:
    """The letter for a label such as "z" or "Time (s)", and None for napari's numbers."""
    word = axis_label.strip().partition(" ")[0].lower()
    is_letter = len(word) == 1 and word.isascii() and word.isalpha()
    return word.upper() if is_letter else _WORDS.get(word.removesuffix("s"))


def outside_space(axis_labels: Sequence[str]) -> tuple[int, ...]:
    return tuple(axis for axis, text in enumerate(axis_labels) if letter(text) in OUTSIDE_SPACE)


def frame_of(shape: Sequence[int], placement: Mapping[str, Any]) -> Frame:
    """The frame of a layer's data, with all lengths in the unit of its last spatial axis.

    What a layer does not show, such as a scanner's orientation, comes from any "metadata".
    """
    ndim = len(shape)
    letters = [letter(text) for text in placement.get("axis_labels") or [""] * ndim]
    affine = np.asarray(placement.get("affine", np.eye(ndim + 1)))[:-1]
    linear = (
        affine[:, :-1]
        @ np.asarray(placement.get("rotate", np.eye(ndim)))
        * np.asarray(placement.get("scale", 1))
    )
    origin = affine @ [*np.broadcast_to(placement.get("translate", 0), ndim), 1]
    numbers = np.array([np.linalg.norm(linear, axis=0), origin])
    units = placement.get("units") or ()
    lengths = [axis for axis, unit in enumerate(units) if _is(unit, "[length]")]
    durations = [unit for unit in units if _is(unit, "[time]")]
    for axis in lengths:
        numbers[:, axis] *= (1.0 * units[axis]).m_as(units[lengths[-1]])
    # Rounding removes what a rotation or a change of unit leaves in the last digits.
    steps, place = ([float(f"{number:.14g}") for number in row] for row in numbers)
    named = [one for one in letters if one]
    known = (placement.get("metadata") or {}).get(FRAME)
    if not (isinstance(known, Frame) and known.shape == tuple(shape)):
        known = Frame.checked(shape)
    return Frame.checked(
        shape,
        "".join(named) if len(set(named)) == ndim else None,
        steps,
        normalised(str(units[lengths[-1]])) if lengths else None,
        normalised(str(durations[0])) if durations else None,
        known.padded,
        place,
        known.orientation,
    )


def _is(unit: Any, dimension: str) -> bool:
    return str(getattr(unit, "dimensionality", "")) == dimension and str(unit) != "pixel"


def placement_for(frame: Frame) -> dict[str, Any]:
    """The keywords that give a layer this calibration."""
    length, duration = _unit_name(frame.unit, LENGTHS), _unit_name(frame.time_unit, DURATIONS)
    units = [
        duration if one == "T" else "pixel" if one in OUTSIDE_SPACE else length
        for one in frame.axes or " " * frame.ndim
    ]
    labels = {"axis_labels": tuple(frame.axes)} if frame.axes else {}
    return {"scale": frame.spacing, "translate": frame.origin, "units": tuple(units), **labels}


def _unit_name(unit: str | None, known: Mapping[str, Any]) -> str:
    symbol = normalised(unit)
    if symbol and symbol in known:
        return known[symbol].name
    if symbol:
        warn(f"The unit {unit!r} is unknown. The scale is kept, without a unit.")
    return "pixel"
