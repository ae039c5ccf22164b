"""The frame that a dataset's attributes describe, as ilastik and Fiji's HDF5 plugin write them."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ndevm.core.frame import Frame
from ndevm.io.letters import AXIS_WORDS, with_padding_marked
from ndevm.io.source import plain_axes
from ndevm.io.units import Calibration

_GEOMETRY = ("axistags", "axis_units", "element_size_um", "DIMENSION_LABELS")


def geometry_of(dataset: Any) -> bytes:
    return repr([np.asarray(dataset.attrs.get(name)).tolist() for name in _GEOMETRY]).encode()


def frame_of(path: Path, dataset: Any) -> tuple[Frame, Calibration, list[str]]:
    attributes, calibration, doubts = dataset.attrs, Calibration(), []
    axes = _letters(_labels(attributes), dataset.ndim)
    if "axistags" in attributes:
        try:
            axes, calibration = _tagged(attributes, dataset.ndim)
        except (TypeError, ValueError, LookupError, AttributeError):
            doubts.append(f"The axistags of {path} do not fit its shape. Name the axes with axes=.")
    axes = axes or plain_axes(dataset.ndim)
    sizes = np.ravel(attributes.get("element_size_um", ()))
    if sizes.dtype.kind in "iuf":
        calibration.offer(dict(zip("XYZ", map(str, sizes[::-1]))), "µm")
    if not axes:
        if calibration.steps:
            doubts.append(f"{path} has a voxel size and no names for its axes. Give spacing=.")
        return Frame.checked(dataset.shape), calibration, doubts
    return with_padding_marked(calibration.frame(dataset.shape, axes, axes)), calibration, doubts


def _labels(attributes: Any) -> list[str]:
    """From the attribute, since `dataset.dims` crashes the process on text of a fixed length."""
    stored = np.ravel(attributes.get("DIMENSION_LABELS", ())).tolist()
    labels = (one.decode("latin-1") if isinstance(one, bytes) else str(one) for one in stored)
    return [AXIS_WORDS.get(label.lower(), label) for label in labels]


def _letters(keys: list[str], ndim: int) -> str | None:
    text = "".join(keys).upper()
    is_good = len(keys) == len(text) == len(set(text)) == ndim and text.isascii() and text.isalpha()
    return text if is_good else None


def _tagged(attributes: Any, ndim: int) -> tuple[str, Calibration]:
    tags = json.loads(np.ravel(attributes["axistags"])[0])["axes"]
    units = json.loads(np.ravel(attributes.get("axis_units", "{}"))[0])
    if not (axes := _letters([tag["key"] for tag in tags], ndim)):
        raise ValueError
    calibration = Calibration()
    for letter, tag in zip(axes, tags):
        calibration.offer({letter: tag.get("resolution")}, units.get(tag["key"]))
    return axes, calibration
