"""Catch slips of typing before the parser takes them for further inputs."""

import os
import re
from itertools import takewhile
from typing import Any

from typer import Exit
from typer.core import TyperCommand

from ndevm.cli import terminal

# What `--intensity` is given where it stands alone. No file can have this name.
OWN_IMAGE = "\0"

_NUMBERS = r"[-+]?[\d.,;][\d.,;eE+-]*|[,;x]"
_AXES = r"[TCZYXRPMtczyx,]{1,5}|[\d,]+"
# For each option, the words that seem to go on with its value, and an example of it.
_GOES_ON = {
    "--spacing": (rf"({_NUMBERS})?([nuµmc]m|microns?)?", "2,0.5,0.5 --unit um"),
    "--size": (_NUMBERS, "1,3,3"),
    "--chunks": (_NUMBERS, "256,512,512"),
    "--smooth": (_NUMBERS, "1.5"),
    "--threshold": (rf"{_NUMBERS}|:[\d.]*", "100, or 100:200 for a band"),
    "--value": (_NUMBERS, "3"),
    "--channel": (_NUMBERS, "1"),
    "--memory": (r"(?i:[kmgt]i?b?)", "4GB"),
    "--at": (r"\w+=\d+,?", "T=3,C=0"),
    "--intensity": (r"[^=]+=\d+,?", "gfp=1,rfp=2"),
    "--axes": (_AXES, "TZYX"),
    "--separate": (_AXES, "TC"),
    "--periodic": (_AXES, "YX"),
    "--threshold-per": (_AXES, "TC"),
}
_DECIMALS = ("--smooth", "--radius", "--split-depth", "--iou", "--value", "--memory")


class CheckedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        valued = {
            name for one in self.params if not getattr(one, "is_flag", True) for name in one.opts
        }
        mended: list[str] = []
        rest = list(args)
        while rest and rest[0] != "--":
            option, equals, value = (word := rest.pop(0)).partition("=")
            if option == "--intensity" and not equals and (not rest or rest[0].startswith("-")):
                mended.append(f"{option}={OWN_IMAGE}")
            elif word == "--split" and (depth := _strays(_NUMBERS, rest[:1])):
                _refuse(f"--split takes no value. For a depth, give --split-depth {depth[0]}.")
            elif option.startswith("--") and option in valued and (equals or rest):
                value = value if equals else rest.pop(0)
                mended += [option, _whole_value(option, value, rest)]
            else:
                mended.append(word)
        return super().parse_args(ctx, mended + rest)


def _whole_value(option: str, value: str, rest: list[str]) -> str:
    """An option's value. Names that follow --properties are taken from `rest` and added to it."""
    if option == "--properties":
        names = _strays(r"[\w,]+", rest)
        del rest[: len(names)]
        return ",".join([value, *names])
    if option in _GOES_ON and (strays := _strays(_GOES_ON[option][0], rest)):
        _refuse(
            f"{option} takes one word with no spaces, as in {option} {_GOES_ON[option][1]}. "
            f"Got {' '.join([value, *strays])!r}."
        )
    if option in _DECIMALS and re.fullmatch(r"-?\d*,\d+[A-Za-z]*", value):
        _refuse(f"{option} takes one number, with a point for decimals. Got {value!r}.")
    return value


def _strays(pattern: str, words: list[str]) -> list[str]:
    def is_stray(word: str) -> bool:
        return bool(word and re.fullmatch(pattern, word)) and not os.path.lexists(word)

    return list(takewhile(is_stray, words))


def _refuse(message: str) -> None:
    terminal.remark("Error", message)
    raise Exit(terminal.EXIT_ERROR)
