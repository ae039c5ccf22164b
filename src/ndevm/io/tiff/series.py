"""Find the stacks in a TIFF, and refuse one that holds fewer planes than it states.

tifffile fills missing planes with zeros or returns a shorter stack, and only logs that it did.
"""

import math
import struct
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ndevm.io.source import damaged, squeezed
from ndevm.io.tiff import pages as tiff_pixels
from ndevm.io.tiff.ome_xml import OmeXml, plane_counts

_METADATA_TAGS = {270: "description", 282: "resolution", 283: "resolution", 34412: "LSM header"}


@dataclass
class Series:
    """A stack: tifffile's pages in raster order, and the shape and axis letters that they make."""

    frames: list[Any]
    shape: tuple[int, ...]
    axes: str
    # Only the first page has a header, and the pixels of the others follow its own.
    is_contiguous: bool = False
    described: dict[str, Any] = field(default_factory=dict)
    ome: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def keyframe(self) -> Any:
        return next(frame for frame in self.frames if frame is not None).keyframe

    def pages(self, path: Path) -> list[tiff_pixels.Page]:
        count = math.prod(self.shape) // self.keyframe.size
        if self.is_contiguous:
            return tiff_pixels.contiguous(self.keyframe, count)
        present = [frame for frame in self.frames[:count] if frame is not None]
        if len(present) < count:
            raise _too_short(path, len(present), count)
        return tiff_pixels.located(present)


def find_series(tiff: Any, path: Path, ome: OmeXml | None) -> list[Series]:
    _check_last_page(tiff, path)
    _check_metadata_tags(tiff, path)
    if tiff.flags <= {"uniform", "multipage", "volumetric"}:
        return _plain(tiff)
    if tiff.is_shaped and _was_written_plane_by_plane(tiff):
        return _plain(tiff, _description(tiff.pages.first))
    found = [series for series in tiff.series if not series.keyframe.is_reduced] or tiff.series
    if found and found[0].kind not in ("generic", "uniform") and all(map(_fits_pages, found)):
        images = ome.images() if ome else []
        stacks = [
            _stated(series, tiff, path, images[index] if index < len(images) else {})
            for index, series in enumerate(found)
        ]
        if len(stacks) == 1 and found[0].kind in ("imagej", "ome"):
            stacks[0].warnings += _pages_left_over(tiff, stacks[0], path)
        return stacks
    return _despite_metadata(tiff, path, ome)


def _check_last_page(tiff: Any, path: Path) -> None:
    """In a whole file, the last page says that none follows."""
    if not (count := len(tiff.pages)):
        raise damaged(path, "it holds no image")
    if tiff.is_scanimage or tiff.is_ndpi:
        return
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    size = struct.calcsize(tiff.tiff.offsetformat)
    if tiff.filehandle.read(size) != bytes(size):
        raise damaged(path, f"it breaks off after page {count}")


def _check_metadata_tags(tiff: Any, path: Path) -> None:
    """Some writers put metadata last, and tifffile drops a tag whose value has been cut off."""
    first, layout = tiff.pages.first, tiff.tiff
    tiff.filehandle.seek(first.offset)
    (count,) = struct.unpack(layout.tagnoformat, tiff.filehandle.read(layout.tagnosize))
    entry = f"{layout.byteorder}H{layout.tagsize - 2}x"
    for (code,) in struct.iter_unpack(entry, tiff.filehandle.read(count * layout.tagsize)):
        if code in _METADATA_TAGS and code not in first.tags:
            raise damaged(path, f"its {_METADATA_TAGS[code]} cannot be read")


def _plain(tiff: Any, described: dict[str, Any] | None = None) -> list[Series]:
    """Pages of one shape are one stack. Thumbnails and the levels of a pyramid are left out."""
    tiff.pages.cache, tiff.pages.useframes = False, False
    pages = [page.aspage() for page in tiff.pages]
    groups = defaultdict(list)
    for page in [page for page in pages if not (page.is_reduced or page.is_mask)] or pages:
        groups[page.shaped].append(page)
    found = []
    for group in groups.values():
        shape, axes = group[0].shape, group[0].axes
        if len(group) > 1:
            shape, axes = (len(group), *shape), "I" + axes
        found.append(Series(group, shape, axes, described=described or {}))
    return found


def _was_written_plane_by_plane(tiff: Any) -> bool:
    """tifffile starts a new series with each call, also when a loop appends a stack's planes."""
    first = tiff.pages.first
    described = _description(first)
    return (
        len(tiff.pages) > 1
        and "name" not in described
        and tuple(described["shape"]) == first.shape
        and all(page.aspage().description == first.description for page in tiff.pages)
    )


def _description(page: Any) -> dict[str, Any]:
    from tifffile.tifffile import shaped_description_metadata

    return shaped_description_metadata(page.shaped_description) if page.is_shaped else {}


def _fits_pages(series: Any) -> bool:
    """Whether the stated shape ends in the shape of a page."""
    page, whole = squeezed(series.keyframe.shape), squeezed(series.shape)
    if series.kind == "shaped":
        whole = squeezed(_description(series.keyframe)["shape"])
    return whole[len(whole) - len(page) :] == page


def _stated(series: Any, tiff: Any, path: Path, ome: dict[str, str]) -> Series:
    """A series as its metadata lays it out."""
    keyframe = series.keyframe
    described = (tiff.imagej_metadata or {}) | _description(keyframe)
    stack = Series([], tuple(series.shape), series.axes, described=described, ome=ome)
    count = series.size // keyframe.size
    stated = _stated_pages(described, keyframe) if series.kind in ("shaped", "imagej") else 0
    headless = keyframe.is_final and (series.is_truncated or len(tiff.pages) == 1)
    if stated > count:
        if not headless:
            raise _too_short(path, len(tiff.pages), stated)
        stack.shape, stack.axes = (stated, *keyframe.shape), "I" + keyframe.axes
    stack.is_contiguous = series.kind in ("shaped", "imagej", "stk") and (
        headless or series.dataoffset is not None
    )
    stack.frames = [keyframe] if stack.is_contiguous else list(series)
    if series.kind == "mmstack":
        summary = tiff.micromanager_metadata["Summary"]
        keys = ("Positions", "Frames", "Slices", "Channels")
        if count < (planned := math.prod(int(summary.get(key, 1)) for key in keys)):
            stack.warnings = (
                f"{path} holds {count} of the {planned} planes that Micro-Manager planned. "
                "Unless the acquisition was stopped early, files of the set are missing.",
            )
    return stack


def _pages_left_over(tiff: Any, stack: Series, path: Path) -> tuple[str, ...]:
    """A warning if the metadata accounts for fewer planes than the file has."""
    count = math.prod(stack.shape) // stack.keyframe.size
    if len(tiff.pages) <= count:
        return ()
    extra = tiff.pages[count].aspage()
    if extra.is_reduced or extra.is_mask or extra.shaped != stack.keyframe.shaped:
        return ()
    return (
        f"{path} has {len(tiff.pages):,} pages, but its metadata describes only {count:,}, and "
        "the others are not read. If they belong to the stack, the file is damaged.",
    )


def _stated_pages(described: dict[str, Any], keyframe: Any) -> int:
    if "shape" in described and keyframe.is_shaped:
        return math.prod(described["shape"]) // keyframe.size
    images = int(described.get("images", 1))
    # Some writers count the samples of a pixel as images.
    if described.get("channels") == keyframe.samplesperpixel:
        return images // keyframe.samplesperpixel
    return images


def _despite_metadata(tiff: Any, path: Path, ome: OmeXml | None) -> list[Series]:
    """Go by the pages where tifffile could not follow the metadata, unless planes are lost."""
    first = tiff.pages.first
    described = tiff.imagej_metadata or {}
    found = _plain(tiff, described)
    stack = found[0]
    claimed: tuple[int, ...] = ()
    if ome and ome.images():
        stack.ome = ome.images()[0]
        counts = {key: count for key, count in plane_counts(stack.ome).items() if count > 1}
        claimed = (*counts.values(), int(stack.ome["SizeY"]), int(stack.ome["SizeX"]))
        if claimed[-2:] == first.shaped[2:4] and math.prod(claimed) > math.prod(stack.shape):
            raise _too_short(path, len(stack.frames), math.prod(claimed) // first.size)
        if len(counts) == 1:
            stack.axes = stack.axes.replace("I", "".join(counts))
    elif first.is_shaped:
        claimed = tuple(_description(first)["shape"])
    elif len(stack.frames) < (stated := _stated_pages(described, first)):
        raise _too_short(path, len(stack.frames), stated)
    if claimed and squeezed(claimed) != squeezed(stack.shape):
        stack.warnings = (
            f"The metadata of {path} describes shape {claimed}, but its pages make {stack.shape}. "
            "Reading the pages; check the axes and the spacing.",
        )
    return found


def _too_short(path: Path, present: int, stated: int) -> Exception:
    return damaged(path, f"it states {stated:,} planes and holds {present:,}")
