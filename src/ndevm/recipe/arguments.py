"""A step's arguments, read from the signature of its function so that the two cannot drift."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from ndevm.core.errors import EVMError

REQUIRED = inspect.Parameter.empty

# What is wrong for any image, so that a batch fails once and not for each file.
_LEAST = {
    **dict.fromkeys(("radius", "depth", "distance", "smooth", "min_size", "k", "channel"), 0),
    **dict.fromkeys(("series", "input"), 0),
    "connectivity": 1,
}
_EXAMPLES: dict[str, Any] = {
    "true or false": True,
    "a number": 0.5,
    "a whole number": 1,
    "text in quotes": "",
    "a list": [],
    "a table": {},
}
_LISTS: dict[tuple[str, ...], str] = {
    ("a number", "a whole number"): " of numbers",
    ("a whole number",): " of whole numbers",
    ("text in quotes",): " of names in quotes",
}


@dataclass(frozen=True)
class Argument:
    name: str
    hint: Any
    default: Any = REQUIRED

    @property
    def required(self) -> bool:
        return self.default is REQUIRED

    def accepts(self, value: Any) -> bool:
        """Whether the value is of a type that the annotation allows."""
        return _fits(value, self.hint)

    def check(self, value: Any) -> None:
        if not self.accepts(value):
            raise EVMError(f"{self.name} must be {self._wanted()}, got {value!r}.")
        least = _LEAST.get(self.name, -math.inf)
        for number in value if isinstance(value, list) else [value]:
            if isinstance(number, int | float) and not number >= least:
                bound = f", {least} or more" if self.name in _LEAST else ""
                raise EVMError(f"{self.name} must be a number{bound}, got {value!r}.")

    def _wanted(self) -> str:
        words = [word for word, example in _EXAMPLES.items() if self.accepts(example)]
        if "a number" in words:
            words.remove("a whole number")
        if "a list" in words:
            items = [word for word, example in _EXAMPLES.items() if self.accepts([example])]
            words[words.index("a list")] += _LISTS.get(tuple(items), "")
        return " or ".join(words) or f"one of {self.hint}"


def arguments_of(function: Callable[..., Any]) -> tuple[Argument, ...]:
    """The parameters after the first, which is the value or the input. `**ranges` is left out."""
    parameters = list(inspect.signature(function, eval_str=True).parameters.values())[1:]
    return tuple(
        Argument(one.name, Any if one.annotation is one.empty else one.annotation, one.default)
        for one in parameters
        if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    )


def _fits(value: Any, hint: Any) -> bool:
    hint = getattr(hint, "__value__", hint)
    origin, parts = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is Literal:
        return value in parts
    if origin in (int, float, complex):
        is_number = isinstance(value, int if origin is int else int | float)
        return is_number and not isinstance(value, bool)
    if origin in (bool, str, NoneType):
        return isinstance(value, origin)
    if origin is Any or not isinstance(origin, type):
        return True
    if issubclass(origin, Mapping):
        return isinstance(value, dict) and all(_fits(v, parts[1]) for v in value.values() if parts)
    if issubclass(origin, Iterable):
        item = parts[0] if parts and not hasattr(origin, "dtype") else Any
        return isinstance(value, list) and all(_fits(one, item) for one in value)
    return False
