"""The commands that measure what an image already holds."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ndevm.cli import terminal, values
from ndevm.cli.columns import Columns
from ndevm.cli.options import Force, Opening, Saving, Separate
from ndevm.cli.slips import OWN_IMAGE
from ndevm.core.errors import EVMError


def measure(
    labels: Annotated[Path, Argument(metavar="LABELS", help="A label image.")],
    table: Annotated[Path, Option(metavar="CSV", help="A row for each label.")],
    columns: Columns,
    opening: Opening,
    more: Annotated[list[str] | None, Argument(metavar="", hidden=True)] = None,
    separate: Separate = None,
    connectivity: Annotated[
        int | None, Option(metavar="N", help="For euler_number. Default: the number of axes.")
    ] = None,
    force: Force = False,
) -> None:
    """Measure the objects of a label image."""

    from ndevm.cli.running import batch_of, execute, note_linked_axes

    if more:
        if not columns.properties:
            raise EVMError(f"measure takes one label image, got also {more[0]}.")
        columns = replace(columns, properties=[*columns.properties, *more])
    if OWN_IMAGE in (columns.intensity or []) and columns.intensity_channel is None:
        raise EVMError("--intensity needs the grey image, as in --intensity grey.tif.")
    apart = values.axes(separate)
    steps = [opening.labels_step(), *columns.steps(separate=apart, connectivity=connectivity)]
    batch = batch_of(steps, [labels], Saving(force=force), further=columns.files)
    batch.keep_table(table)

    def show(done: Any) -> None:
        note_linked_axes(labels, done.value._frame, apart)
        if len(done.value) == 1:
            terminal.remark("Note", f"{labels} has one label. ndevm label finds a mask's objects.")
        terminal.result(f"{labels}: {terminal.counted(len(done.value), 'label')}")

    execute(batch, show)


def match(
    truth: Annotated[Path, Argument(metavar="TRUTH", help="The labels that count as right.")],
    found: Annotated[Path, Argument(metavar="FOUND", help="The labels to score.")],
    opening: Opening,
    iou: Annotated[
        float, Option(metavar="X", help="A pair needs a greater intersection over union.")
    ] = 0.5,
    separate: Annotated[
        str | None, Option(metavar="AXES", help="Score the objects of each frame, as with T.")
    ] = None,
    table: Annotated[Path | None, Option(metavar="CSV", help="The scores, in one row.")] = None,
    overlaps: Annotated[
        Path | None, Option(metavar="CSV", help="A row for each pair of labels that overlap.")
    ] = None,
    force: Force = False,
) -> None:
    """Score one label image against another. The reading options apply to both."""
    from ndevm.cli.running import batch_of, execute, labeling_masks

    keys = {"other": "found", "separate": values.axes(separate)}
    steps = [opening.labels_step(input=1, name="found"), opening.labels_step()]
    steps += [{"do": "overlaps", **keys}] * bool(overlaps) + [{"do": "match", "iou": iou, **keys}]
    batch = batch_of(steps, [truth], Saving(force=force), further=[found])
    batch.keep_table(table)
    batch.keep_table(overlaps, lambda done: done.tables["overlaps"])

    def show(done: Any) -> None:
        for name, (score,) in done.tables["match"].items():
            terminal.result(f"{name:<11}{score:{'d' if score.dtype.kind in 'iu' else '.4f'}}")

    execute(batch, show, labeling_masks(separate=keys["separate"]))
