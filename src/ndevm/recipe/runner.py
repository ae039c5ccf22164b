"""Run planned steps, one after the other. An engine decides what the values are."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import ndevm
from ndevm.io.files import as_labels, as_mask
from ndevm.recipe.inputs import Inputs, Opened
from ndevm.recipe.operation import Kind, Operation
from ndevm.recipe.plan import OPENING, Planned, in_step
from ndevm.recipe.references import resolved
from ndevm.recipe.registry import USE


class Engine:
    """Works on whole models. One that works in chunks replaces these three methods."""

    def read(self, opened: Opened, **rule: Any) -> Any:
        """The foreground, by the keywords of `ndevm.read` that say what it is."""
        if isinstance(opened.data, ndevm.EVM | ndevm.Components):
            return as_mask(opened.data, **rule)
        return ndevm.EVM._from_image(opened.grey, opened.frame, **rule)

    def read_labels(self, opened: Opened) -> Any:
        if isinstance(opened.data, ndevm.EVM | ndevm.Components):
            return as_labels(opened.data)
        return ndevm.Components.from_array(opened.grey)._reframed(opened.frame)

    def apply(self, operation: Operation, value: Any, arguments: Mapping[str, Any]) -> Any:
        """`arguments` holds values and images in the place of their names."""
        return operation(value, **arguments)


@dataclass(frozen=True)
class Result:
    """What a recipe gives: its last `value`, and its last `table` or else None."""

    value: Any = None
    table: dict[str, Any] | None = None
    # The values that have names, and what the last step's method returned.
    _named: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _returned: Any = field(default=None, repr=False)


def results(
    steps: Sequence[Planned], inputs: Inputs, engine: Engine, before: Result | None = None
) -> Iterator[Result]:
    """The result after each step. To change a later step, go on from the result `before` it."""
    result = before or Result()
    del before
    for planned in steps:
        with in_step(planned.number, planned.step.do):
            result = _after(planned, result, inputs, engine)
        yield result


def run(steps: Sequence[Planned], inputs: Inputs, engine: Engine | None = None) -> Result:
    result = Result()
    for result in results(steps, inputs, engine or Engine()):  # noqa: B007
        pass
    return result


def _after(planned: Planned, before: Result, inputs: Inputs, engine: Engine) -> Result:
    operation = planned.operation
    returned = _returned(planned, before, inputs, engine)
    value, table = before.value, before.table
    if operation.with_table:
        value, table = returned.labels, returned.table
    elif operation.gives is Kind.TABLE:
        table = {k: np.array([v]) for k, v in returned.items()} if operation.one_row else returned
    elif operation.gives is not Kind.IMAGE:
        value = returned
    result = Result(value, table, before._named, returned)
    if planned.step.name:
        kept = returned if operation.gives is Kind.IMAGE else value
        return replace(result, _named={**before._named, planned.step.name: kept})
    return result


def _returned(planned: Planned, before: Result, inputs: Inputs, engine: Engine) -> Any:
    operation = planned.operation
    arguments = resolved(planned, before._named, lambda opening: inputs.open(opening).grey)
    if operation is USE:
        return arguments["other"]
    if operation.takes is not None:
        return engine.apply(operation, before.value, arguments)
    opened = inputs.open(planned.opening)
    if operation.gives is Kind.IMAGE:
        return opened.grey
    if operation.gives is Kind.LABELS:
        return engine.read_labels(opened)
    return engine.read(opened, **{k: v for k, v in arguments.items() if k not in OPENING})
