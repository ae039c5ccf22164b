"""The commands that make labels and tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import ndevm
from ndevm.cli import terminal
from ndevm.cli.options import (
    Connectivity,
    Force,
    Opening,
    Reading,
    Separate,
    axis_list,
    guarded,
    note_linked_axes,
)
from ndevm.core.errors import EVMError
from ndevm.io.paths import as_path

Table = dict[str, Any]


@dataclass(frozen=True)
class Linking:
    """What makes one component."""

    connectivity: Connectivity = None
    separate: Separate = None
    periodic: Annotated[
        str | None, Option(metavar="AXES", help="Axes that wrap around, as YX or 1,2.")
    ] = None
    min_size: Annotated[
        int,
        Option(metavar="N", min=0, help="Drop components with fewer voxels.", show_default=False),
    ] = 0
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Label with Dask: an address, 'threads' or 'processes'."),
    ] = None


def label(
    inputs: Annotated[list[Path], Argument(metavar="IN...", help="One or more masks.")],
    linking: Linking,
    reading: Reading,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="OUT", help="Labels: .tif, .ome.tif, .ome.zarr or .evm."),
    ] = None,
    table: Annotated[
        Path | None, Option(metavar="CSV", help="A row for each component of each input.")
    ] = None,
    out_dir: Annotated[
        Path | None, Option(metavar="DIR", help="Write NAME_labels.tif and NAME_table.csv here.")
    ] = None,
    force: Force = False,
) -> None:
    """Find the connected components of masks, and measure them."""
    from ndevm.io.output.table import joined, write_table

    if output and (out_dir or len(inputs) > 1):
        raise EVMError(
            "-o names the labels of one input. For several, use --out-dir in its place. "
            "To stack planes, name their folder or put the pattern in quotes."
        )
    # A mistyped option should fail once, and not for each file.
    reading.opening(), reading.foreground()
    if out_dir:
        out_dir = as_path(out_dir)
        if out_dir.resolve() in {as_path(path).resolve() for path in inputs}:
            raise EVMError(
                f"{out_dir} is an input, where labels would pass for planes. Choose another."
            )
        out_dir.mkdir(parents=True, exist_ok=True)
    outputs = guarded(inputs, force)
    is_batch = len(inputs) > 1
    if table:
        outputs.claim_table(table)

    tables: list[tuple[Table, Table]] = []
    failures = 0
    for path in inputs:
        labels_to, table_to = output, None if is_batch else table
        try:
            if out_dir:
                labels_to = out_dir / f"{_stem(path)}_labels.tif"
            if labels_to:
                outputs.claim_model(labels_to)
            if out_dir and not table:
                outputs.claim(table_to := out_dir / f"{_stem(path)}_table.csv")
            with _labeled(path, linking, reading) as (found, frame):
                measures = found.measure() if table or table_to else {}
                _write(found, labels_to, measures, table_to)
                terminal.result(f"{path}: {terminal.counted(len(found), 'component')}")
            if is_batch and table:
                tables.append(({"file": str(path), "unit": frame.unit}, measures))
        except terminal.USER_ERRORS as error:
            if not is_batch or isinstance(error, BrokenPipeError):
                raise
            failures += 1
            terminal.remark("Error", terminal.about(path, terminal.explained(error)))
    if table and tables:
        write_table(table, joined(tables))
        if len({sum(name.startswith("bbox") for name in columns) for _, columns in tables}) > 1:
            terminal.remark(
                "Warning",
                f"The inputs differ in their number of axes, so a column of {table} such as "
                "volume or bbox-2 means different things in different rows.",
            )
    if failures:
        terminal.remark("Note", f"{failures} of {len(inputs)} inputs failed.")
        raise Exit(terminal.EXIT_ERROR)


def measure(
    labels: Annotated[Path, Argument(metavar="LABELS", help="A label image.")],
    opening: Opening,
    table: Annotated[Path, Option(metavar="CSV", help="A row for each label.")],
    more_properties: Annotated[list[str] | None, Argument(metavar="", hidden=True)] = None,
    intensity: Annotated[
        Path | None, Option(metavar="IMAGE", help="A grey image of the same shape.")
    ] = None,
    intensity_channel: Annotated[
        int | None, Option(metavar="N", help="Use one channel of the grey image, from 0.")
    ] = None,
    properties: Annotated[
        list[str] | None,
        Option(
            metavar="NAME...", help="Columns in place of the default ones, as volume,sphericity."
        ),
    ] = None,
    separate: Separate = None,
    connectivity: Annotated[
        int | None, Option(metavar="N", help="For euler_number. Default: the number of axes.")
    ] = None,
    force: Force = False,
) -> None:
    """Measure the objects of a label image."""
    from ndevm.io.image import open_image
    from ndevm.io.output.table import write_table

    if more_properties and not properties:
        raise EVMError(f"measure takes one label image, got also {more_properties[0]}.")
    names = ",".join([*(properties or []), *(more_properties or [])]).replace(",", " ").split()
    guarded([labels, intensity], force).claim_table(table)
    grey = None if intensity is None else open_image(intensity, channel=intensity_channel)
    components = ndevm.read_labels(labels, **opening.opening())
    note_linked_axes(labels, components._frame, separate)
    if len(components) == 1:
        terminal.remark("Note", f"{labels} has one label. ndevm label splits a mask into objects.")
    columns = components.measure(
        names or None, intensity=grey, separate=axis_list(separate), connectivity=connectivity
    )
    write_table(table, columns)
    terminal.result(f"{labels}: {terminal.counted(len(components), 'label')}")


@contextmanager
def _labeled(path: Path, linking: Linking, reading: Reading) -> Iterator[tuple[Any, Any]]:
    """The components of a file, in memory or on a cluster, and their frame."""
    if linking.scheduler is not None:
        from ndevm.cli.cluster import labeled_in_chunks

        with labeled_in_chunks(path, linking.scheduler, linking, reading) as found:
            yield found, found.frame
        return
    mask = reading.read(path)
    components = mask.label(
        linking.connectivity,
        separate=axis_list(linking.separate),
        periodic=axis_list(linking.periodic),
    )
    note_linked_axes(path, mask._frame, linking.separate)
    del mask
    if linking.min_size > 1:
        components = components.remove_small(linking.min_size)
    yield components, components._frame


def _write(found: Any, labels_to: Path | None, measures: Table, table_to: Path | None) -> None:
    from ndevm.io.output.atomic import together
    from ndevm.io.output.table import write_table

    with together():
        if labels_to and isinstance(found, ndevm.Components):
            ndevm.write(labels_to, found)
        elif labels_to:
            found.write(labels_to)
        if table_to:
            write_table(table_to, measures)


def _stem(path: Path) -> str:
    """A name for an input's outputs. A pattern takes the name of its folder."""
    path = path.absolute()
    while not path.exists() and set(path.name) & set("*?["):
        path = path.parent
    name = path.resolve().name if path.name == ".." else path.name
    if path.is_dir() and path.suffix.lower() != ".zarr":
        return name
    stem = Path(name).stem
    return stem[: -len(".ome")] if stem.lower().endswith(".ome") else stem
