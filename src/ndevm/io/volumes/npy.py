"""Open a NumPy .npy file."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region, regions
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io.source import (
    Source,
    StoredFile,
    blamed_on,
    check_only_series,
    damaged,
    extent,
    plain_axes,
)


def open_npy(path: Path, series: int | None) -> Source:
    stored = StoredFile.at(path)
    with blamed_on(path):
        _refuse_pickle(path)
        array = np.lib.format.open_memmap(path, mode="r")
    shape, dtype, offset = array.shape, array.dtype, array.offset
    if dtype.kind not in "biuf":
        raise EVMError(f"{path} must hold booleans, integers or floats, got {dtype}.")
    warnings = _what_follows(stored, offset + array.nbytes)
    check_only_series(path, shape, series)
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

    return Source(frame, dtype.newbyteorder("="), chunks, read, (path.resolve(),), None, warnings)


def _refuse_pickle(path: Path) -> None:
    """Only the header is read, because loading a pickle runs whatever code it names."""
    with path.open("rb") as file:
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        first, later = np.lib.format.read_array_header_1_0, np.lib.format.read_array_header_2_0
        shape, _, dtype = (first if is_first_version else later)(file)
    if not dtype.hasobject:
        return
    reason = "a pickle of Python objects, which ndevm never loads because that can run code"
    export = "run it with --save_tif, or choose File > Save masks as PNG/tif, and name that file."
    if path.stem.lower().endswith("_seg"):
        raise EVMError(f"{path} is Cellpose's result: {reason}. To export its masks, {export}")
    raise EVMError(
        f"{path} is {reason}. Save the image in it as an array of numbers."
        + f" If Cellpose wrote it, export the masks: {export}" * (shape == ())
    )


def _what_follows(stored: StoredFile, end: int) -> tuple[str, ...]:
    """Only another array may follow the one that the header describes."""
    with stored.opened() as file:
        file.seek(end)
        following = file.read(len(np.lib.format.MAGIC_PREFIX))
    if following == np.lib.format.MAGIC_PREFIX:
        return (f"{stored.path} holds several arrays, one after another. Reading the first.",)
    if following:
        cause = f"its header describes {end:,} bytes and it has {stored.size:,}"
        raise damaged(stored.path, cause)
    return ()
