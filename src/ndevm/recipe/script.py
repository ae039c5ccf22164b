"""Spell a recipe as a Python script. Users' text appears in it only as literals."""

import builtins
import keyword
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ndevm.recipe.operation import Kind
from ndevm.recipe.plan import Planned
from ndevm.recipe.references import resolved
from ndevm.recipe.registry import USE


@dataclass(frozen=True)
class Code:
    """An expression, which `literal` leaves as it is."""

    text: str


# Spells a call of read, read_labels or open_image on an input's variable, with these keywords.
Reader = Callable[[str, Code, Mapping[str, Any]], str]

_VARIABLES = {Kind.MASK: "mask", Kind.LABELS: "labels", Kind.FIELD: "field", Kind.IMAGE: "image"}
_TAKEN = {*_VARIABLES.values(), "csv", "sys", "ndevm", "numpy", "napari", "viewer"}
_TAKEN |= {"source", "table", "value", "tracks", *dir(builtins), *keyword.kwlist}


def literal(value: Any) -> str:
    if isinstance(value, Code):
        return value.text
    if isinstance(value, dict):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    return repr(value)


def call(function: str, *arguments: Any, keywords: Mapping[str, Any]) -> str:
    odd = {key: value for key, value in keywords.items() if not _is_plain_name(key)}
    parts = [*map(literal, arguments)]
    parts += [f"{key}={literal(value)}" for key, value in keywords.items() if key not in odd]
    return f"{function}({', '.join(parts + [f'**{literal(odd)}'] * bool(odd))})"


def _from_file(function: str, source: Code, keywords: Mapping[str, Any]) -> str:
    return call(f"ndevm.{function}", source, keywords=keywords)


def script(steps: Sequence[Planned], paths: Sequence[Any] = ()) -> str:
    """A program that prints the table as CSV. Inputs without a path are its arguments."""
    count = 1 + max(planned.opening.get("input", 0) for planned in steps)
    sources: list[Any] = [os.fspath(path) for path in paths[:count]]
    sources += [Code(f"sys.argv[{k + 1}]") for k in range(count - len(sources))]
    has_table = any(one.operation.gives is Kind.TABLE or one.operation.with_table for one in steps)
    lines = ["import csv"] * has_table + ["import sys", "", "import ndevm", ""]
    lines += statements(steps, sources)
    lines += ["", "print(value, file=sys.stderr)"]
    if has_table:
        lines += ['rows = csv.writer(sys.stdout, lineterminator="\\n")']
        lines += ["rows.writerows([table, *zip(*table.values())])"]
    return "\n".join([*lines, ""])


def statements(
    steps: Sequence[Planned], sources: Sequence[Any], reader: Reader = _from_file
) -> list[str]:
    """Lines that leave the results in `value` and `table`. A source is a path or `Code`."""
    inputs = [Code(f"source_{k}" if k else "source") for k in range(len(sources))]
    lines = [f"{name.text} = {literal(source)}" for name, source in zip(inputs, sources)]
    named: dict[str, Code] = {}
    current = "None"

    def reading(function: str, keywords: Mapping[str, Any]) -> str:
        rest = {key: value for key, value in keywords.items() if key != "input"}
        return reader(function, inputs[keywords.get("input", 0)], rest)

    for planned in steps:
        operation = planned.operation
        keywords = resolved(planned, named, lambda opening: Code(reading("open_image", opening)))
        if operation is USE:
            current = keywords["other"].text
            expression = current
        elif operation.takes is None:
            expression = reading(operation.name, keywords)
        elif operation.spelling:
            operands = {key: literal(value) for key, value in keywords.items()}
            expression = operation.spelling.format(value=current, **operands)
        else:
            expression = call(f"{current}.{operation.name}", keywords=keywords)
        if operation.with_table:
            lines += [f"tracks = {expression}", "table = tracks.table"]
            expression = "tracks.labels"
        elif operation.gives is Kind.TABLE:
            lines += [f"table = {expression}"]
            if operation.one_row:
                lines += ["table = {name: [cell] for name, cell in table.items()}"]
            expression = current
        target = current if expression == current else _VARIABLES[operation.gives or Kind.MASK]
        if planned.step.name:
            target = _variable(planned, named)
            named[planned.step.name] = Code(target)
        if target != expression:
            lines += [f"{target} = {expression}"]
        if operation.gives is not Kind.IMAGE:
            current = target
    return [*lines, f"value = {current}"]


def _variable(planned: Planned, named: Mapping[str, Code]) -> str:
    """The step's own name, if that is safe and free."""
    name = planned.step.name or ""
    is_free = name not in _TAKEN and name not in named and not name.startswith(("source_", "step_"))
    return name if _is_plain_name(name) and is_free else f"step_{planned.number}"


def _is_plain_name(text: str) -> bool:
    is_word = text.isascii() and text.isidentifier() and not text.startswith("_")
    return is_word and not keyword.iskeyword(text)
