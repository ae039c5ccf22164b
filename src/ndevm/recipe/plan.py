"""Check a recipe's steps against the registry, without any input."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from ndevm.core.errors import EVMError
from ndevm.recipe import registry
from ndevm.recipe.arguments import Argument
from ndevm.recipe.operation import Kind, Operation
from ndevm.recipe.step import OWN_KEYS, Step, StepError, nearest

# The arguments of a reading step that choose and calibrate the image.
OPENING = ("input", "series", "channel", "axes", "spacing", "unit")


@dataclass(frozen=True)
class Planned:
    """A step that can run where it stands."""

    number: int
    step: Step
    operation: Operation
    # The kind of the current value after it, and how the image behind that value is opened.
    kind: Kind | None
    opening: Mapping[str, Any]


class _Known(NamedTuple):
    kind: Kind | None
    opening: Mapping[str, Any]


@contextmanager
def in_step(number: int, do: object) -> Iterator[None]:
    try:
        yield
    except StepError:
        raise
    except EVMError as error:
        raise StepError(number, do, str(error)) from error


def plan(steps: Iterable[Step]) -> list[Planned]:
    """The enabled steps with their operations, or a `StepError` for the first that is wrong."""
    planned: list[Planned] = []
    current = _Known(None, {})
    names: dict[str, _Known] = {}
    for number, step in enumerate(steps, 1):
        with in_step(number, step.do):
            _check_registered(step.do)
            if not step.enabled:
                continue
            operation = _operation(step.do, current.kind)
            _check_arguments(step, operation)
            _check_references(step, operation, names)
            made = _outcome(step, operation, current, names)
        if made.kind is not Kind.IMAGE:
            current = made
        if step.name:
            names[step.name] = made
        planned.append(Planned(number, step, operation, current.kind, made.opening))
    return planned


def _outcome(step: Step, operation: Operation, current: _Known, names: dict[str, _Known]) -> _Known:
    if operation is registry.USE:
        return names[step.arguments["other"]]
    if operation.takes is not None:
        return current if operation.gives is Kind.TABLE else current._replace(kind=operation.gives)
    if operation.gives is Kind.IMAGE and not step.name:
        raise EVMError("It needs a name, by which a later intensity can refer to it.")
    return _Known(operation.gives, {k: v for k, v in step.arguments.items() if k in OPENING})


def _check_registered(do: str) -> None:
    if not registry.named(do):
        known = (operation.name for operation in registry.OPERATIONS)
        raise EVMError(f"There is no step {do!r}. {nearest(do, known, 'steps')}")


def _operation(do: str, kind: Kind | None) -> Operation:
    entries = registry.named(do)
    for operation in entries:
        if operation.takes in (None, kind):
            return operation
    wanted = [operation.takes for operation in entries if operation.takes]
    has = f"the step before gives {kind.value}" if kind else "nothing has been read yet"
    raise EVMError(
        f"It works on {' or '.join(one.value for one in wanted)}, and {has}. "
        f"Put {_way(kind, wanted)} before it."
    )


def _way(start: Kind | None, goals: list[Kind]) -> str:
    """The steps that lead from one kind of value to another. Any kind can become a mask."""

    def steps(have: Kind | None, want: list[Kind]) -> str:
        return " or ".join(repr(one.name) for one in registry.taking(have) if one.gives in want)

    return steps(start, goals) or f"{steps(start, [Kind.MASK])} and then {steps(Kind.MASK, goals)}"


def _check_arguments(step: Step, operation: Operation) -> None:
    for key, value in step.arguments.items():
        if key in operation.arguments:
            operation.arguments[key].check(value)
        elif operation.takes_ranges:
            Argument(key, list[float]).check(value)
        else:
            known = [*operation.arguments, *OWN_KEYS[1:]]
            raise EVMError(f"It has no key {key!r}. {nearest(key, known, 'keys')}")
    for argument in operation.arguments.values():
        if argument.required and argument.name not in step.arguments:
            raise EVMError(f"It needs the key {argument.name!r}.")


def _check_references(step: Step, operation: Operation, names: Mapping[str, _Known]) -> None:
    def check(key: str, name: str, kinds: list[Kind]) -> None:
        if name not in names:
            raise EVMError(
                f"No earlier step has the name {name!r}. {nearest(name, names, 'names')}"
            )
        kind = names[name].kind
        if kind and kind not in kinds:
            wanted = " or ".join(one.value for one in kinds)
            raise EVMError(f"{key} must name {wanted}, and {name!r} is {kind.value}.")

    if "other" in step.arguments:
        values = [Kind.MASK, Kind.LABELS, Kind.FIELD]
        check("other", step.arguments["other"], [operation.other] if operation.other else values)
    intensity = step.arguments.get("intensity")
    for image in intensity.values() if isinstance(intensity, dict) else [intensity]:
        if isinstance(image, str):
            check("intensity", image, [Kind.FIELD, Kind.IMAGE])
