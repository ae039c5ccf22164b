"""What PNG and BMP share: one picture that is decoded whole, with a resolution and a palette."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.core.limits import check_memory
from ndevm.io.source import Colour, Source, StoredFile, blamed_on, check_only_series
from ndevm.io.units import PLACEHOLDER_DPI, Calibration, converted, is_among
from ndevm.io.volumes.raster import byte_count

# Plotting libraries and drawing programs have further ones.
_PLACEHOLDER_DPI = (*PLACEHOLDER_DPI, 25.4, 100, 192, 200)


def picture_source(
    stored: StoredFile,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    decode: Callable[[bytes], NDArray[Any]],
    per_metre: list[Any],
    series: int | None,
) -> Source:
    path = stored.path
    check_memory(byte_count(path, shape, dtype), f"The picture {path}", "Save it as a tiled TIFF.")
    check_only_series(path, shape, series)
    calibration = Calibration()
    for letter, count in zip("XY", map(round, per_metre)):
        if count > 1 and not is_among(count * 0.0254, _PLACEHOLDER_DPI):
            calibration.offer({letter: converted(1 / count, "m", "µm")}, "µm")

    def read(region: Region) -> NDArray[Any]:
        with stored.opened() as file, blamed_on(path):
            return np.array(decode(file.read()).reshape(shape)[region], dtype)

    axes = "YXS"[: len(shape)]
    colour = Colour(2, 1 if shape[2] == 2 else 3) if len(shape) == 3 else None
    frame = calibration.frame(shape, axes, axes)
    return Source(frame, dtype, shape, read, (path.resolve(),), colour, steps=calibration.steps)


def palette_doubts(path: Path, palette: NDArray[np.uint8]) -> list[str]:
    """Programs that shrink files put a grey image's values into a palette, in any order."""
    # Black at the end may only fill the palette up.
    greys = np.trim_zeros(palette[:, 0], "b").astype(int)
    is_ramp = not greys[:1].any() and (np.diff(greys) >= 0).all()
    is_inverted_lut = (np.diff(greys) <= 0).all() and (len(palette) == 2 or len(greys) > 128)
    if is_ramp or is_inverted_lut or (palette != palette[:, :1]).any():
        return []
    return [
        f"{path} has a palette of greys that do not rise from black, and its indices are read. "
        "If it is a grey image, save it again as 8-bit grey."
    ]
