"""Open a NumPy .npy file."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region, regions
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.source import Source, StoredFile, blamed_on, choose_series, extent, plain_axes


def open_npy(path: Path, series: int | None) -> Source:
    stored = StoredFile.at(path)
    with blamed_on(path):
        array = np.lib.format.open_memmap(path, mode="r")
    shape, dtype, offset = array.shape, array.dtype, array.offset
    if dtype.kind not in "biuf":
        raise EVMError(f"{path} must hold booleans, integers or floats, got {dtype}.")
    choose_series(path, [f"shape {shape}"], series)
    frame = Frame.checked(shape, plain_axes(len(shape)))
    chunks = (1,) * len(shape)
    is_fortran = not array.flags.c_contiguous
    if is_fortran:
        # The first axis is the fastest, so blocks that are cheap to read grow from that end.
        chunks = extent(regions(shape[::-1], dtype.itemsize)[0])[::-1]

    def read(region: Region) -> NDArray[Any]:
        # A map that outlived the read would keep every page it touched in memory.
        with stored.opened() as file:
            mapped = np.memmap(file, dtype, "r", offset, shape, "F" if is_fortran else "C")
            return np.array(mapped[region], dtype.newbyteorder("="), order="C")

    return Source(frame, dtype.newbyteorder("="), chunks, read, (path.resolve(),))
