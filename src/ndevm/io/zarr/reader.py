"""Open an OME-Zarr image (NGFF 0.4 and 0.5) at full resolution, or a plain Zarr array."""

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
from ndevm.io.source import Source, blamed_on, choose_series, plain_axes
from ndevm.io.units import Calibration


def import_zarr() -> ModuleType:
    try:
        import zarr
    except ImportError:
        raise EVMError(
            'OME-Zarr needs the zarr package. Run pip install ".[dask]" in the ndevm checkout.'
        ) from None
    return zarr


def open_zarr(path: Path, series: int | None) -> Source:
    zarr = import_zarr()
    with blamed_on(path):
        root = zarr.open(path.absolute(), mode="r")
        if isinstance(root, zarr.Array):
            choose_series(path, [f"shape {root.shape}"], series)
            return _source(path, root, Frame.checked(root.shape, plain_axes(root.ndim)))
        images = _images(root)
        if not images:
            raise EVMError(
                f"{path} is a Zarr group without an OME-Zarr image. Name an image or array in it."
            )
        names = [group.path or "the image" for group, _ in images]
        index, warnings = choose_series(path, names, series)
        group, multiscale = images[index]
        array = group[multiscale["datasets"][0]["path"]]
        source = _source(path, array, _frame(array.shape, multiscale))
        return _as_recorded(source, group.attrs.get("ndevm")).with_warnings(*warnings)


def _images(group: Any) -> list[tuple[Any, dict[str, Any]]]:
    """Each image's group and description: the group's own, then those that it points to."""
    attributes = group.attrs.get("ome", group.attrs)
    children = list(attributes.get("labels", []))
    children += [well["path"] for well in attributes.get("plate", {}).get("wells", [])]
    children += [image["path"] for image in attributes.get("well", {}).get("images", [])]
    if "bioformats2raw.layout" in attributes and not children:
        children = sorted(filter(str.isdigit, group.group_keys()), key=int)
    if "multiscales" in attributes and "labels" in group:
        children.append("labels")
    own = [(group, multiscale) for multiscale in attributes.get("multiscales", [])]
    return own + [image for child in children for image in _images(group[child])]


def _frame(shape: tuple[int, ...], multiscale: dict[str, Any]) -> Frame:
    scale = np.ones(len(shape))
    for owner in (multiscale["datasets"][0], multiscale):
        for transform in owner.get("coordinateTransformations") or []:
            scale *= transform.get("scale", 1)
    # Before NGFF 0.4, axes were bare names or always these five.
    listed = multiscale.get("axes", "tczyx"[-len(shape) :])
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in listed]
    spatial = [axis for axis in axes if axis.get("type") == "space"]
    if any(axis["name"].upper() not in ("X", "Y", "Z") for axis in spatial):
        for axis, letter in zip(reversed(spatial), "XYZ"):
            axis["name"] = letter
    calibration, letters = Calibration(), ""
    for axis, step in zip(axes, scale, strict=True):
        letter = {"time": "T", "channel": "C"}.get(axis.get("type", ""), axis["name"][0].upper())
        calibration.offer({letter: step}, axis.get("unit"))
        letters += letter
    usable = letters.isascii() and letters.isalpha() and len(set(letters)) == len(letters)
    return calibration.frame(shape, letters, letters if usable else None)


def _source(path: Path, array: Any, frame: Frame) -> Source:
    dtype = array.dtype.newbyteorder("=")

    def read(region: Region) -> NDArray[Any]:
        with blamed_on(path):
            return np.asarray(array[region], dtype)

    return Source(frame, dtype, tuple(array.chunks), read, (path.resolve(),))


def _as_recorded(source: Source, record: Any) -> Source:
    """Undo the order and names of axes that NGFF forced on a store that ndevm wrote."""
    if not isinstance(record, dict) or sorted(record["order"]) != list(range(source.frame.ndim)):
        return source
    if _frame(source.frame.shape, record["as"]) != source.frame:
        return source  # A user has corrected the axes or the scale since.
    order, back = record["order"], np.argsort(record["order"]).tolist()
    frame = frame_record.from_record(record["frame"], source.frame.take(back).shape)
    if frame is None:
        return source

    def read(region: Region) -> NDArray[Any]:
        return source.read(tuple(region[axis] for axis in order)).transpose(back)

    return replace(source, frame=frame, chunks=tuple(source.chunks[a] for a in back), read=read)
