"""Open one series of a TIFF, or of a set of OME-TIFF files."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any

import tifffile

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io import frame_record
from ndevm.io.formats import TIFF
from ndevm.io.letters import in_own_order, with_padding_marked
from ndevm.io.source import Colour, Source, blamed_on, choose_series, plain_axes, squeezed
from ndevm.io.tiff import pages as tiff_pixels
from ndevm.io.tiff.calibration import calibration_of
from ndevm.io.tiff.ome_xml import COMPANION_SUFFIX, OmeXml
from ndevm.io.tiff.series import Series, find_series
from ndevm.io.tiff.values import with_true_values
from ndevm.io.units import Calibration

_COLOUR_MODELS = (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR)

# What tifffile logs while we parse, we raise or warn of in our own words.
_parsing = ContextVar("parsing", default=False)
logging.getLogger("tifffile").addFilter(lambda record: not _parsing.get())


def open_tiff(path: Path, series: int | None) -> Source:
    if path.suffix.lower() != COMPANION_SUFFIX:
        _check_signature(path)
    with _quietly(), blamed_on(path):
        ome = OmeXml.of(path)
        members = ome.members() if ome else [path]
        entry = path if ome is None else members[0] if ome.is_companion else ome.path
        # What tifffile noted in one member about its shape must not hide the others.
        is_shaped = False if len(members) > 1 else None
        text = ome.text_for(entry) if ome else None
        with tifffile.TiffFile(entry, omexml=text, is_shaped=is_shaped) as tiff:
            found = find_series(tiff, path, ome)
            index, warnings = choose_series(path, [f"shape {one.shape}" for one in found], series)
            source = _source(tiff, found[index], path)
    files = [path, *members, *source.files, *([ome.path] if ome else [])]
    files = list(dict.fromkeys(file.resolve() for file in files))
    return replace(source, files=tuple(files)).with_warnings(*warnings, *found[index].warnings)


@contextmanager
def _quietly() -> Iterator[None]:
    token = _parsing.set(True)
    try:
        yield
    finally:
        _parsing.reset(token)


def _check_signature(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(4)
    if not re.match(TIFF.signature, start):
        cause = f"it starts with {start!r}" if start else "it is empty"
        raise EVMError(
            f"{path} is not a TIFF file: {cause}. Export it again, or give it the suffix of "
            "its format."
        )


def _source(tiff: Any, series: Series, path: Path) -> Source:
    keyframe = series.keyframe
    calibration = calibration_of(tiff, keyframe, series.described, series.ome)
    recorded, order = _recorded(series)
    colour = None if recorded else _colour(series)
    frame = recorded.take(order) if recorded else _frame(series, colour, calibration)
    whole, page = squeezed(frame.shape), squeezed(keyframe.shaped)
    stored = tiff_pixels.stacked(series.pages(path), whole[: len(whole) - len(page)])
    source = with_true_values(stored.reshaped(frame), path, series.described)
    if recorded:
        source = in_own_order(source, recorded, order)
        lacks_z = "Z" in (recorded.axes or "") and "Z" not in calibration.steps
        if lacks_z or order != sorted(order):
            return source  # The standard metadata has other axes, so its steps do not apply.
    return replace(source, colour=colour, steps=calibration.steps, positions=calibration.positions)


def _recorded(series: Series) -> tuple[Frame | None, list[int]]:
    """The frame that ndevm wrote, and which of its axes each stored one is."""
    page = series.keyframe
    try:
        record = json.loads(page.tags.valueof(frame_record.TIFF_TAG))
        seal, frame = record["seal"], Frame.checked(**record["frame"])
        order = record.get("order", list(range(frame.ndim)))
        fits = sorted(order) == list(range(frame.ndim))
    except (TypeError, ValueError, KeyError):  # No record, or another program's use of the tag.
        return None, []
    resolution = [page.tags.valueof(f"{letter}Resolution") for letter in "XY"]
    is_current = seal == frame_record.tiff_seal([page.description, page.description1], resolution)
    if is_current and fits and squeezed(frame.take(order).shape) == squeezed(series.shape):
        return frame, order
    return None, []


def _colour(series: Series) -> Colour | None:
    """The samples of a pixel, if they are a colour or grey with alpha, and not channels."""
    keyframe = series.keyframe
    if "S" not in series.axes or keyframe.samplesperpixel == 1:
        return None
    axis = series.axes.index("S")
    if keyframe.photometric in _COLOUR_MODELS and keyframe.samplesperpixel >= 3:
        unstated = keyframe.is_shaped and "axes" not in series.described
        unusual = keyframe.planarconfig == 2 or keyframe.dtype.char not in "BH"
        return Colour(axis, 3, guessed=unstated and unusual)
    has_alpha = keyframe.samplesperpixel == 2 and any(keyframe.extrasamples)
    return Colour(axis, 1) if has_alpha else None


def _frame(series: Series, colour: Colour | None, calibration: Calibration) -> Frame:
    letters = series.axes.upper()
    if colour is None and "C" not in letters:
        letters = letters.replace("S", "C")
    # I and Q are tifffile's letters for an axis without a name.
    named = letters.replace("S", "").replace("I", "Q")
    if named in ("QYX", "QCYX"):
        letters = "Z" + letters[1:]
    axes: str | None = letters
    if "Q" in letters or len(set(letters)) < len(letters):
        axes = None if colour else plain_axes(len(letters))
    frame = calibration.frame(series.shape, letters, axes)
    # tifffile keeps an array's axes of length 1. They are padding if all five are spelled out.
    return with_padding_marked(frame) if set(letters) >= set("TCZYX") else frame
