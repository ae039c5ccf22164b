"""Open an OME-Zarr image (NGFF up to 0.6) at full resolution, or a plain Zarr array."""

import itertools
import threading
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.io import frame_record
from ndevm.io.formats import ZARR
from ndevm.io.letters import in_own_order
from ndevm.io.paths import is_zarr
from ndevm.io.source import Source, blamed_on, check_only_series, choose_series, plain_axes
from ndevm.io.zarr.ngff import described


def import_zarr() -> ModuleType:
    ZARR.check_installed()
    import zarr

    if threading.current_thread() is not threading.main_thread():
        from ndevm.io.zarr.lasting import outlast_main_thread

        outlast_main_thread()
    return zarr


def open_zarr(path: Path, series: int | None) -> Source:
    zarr = import_zarr()
    with blamed_on(path):
        root = zarr.open(path.absolute(), mode="r")
        if isinstance(root, zarr.Array):
            check_only_series(path, root.shape, series)
            if level := _level_at(path):
                return _image(path, *level)
            return _source(path, root, Frame.checked(root.shape, plain_axes(root.ndim)))
        images = _images(root)
        if not images:
            raise EVMError(
                f"{path} is a Zarr group without an OME-Zarr image. Name an image or array in it."
            )
        names = [group.path or "the image" for group, _ in images]
        index, warnings = choose_series(path, names, series)
        group, multiscale = images[index]
        return _image(path, group, multiscale, group.attrs.get("ndevm")).with_warnings(*warnings)


def _image(path: Path, group: Any, multiscale: dict[str, Any], record: Any = None) -> Source:
    array = group[multiscale["datasets"][0]["path"]]
    version = _attributes(group).get("version", multiscale.get("version"))
    frame, steps, doubts = described(array.shape, multiscale, version)
    source = replace(_source(path, array, frame), steps=steps)
    return _as_recorded(source, record) or source.with_warnings(*(f"{path} {x}" for x in doubts))


def _level_at(path: Path) -> tuple[Any, dict[str, Any]] | None:
    """If this array is a level of an image: its group, and a description of that level alone."""
    folder = path.resolve()
    for parent in itertools.takewhile(is_zarr, folder.parents):
        group = import_zarr().open(parent, mode="r")
        for multiscale in _attributes(group).get("multiscales", []):
            for level in multiscale.get("datasets", []):
                if parent / level["path"] == folder:
                    return group, multiscale | {"datasets": [level]}
    return None


def _attributes(group: Any) -> Any:
    return group.attrs.get("ome", group.attrs)


def _images(group: Any) -> list[tuple[Any, dict[str, Any]]]:
    """Each image's group and description: the group's own, then those that it points to."""
    attributes = _attributes(group)
    own = [(group, multiscale) for multiscale in attributes.get("multiscales", [])]
    children = list(attributes.get("labels", []))
    children += [well["path"] for well in attributes.get("plate", {}).get("wells", [])]
    children += [image["path"] for image in attributes.get("well", {}).get("images", [])]
    if not (own or children):
        if "OME" in group and (listed := _attributes(group["OME"]).get("series")):
            # Labels come last, so that each image keeps the number that the store gives it.
            found = [_images(group[child]) for child in listed]
            firsts = [images[0] for images in found if images]
            return firsts + [image for images in found for image in images[1:]]
        if "bioformats2raw.layout" in attributes:
            children = sorted(filter(str.isdigit, group.group_keys()), key=int)
        elif "scene" in attributes:
            children = sorted(group.group_keys())
    if own and "labels" in group:
        children.append("labels")
    return own + [image for child in children for image in _images(group[child])]


def _source(path: Path, array: Any, frame: Frame) -> Source:
    dtype = array.dtype.newbyteorder("=")

    def read(region: Region) -> NDArray[Any]:
        with blamed_on(path):
            return np.asarray(array[region], dtype)

    return Source(frame, dtype, tuple(array.chunks), read, (path.resolve(),))


def _as_recorded(source: Source, record: Any) -> Source | None:
    """Undo the order and names of axes that NGFF forced on a store that ndevm wrote."""
    if not isinstance(record, dict) or sorted(record["order"]) != list(range(source.frame.ndim)):
        return None
    if described(source.frame.shape, record["as"], "0.5").frame != source.frame:
        return None  # A user has corrected the axes, the scale or the translation since.
    shape = source.frame.take(np.argsort(record["order"]).tolist()).shape
    frame = frame_record.from_record(record["frame"], shape)
    return replace(in_own_order(source, frame, record["order"]), steps={}) if frame else None
