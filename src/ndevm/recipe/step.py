"""One step of a recipe, as plain data that a file can hold."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, Self

import numpy as np

from ndevm.core.errors import EVMError

OWN_KEYS = ("do", "name", "enabled")


class StepError(EVMError):
    """A fault in one step. A front end that hides its recipe shows `cause` alone."""

    def __init__(self, number: int, do: object, cause: str) -> None:
        super().__init__(number, do, cause)
        self.number, self.do, self.cause = number, do, cause

    def __str__(self) -> str:
        which = f" ({self.do})" if isinstance(self.do, str) and self.do.isidentifier() else ""
        return f"Step {self.number}{which}: {self.cause}"


@dataclass(frozen=True)
class Step:
    do: str
    arguments: dict[str, Any] = field(default_factory=dict)
    name: str | None = None
    enabled: bool = True

    @classmethod
    def from_keys(cls, keys: Any) -> Self:
        """From a file's table or its like. A key that is None is left to its default."""
        if not isinstance(keys, Mapping):
            raise EVMError(f'A step is a table with a key such as do = "label", got {keys!r}.')
        given = {str(key): _plain(value, key) for key, value in keys.items() if value is not None}
        do, name, enabled = (given.pop(key, None) for key in OWN_KEYS)
        if not isinstance(do, str):
            raise EVMError('It needs the name of what to do, as in do = "label".')
        if not (name is None or (isinstance(name, str) and name)):
            raise EVMError(f"name must be text in quotes, got {name!r}.")
        if not isinstance(enabled, bool | None):
            raise EVMError(f"enabled must be true or false, got {enabled!r}.")
        return cls(do, given, name, enabled is not False)

    def to_keys(self) -> dict[str, Any]:
        keys = {"do": self.do, **self.arguments}
        keys |= {"name": self.name} if self.name else {}
        return _plain(keys | ({} if self.enabled else {"enabled": False}), self.do)


def nearest(word: str, known: Iterable[str], noun: str) -> str:
    """The end of a message about an unknown word."""
    known = list(dict.fromkeys(known))
    if close := get_close_matches(word.lower().replace("-", "_"), known, 1):
        return f"Did you mean {close[0]!r}?"
    return f"The {noun} are: {', '.join(known)}." if known else f"There are no {noun}."


def _plain(value: Any, key: object) -> Any:
    """A copy made of the types that TOML has."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(inner): _plain(item, key) for inner, item in value.items()}
    if isinstance(value, list | tuple | range):
        if len(value) == 2:  # TOML has no None for the open end of a range.
            value = [end if v is None else v for v, end in zip(value, (-math.inf, math.inf))]
        return [_plain(item, key) for item in value]
    if isinstance(value, str):
        return "".join(value)
    for kind in (bool, int, float):
        if isinstance(value, kind):
            return kind(value)
    raise EVMError(
        f"{key} must be a number, text, true, false, or a list or table of those, "
        f"got {type(value).__name__}."
    )
