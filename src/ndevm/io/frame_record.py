"""A frame as JSON, stored beside a format's own metadata, which cannot express every frame."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.source import squeezed

# From the range that the TIFF specification leaves for private use.
TIFF_TAG = 65421


def to_record(frame: Frame) -> dict[str, Any]:
    """Without the parts that most frames lack, so that earlier releases can read it."""
    used = {"padded": frame.padded, "origin": any(frame.origin), "orientation": frame.orientation}
    return {name: part for name, part in asdict(frame).items() if used.get(name, True)}


def tiff_seal(descriptions: Sequence[str], resolution: Sequence[Any]) -> int:
    """A checksum of a TIFF's own metadata. If a user corrects that, the record is out of date."""
    texts = sorted(filter(None, map(str.strip, descriptions)))
    return zlib.crc32(json.dumps([texts, resolution]).encode())


def calibration(frame: Frame) -> dict[str, Any]:
    """The part of a frame that the functions on arrays take as keywords."""
    return {name: getattr(frame, name) for name in ("axes", "spacing", "unit", "time_unit")}


def from_record(record: Any, shape: Sequence[int]) -> Frame | None:
    """The recorded frame, unless another program has since changed the image's shape."""
    try:
        frame = Frame.checked(**record)
    except (TypeError, EVMError):
        return None
    return frame if squeezed(frame.shape) == squeezed(shape) else None
