"""Turn the text of an option into a value, or say what is wrong with it."""

import math
import re
from collections.abc import Callable
from typing import TypeVar

from ndevm.core.errors import EVMError

Number = TypeVar("Number", int, float)

_POINT = "Decimals take a point, as in 2,0.5,0.5."


def numbers(text: str, kind: Callable[[str], Number], option: str) -> Number | tuple[Number, ...]:
    """One positive number for all axes, or one for each."""
    words = [word.strip() for word in text.split(",")]
    what = "whole numbers" if kind is int else "numbers"
    advice = "" if kind is int else f" {_POINT}"
    try:
        values = tuple(map(kind, words))
    except ValueError:
        raise EVMError(
            f"{option} takes {what} with commas between them, got {text!r}.{advice}"
        ) from None
    # Both 0,5 and 1,05 are one number with a decimal comma.
    if not all(0 < value < math.inf for value in values) or (
        kind is float and re.search(r",0\d", text)
    ):
        raise EVMError(f"{option} takes positive {what}, one for each axis, got {text!r}.{advice}")
    return values[0] if len(values) == 1 else values


def number(text: str, option: str, wanted: str = "a number") -> float:
    try:
        # A float would round a 64-bit label.
        value = int(text) if text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        value = math.nan
    if value != value:
        raise EVMError(f"{option} takes {wanted}, got {text!r}.")
    return value


def length(value: float | None, option: str) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise EVMError(f"{option} takes a finite number, 0 or more, got {value:g}.")
    return value


def threshold(text: str, methods: tuple[str, ...]) -> float | str | tuple[float, float]:
    """A number, a method's name, or a band. A comma there could not be told from a decimal one."""
    if text.lower() in methods:
        return text.lower()
    if "," in text:
        raise EVMError(
            f"--threshold takes a point for decimals and a colon for a band, as in 0.5 or "
            f"100:200. Got {text!r}."
        )
    wanted = f"a number or {', '.join(methods)}, or a band as 100:200"
    if ":" not in text:
        return number(text, "--threshold", wanted)
    first, _, last = text.partition(":")
    low, high = (number(end, "--threshold", wanted) for end in (first or "-inf", last or "inf"))
    if low > high:
        raise EVMError(f"--threshold takes the low end of a band first, got {text!r}.")
    return low, high


def axes(text: str | None) -> str | list[int | str] | None:
    """Letters or indices, from "TC", "T,C" or "0,2"."""
    if text is None:
        return None
    words = text.replace(",", " ").split()
    if all(word.isalpha() for word in words):
        return "".join(words).upper() or []
    if not all(word.isalpha() or word.removeprefix("-").isdecimal() for word in words):
        raise EVMError(f"Axes are letters or indices, as TC or 0,2, got {text!r}.")
    return [axis for word in words for axis in (word if word.isalpha() else [int(word)])]


def axis(text: str | None, option: str) -> int | str | None:
    named = axes(text)
    if named is not None and len(named) != 1:
        raise EVMError(f"{option} takes one axis, as Z or 0, got {text!r}.")
    return None if named is None else named[0]


def indices(text: str, option: str, example: str) -> dict[str, int]:
    """Names with an index each, from "T=3,C=0"."""
    try:
        pairs = [tuple(map(str.strip, entry.split("="))) for entry in text.split(",")]
        found = {name: int(index) for name, index in pairs if name}
    except ValueError:
        pairs, found = [()], {}
    if len(found) != len(pairs):
        raise EVMError(f"{option} takes names with an index each, as {example}, got {text!r}.")
    return found


def byte_count(text: str) -> int:
    """From "1GB", "1.5G" or "512MiB"."""
    size = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([KMGT])(I?)B?", text.strip().upper())
    if not size or not float(size[1]):
        raise EVMError(f"--memory takes an amount with its unit, as 4GB or 512MiB, got {text!r}.")
    return int(float(size[1]) * (1024 if size[3] else 1000) ** ("KMGT".index(size[2]) + 1))
