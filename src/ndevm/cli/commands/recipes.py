"""The command that runs a recipe's file."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import ndevm
from ndevm.cli import terminal
from ndevm.cli.options import Saving, Way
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
) -> None:
    """Run a recipe on one image or many."""
    from ndevm.cli.running import batch_of, execute, runner_for

    steps = ndevm.Recipe.load(recipe).steps
    needed = max(step.get("input", 0) for step in steps if step.get("enabled", True))
    if needed != len(further or []):
        raise EVMError(
            f"{recipe} reads {terminal.counted(needed, 'further image')} beside each input, and "
            f"--with names {len(further or [])}."
        )
    batch = batch_of(steps, inputs, saving, further=further or [], spared=[recipe])
    batch.keep_table(saving.table)
    execute(batch, _show, runner_for(way))
    if not (saving.output or saving.table or saving.out_dir):
        terminal.remark("Note", "Nothing was written. Add -o, --table or --out-dir.")


def _show(done: Any) -> None:
    from ndevm.recipe.operation import Kind

    if done.kind is Kind.LABELS:
        gave = terminal.counted(len(done.value), "component")
    elif done.kind is Kind.MASK:
        gave = terminal.counted(done.value.num_pixels, "voxel")
    else:
        gave = f"mean {done.value.mean():.6g}, maximum {done.value.max():.6g}"
    terminal.result(f"{done.path}: {gave}")
