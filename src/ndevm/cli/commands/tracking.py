"""The command that follows objects through time."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ndevm.cli import terminal, values
from ndevm.cli.commands.labeling import Finding
from ndevm.cli.options import WRITTEN, Force, Reading, Saving


def track(
    path: Annotated[
        Path, Argument(metavar="IN", help="A movie of labels, a mask, or one to threshold.")
    ],
    reading: Reading,
    finding: Finding,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="OUT", help=f"A label for each track: {WRITTEN}."),
    ] = None,
    table: Annotated[
        Path | None, Option(metavar="CSV", help="Each track's first and last frame, and parent.")
    ] = None,
    ctc: Annotated[
        Path | None, Option(metavar="DIR", help="A folder in the Cell Tracking Challenge's layout.")
    ] = None,
    force: Force = False,
) -> None:
    """Follow objects from frame to frame along T, by their overlap.

    Labels are taken as they are. In a mask, or with an option that finds objects, those of each
    frame are found first.
    """
    from ndevm.cli.running import batch_of, execute, labeling_masks
    from ndevm.io.output.tracks import claim_tracks, write_claimed_tracks
    from ndevm.methods.label_tracks import time_axis
    from ndevm.recipe.inputs import Inputs

    terminal.working_on(path)
    frame = Inputs([path]).open(reading.opening()).frame
    time_axis(frame)
    # No object goes on in another channel or stage position.
    each_frame = frame.axis_set([*frame.outside_space, *(values.axes(finding.separate) or [])])
    if reading.foreground() or replace(finding, separate=None) != Finding():
        finding = replace(finding, separate=",".join(map(str, each_frame)))
        steps = [reading.step(), *finding.steps()]
    else:
        steps = [reading.labels_step()]
    steps.append({"do": "track", "separate": each_frame})
    batch = batch_of(steps, [path], Saving(output, force=force))
    batch.keep_table(table)
    if ctc:
        batch.keep_file(
            ctc,
            lambda to, done: write_claimed_tracks(to, done.result._returned),
            lambda outputs, to: claim_tracks(outputs, to, frame),
        )
    execute(batch, _show, labeling_masks(separate=each_frame))


def _show(done: Any) -> None:
    parents = done.tables["track"]["parent"]
    divisions = terminal.counted(len(set(parents.tolist()) - {0}), "division")
    terminal.result(f"{done.path}: {terminal.counted(len(parents), 'track')}, {divisions}")
