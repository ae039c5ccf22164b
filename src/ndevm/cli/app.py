"""Put the commands together, and give each the same handling of threads, errors and warnings."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any, ClassVar

import typer

import ndevm
from ndevm.cli import terminal
from ndevm.cli.commands import (
    editing,
    exporting,
    inspecting,
    labeling,
    measuring,
    pores,
    recipes,
    tracking,
)
from ndevm.cli.options import Saving
from ndevm.cli.slips import CheckedCommand

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Rich's help pages take longer to import than everything else together.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_OUTPUTS = ("output", "table", "summary", "picture", "plot", "overlaps", "ctc", "force")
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

    def _arguments(self) -> list[Any]:
        return [one for one in self.params if one.param_type_name == "argument" and one.metavar]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(one.metavar for one in self._arguments())]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = {"Arguments": [(one.metavar, one.help) for one in self._arguments() if one.help]}
        for one in self.get_params(ctx):
            if one.param_type_name == "option" and (record := one.get_help_record(ctx)):
                sections.setdefault(self.titles.get(one.name or "", "Options"), []).append(record)
        for title in sorted(sections, key="Options".__eq__):
            with formatter.section(title):
                formatter.write_dl(sections[title])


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
    titles |= dict.fromkeys(_OUTPUTS, Saving.title)
    sectioned = type(command.__name__, (_SectionedCommand,), {"titles": titles})
    run.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [one.replace(kind=one.KEYWORD_ONLY) for one in flat]
    )
    run.__annotations__ = {one.name: one.annotation for one in flat}
    app.command(command.__name__, cls=sectioned, help=command.__doc__)(run)


for _command in (
    labeling.label,
    measuring.measure,
    pores.thickness,
    measuring.match,
    tracking.track,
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
