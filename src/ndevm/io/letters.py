"""What the axes of a frame are called in the formats that know only T, C, Z, Y and X."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.source import Source

# Stands for an axis that is none of the five, such as stage positions.
OTHER = "?"
POSITIONS = "RPM"
AXIS_WORDS = {"time": "T", "frame": "T", "channel": "C", "channels": "C", "ch": "C"}
USUAL = {2: "YX", 3: "ZYX", 4: "TZYX", 5: "TZCYX"}


def ome_letters(frame: Frame, format_name: str, unnamed: str | None) -> str:
    """One of TCZYX or OTHER for each axis. `unnamed` serves a frame whose axes have no names.

    No axis changes its kind: time, channels and positions never pass for space, nor the reverse.
    """
    given = frame.axes or unnamed
    if not given or frame.ndim < 2:
        raise too_many_axes(frame, format_name)
    if "C" not in given:
        given = given.replace("S", "C")
    letters = [letter if letter in "TCZYX" else OTHER for letter in given]
    # Any other letter is an axis in space, and takes a name that is free.
    nameless = [axis for axis, letter in enumerate(given) if letter not in "TCZYX" + POSITIONS]
    for axis, letter in zip(reversed(nameless), [one for one in "XYZ" if one not in given]):
        letters[axis] = letter
    if sum(letter in "ZYX" for letter in letters) < 2:
        raise EVMError(
            f"{format_name} needs two axes in space, and {given} has fewer. Write .tif or .evm."
        )
    return "".join(letters)


def with_padding_marked(frame: Frame) -> Frame:
    """For a format that lists its axes whether they are used or not. Y and X are always used."""
    letters = frame.axes or ""
    padded = [
        axis for axis, one in enumerate(letters) if frame.shape[axis] == 1 and one not in "YX"
    ]
    return replace(frame, padded=tuple(padded)) if frame.ndim - len(padded) >= 2 else frame


def in_own_order(stored: Source, frame: Frame, order: Sequence[int]) -> Source:
    """The image of `frame`, from a file whose axis `i` is axis `order[i]` of that frame."""
    back = sorted(range(frame.ndim), key=order.__getitem__)

    def read(region: Region) -> NDArray[Any]:
        return stored.read(tuple(region[axis] for axis in order)).transpose(back)

    chunks = tuple(stored.chunks[axis] for axis in back)
    return replace(stored, frame=frame, chunks=chunks, read=read)


def too_many_axes(frame: Frame, format_name: str) -> EVMError:
    return EVMError(
        f"{format_name} holds 2 to 5 axes, got shape {frame.shape}. Write .tif or .evm."
    )
