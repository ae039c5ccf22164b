"""Turn a draft into a recipe and run it, from the first step that has changed."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ndevm.components import Components
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.progress import report
from ndevm.plugin.source import Source
from ndevm.plugin.work.draft import Entry, Place, places
from ndevm.recipe.inputs import Inputs
from ndevm.recipe.operation import Kind, Operation
from ndevm.recipe.plan import plan
from ndevm.recipe.runner import Engine, Result, results
from ndevm.recipe.step import Step, StepError

Keys = dict[str, Any]

_OTHER_OBJECTS = "its objects have changed"


class Stage(NamedTuple):
    """What an entry did, with all its `keys` filled in. If it was left out, `idle` says why."""

    entry: Entry
    operation: Operation
    keys: Keys
    before: Result
    after: Result
    idle: str | None = None


@dataclass
class Run:
    """`steps` are a recipe on `sources`. After a `failure`, the stages end before that entry."""

    sources: list[Source]
    steps: list[Keys] = field(default_factory=list)
    stages: list[Stage] = field(default_factory=list)
    failure: str | None = None

    @property
    def result(self) -> Result:
        return self.stages[-1].after if self.stages else Result()

    def done(self, do: str | None = None) -> list[Stage]:
        return [one for one in self.stages if one.idle is None and do in (None, one.entry.do)]


class Chain:
    """Keeps each step's result until that step or an earlier one changes. For one thread."""

    def __init__(self, engine: Engine | None = None) -> None:
        self._engine = engine or Engine()
        self._links: list[tuple[Hashable, Result]] = []

    def follow(self, entries: Sequence[Entry], source: Source) -> Run:
        """The entries hold a `Source` wherever the draft has a layer."""
        run, position = Run([source]), 0
        for entry, place in zip(entries, places(entries)):
            before = after = run.result
            keys = completed(entry, place.operation, before.value, run)
            idle = _reason_to_rest(entry, place, before.value)
            try:
                for step in _spelled(entry, place.operation, keys, run, idle is None):
                    run.steps.append(step)
                    if idle is None:
                        after = self._result(position, run, after)
                        position += 1
            except EVMError as error:
                run.failure = error.cause if isinstance(error, StepError) else str(error)
                return run
            run.stages.append(Stage(entry, place.operation, keys, before, after, idle))
        del self._links[position:]
        return run

    def _result(self, position: int, run: Run, before: Result) -> Result:
        planned = plan(map(Step.from_keys, run.steps))[-1]
        key = repr(planned.step), run.sources[planned.opening.get("input", 0)].token
        if position >= len(self._links) or self._links[position][0] != key:
            del self._links[position:]
            report("Working", 0, 0)
            inputs = Inputs([source.opened for source in run.sources])
            self._links.append((key, next(results([planned], inputs, self._engine, before))))
        return self._links[position][1]


def completed(entry: Entry, operation: Operation, value: Any, run: Run) -> Keys:
    """The entry's keys, fitted to the axes of the value that it works on."""
    frame = None if value is None else value._frame
    keys = fitted(entry.keys, operation, frame, getattr(value, "separate", ()))
    if entry.do == "read":
        return reading_keys(keys, keys.get("input", run.sources[0]))
    return keys


def reading_keys(keys: Keys, source: Any) -> Keys:
    if not isinstance(source, Source):
        return keys
    axes = (source.frame.axes or "").replace("C", "" if "channel" in keys else "C")
    keys = _with_axes(keys, "threshold_per", axes, source.frame.ndim)
    if "threshold" in keys or "value" in keys:
        return keys
    rule = source.not_zero()
    is_inverted = rule.get("invert", False) != keys.get("invert", False)
    return {k: v for k, v in (keys | rule | {"invert": is_inverted}).items() if v is not False}


def fitted(
    given: Mapping[str, Any], operation: Operation, frame: Frame | None, apart: Sequence[int]
) -> Keys:
    """`apart` are the axes that labels already keep separate."""
    # A step keeps the keys of what it was before, such as a depth while Split is not ticked.
    keys = {k: v for k, v in given.items() if k in operation.arguments or operation.takes_ranges}
    if operation.takes is None or frame is None:
        return keys
    if "separate" in operation.arguments:
        automatic = [letter for letter in frame.outside_space if frame.axis(letter) not in apart]
        if "separate" not in keys and operation.name != "track":
            keys["separate"] = "".join(automatic) if len(frame.outside_space) < frame.ndim else ""
        keys = _with_axes(keys, "separate", frame.axes or "", frame.ndim)
    if isinstance(keys.get("connectivity"), int):
        keys["connectivity"] = min(keys["connectivity"], frame.ndim)
    return keys


def _with_axes(keys: Keys, name: str, letters: str, ndim: int) -> Keys:
    """Without those axes of one key that belonged to another layer."""
    given = keys.get(name, ())
    kept: Any = [
        axis
        for axis in (given if isinstance(given, str | list | tuple) else [given])
        if (axis.upper() in letters if isinstance(axis, str) else -ndim <= axis < ndim)
    ]
    rest = {key: value for key, value in keys.items() if key != name}
    return rest | {name: "".join(kept) if isinstance(given, str) else kept} if kept else rest


def _reason_to_rest(entry: Entry, place: Place, value: Any) -> str | None:
    if not entry.enabled:
        return "off"
    if not place.fits:
        return f"needs {(place.operation.takes or Kind.MASK).value}"
    if entry.picked_in is not None and not _same_objects(entry.picked_in, value, entry.keys["ids"]):
        return _OTHER_OBJECTS
    return None


def _same_objects(picked_in: Components, labels: Components, ids: Sequence[int]) -> bool:
    try:
        return picked_in is labels or picked_in.select(ids) == labels.select(ids)
    except EVMError:
        return False


def _spelled(entry: Entry, operation: Operation, keys: Keys, run: Run, on: bool) -> Iterator[Keys]:
    """The recipe's steps for an entry. Another layer is a further input, with steps to read it."""
    keys, switch = dict(keys), {} if on else {"enabled": False}
    for key, source in list(keys.items()):
        if not isinstance(source, Source):
            continue
        if source.token not in (tokens := [one.token for one in run.sources]):
            run.sources.append(source)
            tokens.append(source.token)
        keys[key] = index = tokens.index(source.token)
        if key == "input":
            continue
        keys[key] = f"{entry.name}_{key}"
        if key == "other":
            _check_same_place(run.sources[0], source)
        reading = {"input": index, "name": keys[key], **switch}
        if key == "intensity":
            yield {"do": "open_image", **reading}
        else:
            is_labels = operation.other is Kind.LABELS
            yield {"do": "read_labels", **reading} if is_labels else _mask_of(source) | reading
            values = [one for one in run.done() if one.operation.gives is not Kind.IMAGE]
            yield {"do": "use", "other": values[-1].entry.name, **switch}
    yield {"do": entry.do, **keys, "name": entry.name, **switch}


def _mask_of(source: Source) -> Keys:
    return {"do": "read", **({"threshold": "otsu"} if source.is_grey else source.not_zero())}


def _check_same_place(first: Source, second: Source) -> None:
    if first.frame.shape == second.frame.shape and first.frame.origin != second.frame.origin:
        raise EVMError(
            f"{first.name!r} and {second.name!r} have different translations, but this step "
            "pairs voxels by their index. Give both the same translation."
        )
