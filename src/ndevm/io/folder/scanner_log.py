"""The voxel size in the log that Bruker's NRecon writes beside the slices of a SkyScan."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from ndevm.io.source import step_or_none

_ENTRY = re.compile(r"^([^=\n]+)=(.*)$", re.MULTILINE)
_LONGEST = 1 << 20


def logged_steps(first: Path, width: int) -> dict[str, float]:
    """In µm, if a log belongs to the slices of which this is the first."""
    with suppress(OSError):
        logs = [file for file in first.parent.iterdir() if file.suffix.lower() == ".log"]
        # The scan's own log has a shorter name than that of its reconstruction.
        for log in sorted(logs, key=lambda file: (-len(file.name), file)):
            if first.name.casefold().startswith(log.stem.casefold().rstrip("_")):
                return _steps(_text(log), width)
    return {}


def _text(log: Path) -> str:
    with log.open("rb") as file:
        is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with log.open(encoding="utf-16" if is_wide else "latin-1", errors="replace") as file:
        return file.read(_LONGEST)


def _steps(text: str, width: int) -> dict[str, float]:
    section = text.partition("[Reconstruction]")[2].partition("\n[")[0]
    # No number here groups its digits, so a comma is a decimal one.
    pairs = _ENTRY.findall(section.replace(",", "."))
    entries = {key.strip(): step_or_none(value) for key, value in pairs}
    size = entries.get("Pixel Size (um)")
    # Slices of another width were resized since, or are the projections.
    if not size or entries.get("Result Image Width (pixels)", width) != width:
        return {}
    return {"X": size, "Y": size, "Z": size * (entries.get("Section to Section Step") or 1)}
