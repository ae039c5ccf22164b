"""The values that ImageJ means by the numbers it stores."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.io.source import Source

_STRAIGHT_LINE, _NO_FUNCTION = 0, 20
_SIGN_BIT = 1 << 15


def with_true_values(source: Source, path: Path, described: dict[str, Any]) -> Source:
    """ImageJ has no signed type: it adds 32,768, and notes a function that takes it off again."""
    function = described.get("cf", _NO_FUNCTION) if "ImageJ" in described else _NO_FUNCTION
    line = (described.get("c0"), described.get("c1")) if function == _STRAIGHT_LINE else None
    if line == (-_SIGN_BIT, 1) and source.dtype == np.uint16:

        def read(region: Region) -> NDArray[Any]:
            return (source.read(region) ^ np.uint16(_SIGN_BIT)).view(np.int16)

        return replace(source, dtype=np.dtype(np.int16), read=read)
    is_unchanged = function == _NO_FUNCTION or line in ((0, 1), (None, None))
    if is_unchanged or source.dtype not in (np.uint8, np.uint16):
        return source
    formula = f" ({line[0]} + {line[1]} × the stored one)" if line else ""
    return source.with_warnings(
        f"Fiji shows calibrated values for {path}{formula}. ndevm's thresholds and intensities "
        "are those that are stored."
    )
