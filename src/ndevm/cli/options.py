"""The arguments and options that several commands share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

import ndevm
from ndevm.cli import terminal
from ndevm.core.errors import EVMError

if TYPE_CHECKING:
    from ndevm.core.frame import Frame
    from ndevm.io.output.guard import Outputs

Number = TypeVar("Number", int, float)

Input = Annotated[Path, Argument(metavar="IN", help="The mask, or a grey image to threshold.")]
Output = Annotated[
    Path, Option("--output", "-o", metavar="OUT", help="A .tif, .ome.tif, .ome.zarr or .evm file.")
]
Force = Annotated[bool, Option("--force", help="Replace existing outputs.")]
Connectivity = Annotated[
    int | None,
    Option(
        metavar="N", help="1 links faces only. Default: the number of axes, which links corners."
    ),
]
Separate = Annotated[
    str | None, Option(metavar="AXES", help="Axes along which nothing touches, as TC or 0,2.")
]


@dataclass(frozen=True)
class Opening:
    """Which image of a file to read, and its calibration."""

    series: Annotated[int | None, Option(metavar="N", help="Which of several images, from 0.")] = (
        None
    )
    channel: Annotated[int | None, Option(metavar="N", help="Read one channel, from 0.")] = None
    axes: Annotated[str | None, Option(metavar="LETTERS", help="Name the axes, as TZYX.")] = None
    spacing: Annotated[
        str | None, Option(metavar="S,S,...", help="The voxel size along each axis.")
    ] = None
    unit: Annotated[str | None, Option(metavar="NAME", help="The unit of length, as um.")] = None

    def opening(self) -> dict[str, Any]:
        """The given options, as keywords of `ndevm.read_labels`."""
        return _given(
            series=self.series,
            channel=self.channel,
            axes=self.axes,
            spacing=None if self.spacing is None else numbers(self.spacing, float, "--spacing"),
            unit=self.unit,
        )


@dataclass(frozen=True)
class Reading(Opening):
    """As `Opening`, and what the foreground is."""

    threshold: Annotated[
        str | None, Option(metavar="T|otsu", help="The foreground is what is greater.")
    ] = None
    value: Annotated[str | None, Option(metavar="V", help="The foreground is what is equal.")] = (
        None
    )
    invert: Annotated[bool, Option("--invert", help="Swap foreground and background.")] = False

    def foreground(self) -> dict[str, Any]:
        """The given options, as the further keywords of `ndevm.read`."""
        is_otsu = (self.threshold or "").lower() == "otsu"
        return _given(
            threshold="otsu" if is_otsu else _level(self.threshold, "--threshold", " or otsu"),
            value=_level(self.value, "--value"),
            invert=self.invert or None,
        )

    def read(self, path: Path) -> "ndevm.EVM":
        with terminal.warnings_about(path):
            mask = ndevm.read(path, **self.opening(), **self.foreground())
        if self.foreground() and not mask:
            options = " ".join(f"{name}={given}" for name, given in self.foreground().items())
            terminal.remark("Warning", f"{path} has no foreground with {options}.")
        return mask


def guarded(inputs: list[Any], force: bool) -> "Outputs":
    from ndevm.io.output.guard import Outputs

    return Outputs(inputs, force)


def numbers(text: str, kind: Callable[[str], Number], option: str) -> Number | tuple[Number, ...]:
    """One number for all axes, or one for each."""
    try:
        values = tuple(map(kind, text.split(",")))
    except ValueError:
        what = "whole numbers" if kind is int else "numbers"
        raise EVMError(f"{option} takes {what} with commas between them, got {text!r}.") from None
    return values[0] if len(values) == 1 else values


def axis_list(text: str | None) -> list[int | str] | None:
    """Letters or indices, from "TC", "T,C" or "0,2"."""
    if text is None:
        return None
    words = text.replace(",", " ").split()
    return [
        axis
        for word in words
        for axis in ([int(word)] if word.removeprefix("-").isdecimal() else word)
    ]


def note_linked_axes(path: Path, frame: "Frame", separate: str | None) -> None:
    letters = [one for one in frame.outside_space if frame.shape[frame.axis(one)] > 1]
    if letters and separate is None:
        terminal.remark(
            "Note",
            f"{path} has axes {frame.axes}, and voxels touch along {' and '.join(letters)} too. "
            f"Add --separate {''.join(letters)} to treat each frame alone.",
        )


def _level(text: str | None, option: str, alternative: str = "") -> float | None:
    if text is None:
        return None
    try:
        # A float would round a 64-bit label.
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise EVMError(f"{option} takes a number{alternative}, got {text!r}.") from None


def _given(**options: Any) -> dict[str, Any]:
    return {name: option for name, option in options.items() if option is not None}
