"""Whether the names of a stack's files make one complete run, and the patterns if they do not."""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from fnmatch import fnmatchcase
from itertools import pairwise
from pathlib import Path

from ndevm.core.errors import EVMError
from ndevm.io.folder.names import ANYTHING, Name

_WORD = re.compile(r"([^\W_]+)")
_LISTED = 8


def strays(names: Sequence[Name]) -> list[Name]:
    """The few files that are named like no other, beside a run of files that are named alike."""
    counts = Counter(name.wording for name in names)
    single = [name for name in names if counts[name.wording] == 1]
    return single if max(counts.values()) > len(single) else []


def label_of_run(names: Sequence[Name]) -> str:
    """The word before the number that counts the files, such as "z" or "time"."""
    counters = _counters(names)
    return _label(names[0], counters[0]) if len(counters) == 1 else ""


def check_numbering(path: Path, names: Sequence[Name]) -> list[str]:
    """Refuse a numbered run with a hole in it, and warn of names that are no single run."""
    if advice := several_runs(names):
        return [
            f"The names in {path} count more than one thing, such as slices and dyes, but all "
            f"become one axis. {advice}"
        ]
    if unlike := strays(names):
        return [
            f"{unlike[0].file} is not named like the other planes, but is stacked with them. "
            "If it is no plane, move it away or choose the files with a pattern."
        ]
    counters = _counters(names)
    return _check_gaps(path, names, counters[0]) if counters else []


def several_runs(names: Sequence[Name]) -> str:
    """Advice with a pattern for each kind of file, or nothing if the files are of one kind."""
    odd = set(strays(names))
    regular = [name for name in names if name not in odd]
    runs = _grouped(regular, lambda name: name.wording)
    if len(runs) == 1:
        runs = _by_counters(regular)
    elif len(runs) == len(regular):
        runs = _by_words(regular)
    elif any(len(_counters(run)) > 1 for run in runs):
        runs = [part for run in runs for part in _by_counters(run)]
    if len(runs) < 2:
        return ""
    patterns = ", ".join(f"'{_pattern(run, names)}'" for run in runs[:_LISTED])
    more = f" and {len(runs) - _LISTED} more like them" * (len(runs) > _LISTED)
    return f"Choose one run with a pattern: {patterns}{more}."


def _grouped(names: Sequence[Name], key: Callable[[Name], Hashable]) -> list[list[Name]]:
    groups = defaultdict(list)
    for name in names:
        groups[key(name)].append(name)
    return list(groups.values())


def _counters(names: Sequence[Name]) -> list[int]:
    """Which of the numbers differ among names that are alike."""
    if len({name.wording for name in names}) > 1:
        return []
    columns = zip(*(name.values for name in names))
    return [index for index, column in enumerate(columns) if len(set(column)) > 1]


def _label(name: Name, counter: int) -> str:
    return "".join(re.findall(r"([a-z]+)[\W_]*$", name.wording[counter]))


def _by_counters(names: list[Name]) -> list[list[Name]]:
    """Split names that are alike, if no one number counts them."""
    columns = {index: [name.values[index] for name in names] for index in _counters(names)}
    if len(columns) < 2:
        return [names]
    sizes = {index: len(set(column)) for index, column in columns.items()}
    if sizes[min(columns)] == len(names):
        # After a running number, only one that goes round and round tells of several kinds.
        kinds = [
            index
            for index, column in columns.items()
            if 2 * sizes[index] <= len(names) and column[sizes[index] :] == column[: -sizes[index]]
        ]
    else:
        run = max(columns, key=lambda index: (_label(names[0], index) == "z", sizes[index]))
        kinds = [index for index in columns if index != run and sizes[index] < len(names)]
    return _grouped(names, lambda name: tuple(name.values[index] for index in kinds))


def _by_words(names: list[Name]) -> list[list[Name]]:
    """Split names that count by letters, such as a_dapi, a_gfp, b_dapi and b_gfp."""
    words = {name: _WORD.findall("".join(name.pieces).casefold()) for name in names}
    if len(set(map(len, words.values()))) == 1:
        for index in reversed(range(len(words[names[0]]))):
            kinds = _grouped(names, {name: words[name][index] for name in names}.__getitem__)
            if len(kinds) > 1 and min(map(len, kinds)) > 1:
                return kinds
    return [names]


def _pattern(run: list[Name], names: Sequence[Name]) -> str:
    """The shortest of the usual glob patterns that takes these files and none of the others."""
    is_alike = len({name.wording for name in run}) == 1
    rows = [name.pieces if is_alike else _WORD.split("".join(name.pieces)) for name in run]
    text = "".join(column[0] if len(set(column)) == 1 else ANYTHING for column in zip(*rows))
    suffixes = {name.file.suffix for name in run}
    suffix = suffixes.pop() if len(suffixes) == 1 else ".*"
    # The folders that all share stay as they are, since an existing one is taken literally.
    start = text.rfind(os.sep, 0, (text + ANYTHING).index(ANYTHING)) + 1
    others = [str(name.file)[start:] for name in set(names) - set(run)]
    for wildcard in ("*", "*[0-9]"):
        pattern = re.sub(f"{ANYTHING}+", wildcard, glob.escape(text[start:])) + suffix
        if not any(fnmatchcase(other, pattern) for other in others):
            break
    return text[:start] + pattern


def _check_gaps(path: Path, names: Sequence[Name], counter: int) -> list[str]:
    values = [name.values[counter] for name in names]
    if len({value[:-1] for value in values}) > 1:
        return []
    numbers, files = [value[-1] for value in values], [name.file for name in names]
    steps = [high - low for low, high in pairwise(numbers)]
    if not (least := min(steps)):
        twin = steps.index(least)
        return [f"{files[twin]} and {files[twin + 1].name} have one number, and both are stacked."]
    # Depths that were rounded for the name differ a little in their steps.
    gaps = [index for index, step in enumerate(steps) if 2 * step >= 3 * least]
    if not gaps:
        return []
    gap = f"{path} has a gap between {files[gaps[0]].name} and {files[gaps[0] + 1].name}"
    is_count = all(number >= 0 and number == int(number) for number in numbers)
    if path.is_dir() and is_count and 2 * sum(steps) <= 3 * least * len(steps):
        raise EVMError(
            f"{gap}: a plane is missing. Restore it, or stack the files as they are with the "
            f"pattern '{path / ('*' + files[0].suffix)}'."
        )
    # Numbers that are mostly irregular are names, such as depths, and not a count.
    if 2 * len(gaps) >= len(steps):
        return []
    return [f"{gap}. The files are stacked as if none were missing."]
