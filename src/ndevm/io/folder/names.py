"""The names of a stack's files as wording and numbers, and the order that these give."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

# MetaXpress ends each name with one of these, which says nothing about the image.
_GUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_NUMBER = re.compile(r"(-?[-+]?\d+(?:\.\d+)*)")
# No file name holds it, so it can stand for a part that is left open.
ANYTHING = "\0"

# Usually one number. The parts of "1.2.10" count separately.
Value = tuple[Decimal, ...]


@dataclass(frozen=True)
class Name:
    """A path without its suffix. `pieces` has text and numbers in turn, as they are spelled."""

    file: Path
    pieces: tuple[str, ...]
    values: tuple[Value, ...]

    @property
    def wording(self) -> tuple[str, ...]:
        return _wording(self.pieces)


def in_order(files: Sequence[Path]) -> list[Path]:
    return [name.file for name in names_of(files)]


def names_of(files: Sequence[Path]) -> list[Name]:
    """In natural order. What a hyphen or a dot means shows only among names that are alike."""
    alike = defaultdict(list)
    for file in files:
        pieces = tuple(_NUMBER.split(str(file.with_name(_GUID.sub(ANYTHING, file.stem)))))
        alike[_wording(pieces)].append((file, pieces))
    names = []
    for wording, group in alike.items():
        spellings = zip(*(pieces[1::2] for _, pieces in group))
        columns = [
            _values(column, wording[index] or ("0" if index else ""))
            for index, column in enumerate(spellings)
        ]
        for row, (file, pieces) in enumerate(group):
            names.append(Name(file, pieces, tuple(column[row] for column in columns)))
    return sorted(names, key=lambda name: ([*zip(name.wording, (*name.values, ()))], name.file))


def _wording(pieces: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(text.casefold() for text in pieces[::2])


def _values(spellings: Sequence[str], before: str) -> list[Value]:
    """The numbers that stand at one place of several names, after the text `before`."""
    if {spelling[:2] in ("--", "-+") for spelling in spellings} == {True, False}:
        # In scan--1 and scan-1, the first hyphen joins and the second is the sign.
        spellings = [spelling.removeprefix("-") for spelling in spellings]
    digits = [spelling.lstrip("+-") for spelling in spellings]
    hyphens = [spelling.startswith("-") for spelling in spellings]
    # A hyphen that every name has joins two words, unless a separator stands before it already.
    is_counter = any(re.fullmatch(r"0\d*", number) for number in digits)
    joins = all(hyphens) and (before[-1:].isalnum() or spellings[0][:2] == "--" or is_counter)
    signs = [-1 if hyphen and not joins else 1 for hyphen in hyphens]
    parts = [number.split(".") for number in digits]
    fractions = {part[1] for part in parts if len(part) > 1}
    # Nobody writes 1.10 beside 1.9 for a depth: there the dot separates two counters.
    is_dotted = max(map(len, parts)) > 2 or (
        len(set(map(len, fractions))) > 1 and any(one[1:].endswith("0") for one in fractions)
    )
    if is_dotted:
        return [tuple(sign * Decimal(one) for one in part) for sign, part in zip(signs, parts)]
    return [(Decimal(number if sign > 0 else f"-{number}"),) for sign, number in zip(signs, digits)]
