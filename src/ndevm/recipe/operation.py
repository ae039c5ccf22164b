"""What an entry of the registry says about an operation."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any

import ndevm
from ndevm.recipe.arguments import Argument, arguments_of


class Kind(Enum):
    """What a step takes or gives, in the words of a message."""

    MASK = "a mask"
    LABELS = "labels"
    FIELD = "a field"
    # The two below are kept beside the current value, and do not replace it.
    TABLE = "a table"
    IMAGE = "a grey image"


class Chunks(Enum):
    """How an operation runs on a stack that is cut into chunks."""

    VOXELS = "voxel by voxel"
    HALO = "with a halo"
    SEAMS = "through a merge at the seams"
    NEVER = "not in chunks"


_TYPES = {Kind.MASK: "EVM", Kind.LABELS: "Components", Kind.FIELD: "Field"}
_INPUT = Argument("input", int, 0)
# A recipe names these, where a method takes the things themselves.
_REFERENCES = {"other": str, "intensity": bool | str | dict[str, bool | int | str] | None}


@dataclass(frozen=True, eq=False)
class Operation:
    """A method of the type that it `takes`, or if it takes nothing, a function of `ndevm`."""

    name: str
    takes: Kind | None
    gives: Kind | None
    chunks: Chunks
    # The kind of the earlier result that the argument `other` names.
    other: Kind | None = None
    # For an operator: its method, how a script spells it, and what a form says about it.
    method: str | None = None
    spelling: str | None = None
    about: str | None = None
    # Whether the method gives `.labels` and `.table` at once.
    with_table: bool = False
    # Whether the method gives a number for each column, which become a table's only row.
    one_row: bool = False

    @cached_property
    def function(self) -> Callable[..., Any]:
        owner = ndevm if self.takes is None else getattr(ndevm, _TYPES[self.takes])
        return getattr(owner, self.method or self.name)

    @property
    def summary(self) -> str:
        return self.about or (inspect.getdoc(self.function) or "").partition("\n")[0]

    @cached_property
    def arguments(self) -> dict[str, Argument]:
        found: tuple[Argument, ...]
        if self.spelling:
            hints = {"other": str, "than": float}
            found = tuple(Argument(k, v) for k, v in hints.items() if f"{{{k}}}" in self.spelling)
        else:
            found = arguments_of(self.function) + ((_INPUT,) if self.takes is None else ())
        return {
            one.name: Argument(one.name, _REFERENCES.get(one.name, one.hint), one.default)
            for one in found
        }

    @cached_property
    def takes_ranges(self) -> bool:
        """Whether any further key is a column's name, with a low and a high limit."""
        parameters = () if self.spelling else inspect.signature(self.function).parameters.values()
        return any(one.kind is one.VAR_KEYWORD for one in parameters)

    def __call__(self, value: Any, /, **arguments: Any) -> Any:
        """Apply the method to a value, or to a chunk's model."""
        if self.spelling:
            return self.function(value, *arguments.values())
        return self.function(value, **arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return Operation, tuple(getattr(self, name) for name in self.__dataclass_fields__)
