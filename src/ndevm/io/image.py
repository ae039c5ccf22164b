"""Open any supported image as an array that is read a region at a time."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ndevm.core.errors import EVMError, warn
from ndevm.core.frame import Frame, whole_number
from ndevm.core.lazy import parse_index
from ndevm.core.limits import check_memory
from ndevm.framed import Spacing
from ndevm.io import channels
from ndevm.io.folder import members, open_folder
from ndevm.io.formats import input_format
from ndevm.io.paths import PathLike, as_path, is_zarr
from ndevm.io.source import Source, extent
from ndevm.io.units import converted, normalised, unstated_steps


class _Unnamed(int):
    """Equal to 0, but tells a caller who left `series` out from one who chose the first."""


FIRST_SERIES: int = _Unnamed(0)


class Image:
    """A stored image that any thread can slice. It pickles as a way to open it again."""

    def __init__(self, source: Source, recipe: tuple[Any, ...]) -> None:
        self._source = source
        self._recipe = recipe
        self.frame: Frame = source.frame
        self.shape = source.frame.shape
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)
        self.dtype = source.dtype
        self.chunks = source.chunks

    def __getitem__(self, key: Any) -> NDArray[Any]:
        picked, finish = parse_index(key, self.shape)
        shape = tuple(map(len, picked))
        return (np.empty(shape, self.dtype) if 0 in shape else self._read(picked))[finish]

    def _read(self, picked: list[range]) -> NDArray[Any]:
        for axis, indices in enumerate(picked[:-2]):
            if len(indices) > 1 and indices.step > self.chunks[axis]:
                # The planes in between need not be touched.
                before, after = picked[:axis], picked[axis + 1 :]
                parts = [self._read([*before, range(at, at + 1), *after]) for at in indices]
                return np.concatenate(parts, axis)
        region = tuple(slice(indices[0], indices[-1] + 1) for indices in picked)
        check_memory(
            math.prod(extent(region)) * self.dtype.itemsize,
            f"An array of shape {extent(region)}",
            "Read a part of it at a time.",
        )
        return self._source.read(region)[tuple(slice(None, None, one.step) for one in picked)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)

    def __len__(self) -> int:
        return self.shape[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        """There is nothing to close: files are open only while a region is read."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, self._recipe

    def __repr__(self) -> str:
        return f"<Image {self._recipe[0]}: {self.shape} {self.frame.axes or ''} {self.dtype}>"


def open_image(
    path: PathLike,
    *,
    series: int | None = FIRST_SERIES,
    channel: int | None = None,
    axes: str | None = None,
    spacing: Spacing = None,
    unit: str | None = None,
) -> Image:
    """Open an image file, an OME-Zarr store, or a folder or glob pattern of planes.

    The options are those of `ndevm.read`.
    """
    path = as_path(path)
    named = None if series is None or series is FIRST_SERIES else whole_number(series, "series")
    if channel is not None:
        channel = whole_number(channel, "channel")
    source = _open(path, named, channel, axes)
    frame = source.frame.overridden(spacing=spacing, unit=unit)
    if unit is not None:
        frame = replace(frame, unit=normalised(unit))
    if spacing is None:
        source = source.with_warnings(*unstated_steps(path, source))
    for message in source.warnings:
        warn(message)
    # The token keeps a worker from reusing what it opened for an earlier state of the file.
    recipe = (path.absolute(), named, channel, axes, frame, os.urandom(8))
    return Image(replace(source, frame=frame), recipe)


def files_of(path: Path) -> list[Path]:
    """The files that make up an input, as far as they can be told even if it is broken."""
    files = [path]
    with suppress(EVMError, OSError):
        if not (path.is_file() or is_zarr(path)):
            files += members(path)
    for index, file in enumerate(files.copy()):
        with suppress(EVMError, OSError):
            kind = input_format(file)
            # Any one member of an OME-TIFF set names all the others.
            if index < 2 or kind.parts:
                files += kind.files(file)
    return files


@lru_cache(maxsize=4)
def _reopened(*recipe: Any) -> Image:
    path, series, channel, axes, frame, _ = recipe
    return Image(replace(_open(path, series, channel, axes), frame=frame), recipe)


def _open(path: Path, series: int | None, channel: int | None, axes: str | None) -> Source:
    if is_zarr(path) or path.is_file():
        source = _open_file(path, series)
    else:
        source = open_folder(path, partial(_open_file, series=series))
    if isinstance(axes, str) and len(axes) == source.frame.ndim:
        # Letters for every stored axis also say that none of them is a colour.
        colour = None if channel is None else source.colour
        source, axes = replace(source, frame=_renamed(source, axes), colour=colour), None
    if channel is not None:
        source = channels.one_channel(source, path, channel)
    elif source.colour:
        source = channels.as_grey(source, path, source.colour)
    return replace(source, frame=_renamed(source, axes))


def _renamed(source: Source, axes: str | None) -> Frame:
    """Headers often mistake which axis is Z or T, so their stated steps follow those letters."""
    frame, before = source.frame.overridden(axes), source.frame.axes or ""
    after = frame.axes or ""
    moved = [
        letter
        for letter in "ZT"
        if letter in source.steps
        and letter in after[:-2]
        and letter not in before[-2:]
        and after.find(letter) != before.find(letter)
    ]
    spacing, origin = list(frame.spacing), list(frame.origin)
    places = dict(zip(before, frame.origin))
    for axis in (before.index(letter) for letter in moved if letter in before):
        spacing[axis], origin[axis] = 1.0, 0.0
    for letter in moved:
        spacing[after.index(letter)] = converted(*source.steps[letter], frame.unit)
        origin[after.index(letter)] = places.get(letter, 0.0)
    time_unit = source.steps["T"][1] if "T" in moved else None
    return frame.overridden(spacing=spacing, time_unit=time_unit, origin=origin)


def _open_file(path: Path, series: int | None) -> Source:
    return input_format(path).open(path, series)
