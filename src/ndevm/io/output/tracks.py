"""Write tracks in the layout of the Cell Tracking Challenge."""

import re
from pathlib import Path

from ndevm.core.errors import EVMError, warn
from ndevm.core.frame import Frame
from ndevm.core.progress import progress, reported
from ndevm.framed import At
from ndevm.io.files import write
from ndevm.io.output.atomic import atomic_file, resolved, together
from ndevm.io.output.guard import Outputs
from ndevm.io.paths import PathLike, as_path
from ndevm.methods.label_tracks import Tracks, time_axis

_LINEAGE = "res_track.txt"
_MASK = re.compile(r"mask\d+\.tif")


def write_tracks(folder: PathLike, tracks: Tracks) -> None:
    """Write a label image for each time point, and the lineage, into a folder.

    This is the Cell Tracking Challenge's layout: ``mask000.tif`` and so on, and ``res_track.txt``
    with each track's label, first frame, last frame and parent. Files of these names are replaced
    once all are complete, and nothing else in the folder is touched.
    """
    if not isinstance(tracks, Tracks):
        raise EVMError(
            "write_tracks takes a folder and then what track() gives, "
            f"got {type(folder).__name__} and {type(tracks).__name__}."
        )
    with Outputs([], force=True) as outputs:
        claim_tracks(outputs, folder, tracks.labels._frame)
        with together():
            write_claimed_tracks(folder, tracks)


def claim_tracks(outputs: Outputs, folder: PathLike, frame: Frame) -> None:
    """Make the folder and claim every file, for tracks in this frame."""
    masks = _mask_paths(folder, frame)
    outputs.make_folder(folder)
    others = {entry.name for entry in resolved(folder).iterdir()} - {path.name for path in masks}
    if stale := sorted(filter(_MASK.fullmatch, others)):
        raise EVMError(
            f"{folder} holds {stale[0]} from another movie, which would pass for a frame of this "
            "one. Remove the old masks, or choose another folder."
        )
    for path in (*masks, as_path(folder) / _LINEAGE):
        outputs.claim(path)


def write_claimed_tracks(folder: PathLike, tracks: Tracks) -> None:
    frame = tracks.labels._frame
    if len(tracks.labels) >> 16:
        warn(f"{len(tracks.labels):,} tracks need 32 bits, and the Challenge's tools expect 16.")
    masks, time = _mask_paths(folder, frame), time_axis(frame)
    for index, path in reported("Writing the tracks", enumerate(masks), len(masks)):
        with progress(None):
            at: At = {axis: index if axis == time else 0 for axis in _left_out(frame)}
            write(path, tracks.labels.section(at))
    rows = zip(*(tracks.table[name].tolist() for name in ("label", "first", "last", "parent")))
    with atomic_file(as_path(folder) / _LINEAGE) as file:
        file.write("".join("{} {} {} {}\n".format(*row) for row in rows).encode())


def _left_out(frame: Frame) -> list[int]:
    """The axes that a file of one time point does not have."""
    return sorted({*frame.padded, *frame.axis_set(frame.outside_space)})


def _mask_paths(folder: PathLike, frame: Frame) -> list[Path]:
    time, left_out = time_axis(frame), _left_out(frame)
    long = [axis for axis in left_out if axis != time and frame.shape[axis] > 1]
    if long or frame.ndim - len(left_out) not in (2, 3):
        raise EVMError(
            f"The Cell Tracking Challenge's layout holds a 2D or 3D image for each time point, got "
            f"the axes {frame.axes} of shape {frame.shape}. Track one channel or position."
        )
    digits = max(3, len(str(frame.shape[time] - 1)))
    return [as_path(folder) / f"mask{index:0{digits}}.tif" for index in range(frame.shape[time])]
