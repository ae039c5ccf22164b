"""Between a frame and the affine with which NIfTI, NRRD and MRC place a volume in the world."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ndevm.core.frame import OUTSIDE_SPACE, Frame
from ndevm.core.jit import Floats
from ndevm.core.orientation import UPRIGHT, Orientation


class Placement(NamedTuple):
    """The file's three axes in space, the fastest first. One that the frame lacks is None.

    Column `i` of the 4 x 4 `affine` is a step along `space[i]`, and the last is the origin.
    """

    space: list[int | None]
    affine: Floats
    # The other axes of the frame, the fastest first.
    others: list[int]


def placement_of(frame: Frame) -> Placement:
    """The axes in space keep their order. Without an orientation, their letters give directions."""
    letters = frame.axes or "?" * frame.ndim
    named = tuple(letters.index(letter) if letter in letters else None for letter in "XYZ")
    orientation = frame.orientation or Orientation(named, UPRIGHT)
    origin, steps = np.transpose(orientation.places(frame.origin, frame.spacing))
    directions, space = np.array(orientation.directions), list(orientation.axes)
    others = [axis for axis in reversed(range(frame.ndim)) if axis not in space]
    spare = [axis for axis in others if letters[axis] not in OUTSIDE_SPACE]
    for index, axis in zip([index for index in range(3) if space[index] is None], spare):
        space[index], steps[index] = axis, frame.spacing[axis]
        origin += frame.origin[axis] * directions[index]
        others.remove(axis)
    order = np.argsort([1 if axis is None else -axis for axis in space], kind="stable")
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = (directions.T * steps)[:, order], origin
    return Placement([space[index] for index in order], affine + 0.0, others)


def is_usable(affine: Floats, count: int) -> bool:
    """Whether its first `count` axes span that many dimensions."""
    columns = affine[:3, :count]
    if not (np.isfinite(affine).all() and (lengths := np.linalg.norm(columns, axis=0)).all()):
        return False
    return bool(np.isfinite(lengths).all() and _squareness(columns / lengths) > 1e-6)


def placed(
    frame: Frame, space: Sequence[int], affine: Floats, stated: Sequence[float] = ()
) -> Frame:
    """The frame with the steps, origin and orientation of a usable affine for these axes.

    A step in `stated` stands if the affine has it too, since a turn blurs the last digits.
    """
    columns = affine[:3, :3].copy()
    if not is_usable(affine, 3):
        # Any axes at right angles do for those that the volume lacks.
        basis = np.linalg.svd(columns[:, : len(space)])[0][:, len(space) :]
        columns[:, len(space) :] = basis * np.sign(basis[abs(basis).argmax(0), range(len(basis.T))])
    steps = [_length(column) for column in columns.T]
    for index, step in enumerate(stated):
        steps[index] = step if math.isclose(step, steps[index], rel_tol=1e-5) else steps[index]
    spacing, origin, absent = list(frame.spacing), list(frame.origin), [(0.0, 1.0)] * 3
    for index, place in enumerate(affine[:3, 3].tolist()):
        if index < len(space):
            origin[space[index]], spacing[space[index]] = place, steps[index]
        else:
            absent[index] = place, steps[index]
    directions = tuple(map(tuple, ((columns / steps).T + 0.0).tolist()))
    orientation = Orientation((*space, None, None, None)[:3], directions, tuple(absent))
    return replace(frame.overridden(spacing=spacing, origin=origin), orientation=orientation)


def _length(vector: Floats) -> float:
    length = math.hypot(*vector)
    return length if np.count_nonzero(vector) == 1 else float(f"{length:.12g}")


def _squareness(directions: Floats) -> float:
    """The volume of the cell that these unit columns span: 1 at right angles."""
    return math.sqrt(abs(np.linalg.det(directions.T @ directions)))


def skew_warnings(path: Path, squareness: float) -> list[str]:
    if squareness > 0.99:
        return []
    return [
        f"The axes of {path} are not at right angles, and measures take them to be: volumes come "
        f"out {1 / squareness - 1:.0%} too large. Resample it if that matters."
    ]


def squareness_of(frame: Frame) -> float:
    if not frame.orientation:
        return 1.0
    present = [axis is not None for axis in frame.orientation.axes]
    return _squareness(np.array(frame.orientation.directions)[present].T)
