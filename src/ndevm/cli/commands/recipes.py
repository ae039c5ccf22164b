"""The command that runs a recipe's file."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ndevm
from ndevm.cli import terminal
from ndevm.cli.options import Picture, Saving, Summary, Way
from ndevm.core.errors import EVMError


def run(
    recipe: Annotated[Path, Argument(metavar="RECIPE", help="A TOML file of steps.")],
    inputs: Annotated[list[Path], Argument(metavar="IN...", help="One or more images.")],
    saving: Saving,
    way: Way,
    further: Annotated[
        list[Path] | None,
        Option("--with", metavar="IMAGE", help="For steps with input = 1. The next is input = 2."),
    ] = None,
    picture: Picture = None,
    summary: Summary = None,
) -> None:
    """Run a recipe on one image or many."""
    from ndevm.cli.running import batch_of, execute, keep_overviews, runner_for
    from ndevm.recipe.batch import gives_table
    from ndevm.recipe.operation import Kind

    loaded = ndevm.Recipe.load(recipe)
    planned = loaded._plan()
    needed = max(one.opening.get("input", 0) for one in planned)
    if needed != len(further or []):
        raise EVMError(
            f"{recipe} reads {terminal.counted(needed, 'further image')} beside each input, and "
            f"--with names {len(further or [])}."
        )
    if (picture or summary) and planned[-1].kind is not Kind.LABELS:
        raise EVMError("--picture and --summary are of labels. End the recipe with 'label'.")
    tables = [one.step.do for one in planned if gives_table(one)]
    steps = loaded.steps + [{"do": "summary"}] * bool(summary and planned[-1].step.do != "summary")
    batch = batch_of(steps, inputs, saving, further=further or [], spared=[recipe])
    if tables:
        batch.keep_table(saving.table, lambda done: done.tables[tables[-1]])
    elif saving.table:
        raise EVMError("The recipe makes no table. End it with a step such as 'measure'.")
    keep_overviews(batch, picture, summary)
    execute(batch, _show, runner_for(way, batch))
    if not (saving.output or saving.table or saving.out_dir or picture or summary):
        terminal.remark("Note", "Nothing was written. Add -o, --table or --out-dir.")


def _show(done: Any) -> None:
    from ndevm.cli.totals import amount
    from ndevm.recipe.operation import Kind

    if done.last.kind is Kind.LABELS:
        gave = terminal.counted(len(done.value), "component")
    elif done.last.kind is Kind.MASK:
        gave = terminal.counted(done.value.num_pixels, "voxel")
    else:
        field, unit = done.value, done.frame.unit
        gave = f"mean {amount(field.mean(), unit)}, maximum {amount(field.max(), unit)}"
    terminal.result(f"{done.path}: {gave}")
