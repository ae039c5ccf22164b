"""Stack the files of a folder or a glob pattern along a new first axis."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.blocks import Region
from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.progress import reported
from ndevm.io.channels import as_grey
from ndevm.io.folder.listing import listing
from ndevm.io.folder.names import Name, names_of
from ndevm.io.folder.numbering import check_numbering, label_of_run, several_runs, strays
from ndevm.io.folder.scanner_log import logged_steps
from ndevm.io.formats import TIFF
from ndevm.io.source import Source, extent
from ndevm.io.units import LENGTHS, Calibration, converted

_TIME_LABELS = ("t", "time", "tp", "frame")


def open_folder(path: Path, open_file: Callable[[Path], Source]) -> Source:
    files, doubts = listing(path)
    first = open_file(files[0])
    is_set = len(first.files) > 1 and files[0].suffix.lower() in TIFF.suffixes
    if is_set or (len(files) == 1 and first.frame.ndim > 2 + bool(first.colour)):
        if strangers := [file for file in files if file.resolve() not in first.files]:
            raise EVMError(
                f"{path} holds an OME-TIFF set and also {strangers[0].name}, which is no part "
                "of it. Name one file of the set."
            )
        return first.with_warnings(*doubts)
    opened = [first, *reported("Opening", map(open_file, files[1:]), len(files) - 1)]
    names = names_of(files)
    if label_of_run(names) not in _TIME_LABELS:
        opened = [*map(_without_padded_z, opened)]
    planes, left_out = _of_one_shape(dict(zip(names, opened, strict=True)))
    names, sources = list(planes), list(planes.values())
    doubts += left_out + check_numbering(path, names)
    doubts += [
        f"{name.file} has spacing {source.frame.spacing} {source.frame.unit or 'pixels'}, unlike "
        f"{names[0].file.name}, whose calibration is used. Set it with spacing= if that is wrong."
        for name, source in planes.items()
        if not source.frame.is_scaled_like(sources[0].frame)
    ][:1]
    # A program that packs PNG files gives a slice with only black and white 1 bit.
    binary = [name.file for name, source in planes.items() if source.dtype == bool]
    if 0 < len(binary) < len(sources):
        doubts.append(f"{binary[0]} has 1 bit and other planes more, so its white reads as 1.")
    warning = next((source.warnings for source in sources if source.warnings), ())
    return _stacked(names, sources).with_warnings(*doubts, *warning)


def _without_padded_z(source: Source) -> Source:
    """A volume format stores a slice as a volume that is one voxel deep."""
    frame = source.frame
    if frame.axes != "ZYX" or frame.padded != (0,):
        return source
    plane = source.reshaped(frame.take([1, 2]))
    steps = source.steps or {one: (step, frame.unit) for one, step in zip("ZYX", frame.spacing)}
    return replace(plane, steps=steps, positions={"Z": (frame.origin[0], frame.unit)})


def _of_one_shape(sources: dict[Name, Source]) -> tuple[dict[Name, Source], list[str]]:
    """Leave out a file that is neither named nor shaped like the planes. Refuse other misfits."""
    odd = set(strays(list(sources)))
    regular = [source for name, source in sources.items() if name not in odd]
    if len({one.colour and one.frame.shape[one.colour.axis] for one in regular}) > 1:
        # A program that packs PNG files stores some slices as grey, and others as RGB or RGBA.
        sources = {
            name: as_grey(one, name.file, one.colour) if one.colour and name not in odd else one
            for name, one in sources.items()
        }
    shapes = Counter(source.frame.shape for name, source in sources.items() if name not in odd)
    usual, _ = shapes.most_common(1)[0]
    doubts = []
    for name, source in sources.items():
        if source.frame.shape != usual:
            misfit = f"{name.file} has shape {source.frame.shape}, but the other files have {usual}"
            if name not in odd:
                advice = "Move it away, or choose the files with a pattern such as 'plane_*.tif'."
                raise EVMError(f"{misfit}. {several_runs(list(sources)) or advice}")
            doubts.append(f"{misfit}. It is not named like them either, so it is left out.")
    return {name: one for name, one in sources.items() if one.frame.shape == usual}, doubts[:3]


def _stacked(names: Sequence[Name], sources: Sequence[Source]) -> Source:
    first = sources[0]
    dtype = np.result_type(*{source.dtype for source in sources})

    def read(region: Region) -> NDArray[Any]:
        out = np.empty(extent(region), dtype)
        for index, source in enumerate(sources[region[0]]):
            out[index] = source.read(region[1:])
        return out

    frame, steps = _frame(names, sources)
    return Source(
        frame,
        dtype,
        (1, *first.chunks),
        read,
        tuple(file for source in sources for file in source.files),
        first.colour and replace(first.colour, axis=first.colour.axis + 1),
        steps=steps,
    )


def _frame(names: Sequence[Name], sources: Sequence[Source]) -> tuple[Frame, dict[str, Any]]:
    """The stack's frame, and the steps that its files state."""
    plane, stated = sources[0].frame, Calibration(positions=dict(sources[0].positions))
    letters = plane.axes or ""
    if "X" in letters and "Z" not in letters:
        stated.offer(logged := logged_steps(names[0].file, plane.shape[plane.axis("X")]), "µm")
        if logged:
            plane = plane.overridden(spacing=[logged.get(one, 1) for one in letters], unit="µm")
    for letter, step in zip(letters, plane.spacing):
        # Not every reader lists its steps.
        if letter in "ZYX" and plane.unit and not sources[0].steps:
            stated.offer({letter: step}, plane.unit)
    stated.steps = {**sources[0].steps, **stated.steps}
    # An oriented slice knows the depth of the volume that it came from.
    lies = plane.orientation
    if lies and lies.axes[2] is None and "Z" not in letters:
        depth, step = lies.absent[2]
        stated.place({"Z": depth}, plane.unit)
        stated.offer({"Z": step} if step != 1 else {}, plane.unit)
    if "Z" not in letters and (depths := _even_step(sources)):
        stated.steps.setdefault("Z", depths)
    new = _new_letter(letters, label_of_run(names), stated)
    frame = plane.stacked(len(sources), new)
    step, unit = stated.steps.get(new or "", (1.0, None))
    if new == "T":
        frame = frame.overridden(spacing=(step, *plane.spacing), time_unit=unit)
    elif new == "Z":
        spacing = (converted(step, unit, plane.unit), *plane.spacing)
        origin = (stated.position("Z", plane.unit or unit), *plane.origin)
        frame = frame.overridden(spacing=spacing, unit=plane.unit or unit, origin=origin)
        if (lies := frame.orientation) and lies.axes[2] is None:
            axes, absent = (*lies.axes[:2], 0), (*lies.absent[:2], (0.0, 1.0))
            frame = replace(frame, orientation=replace(lies, axes=axes, absent=absent))
    # A folder with one plane has the new axis only because it is a folder.
    padded = (0, *frame.padded) if len(sources) == 1 else frame.padded
    return replace(frame, padded=padded), stated.steps


def _new_letter(letters: str, label: str, stated: Calibration) -> str | None:
    free = [letter for letter in "ZT" if letters and letter not in letters]
    if len(free) == 2 and "T" in stated.steps:
        is_timed = label in _TIME_LABELS
        if is_timed or ("Z" not in stated.steps and label not in ("z", "slice", "plane")):
            return "T"
    return free[0] if free else None


def _even_step(sources: Sequence[Source]) -> tuple[float, str | None] | None:
    """The step in Z, if each plane says where it lies and they are evenly spaced."""
    places = [source.positions.get("Z") for source in sources]
    units = {place and place[1] for place in places}
    if len(places) < 3 or len(units) > 1 or (unit := units.pop()) not in LENGTHS:
        return None
    steps = np.diff([place[0] for place in places if place])
    mean = float(f"{steps.mean():.12g}")
    # A stage reports where it came to rest, which is not quite where it was sent.
    return (abs(mean), unit) if mean and np.allclose(steps, mean, rtol=0.1, atol=0) else None
