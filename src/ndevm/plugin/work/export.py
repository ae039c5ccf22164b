"""Take a run out of the panel: as a recipe, as a script, or to a folder of files."""

from collections.abc import Mapping, Sequence
from contextvars import copy_context
from pathlib import Path
from typing import Any, NamedTuple

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.progress import progress, report
from ndevm.io.frame_record import calibration
from ndevm.io.output.names import images_in
from ndevm.plugin.source import Source
from ndevm.plugin.work.chain import Keys, Run
from ndevm.plugin.work.draft import Draft
from ndevm.plugin.work.threshold import opened_by
from ndevm.recipe import registry
from ndevm.recipe.batch import Batch, Watcher
from ndevm.recipe.recipe import Recipe
from ndevm.recipe.script import Code, call, statements

TABLE_NAME = "table.csv"


class Batched(NamedTuple):
    total: int
    failures: dict[Path, str]


def recipe_of(run: Run) -> Recipe:
    """The steps for the layers' files. They state the calibration where the file's is another."""
    return Recipe([_for_file(step, run.sources) for step in _steps(run)])


def take_calibration(draft: Draft, frame: Frame) -> Keys:
    """Move the axes, spacing and unit out of a loaded recipe, as the layer is to hold them."""
    parts: Keys = {}
    for index, entry in enumerate(draft.entries):
        if "input" not in registry.named(entry.do)[0].arguments or entry.keys.get("input"):
            continue
        own = {key: entry.keys[key] for key in ("axes", "spacing", "unit") if key in entry.keys}
        kept = {k: v for k, v in entry.keys.items() if k not in (*own, "series", "input")}
        draft.change(index, keys=kept)
        axes = own.get("axes", "").upper()
        whole = axes if len(axes) == frame.ndim else frame.axes or ""
        if "channel" in kept and "C" in whole:
            # With a channel, they are for the axes that remain.
            at = whole.index("C")
            own |= {"axes": f"{axes[:at]}C{axes[at:]}"} if axes and axes != whole else {}
            if isinstance(steps := own.get("spacing"), list):
                own["spacing"] = [*steps[:at], 1, *steps[at:]]
        parts = own | parts
    return parts


def script_of(run: Run) -> str:
    paths = [source.origin.path for source in run.sources]
    if all(paths):
        return recipe_of(run).to_python(*filter(None, paths))

    def from_array(function: str, variable: Code, keys: Mapping[str, Any]) -> str:
        source = run.sources[int(variable.text.partition("_")[2] or 0)]
        rule = {key: value for key, value in keys.items() if key not in ("channel", "series")}
        if "channel" in keys:
            index = [":"] * source.frame.axis("C") + [str(keys["channel"])]
            variable = Code(f"{variable.text}[{', '.join(index)}]")
        if function == "open_image":
            return variable.text
        known = calibration(opened_by(keys, source).frame)
        rule |= {key: part for key, part in known.items() if part is not None}
        kind = "EVM" if function == "read" else "Components"
        return call(f"ndevm.{kind}.from_array", variable, keywords=rule)

    layers = [Code(source.expression) for source in run.sources]
    lines = statements(Recipe(_steps(run))._plan(), layers, from_array)
    head = ["import napari  # Run this in napari's console.", "", "import ndevm", ""]
    return "\n".join([*head, *lines, "print(value)", ""])


def run_on_folder(run: Run, folder: str, out_dir: str) -> Batched:
    """Objects that were picked in the panel exist in no other file, so those steps are left out."""
    if unsaved := [source.name for source in run.sources[1:] if not source.origin.path]:
        raise EVMError(f"The steps use the layer {unsaved[0]!r}, which has no file. Save it first.")
    picked = {stage.entry.name for stage in run.stages if stage.entry.picked_in is not None}
    steps = [step for step in run.steps if step.get("name") not in picked]
    paths = images_in(folder)
    batch = Batch(
        recipe_of(Run(run.sources, steps, run.stages)),
        paths,
        out_dir=out_dir,
        further=[source.origin.path or "" for source in run.sources[1:]],
        how_to_force="Choose another folder for the results",
    )
    batch.keep_value()
    if batch.has_table:
        batch.gather(Path(out_dir, TABLE_NAME), lambda done: done.result.table or {})
    counter = _Counter(paths)
    with progress(counter.tell):
        return Batched(len(paths), batch.run(counter))


class _Counter(Watcher):
    """Reports files in the place of the stages within each."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths, self._index, self._outside = paths, 0, copy_context()

    def started(self, path: Path) -> None:
        self._index = self._paths.index(path)
        self.tell()

    def tell(self, *_: Any) -> None:
        total = len(self._paths)
        self._outside.run(report, f"File {self._index + 1} of {total}", self._index, total)


def _steps(run: Run) -> list[Keys]:
    """Without the names that the panel made up and no step uses."""
    if run.failure is not None:
        raise EVMError(f"Step {len(run.stages) + 1}: {run.failure}")
    used: set[str | None] = {
        stage.entry.name for stage in run.stages if stage.entry.is_named_by_user
    }
    for step in run.steps:
        grey = step.get("intensity")
        used |= {step.get("other"), *(grey.values() if isinstance(grey, dict) else [grey])}
        used |= {step["name"]} if step["do"] == "open_image" else set()
    return [{k: v for k, v in step.items() if k != "name" or v in used} for step in run.steps]


def _for_file(step: Keys, sources: Sequence[Source]) -> Keys:
    operation = registry.named(step["do"])[0]
    index = step.get("input", 0)
    if "input" not in operation.arguments or index >= len(sources):
        return step
    source = sources[index]
    stated, own = source.stated or Frame.checked(source.frame.shape), source.frame
    seen = opened_by(step, source).frame
    changes: Keys = {}
    if own.axes != stated.axes and (own.axes or stated.outside_space):
        # Any letters but those of time and channels say that the axes are space.
        changes["axes"] = own.axes or "ABDEFZYX"[-own.ndim :]
    if own.spacing != stated.spacing or "axes" in changes:
        changes["spacing"] = seen.spacing
    if own.unit != stated.unit:
        changes["unit"] = own.unit or "pixel"
    return {"do": step["do"], **source.origin.options, **changes, **step}
