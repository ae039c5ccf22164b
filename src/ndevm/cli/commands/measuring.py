"""The commands that measure what an image already holds."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ndevm.cli import terminal, values
from ndevm.cli.columns import Columns
from ndevm.cli.options import Force, Opening, Saving, Separate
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
