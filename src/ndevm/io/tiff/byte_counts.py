"""Hold the size that a page's header states against the bytes that the page stores.

tifffile reads what the header asks for and drops the rest, so a wrong width shears the image.
"""

import math
from collections.abc import Iterator
from typing import Any

import tifffile

from ndevm.io.source import damaged

# A larger strip is not decoded just to be measured. Most codecs refuse it when it is read.
_MEASURED_BYTES = 1 << 21
# LZW, Deflate twice, PackBits, LZMA and Zstandard. The other codecs know their own shape.
_BYTE_CODECS = (5, 8, 32946, 32773, 34925, 50000)


def check_counts(page: Any, planes: int = 1) -> None:
    """Check the number of segments, and the lengths of uncompressed ones.

    `planes` is the number of pages that may lie behind this one header.
    """
    counts = page.tags.valueof("StripByteCounts", ())
    # If plain pixels add up to the page, it does not matter how they were cut into strips.
    if _is_irregular(page) or (
        page.is_final and sum(counts) in (page.nbytes, page.nbytes * planes)
    ):
        return
    listed = page.tags.valueof("TileOffsets" if page.is_tiled else "StripOffsets", ())
    count = math.prod(page.chunked)
    if any(listed[count:]):
        raise _disagreement(page, f"{count:,} strips or tiles", len(listed))
    if page.compression == 1 and (len(counts) or page.is_tiled):
        for index in _first_and_last(page):
            _check_length(page, index, page.databytecounts[index])


def check_decoded(page: Any) -> None:
    """Check what the first and the last compressed segment hold."""
    if page.compression not in _BYTE_CODECS or page.fillorder != 1 or _is_irregular(page):
        return
    for index in _first_and_last(page):
        needed = math.prod(_rows_and_bytes(page, index))
        if max(needed, page.databytecounts[index]) <= _MEASURED_BYTES:
            decompress = tifffile.TIFF.DECOMPRESSORS[page.compression]
            try:
                stored = len(decompress(_bytes(page, index), out=8 * needed + (1 << 16)))
            except RuntimeError:  # Reading this segment will say what is wrong with it.
                continue
            _check_length(page, index, stored)


def _is_irregular(page: Any) -> bool:
    """Whether this is one of the layouts whose counts mean something else."""
    tiff = page.parent
    is_packed_colour = not isinstance(page.bitspersample, int) or page.is_subsampled
    is_private = tiff.is_lsm or tiff.is_stk or tiff.is_ndpi or page.compression == 6
    return is_private or is_packed_colour or not (page.is_tiled or page.rowsperstrip)


def _first_and_last(page: Any) -> Iterator[int]:
    count = min(len(page.dataoffsets), len(page.databytecounts))
    # A count of 0 is how some writers say that they did not know it.
    return (index for index in {0, count - 1} if count and page.databytecounts[index])


def _rows_and_bytes(page: Any, index: int) -> tuple[int, int]:
    """The number of rows in a segment, and the bytes of each."""
    if page.is_tiled:
        rows, width = page.tiledepth * page.tilelength, page.tilewidth
    else:
        top = index % math.ceil(page.imagelength / page.rowsperstrip) * page.rowsperstrip
        rows, width = min(page.rowsperstrip, page.imagelength - top), page.imagewidth
    return rows, math.ceil(width * page.shaped[-1] * page.bitspersample / 8)


def _check_length(page: Any, index: int, stored: int) -> None:
    rows, row_bytes = _rows_and_bytes(page, index)
    needed = rows * row_bytes
    # Less than a row and a column is alignment. Tiles at the border may be cut to the image.
    if stored - needed < min(rows, row_bytes) and (stored >= needed or page.is_tiled):
        return
    if index and not page.is_tiled and stored == page.rowsperstrip * row_bytes:
        # Some writers fill the last strip up, with zeros or with what the one before left.
        surplus = _decoded(page, index, stored)[needed:]
        if not any(surplus) or surplus == _decoded(page, index - 1, stored)[needed:]:
            return
    raise _disagreement(page, f"{needed:,} bytes in a strip or tile", stored)


def _decoded(page: Any, index: int, length: int) -> bytes:
    data = _bytes(page, index)
    if page.compression == 1:
        return data
    return bytes(tifffile.TIFF.DECOMPRESSORS[page.compression](data, out=length))


def _bytes(page: Any, index: int) -> bytes:
    # The handles of a set's other members are closed.
    with open(page.parent.filehandle.path, "rb") as file:  # noqa: PTH123
        file.seek(page.dataoffsets[index])
        return file.read(page.databytecounts[index])


def _disagreement(page: Any, needed: str, stored: int) -> Exception:
    return damaged(
        page.parent.filehandle.path,
        f"its header states {page.imagelength} x {page.imagewidth} pixels of "
        f"{page.bitspersample} bits, which need {needed}, but it stores {stored:,}",
    )
