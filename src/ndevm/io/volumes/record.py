"""ndevm's own record of a frame, for what a volume format's header cannot express.

Other programs copy such a record along. Its seal is a checksum of the header's own fields, so the
record lapses once they change.
"""

import json
import zlib
from dataclasses import replace
from typing import Any

from ndevm.core.frame import Frame
from ndevm.io.frame_record import to_record
from ndevm.io.letters import in_own_order
from ndevm.io.source import Source
from ndevm.io.volumes.raster_writer import Order, stored_shape


def record_of(frame: Frame, order: Order, fields: bytes) -> str:
    record = {"frame": to_record(frame), "order": list(order), "seal": zlib.crc32(fields)}
    return json.dumps({"ndevm": record})


def as_recorded(source: Source, text: Any, fields: bytes) -> Source:
    """The source in the recorded frame and its order of axes, if the record is still good."""
    try:
        record = json.loads(text)["ndevm"]
        frame, order = Frame.checked(**record["frame"]), record["order"]
        stored = [axis for axis in order if axis is not None]
        is_good = (
            record["seal"] == zlib.crc32(fields)
            and sorted(stored) == list(range(frame.ndim))
            and stored_shape(frame, order) == source.frame.shape
        )
    except (TypeError, ValueError, LookupError, AttributeError, RecursionError):
        is_good = False
    if not is_good:
        return source
    return replace(in_own_order(source.reshaped(frame.take(stored)), frame, stored), steps={})
