"""The steps as the user edits them. Unlike a recipe, a draft may be unfinished or wrong."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ndevm.components import Components
from ndevm.recipe import registry
from ndevm.recipe.operation import Kind, Operation
from ndevm.recipe.recipe import Recipe
from ndevm.recipe.step import Step

LABELING = ("label", "split_touching")


@dataclass(frozen=True, eq=False)
class Entry:
    """A step. Its keys may hold layers, and a `separate` that is left out follows the axes."""

    do: str
    # Every entry has one, so that referring to it later changes nothing that has already run.
    name: str
    keys: Mapping[str, Any] = field(default_factory=dict)
    enabled: bool = True
    is_named_by_user: bool = False
    # The labels among which the user picked `ids`. In other labels they would mean other objects.
    picked_in: Components | None = None


class Place(NamedTuple):
    """The kinds of value around an entry. It `fits` if it works on the kind before it."""

    operation: Operation
    before: Kind | None
    after: Kind | None
    fits: bool


def places(entries: Iterable[Entry]) -> Iterator[Place]:
    kind: Kind | None = None
    named: dict[str, Kind | None] = {}
    for entry in entries:
        known, before = registry.named(entry.do), kind
        fitting = [one for one in known if one.takes in (None, kind)]
        operation = (fitting or known)[0]
        if fitting and entry.enabled:
            if operation is registry.USE:
                kind = named.get(entry.keys.get("other", ""), kind)
            elif operation.gives not in (Kind.TABLE, Kind.IMAGE):
                kind = operation.gives
            named[entry.name] = kind
        yield Place(operation, before, kind, bool(fitting))


class Draft:
    """The first entry reads the layer, and always stays."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries = list(entries)

    @classmethod
    def starting_with(cls, do: str, keys: Mapping[str, Any], is_grey: bool) -> "Draft":
        draft = cls()
        draft.insert(0, do, keys)
        draft.insert(1, "label", {})
        draft.insert(2, "measure", {"intensity": True} if is_grey else {})
        if do == "read_labels":
            draft.remove(1)
        return draft

    @classmethod
    def of(cls, recipe: Recipe) -> "Draft":
        steps = [Step.from_keys(keys) for keys in recipe.steps]
        taken = {step.name for step in steps}
        draft = cls()
        for step in steps:
            keys = dict(step.arguments)
            if any("separate" in one.arguments for one in registry.named(step.do)):
                keys.setdefault("separate", [])
            name = step.name or _free_name(step.do, taken)
            taken.add(name)
            draft.entries.append(Entry(step.do, name, keys, step.enabled, bool(step.name)))
        return draft

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def places(self) -> list[Place]:
        return list(places(self.entries))

    def running(self, names: Sequence[str] | None = None) -> list[int]:
        """The indices of the entries that are on and fit, if they do one of these things."""
        return [
            index
            for index, (entry, place) in enumerate(zip(self.entries, self.places))
            if entry.enabled and place.fits and (names is None or entry.do in names)
        ]

    def insert(self, index: int, do: str, keys: Mapping[str, Any], **more: Any) -> int:
        name = _free_name(do, {entry.name for entry in self.entries})
        self.entries.insert(index, Entry(do, name, keys, **more))
        return index

    def change(self, index: int, **parts: Any) -> None:
        self.entries[index] = replace(self.entries[index], **parts)

    def remove(self, index: int) -> None:
        del self.entries[index]

    def move(self, index: int, to: int) -> None:
        self.entries.insert(to, self.entries.pop(index))

    def place_for(self, operation: Operation, chosen: int | None = None) -> int | None:
        """Where a new step goes: after the chosen one if it fits there, or else as late as it can.

        A step that changes the value stays ahead of the tables, which would be out of date.
        """
        around, running = self.places, self.running()
        changing = [index for index in running if around[index].operation.gives is not Kind.TABLE]
        allowed = running if operation.gives is Kind.TABLE else changing
        fitting = [index for index in allowed if operation.takes in (None, around[index].after)]
        if not fitting:
            return None
        # On labels it goes last, so that it respects the filter and what was deleted.
        is_free = operation.takes is not Kind.LABELS and operation.gives is not Kind.TABLE
        return 1 + (chosen if is_free and chosen in fitting and chosen else fitting[-1])

    def add(self, operation: Operation, keys: Mapping[str, Any], index: int) -> None:
        """A step that leads away from the last table brings one for its own kind of value."""
        self.insert(index, operation.name, keys)
        around, running = self.places, self.running()
        tables = [one for one in registry.taking(around[-1].after) if one.gives is Kind.TABLE]
        has_table = any(around[place].operation in tables for place in running)
        if tables and not has_table and operation.gives not in (operation.takes, Kind.TABLE):
            self.insert(running[-1] + 1, tables[0].name, {})

    def set_split(self, is_split: bool) -> int:
        """Turn the last labeling into a split or back, and return its index."""
        index = self.running(LABELING)[-1]
        self.change(index, do=LABELING[is_split])
        return index

    def set_limits(self, column: str, low: float | None, high: float | None) -> None:
        """Put a column's range into the last filter, which comes and goes as it is needed."""
        filters = [index for index, entry in enumerate(self.entries) if entry.do == "filter"]
        index = filters[-1] if filters else self.insert(self._after_labels(), "filter", {})
        keys = {key: value for key, value in self.entries[index].keys.items() if key != column}
        if (low, high) != (None, None):
            keys[column] = Step.from_keys({"do": "filter", "range": [low, high]}).arguments["range"]
        self.change(index, keys=keys, enabled=True)
        if not ranges_of(self.entries[index]):
            self.remove(index)

    def pick(self, do: str, ids: Sequence[int], labels: Components) -> None:
        """Delete or merge objects, ahead of a last filter so that its limits can still change."""
        index = self._after_labels()
        index -= self.entries[index - 1].do == "filter"
        self.insert(index, do, {"ids": sorted(ids)}, picked_in=labels)

    def forget(self, layer: Any) -> bool:
        """Take a layer out of all keys, and say whether any held it."""
        before = list(self.entries)
        for index, entry in enumerate(before):
            kept = {key: value for key, value in entry.keys.items() if value is not layer}
            if len(kept) < len(entry.keys):
                self.change(index, keys=kept)
        return self.entries != before

    def _after_labels(self) -> int:
        return self.place_for(registry.named("filter")[0]) or len(self)


def ranges_of(entry: Entry) -> dict[str, Any]:
    """The limits of a filter: those of its keys that are columns."""
    own = registry.named(entry.do)[0].arguments
    return {key: value for key, value in entry.keys.items() if key not in own}


def _free_name(do: str, taken: set[Any]) -> str:
    names = (f"{do}_{number}" for number in itertools.count(1))
    return next(name for name in names if name not in taken)
