"""The command that sizes pores and walls."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ndevm.cli import terminal, values
from ndevm.cli.options import Inputs, Reading, Saving, Separate, Way


def thickness(
    inputs: Inputs,
    saving: Saving,
    reading: Reading,
    way: Way,
    plot: Annotated[
        Path | None, Option(metavar="PNG", help="A plot of the distribution of sizes.")
    ] = None,
    summary: Annotated[
        Path | None, Option(metavar="CSV", help="The mean, deviation and maximum of each input.")
    ] = None,
    inlet: Annotated[
        str | None,
        Option(metavar="AXIS", help="Only balls that can enter from this axis's first plane."),
    ] = None,
    separate: Separate = None,
) -> None:
    """Measure the local thickness: the sizes of pores or walls.

    It is that of the foreground. With --invert it is that of the space in between.
    """
    from ndevm.cli.running import batch_of, execute, keep_drawing, runner_for
    from ndevm.io.output.pictures import write_size_plot

    keys = {"inlet": values.axis(inlet, "--inlet"), "separate": values.axes(separate)}
    steps = [reading.step(name="mask"), {"do": "thickness", **keys}]
    if saving.table or saving.out_dir or plot:
        steps.append({"do": "sizes", "separate": keys["separate"]})
    batch = batch_of(steps, inputs, saving)
    batch.keep_table(saving.table)
    if plot:
        keep_drawing(
            batch, plot, lambda to, done: write_size_plot(to, done.tables["sizes"], done.frame)
        )
    if summary:
        batch.gather(summary, lambda done: {k: [v] for k, v in _statistics(done).items()})
    execute(batch, _show, runner_for(way, batch))


def _statistics(done: Any) -> dict[str, float]:
    field, mask = done.value, done.result._named["mask"]
    return {
        "volume_fraction": mask.num_pixels / (math.prod(mask.shape) or math.nan),
        "thickness_mean": field.mean(),
        "thickness_std": field.std(),
        "thickness_max": field.max(),
    }


def _show(done: Any) -> None:
    from ndevm.cli.totals import amount

    fraction, mean, deviation, largest = _statistics(done).values()
    if math.isnan(largest):
        terminal.result(f"{done.path}: no foreground, and so no thickness")
        return
    if math.isinf(largest):
        terminal.remark(
            "Warning",
            f"{done.path} has a frame with no background, where the thickness is infinite. "
            "For a grey image, give a --threshold.",
        )
    figures = {"mean": mean, "deviation": deviation, "maximum": largest}
    words = (f"{name} {amount(number, done.frame.unit)}" for name, number in figures.items())
    terminal.result(f"{done.path}: {', '.join(words)}")
    terminal.aside(f"  volume fraction {fraction:.6g}")
