"""Put the commands together, and give each the same handling of threads, errors and warnings."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any, ClassVar

import typer

import ndevm
from ndevm.cli import terminal
from ndevm.cli.commands import editing, exporting, inspecting, labeling, measuring, recipes
from ndevm.cli.slips import CheckedCommand

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Rich's help pages take longer to import than everything else together.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_THREADS = inspect.Parameter(
    "threads",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        int | None, typer.Option(metavar="N", help="Threads to use. Default: one for each core.")
    ],
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ndevm {ndevm.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Label, clean and measure 2D to 5D stacks.

    An input is a TIFF, OME-Zarr, NIfTI, NRRD, MRC, HDF5, PNG, BMP, .npy or .evm file, or a folder
    or quoted pattern of planes.
    """


class _SectionedCommand(CheckedCommand):
    """Its help lists the options of each dataclass under that class's title."""

    titles: ClassVar[dict[str, str]] = {}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for one in self.get_params(ctx):
            if record := one.get_help_record(ctx):
                plain = "Arguments" if one.param_type_name == "argument" else "Options"
                sections.setdefault(self.titles.get(one.name or "", plain), []).append(record)
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def _register(command: Callable[..., None]) -> None:
    """Add a command. A parameter that is a dataclass stands for the options that are its fields."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: one.annotation for name, one in own.items() if is_dataclass(one.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def run(threads: int | None, **given: Any) -> None:
        with terminal.session(options=given):
            if threads is not None:
                ndevm.set_threads(threads)
            for name, group in groups.items():
                given[name] = group(**{field: given.pop(field) for field in fields[name]})
            command(**given)

    flat = [one for name in own for one in fields.get(name, {name: own[name]}).values()]
    flat.append(_THREADS)
    titles = {field: group.title for name, group in groups.items() for field in fields[name]}
    sectioned = type(command.__name__, (_SectionedCommand,), {"titles": titles})
    run.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [one.replace(kind=one.KEYWORD_ONLY) for one in flat]
    )
    run.__annotations__ = {one.name: one.annotation for one in flat}
    app.command(command.__name__, cls=sectioned, help=command.__doc__)(run)


for _command in (
    labeling.label,
    measuring.measure,
    recipes.run,
    editing.morph,
    editing.boolean,
    exporting.convert,
    exporting.mesh,
    inspecting.info,
    inspecting.compare,
    inspecting.view,
):
    _register(_command)
