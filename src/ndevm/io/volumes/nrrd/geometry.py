"""The frame that the fields of a NRRD header describe."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.core.jit import Floats
from ndevm.core.orientation import UPRIGHT
from ndevm.io.letters import with_padding_marked
from ndevm.io.source import damaged, step_or_none
from ndevm.io.units import converted, normalised
from ndevm.io.volumes import placement
from ndevm.io.volumes.nrrd.header import Header

WORLDS = {
    "RAS": "right-anterior-superior",
    "LAS": "left-anterior-superior",
    "LPS": "left-posterior-superior",
}
WORLDS |= {f"{one}T": f"{name}-time" for one, name in WORLDS.items()}
_COLOURS = ("rgb-color", "rgba-color", "3-color", "4-color")
_ANY_KIND = ("domain", "space", "???", "none")


def frame_of(header: Header) -> Frame:
    """The frame in NumPy's order. Until the end, axes are counted as in the file: fastest first."""
    fields = header.fields
    ndim = fields["dimension"]
    vectors = _vectors(fields)
    # In a world with time, an axis may run along that.
    space = [axis for axis, vector in vectors.items() if abs(vector).argmax() < 3][:3]
    letters = _letters(fields, space, vectors)
    steps, origin = map(list, zip(*(_step_and_origin(fields, axis) for axis in range(ndim))))
    units = [normalised(unit) for unit in fields.get("units", [""] * ndim)]
    world_units = [normalised(unit) for unit in fields.get("spaceunits", [])] + [None] * (ndim + 4)
    world_origin = np.nan_to_num(np.append(fields.get("spaceorigin", []), np.zeros(ndim + 4)))
    for axis in vectors.keys() - space:
        along = abs(vectors[axis]).argmax()
        steps[axis], origin[axis] = abs(vectors[axis][along]), world_origin[along]
        units[axis] = world_units[along]
    lengths = [axis for axis, letter in enumerate(letters) if letter not in OUTSIDE_SPACE]
    stated = world_units[:3] * bool(space) + [units[axis] for axis in lengths]
    unit = next(filter(None, stated), None)
    for axis in lengths:
        steps[axis], origin[axis] = (
            converted(one[axis], units[axis], unit) for one in (steps, origin)
        )
    frame = Frame.checked(
        fields["sizes"][::-1],
        None if "?" in letters else letters[::-1],
        np.abs(steps[::-1]),
        unit,
        units[letters.index("T")] if "T" in letters else None,
        origin=origin[::-1],
    )
    affine = np.eye(4)
    if space:
        for column, vector in [*enumerate(vectors[axis] for axis in space), (3, world_origin)]:
            parts = zip([*vector, 0, 0][:3], world_units)
            affine[:3, column] = [converted(part, its, unit) for part, its in parts]
        affine[:3, len(space) : 3] = 0
    else:
        space = lengths[:3]
        for column, axis in enumerate(space):
            affine[column, column], affine[column, 3] = steps[axis], origin[axis]
    frame = _placed(header, frame, [ndim - 1 - axis for axis in space], affine)
    return with_padding_marked(frame)


def _placed(header: Header, frame: Frame, space: list[int], affine: Floats) -> Frame:
    if not placement.is_usable(affine, len(space)):
        raise damaged(header.path, "its space directions are not independent")
    frame = placement.placed(frame, space, affine)
    assert frame.orientation
    world = _world(header.fields)
    is_upright = frame.orientation.directions == UPRIGHT
    if is_upright and not world and not any(place for place, _ in frame.orientation.absent):
        return replace(frame, orientation=None)
    return replace(frame, orientation=replace(frame.orientation, world=world))


def _world(fields: dict[str, Any]) -> str | None:
    name = fields.get("space", "").lower().replace("_", "-").replace(" ", "-")
    if not name:
        # ITK works in LPS, and says so only in three dimensions.
        return {2: "LPS", 4: "LPST"}.get(fields.get("spacedimension", 0))
    return next((one for one in WORLDS if name in (one.lower(), WORLDS[one])), None)


def _vectors(fields: dict[str, Any]) -> dict[int, Floats]:
    """The direction of each axis that has one. pynrrd gives the others None or NaN."""
    given = (np.asarray(vector, float) for vector in fields.get("spacedirections", []))
    return {axis: one for axis, one in enumerate(given) if one.any() and np.isfinite(one).all()}


def _letters(fields: dict[str, Any], space: list[int], vectors: dict[int, Floats]) -> str:
    """A letter for each axis, or "?" for all if the header leaves their meaning open."""
    ndim = fields["dimension"]
    kinds = [kind.lower() for kind in fields.get("kinds", ["???"] * ndim)]
    labels = [label.upper() for label in fields.get("labels", [""] * ndim)]
    if not space and len(set(labels) & set("TCZYX")) == ndim and not set(kinds) & set(_COLOURS):
        return "".join(labels)
    letters = dict(zip(space, "XYZ"))
    for axis, (kind, label) in enumerate(zip(kinds, labels)):
        if axis in letters:
            continue
        if kind == "time" or label in ("T", "TIME", "FRAME") or axis in vectors:
            choices = "TCPM"
        elif kind in _COLOURS and fields["sizes"][axis] in (3, 4):
            choices = "S"
        elif kind in _ANY_KIND:
            choices = "TCPM" if space else "XYZ"
        else:
            choices = "CPM"
        letters[axis] = next((one for one in choices if one not in letters.values()), "?")
    text = "".join(letters[axis] for axis in range(ndim))
    return "?" * ndim if "?" in text else text


def _step_and_origin(fields: dict[str, Any], axis: int) -> tuple[float, float]:
    """Of an axis without a direction. Its ends are those of cells, unless its samples are nodes."""
    step, low, high = (
        float(fields[name][axis]) if name in fields else math.nan
        for name in ("spacings", "axismins", "axismaxs")
    )
    is_node = "centerings" in fields and fields["centerings"][axis].lower() == "node"
    if not step_or_none(step):
        step = (high - low) / max(1, int(fields["sizes"][axis]) - is_node)
    step = step if step_or_none(step) else 1.0
    return step, low + (0 if is_node else step / 2) if math.isfinite(low) else 0.0
