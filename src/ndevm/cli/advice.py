"""Put the library's messages in the words of the command that is running."""

import re
from collections.abc import Collection

from ndevm.core.errors import EVMError, is_lack_of_memory

# The options whose keywords in the library have other names.
_OPTIONS = {"depth": "split_depth", "footprint": "size"}
# `spacing=` with or without a value, or a message that starts as "spacing must".
_KEYWORD = re.compile(
    r"(?<![^\s(])(?P<name>[a-z_]+)="
    r"(?!\S*[./\\][^\W\d])"  # A path may have such a name too.
    r"(?:(?P<true>True\b)|'(?P<text>\w+)'|(?P<valued>(?=[\w'\"(\[-])))?"
    r"|(?:^|(?<=: )|(?<=so ))(?P<subject>[a-z_]+)(?= (?:must|needs|names|takes) )"
)
_CALLS = {
    r"with ndevm\.dask\.label": "with --memory or --scheduler",
    r"with ndevm\.dask\.run": "with ndevm run and --memory or --scheduler",
    r"use ndevm\.dask\b": "use --scheduler",
    r"use ndevm\.read or EVM\.from_array": "use ndevm label",
    r"Open it with read or read_labels": "Give a grey image in its place",
}
_UNLIKE_PLANES = "but the other files have"
_SEVERAL_VALUES = "several non-zero values"


def in_options(text: str, options: Collection[str]) -> str:
    """Spell keywords as flags, where the command has them. In `run` they are the recipe's keys."""

    def as_option(keyword: re.Match[str]) -> str:
        name = keyword["name"] or keyword["subject"]
        if (name := _OPTIONS.get(name, name)) not in options:
            return keyword[0]
        value = f" {keyword['text']}" if keyword["text"] else " " * (keyword["valued"] is not None)
        return f"--{name.replace('_', '-')}{value}"

    for call, flags in _CALLS.items():
        text = re.sub(call, flags, text)
    if _SEVERAL_VALUES in text and "min_size" in options:
        text += " If they are labels, those that touch merge here: ndevm measure keeps them apart."
    if _UNLIKE_PLANES in text and "each" in options:
        text += " If each file is an image of its own, add --each."
    return _KEYWORD.sub(as_option, text)


def is_expected(error: BaseException) -> bool:
    """Whether the cause lies in the input or the machine, and not in ndevm."""
    return isinstance(error, EVMError | OSError) or is_lack_of_memory(error)


def explained(error: BaseException, options: Collection[str]) -> str:
    if is_lack_of_memory(error):
        from ndevm.core.limits import usable_memory

        way_out = "A smaller --memory" if "memory" in options else "ndevm run with --memory"
        return (
            f"Out of memory: this process may use {usable_memory() / 1e9:,.1f} GB. "
            f"{way_out} works on a stack in parts."
        )
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    if not is_expected(error):
        return f"Unexpected {type(error).__name__}: {error}"
    if "recipe" in options or not hasattr(error, "cause"):
        return str(error)
    # Only in `run` has the user seen the steps that have these numbers.
    is_grey = getattr(error, "do", None) in ("open_image", "measure")
    cause: str = error.cause
    return re.sub(r"\bchannel(?==| must)", "intensity_channel", cause) if is_grey else cause
