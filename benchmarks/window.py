"""How long the panel holds the window's main thread. It needs a display, such as xvfb-run's."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from inputs import Inputs
from timing import goal, heading, ms, row

import ndevm

Action = tuple[str, Callable[[], Any]]

_PACKAGE = str(Path(ndevm.__file__).parent)
_AXES = {"nuclei_3d": "ZYX", "hela_2dt": "TYX"}
_ROUNDS = 2


class _Stalls(threading.Thread):
    """Samples the main thread's stack. What ndevm has napari do counts as ndevm's time."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.longest, self.is_stopped = 0.0, False

    def run(self) -> None:
        outside, main = time.perf_counter(), threading.main_thread().ident or 0
        call = None
        while not self.is_stopped:
            frame, outermost = sys._current_frames().get(main), None
            while frame:
                outermost = frame if frame.f_code.co_filename.startswith(_PACKAGE) else outermost
                frame = frame.f_back
            now = time.perf_counter()
            if outermost is None or (call is not None and outermost is not call):
                outside = now
            self.longest, call = max(self.longest, now - outside), outermost
            time.sleep(0.001)


def _settle(panel: Any) -> None:
    from qtpy.QtTest import QTest

    QTest.qWait(120)
    while panel.busy:
        QTest.qWait(20)


def _actions(viewer: Any, panel: Any) -> Iterator[Action]:
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    results, dims, steps = panel.results, viewer.dims, panel.editor.steps.list
    canvas = viewer.window._qt_viewer.canvas.native

    def choose_step(index: int) -> Callable[[], None]:
        return lambda: steps.setCurrentItem(steps.topLevelItem(index))

    def in_any_view(view: str) -> Iterator[Action]:
        yield f"Click a row, {view}", lambda: results.table.selectRow(7)
        yield (
            f"Click the canvas, {view}",
            lambda: QTest.mouseClick(canvas, Qt.MouseButton.LeftButton),
        )
        limit = f"{np.median(results.shown['volume']):g}"
        yield f"Filter, {view}", lambda: results.filter.low.setText(limit)
        yield f"Filter, {view}", results.filter.low.clear
        yield f"Roll the axes, {view}", dims.roll
        yield f"Roll the axes, {view}", lambda: setattr(dims, "order", (0, 1, 2))

    yield "Label", panel.button.click
    for plane in (20, 50, 80):
        yield "Move the slider", lambda plane=plane: dims.set_current_step(0, plane)  # type: ignore[misc]
    yield "Sort", lambda: results.table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    yield "Look at a step", choose_step(0)
    yield "Look at a step", choose_step(2)
    yield from in_any_view("2D")
    yield "Switch to 3D", lambda: setattr(dims, "ndisplay", 3)
    yield from in_any_view("3D")
    yield "Switch to 2D", lambda: setattr(dims, "ndisplay", 2)


def _stalls(inputs: Inputs, name: str) -> dict[str, float]:
    """For each kind of action its longest stall, in the better round."""
    import napari

    from ndevm.plugin import launch

    best: dict[str, float] = {}
    for _ in range(_ROUNDS):
        viewer = napari.Viewer()
        viewer.window.set_geometry(0, 0, 1280, 800)
        look = {"axis_labels": tuple(_AXES[name])}
        panel = launch.show(viewer, [(inputs.mask(name).view(np.uint8), look, "image")])
        _settle(panel)
        found: dict[str, float] = {}
        for title, action in _actions(viewer, panel):
            stalls = _Stalls()
            stalls.start()
            action()
            _settle(panel)
            stalls.is_stopped = True
            found[title] = max(found.get(title, 0), stalls.longest)
        best = {title: min(seconds, best.get(title, seconds)) for title, seconds in found.items()}
        viewer.close()
    return best


def panel_stalls(inputs: Inputs) -> None:
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        print("\npanel_stalls needs a display. Run it under xvfb-run.")
        return
    columns = {name: _stalls(inputs, name) for name in _AXES}
    titles = [f"{inputs.title(name)} ms" for name in columns]
    heading("The longest hold of the main thread in ndevm's code", "Action", *titles)
    for action in next(iter(columns.values())):
        row(action, *(ms(column[action]) for column in columns.values()))
    worst = max(max(column.values()) for column in columns.values())
    goal("A click or slider move in the panel, seconds, worst", worst, most=0.2)


PARTS = (panel_stalls,)
