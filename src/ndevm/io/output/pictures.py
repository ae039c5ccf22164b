"""Pictures to check a result by eye. Matplotlib is imported late, and opens no window."""

from collections.abc import Mapping
from typing import Any

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.progress import report
from ndevm.io.output import plots
from ndevm.io.output.atomic import atomic_file
from ndevm.io.output.planes import draw_plane, middle_planes
from ndevm.io.paths import PathLike, as_path

SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
_STAGE = "Drawing"
_PANEL_INCHES = 5
_DOTS_PER_INCH = 150


def check_picture(path: PathLike) -> None:
    if as_path(path).suffix.lower() not in SUFFIXES:
        raise EVMError(f"{path} is no name for a picture. End it in one of {', '.join(SUFFIXES)}.")


def write_overview(
    path: PathLike, labels: Any, grey: Any = None, table: Mapping[str, Any] | None = None
) -> None:
    """Outlines over the middle planes of the grey image, and a histogram of the labels' sizes.

    A `table` with each label's volume spares measuring it again.
    """
    check_picture(path)
    _save(path, overview(labels, grey, table))


def write_size_plot(path: PathLike, table: Mapping[str, Any], frame: Frame) -> None:
    """The distribution of thickness in a table of `Field.sizes`, and its cumulative curve."""
    check_picture(path)
    _save(path, size_plot(table, frame))


def overview(labels: Any, grey: Any = None, table: Mapping[str, Any] | None = None) -> Any:
    frame = labels._frame
    if grey is not None and tuple(grey.shape) != frame.shape:
        raise EVMError(f"The image has shape {tuple(grey.shape)}, and the labels {frame.shape}.")
    if table is None or not {"label", "volume"} <= table.keys():
        table = labels.measure(["volume"])
    planes = middle_planes(frame)
    figure, panels = _figure(len(planes) + 1)
    for done, (plane, panel) in enumerate(zip(planes, panels)):
        report(_STAGE, done, len(planes))
        draw_plane(panel, plane, frame, labels.lazy, grey)
    report(_STAGE, len(planes), len(planes))
    plots.draw_volumes(panels[-1], table, frame)
    return figure


def size_plot(table: Mapping[str, Any], frame: Frame) -> Any:
    figure, (bars, curve) = _figure(2, 0.8)
    plots.draw_thickness(bars, curve, table, frame)
    return figure


def _figure(count: int, aspect: float = 1) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure

    rows, columns = (count + 1) // 2, min(count, 2)
    inches = columns * _PANEL_INCHES, rows * _PANEL_INCHES * aspect
    figure = Figure(inches, _DOTS_PER_INCH, layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _save(path: PathLike, figure: Any) -> None:
    with atomic_file(path) as file:
        figure.savefig(file, format=as_path(path).suffix[1:].lower(), dpi=_DOTS_PER_INCH)
