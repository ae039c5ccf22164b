"""The command that finds objects."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar

from typer import Argument, Option

from ndevm.cli import terminal, values
from ndevm.cli.columns import Columns
from ndevm.cli.options import Connectivity, Keys, Picture, Reading, Saving, Separate, Summary, Way
from ndevm.cli.slips import OWN_IMAGE
from ndevm.core.errors import EVMError


@dataclass(frozen=True)
class Finding:
    """From a mask to its objects."""

    title: ClassVar[str] = "Objects"

    connectivity: Connectivity = None
    separate: Separate = None
    periodic: Annotated[
        str | None, Option(metavar="AXES", help="Axes that wrap around, as YX or 1,2.")
    ] = None
    fill_holes: Annotated[bool, Option("--fill-holes", help="Fill the mask's cavities first.")] = (
        False
    )
    split: Annotated[bool, Option("--split", help="Split objects that touch, at their necks.")] = (
        False
    )
    split_depth: Annotated[
        float | None,
        Option(
            metavar="D",
            help="Split where a neck's radius is this much less than the object's, in physical "
            "units. More gives fewer pieces. Default: one voxel.",
        ),
    ] = None
    clear_border: Annotated[
        bool, Option("--clear-border", help="Drop objects that touch the border.")
    ] = False
    border_axes: Annotated[
        str | None, Option(metavar="AXES", help="Clear the border of these alone, as YX.")
    ] = None
    min_size: Annotated[
        int, Option(metavar="N", min=0, help="Drop objects with fewer voxels.", show_default=False)
    ] = 0

    def steps(self) -> list[Keys]:
        linking = {"connectivity": self.connectivity, "separate": values.axes(self.separate)}
        steps: list[Keys] = [{"do": "fill_holes", **linking}] if self.fill_holes else []
        if self.split or self.split_depth is not None:
            if self.periodic is not None:
                raise EVMError("--split does not wrap around. Leave it or --periodic out.")
            depth = values.length(self.split_depth, "--split-depth")
            steps.append({"do": "split_touching", "depth": depth, **linking})
        else:
            steps.append({"do": "label", "periodic": values.axes(self.periodic), **linking})
        # After the split, so that a piece at the border does not take its whole clump along.
        if self.clear_border or self.border_axes is not None:
            steps += [{"do": "clear_border", "axes": values.axes(self.border_axes)}]
            steps += [{"do": "relabel"}]
        if self.min_size > 1:
            steps.append({"do": "remove_small", "min_size": self.min_size})
        return steps


def label(
    saving: Saving,
    reading: Reading,
    finding: Finding,
    columns: Columns,
    way: Way,
    inputs: Annotated[
        list[Path] | None,
        Argument(metavar="IN...", help="One or more masks, or grey images to threshold."),
    ] = None,
    picture: Picture = None,
    summary: Summary = None,
) -> None:
    """Find the objects of masks or grey images, and measure them."""
    from ndevm.cli import totals
    from ndevm.cli.running import batch_of, execute, keep_overviews, runner_for

    if not inputs:
        # In "--intensity a.tif", the option has taken the input for its value.
        if len(columns.files) != 1:
            raise EVMError("Name an image to label, as in ndevm label mask.tif --table t.csv.")
        inputs, columns = columns.files, replace(columns, intensity=[OWN_IMAGE])
    steps, measuring = [reading.step(), *finding.steps()], columns.steps()
    if saving.table or saving.out_dir or (picture and columns.files):
        steps += measuring
    elif columns != Columns():
        terminal.remark("Note", "No table is written. Add --table NAME.csv to get its columns.")
    if summary:
        steps.append({"do": "summary"})
    batch = batch_of(steps, inputs, saving, further=columns.files)
    if columns.files and len(batch.paths) > 1:
        terminal.remark("Note", f"Every input takes its intensities from {columns.files[0]}.")
    batch.keep_table(saving.table, lambda done: done.tables["measure"])
    keep_overviews(batch, picture, summary, columns.first_file)

    def show(done: Any) -> None:
        terminal.result(f"{done.path}: {terminal.counted(len(done.value), 'component')}")
        if len(done.value):
            terminal.aside(totals.line_for(done))
        elif finding.clear_border and finding.border_axes is None and done.frame.ndim > 2:
            terminal.note("In a thin stack all objects touch the border. Try --border-axes YX.")

    execute(batch, show, runner_for(way, batch))
