"""Read regions of TIFF pages, touching only the strips, tiles or rows that they need."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.limits import check_memory
from ndevm.io.source import WORTH_A_SEEK, Source, StoredFile, blamed_on, damaged, extent
from ndevm.io.tiff.byte_counts import check_counts, check_decoded


class Layout:
    """How the pages that share a key frame are stored.

    `shape` and `segment`, its strip or tile, are (separate samples, depth, rows, columns,
    interleaved samples). Plain rows of pixels need no decoder, so there a segment is one row.
    """

    def __init__(self, keyframe: Any) -> None:
        self.file = StoredFile.at(keyframe.parent.filehandle.path)
        if keyframe.dtype is None or keyframe.dtype.kind not in "biuf":
            raise EVMError(
                f"{self.file.path} holds {keyframe.bitspersample}-bit pixels that are not plain "
                "integers or floats. Export it as 8, 16 or 32-bit grey."
            )
        if keyframe.compression not in tifffile.TIFF.DECOMPRESSORS:
            name = getattr(keyframe.compression, "name", keyframe.compression)
            raise EVMError(
                f"{self.file.path} uses compression {name}, which imagecodecs cannot decode. "
                "Export it with LZW, Deflate or no compression."
            )
        self.shape: tuple[int, ...] = keyframe.shaped
        self.dtype = np.dtype(keyframe.parent.byteorder + keyframe.dtype.char)
        self.is_tiled: bool = keyframe.is_tiled
        self.is_raw: bool = keyframe.is_final or (
            (keyframe.compression, keyframe.bitspersample, keyframe.fillorder) == (1, 1, 1)
            and (len(keyframe.dataoffsets), keyframe.samplesperpixel, self.is_tiled)
            == (1, 1, False)
        )
        *_, rows, columns, samples = self.shape
        if self.is_raw:
            tile = (1, 1, columns)
            self.row_bytes = math.ceil(columns * samples * keyframe.bitspersample / 8)
            self.page_bytes = math.prod(self.shape[:3]) * self.row_bytes
        elif self.is_tiled:
            tile = (keyframe.tiledepth, keyframe.tilelength, keyframe.tilewidth)
        else:
            tile = (1, min(keyframe.rowsperstrip, rows), columns)
        self.segment = (1, *tile, samples)
        self.grid = [-(-length // step) for length, step in zip(self.shape, self.segment)]
        self.decode, self.jpeg_header = keyframe.decode, keyframe.jpegheader


@dataclass(frozen=True, slots=True)
class Page:
    """Where one page's segments lie in its file."""

    layout: Layout
    offsets: NDArray[np.int64]
    lengths: NDArray[np.int64]
    jpeg_tables: bytes | None = None

    def check(self) -> None:
        layout, path = self.layout, self.layout.file.path
        if not layout.is_raw and not len(self.offsets) == len(self.lengths) >= math.prod(
            layout.grid
        ):
            size = " x ".join(map(str, layout.shape[2:4]))
            raise damaged(path, f"a page of {size} pixels has only {len(self.offsets)} segments")
        # Tiles may be left out to mean zeros, but no writer does that with strips.
        if not layout.is_tiled and not (self.offsets.all() and self.lengths.all()):
            raise damaged(path, "the pixels of a page were never written")
        if (end := int((self.offsets + self.lengths).max())) > layout.file.size:
            raise damaged(path, f"it has {layout.file.size:,} bytes and its pixels reach {end:,}")
        check_memory(
            math.prod(layout.segment) * layout.dtype.itemsize,
            f"One strip or tile of {path}",
            "If its header is right, save it again with smaller tiles.",
        )

    def read(self, file: BinaryIO, region: Region, out: NDArray[Any]) -> None:
        if self.layout.is_raw:
            self._read_rows(file, region, out)
        else:
            self._read_segments(file, region, out)

    def _read_segments(self, file: BinaryIO, region: Region, out: NDArray[Any]) -> None:
        layout = self.layout
        strides = [math.prod(layout.grid[axis + 1 :]) for axis in range(len(region))]
        for overlap in itertools.product(*map(_overlaps, region, layout.segment, strides)):
            terms, in_segment, in_region = zip(*overlap)
            index = sum(terms)
            if not (self.offsets[index] and self.lengths[index]):
                out[in_region] = 0
                continue
            file.seek(self.offsets[index])
            pixels, _, _ = layout.decode(
                file.read(self.lengths[index]),
                index,
                jpegtables=self.jpeg_tables,
                jpegheader=layout.jpeg_header,
            )
            out[in_region] = pixels[np.newaxis][in_segment]

    def _read_rows(self, file: BinaryIO, region: Region, out: NDArray[Any]) -> None:
        layout = self.layout
        planes, depths, rows, columns, samples = region
        _, depth, height, _, interleaved = layout.shape
        packed = layout.dtype == bool
        bits = 1 if packed else 8 * layout.dtype.itemsize * interleaved
        low, high = columns.start * bits // 8, -(-columns.stop * bits // 8)
        if layout.row_bytes - (high - low) < WORTH_A_SEEK:
            low, high = 0, layout.row_bytes
        skipped = low * 8 // bits
        for plane, level in np.ndindex(out.shape[:2]):
            top = ((planes.start + plane) * depth + depths.start + level) * height + rows.start
            start = int(self.offsets[0]) + top * layout.row_bytes + low
            raw = np.empty((out.shape[2], high - low), np.uint8)
            for row, buffer in enumerate([raw] if high - low == layout.row_bytes else raw):
                file.seek(start + row * layout.row_bytes)
                if file.readinto(buffer) != buffer.size:  # type: ignore[attr-defined]
                    raise EOFError("it ends inside a page")
            values = np.unpackbits(raw, axis=1) if packed else raw.view(layout.dtype)
            out[plane, level] = values.reshape(len(raw), -1, interleaved)[
                :, columns.start - skipped : columns.stop - skipped, samples
            ]


def located(frames: Sequence[Any], planes: int = 1) -> list[Page]:
    """Where tifffile's pages or frames keep their pixels, checked against the size of the file."""
    layouts: dict[int, Layout] = {}
    pages: list[Page] = []
    for frame in frames:
        if is_new := id(frame.keyframe) not in layouts:
            layouts[id(frame.keyframe)] = Layout(frame.keyframe)
        layout = layouts[id(frame.keyframe)]
        offsets, lengths = frame.dataoffsets, frame.databytecounts
        if layout.is_raw:
            offsets, lengths = offsets[:1], [layout.page_bytes]
        page = Page(
            layout, np.array(offsets, np.int64), np.array(lengths, np.int64), frame.jpegtables
        )
        page.check()
        if is_new:
            with blamed_on(layout.file.path):
                check_counts(frame.keyframe, planes)
        if pages and layout.shape != (usual := pages[0].layout.shape):
            cause = f"a page has shape {layout.shape[2:4]} in a stack of {usual[2:4]}"
            raise damaged(layout.file.path, cause)
        pages.append(page)
    check_decoded(frames[0].keyframe)
    return pages


def contiguous(first: Any, count: int) -> list[Page]:
    """Uncompressed pages that follow the first without headers, as in ImageJ files above 4 GB."""
    (page,) = located([first], count)
    layout = page.layout
    Page(layout, page.offsets, np.array([layout.page_bytes * count], np.int64)).check()
    return [
        Page(layout, page.offsets + index * layout.page_bytes, page.lengths)
        for index in range(count)
    ]


def stacked(pages: Sequence[Page], leading: tuple[int, ...]) -> Source:
    """The pages as one array of shape `leading` followed by the five axes of a page."""
    first = pages[0].layout
    numbers = np.arange(len(pages)).reshape(leading)
    dtype = np.result_type(*{page.layout.dtype for page in pages}).newbyteorder("=")

    def read(region: Region) -> NDArray[Any]:
        out = np.empty(extent(region), dtype)
        wanted = zip(
            (pages[number] for number in numbers[region[:-5]].ravel().tolist()),
            out.reshape(-1, *out.shape[-5:]),
        )
        for stored, group in itertools.groupby(wanted, lambda pair: pair[0].layout.file):
            with stored.opened() as file, blamed_on(stored.path):
                for page, target in group:
                    page.read(file, region[-5:], target)
        return out

    shape = (*leading, *first.shape)
    return Source(
        Frame(shape, None, (1.0,) * len(shape), None, None),
        dtype,
        (*[1] * len(leading), *map(min, first.segment, first.shape)),
        read,
        tuple(dict.fromkeys(page.layout.file.path for page in pages)),
    )


def _overlaps(part: slice, step: int, stride: int) -> Iterator[tuple[int, slice, slice]]:
    """For each segment that meets `part` on one axis: its share of the index, and the overlap
    as seen from the segment and from the part."""
    for number in range(part.start // step, -(-part.stop // step)):
        origin = number * step
        low, high = max(part.start, origin), min(part.stop, origin + step)
        yield (
            number * stride,
            slice(low - origin, high - origin),
            slice(low - part.start, high - part.start),
        )
