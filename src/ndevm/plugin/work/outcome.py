"""All that the panel shows of a run. It is made off the main thread."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ndevm.components import Components
from ndevm.core.touching import Neighbourhood
from ndevm.evm import EVM
from ndevm.field import Field
from ndevm.ops.measure import columns
from ndevm.ops.measure.table import Table
from ndevm.plugin.source import Source
from ndevm.plugin.work.chain import Chain, Run, Stage
from ndevm.plugin.work.draft import Entry, ranges_of
from ndevm.recipe.inputs import Inputs
from ndevm.recipe.operation import Kind
from ndevm.recipe.plan import plan
from ndevm.recipe.runner import Engine, results
from ndevm.recipe.step import Step

_BINS = 48


class Sizes(NamedTuple):
    """A field's numbers at a glance. The counts and edges are a histogram of the finite ones."""

    name: str
    mean: float
    most: float
    counts: Any
    edges: Any


@dataclass(frozen=True)
class Outcome:
    """`labels` is the last value if that is labels, or a mask as a single label."""

    run: Run
    notes: list[str]
    labels: Components | None = None
    totals: Table | None = None
    table: Table | None = None
    # The measures of all objects that reach the last filter.
    unfiltered: Table | None = None
    field: Field | None = None
    sizes: Sizes | None = None
    tracks: Any = None

    @property
    def value(self) -> Any:
        return self.run.result.value

    @property
    def source(self) -> Source:
        return self.run.sources[0]


class Bench:
    """Runs drafts, and remembers what the next run may need again. For one thread."""

    def __init__(self) -> None:
        self._chain = Chain()
        self._measured: tuple[Any, str, Table | None] = None, "", None

    def outcome(self, entries: Sequence[Entry], source: Source) -> Outcome:
        run = self._chain.follow(with_grey_for_filters(entries), source)
        outcome = Outcome(run, list(map(_note, run.stages)), table=run.result.table)
        if run.failure is not None:
            return outcome
        value, done = outcome.value, run.done()
        if fields := [one for one in done if one.operation.gives is Kind.FIELD]:
            outcome = replace(outcome, field=fields[-1].after.value)
        if isinstance(value, Field):
            stage = next(one for one in fields if one.after.value is value)
            return replace(outcome, field=value, sizes=_sizes(stage.entry.do, value))
        labels = value if isinstance(value, Components) else as_one_label(value)
        tracks = [one.after._returned for one in done if one.operation.with_table]
        return replace(
            outcome,
            labels=labels,
            totals=labels.summary(separate=_frames_of(run)),
            unfiltered=self._unfiltered(run) if labels is value else None,
            tracks=tracks[-1] if tracks else None,
        )

    def _unfiltered(self, run: Run) -> Table | None:
        """The last measures, taken again on what the last filter was given."""
        if not run.done("measure"):
            return None
        stage, filters = run.done("measure")[-1], run.done("filter")
        planned = plan(map(Step.from_keys, run.steps))
        measuring = [one for one in planned if one.step.do == "measure"][-1]
        start = replace(stage.before, value=(filters[-1] if filters else stage).before.value)
        key = repr((measuring.step, [source.token for source in run.sources]))
        if start.value is stage.before.value:
            self._measured = start.value, key, stage.after.table
        elif start.value.shape != stage.before.value.shape:
            return None
        elif self._measured[0] is not start.value or self._measured[1] != key:
            inputs = Inputs([source.opened for source in run.sources])
            table = next(results([measuring], inputs, Engine(), start)).table
            self._measured = start.value, key, table
        return self._measured[2]


def as_one_label(mask: EVM) -> Components:
    runs = mask._sections.valued(np.ones(mask._sections.runs, np.int64))
    return Components._of(
        mask._frame, runs, np.ones(int(bool(mask)), np.int64), Neighbourhood(mask.ndim)
    )


def _frames_of(run: Run) -> Any:
    """The totals are for the same frames as the table's rows."""
    value = run.result.value
    for stage in run.done("measure"):
        if stage.before.value is value:
            return stage.keys.get("separate")
    letters = value._frame.outside_space
    return letters if len(letters) < value.ndim else None


def with_grey_for_filters(entries: Sequence[Entry]) -> list[Entry]:
    """A filter on a column of the table takes it from the same image and frames as the table."""
    measures = [entry.keys for entry in entries if entry.do == "measure"]
    shared: Mapping[str, Any] = measures[-1] if measures else {}

    def with_grey(entry: Entry) -> Entry:
        of_grey = tuple(name for name, kind in columns.PROPERTIES.items() if kind.of_intensity)
        needs_grey = any(column.startswith(of_grey) for column in ranges_of(entry))
        wanted = ["separate", "intensity"] if needs_grey else ["separate"]
        return replace(entry, keys={k: shared[k] for k in wanted if k in shared} | dict(entry.keys))

    return [with_grey(entry) if entry.do == "filter" else entry for entry in entries]


def _note(stage: Stage) -> str:
    """What a step gave, in a few words."""
    value, gives = stage.after.value, stage.operation.gives
    if stage.idle is not None or gives is Kind.IMAGE:
        return stage.idle or ""
    if gives is Kind.TABLE:
        return counted(len(next(iter((stage.after.table or {"": ()}).values()))), "row")
    if isinstance(value, Components):
        return counted(len(value), "track" if stage.operation.with_table else "object")
    if isinstance(value, Field):
        return f"up to {value.max():.4g} {value.unit or ''}".strip() if value.any_in(...) else ""
    return f"{percent(value.num_pixels / max(1, math.prod(value.shape)))} filled"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _sizes(name: str, field: Field) -> Sizes:
    counts, edges = field.histogram(_BINS)
    return Sizes(name, field.mean(), field.max(), counts, edges)
