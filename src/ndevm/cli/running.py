"""Run a command's recipe on its inputs, and tell the user how it goes."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from typer import Exit

from ndevm.chunked import budget
from ndevm.cli import terminal, values
from ndevm.cli.options import Keys, Saving, Way, holds_a_mask, warn_of_no_foreground
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.output.names import images_in
from ndevm.recipe.batch import Batch, Done, Runner, Watcher, whole
from ndevm.recipe.inputs import Opened
from ndevm.recipe.operation import Kind
from ndevm.recipe.plan import Planned
from ndevm.recipe.recipe import Recipe
from ndevm.recipe.runner import Engine, results


def batch_of(steps: Sequence[Keys], inputs: Sequence[Path], saving: Saving, **more: Any) -> Batch:
    """A batch that keeps each input's last value where `saving` says. `more` is for `Batch`."""
    if saving.each:
        inputs = [image for path in inputs for image in images_in(path)]
    if saving.output and (saving.out_dir or len(inputs) > 1):
        raise EVMError(
            "-o names the result of one input. For several, use --out-dir in its place. "
            "To stack planes, name their folder or put the pattern in quotes."
        )
    if saving.out_format and not saving.out_dir:
        raise EVMError("--out-format is for --out-dir. With -o, the name gives the format.")
    batch = Batch(Recipe(steps), inputs, out_dir=saving.out_dir, force=saving.force, **more)
    batch.keep_value(saving.output, f".{(saving.out_format or 'tif').lstrip('.')}")
    return batch


def execute(
    batch: Batch, show: Callable[[Done], None] | None = None, runner: Runner = whole
) -> None:
    """`show` prints the result of an input, once its outputs are in place."""
    if failures := batch.run(_Reporter(batch.further, show), runner):
        terminal.remark("Note", f"{len(failures)} of {len(batch.paths)} inputs failed.")
        raise Exit(terminal.EXIT_ERROR)


def runner_for(way: Way, batch: Batch) -> Runner:
    options: dict[str, Any] = {
        "memory": None if way.memory is None else values.byte_count(way.memory),
        "chunks": None if way.chunks is None else values.numbers(way.chunks, int, "--chunks"),
        "writes": batch.needs_voxels,
        "say": terminal.note,
    }
    if way.scheduler is None:
        return partial(budget.running, **options)
    if not all(map(find_spec, ("dask", "distributed", "zarr"))):
        raise EVMError('--scheduler needs Dask. Run pip install ".[dask]" in the ndevm checkout.')
    from ndevm.dask.running import running

    return partial(running, scheduler=way.scheduler, **options)


def labeling_masks(separate: Any) -> Runner:
    """A runner for commands on objects, which finds those of a mask that is given for labels."""

    class Labeling(Engine):
        def read_labels(self, opened: Opened) -> Any:
            labels = super().read_labels(opened)
            if not (len(labels) and holds_a_mask(labels)):
                return labels
            terminal.note("It is a mask, so its connected components count as its objects.")
            return labels.mask().label(separate=separate)

    return lambda steps, inputs: nullcontext(results(steps, inputs, Labeling()))


def keep_drawing(batch: Batch, path: Path, draw: Callable[[Path, Done], None]) -> None:
    from ndevm.io.output.pictures import check_picture

    check_picture(path)
    batch.keep_file(path, draw)


def keep_overviews(
    batch: Batch, picture: Path | None, summary: Path | None, grey: Keys | None = None
) -> None:
    """Of labels: a picture over the image that `grey` opens or else their own, and their totals."""

    def draw(path: Path, done: Done) -> None:
        from ndevm.io.output.pictures import write_overview

        image = done.inputs.open(grey or done.last.opening).grey
        shown = image if image.shape == done.frame.shape else None
        write_overview(path, done.value, shown, done.tables.get("measure"))

    if picture:
        keep_drawing(batch, picture, draw)
        batch.needs_voxels = True
    if summary:
        batch.gather(summary, lambda done: done.tables["summary"])


def note_linked_axes(path: Path, frame: Frame, separate: Any, where: str = "") -> bool:
    """Say so if objects link through time, channels or positions. An empty list means it."""
    apart = {frame.name(axis) for axis in frame.axis_set(separate)}
    long = [letter for letter in frame.outside_space if frame.shape[frame.axis(letter)] > 1]
    linked = [letter for letter in long if letter not in apart]
    if not linked or separate == []:
        return False
    letters = "".join(letter for letter in frame.axes or "" if letter in {*apart, *linked})
    terminal.remark(
        "Note",
        f"{path} has axes {frame.axes}, and voxels touch along {' and '.join(linked)} too. "
        f"Add separate='{letters}'{where} to treat each frame alone.",
    )
    return True


class _Reporter(Watcher):
    def __init__(self, further: Sequence[Path], show: Callable[[Done], None] | None) -> None:
        self._further, self._show = further, show

    def started(self, path: Path) -> None:
        self._inputs, self._has_noted_links = [path, *self._further], False
        terminal.working_on(*self._inputs)

    def before(self, planned: Planned, done: Done) -> None:
        terminal.working_on(self._input_of(planned), *self._inputs)

    def after(self, planned: Planned, done: Done) -> None:
        path, keys = self._input_of(planned), planned.step.arguments
        if planned.step.do == "read":
            warn_of_no_foreground(path, done.value, keys)
        elif keys.get("radius") is not None:
            _warn_of_a_small_radius(done.value._frame, keys["radius"], keys.get("separate"))
        elif _links(planned) and not self._has_noted_links:
            where = f" to step {planned.number}" * terminal.has_option("recipe")
            frame, separate = done.value._frame, keys.get("separate")
            self._has_noted_links = note_linked_axes(path, frame, separate, where)

    def finished(self, done: Done) -> None:
        if self._show:
            self._show(done)

    def failed(self, path: Path, error: Exception) -> None:
        terminal.failure(error, path)

    def gathering(self) -> None:
        terminal.working_on()

    def _input_of(self, planned: Planned) -> Path:
        return self._inputs[planned.opening.get("input", 0)]


def _links(planned: Planned) -> bool:
    """Whether the step reaches along every axis that is not separate. Lengths stay in space."""
    operation = planned.operation
    is_on_mask = operation.takes is Kind.MASK and operation.gives is not Kind.FIELD
    return is_on_mask and "separate" in operation.arguments and operation.name != "split_touching"


def _warn_of_a_small_radius(frame: Frame, radius: float, separate: Any) -> None:
    if radius * (1 + 1e-9) < min(frame.spacing[axis] for axis in frame.space_axes(separate)):
        terminal.remark(
            "Warning",
            f"radius={radius:g} is less than a voxel of spacing {frame.spacing}, so nothing "
            f"changes. The radius is in {frame.unit or 'the unit of the spacing'}.",
        )
