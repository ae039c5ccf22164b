"""A recipe's file: TOML, as any editor saves it."""

import codecs
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ndevm.core.errors import EVMError
from ndevm.recipe.step import Step, nearest

VERSION = 1
MAX_BYTES = 1 << 20
MAX_STEPS = 1000

# Word processors put these in the place of plain quotes and spaces.
_TYPOGRAPHIC = "\u201c\u201d\u201e\u2018\u2019\u00a0"


def check_length(count: int) -> None:
    if count > MAX_STEPS:
        raise EVMError(f"A recipe may have {MAX_STEPS:,} steps, and this has {count:,}.")


def read_steps(path: Path) -> list[Any]:
    """The file's [[step]] tables, which are not checked yet."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise EVMError(f"A recipe is a text file of at most {MAX_BYTES >> 20} MiB. This is larger.")
    document = _parsed(_text(content))
    version, steps = document.get("version"), document.get("step")
    if type(version) is int and version > VERSION:
        raise EVMError(
            f"The recipe has version {version}, and this ndevm reads {VERSION}. Upgrade ndevm."
        )
    for key in sorted(document.keys() - {"version", "step"}):
        raise EVMError(f"A recipe has no key {key!r}. {nearest(key, ('version', 'step'), 'keys')}")
    if type(version) is not int or version != VERSION:
        raise EVMError(f"A recipe starts with the line version = {VERSION}.")
    if not (isinstance(steps, list) and steps):
        raise EVMError("A recipe needs steps, each under a line [[step]] with double brackets.")
    return steps


def as_toml(steps: Sequence[Step]) -> bytes:
    import tomli_w

    def line(key: str, value: Any) -> str:
        name = tomli_w.dumps({key: 0}).removesuffix(" = 0\n")
        return f"{name} = {inline(value)}"

    def inline(value: Any) -> str:
        """tomli-w would give each item of a list a line, and each table a header."""
        if isinstance(value, dict):
            return "{ " + ", ".join(line(*item) for item in value.items()) + " }"
        if isinstance(value, list):
            return "[" + ", ".join(map(inline, value)) + "]"
        return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")

    tables = ("\n".join(line(*item) for item in step.to_keys().items()) for step in steps)
    text = f"version = {VERSION}\n" + "".join(f"\n[[step]]\n{table}\n" for table in tables)
    try:
        content = text.encode()
    except UnicodeError as error:
        raise EVMError(f"The recipe holds text that is no valid Unicode: {error}.") from None
    if len(content) > MAX_BYTES:
        raise EVMError(
            f"The recipe would take more than the {MAX_BYTES >> 20} MiB that its file may have. "
            "Give a large ball as radius, not as a footprint."
        )
    return content


def _text(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif 0 in content[:2]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise EVMError("It is no text file, and so no recipe. The recipe comes before the images.")


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise EVMError("It is no recipe: its lists are nested too deeply.") from None
    except ValueError as error:
        hint = 'Text needs quotes, as in do = "label"; true and false are in lower case.'
        if set(text) & set(_TYPOGRAPHIC):
            hint = "It has curly quotes or no-break spaces. Type plain ones."
        raise EVMError(f"It is no valid TOML: {error}. {hint}") from None
