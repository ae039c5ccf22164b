"""The frame that an NGFF "multiscales" entry describes, from version 0.1 to 0.6."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core.frame import Frame
from ndevm.io.letters import AXIS_WORDS, POSITIONS, with_padding_marked
from ndevm.io.units import Calibration

_KNOWN_VERSION = re.compile(r"0\.[1-6](?!\d)")
_BY_TYPE = {"time": "T", "channel": "C"}
_POSITION = re.compile(r"pos|tile|site|field|fov|scene|series|well|stage|mosaic", re.IGNORECASE)

# The step along each axis, and the position of the first voxel's centre.
Placement = tuple[NDArray[np.float64], NDArray[np.float64]]


class Description(NamedTuple):
    frame: Frame
    # Those in space, if the store leaves one of them out.
    steps: dict[str, tuple[float, str | None]]
    # Each continues a sentence that starts with the store's path.
    doubts: list[str]


def described(shape: tuple[int, ...], multiscale: dict[str, Any], version: object) -> Description:
    axes, transforms = _axes_and_transforms(multiscale)
    doubts = []
    if version is not None and not _KNOWN_VERSION.match(str(version)):
        doubts.append(
            f"is OME-Zarr {version}, and ndevm knows the versions up to 0.6. Check its axes and "
            "spacing, or give them with axes= and spacing=."
        )
        if axes is None:
            return Description(Frame.checked(shape), {}, doubts)
    elif axes is None:
        # Before 0.3 there were always these five, and writers cut the list to fit fewer.
        is_fixed = version in ("0.1", "0.2") or (version is None and len(shape) == 5)
        axes = list("tczyx"[-len(shape) :]) if is_fixed or len(shape) == 2 else None
        if axes is None:
            doubts.append(
                "does not name its axes, so all are taken as space. Name them with axes=."
            )
    (scale, shift), skipped = _composed(transforms, len(shape))
    if skipped:
        doubts.append(
            f"has a transformation of type {skipped[0]!r}, which is left out. Check its spacing, "
            "and where its results lie."
        )
    listed = [{"name": axis} if isinstance(axis, str) else axis for axis in axes or []]
    letters = _letters(listed)
    usable = letters.isascii() and letters.isalpha() and len(set(letters)) == len(letters)
    # Axes whose letters clash are still told apart, and lose their names afterwards.
    keys = letters if usable else "ABDEFGHIJKLNO"[: max(0, len(shape) - 3)] + "ZYX"[-len(shape) :]
    calibration = Calibration()
    for key, axis, step, position in zip(
        keys, listed or [{}] * len(keys), scale, shift, strict=True
    ):
        # A step is required, so writers put 1 and no unit for one that they do not know.
        if step != 1 or axis.get("unit"):
            calibration.offer({key: step}, axis.get("unit"))
        calibration.place({key: position}, axis.get("unit"))
    frame = with_padding_marked(calibration.frame(shape, keys, keys if usable else None))
    steps = {one: step for one, step in calibration.steps.items() if one in "ZYX"}
    is_partial = usable and any(one in "ZYX" and one not in steps for one in letters)
    return Description(frame, steps if is_partial else {}, doubts)


def _axes_and_transforms(multiscale: dict[str, Any]) -> tuple[Any, list[dict[str, Any]]]:
    """The axes, if they are stated, and what leads to them from the indices of the full level."""
    own = list(multiscale["datasets"][0].get("coordinateTransformations") or [])
    shared = list(multiscale.get("coordinateTransformations") or [])
    systems = {one["name"]: one["axes"] for one in multiscale.get("coordinateSystems") or []}
    if not systems:
        return multiscale.get("axes"), own + shared
    name = _system(own[-1].get("output")) if own else None
    if name not in systems and len(systems) == 1:
        (name,) = systems
    # Version 0.6 may lead on to several systems, such as atlases. One that only scales and shifts
    # is what earlier versions applied to all levels.
    onward = [
        transform
        for transform in shared
        if _system(transform.get("input")) == name
        and (target := systems.get(_system(transform.get("output"))))
        and len(target) == len(systems.get(name, ()))
        and not _composed([transform], len(target))[1]
    ]
    if len(onward) == 1:
        return systems[_system(onward[0]["output"])], own + onward
    return systems.get(name), own


def _system(reference: Any) -> str | None:
    """The name of one of this image's coordinate systems. Drafts of 0.6 had it as bare text."""
    if isinstance(reference, dict):
        return None if reference.get("path") else reference.get("name")
    return reference


def _composed(transforms: Iterable[dict[str, Any]], ndim: int) -> tuple[Placement, list[str]]:
    """All scales and shifts as one, and the types of the transformations that are neither."""
    scale, shift, skipped = np.ones(ndim), np.zeros(ndim), []
    for transform in transforms:
        kind = transform.get("type")
        matrix = np.array(transform.get("affine", ()), float)
        factors: Any = transform.get("scale", 1)
        offsets: Any = transform.get("translation", 0)
        if kind == "sequence":
            (factors, offsets), inner = _composed(transform["transformations"], ndim)
            skipped += inner
        elif matrix.shape == (ndim, ndim + 1) and not (matrix[:, :-1] * (1 - np.eye(ndim))).any():
            factors, offsets = matrix.diagonal(), matrix[:, -1]
        elif kind != "identity" and not {"scale", "translation"} & set(transform):
            skipped.append(str(kind))
        factors, offsets = np.array(factors, float), np.array(offsets, float)
        scale, shift = scale * factors, shift * factors + offsets
    return (scale, shift), skipped


def _letters(axes: list[dict[str, Any]]) -> str:
    letters = [_letter(axis["name"], axis.get("type")) for axis in axes]
    spatial = [index for index, axis in enumerate(axes) if axis.get("type") == "space"]
    if any(axes[index]["name"].upper() not in ("X", "Y", "Z") for index in spatial):
        for index, letter in zip(reversed(spatial), "XYZ"):
            letters[index] = letter
    return "".join(letters)


def _letter(name: str, kind: str | None) -> str:
    """By the type, and else by the name, so that "tile" does not pass for time."""
    if letter := _BY_TYPE.get(kind or "") or AXIS_WORDS.get(name.lower()):
        return letter
    first = name[0].upper()
    if kind != "space" and _POSITION.search(f"{name} {kind}"):
        return first if first in POSITIONS else "P"
    return "Q" if len(name) > 1 and first in "TCZYX" else first
