"""The arguments and options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

from typer import Argument, Option

import ndevm
from ndevm.cli import terminal, values
from ndevm.core.errors import EVMError

Keys = dict[str, Any]

WRITTEN = ".tif, .ome.tif, .ome.zarr, .nii.gz, .nrrd, .mrc, .h5 or .evm"
THRESHOLDS = ("otsu", "li", "triangle", "yen", "isodata", "mean")

Input = Annotated[Path, Argument(metavar="IN", help="The mask, or a grey image to threshold.")]
Inputs = Annotated[
    list[Path], Argument(metavar="IN...", help="One or more masks, or grey images to threshold.")
]
Output = Annotated[Path, Option("--output", "-o", metavar="OUT", help=f"A {WRITTEN} file.")]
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
Table = Annotated[
    Path | None,
    Option(metavar="CSV", help="The table. Of several inputs, one with all their rows."),
]
Summary = Annotated[Path | None, Option(metavar="CSV", help="A row of totals for each input.")]
Picture = Annotated[
    Path | None,
    Option(metavar="PNG", help="Outlines over the middle planes, and a histogram of sizes."),
]


@dataclass(frozen=True)
class Saving:
    """Where the result of each input goes."""

    title: ClassVar[str] = "Outputs"

    output: Annotated[
        Path | None, Option("--output", "-o", metavar="OUT", help=f"A {WRITTEN} file.")
    ] = None
    table: Table = None
    out_dir: Annotated[
        Path | None,
        Option(metavar="DIR", help="Write each input's image and table here, under its name."),
    ] = None
    out_format: Annotated[
        str | None, Option(metavar="SUFFIX", help="Of the images in --out-dir. Default: .tif.")
    ] = None
    each: Annotated[
        bool, Option("--each", help="A folder or pattern is a batch of images, and not one stack.")
    ] = False
    force: Force = False


@dataclass(frozen=True)
class Way:
    """Where the work is done, and in which parts."""

    title: ClassVar[str] = "Large stacks"

    memory: Annotated[
        str | None,
        Option(metavar="SIZE", help="Stay within this, as 4GB. Default: a share of what there is."),
    ] = None
    chunks: Annotated[
        str | None, Option(metavar="Z,Y,X", help="Work in chunks of this shape, in voxels.")
    ] = None
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run on Dask: an address, 'threads' or 'processes'."),
    ] = None


@dataclass(frozen=True)
class Opening:
    """Which image of a file to read, and its calibration."""

    title: ClassVar[str] = "Reading"

    series: Annotated[int | None, Option(metavar="N", help="Which of several images, from 0.")] = (
        None
    )
    channel: Annotated[int | None, Option(metavar="N", help="Read one channel, from 0.")] = None
    axes: Annotated[str | None, Option(metavar="LETTERS", help="Name the axes, as TZYX.")] = None
    spacing: Annotated[
        str | None, Option(metavar="S,S,...", help="The voxel size along each axis.")
    ] = None
    unit: Annotated[str | None, Option(metavar="NAME", help="The unit of length, as um.")] = None

    def opening(self) -> Keys:
        """The given options, as keywords of `ndevm.read_labels`."""
        letters = self.axes
        if letters is not None and not (letters.isalpha() and len(set(letters)) == len(letters)):
            raise EVMError(f"--axes takes a different letter for each, as TZYX, got {letters!r}.")
        steps = None if self.spacing is None else values.numbers(self.spacing, float, "--spacing")
        return given(
            series=self.series, channel=self.channel, axes=letters, spacing=steps, unit=self.unit
        )

    def labels_step(self, **keys: Any) -> Keys:
        return {"do": "read_labels", **self.opening(), **keys}


@dataclass(frozen=True)
class Thresholding(Opening):
    """As `Opening`, and what the foreground is."""

    threshold: Annotated[
        str | None,
        Option(
            metavar="T",
            help=f"The foreground is what is greater. Also {', '.join(THRESHOLDS)}, "
            "or a band as 100:200.",
        ),
    ] = None
    threshold_per: Annotated[
        str | None, Option(metavar="AXES", help="Find a threshold for each index of these, as TC.")
    ] = None
    value: Annotated[str | None, Option(metavar="V", help="The foreground is what is equal.")] = (
        None
    )
    invert: Annotated[bool, Option("--invert", help="Swap foreground and background.")] = False

    def foreground(self) -> Keys:
        """The given options, as the further keywords of `ndevm.read`."""
        if self.threshold is not None and self.value is not None:
            raise EVMError("Give --threshold or --value, not both.")
        level = None if self.threshold is None else values.threshold(self.threshold, THRESHOLDS)
        if self.threshold_per is not None and not isinstance(level, str):
            raise EVMError("--threshold-per needs a method that finds them, as --threshold otsu.")
        return given(
            threshold=level,
            threshold_per=values.axes(self.threshold_per),
            value=None if self.value is None else values.number(self.value, "--value"),
            invert=self.invert or None,
        )

    def step(self, **keys: Any) -> Keys:
        return {"do": "read", **self.opening(), **self.foreground(), **keys}

    def read(self, path: Path) -> "ndevm.EVM":
        terminal.working_on(path)
        mask = ndevm.read(path, **self.opening(), **self.foreground())
        warn_of_no_foreground(path, mask, self.foreground())
        return mask


@dataclass(frozen=True)
class Reading(Thresholding):
    """As `Thresholding`, with smoothing. In `mesh`, that word is about the surface."""

    smooth: Annotated[
        float | None,
        Option(metavar="SIGMA", help="A Gaussian before the threshold, in physical units."),
    ] = None

    def foreground(self) -> Keys:
        if self.smooth and self.threshold is None:
            raise EVMError("--smooth needs a --threshold, such as otsu, for the smoothed image.")
        return super().foreground() | given(smooth=values.length(self.smooth, "--smooth"))


def holds_a_mask(labels: "ndevm.Components") -> bool:
    """A lone value other than these is the id of a label."""
    return len(labels) <= 1 and set(labels.ids.tolist()) <= {1, 255, 65535}


def warn_of_no_foreground(path: Path, mask: object, keys: Keys) -> None:
    def typed(value: Any) -> str:
        return ":".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    rule = [f"{key}={typed(keys[key])}" for key in ("threshold", "value", "invert") if key in keys]
    if rule and not mask:
        terminal.remark("Warning", f"{path} has no foreground with {' '.join(rule)}.")


def given(**options: Any) -> Keys:
    return {name: option for name, option in options.items() if option is not None}
