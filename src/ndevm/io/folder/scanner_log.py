"""The voxel size in the log that Bruker's NRecon writes beside the slices of a SkyScan."""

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
                with log.open(encoding="latin-1") as file:
                    return _steps(file.read(_LONGEST), width)
    return {}


def _steps(text: str, width: int) -> dict[str, float]:
    section = text.partition("[Reconstruction]")[2].partition("\n[")[0]
    entries = {key.strip(): step_or_none(value) for key, value in _ENTRY.findall(section)}
    size = entries.get("Pixel Size (um)")
    # Slices of another width were resized since, or are the projections.
    if not size or entries.get("Result Image Width (pixels)", width) != width:
        return {}
    return {"X": size, "Y": size, "Z": size * (entries.get("Section to Section Step") or 1)}
