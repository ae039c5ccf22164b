"""A real napari window with the panel in it, and a user who works it with the mouse."""

import os
import sys

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication

from ndevm.plugin.view.geometry import Overlay

# Only a guard against a hang. The first job of a run compiles.
PATIENCE_MS = 300_000


@pytest.fixture(scope="session")
def qapp_args():
    # Without a display, Qt would abort the whole test run.
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        pytest.fail("These tests open windows. Run them with scripts/test, or under xvfb-run.")
    return ["ndevm"]


class User:
    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.dock, self.panel = viewer.window.add_plugin_dock_widget("ndevm")
        self.source, self.results = self.panel.source_form, self.panel.results
        qtbot.waitUntil(self.panel.isVisible)

    def wait(self):
        self.qtbot.wait(1)
        self.qtbot.waitUntil(lambda: not self.panel.busy, timeout=PATIENCE_MS)

    def press(self, button, wait=True):
        assert button.isVisible() and button.isEnabled()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)
        if wait:
            self.wait()

    def label(self, wait=True):
        self.panel.tabs.setCurrentWidget(self.panel.label_form)
        self.press(self.panel.label_form.button, wait)
        return self.panel.scene.labels

    def operate(self, operation):
        self.panel.tabs.setCurrentWidget(self.panel.edit_form)
        self.panel.edit_form.operation.setCurrentText(operation)
        self.press(self.panel.edit_form.button)
        return self.source.layer_menu.layer

    def switch_on(self, *overlays):
        for overlay in overlays:
            self.panel.show_form.boxes[overlay].setChecked(True)
        self.wait()

    def overlay(self, overlay: Overlay):
        return self.panel.scene.overlays.layer(overlay)

    def column(self, header):
        return self.results.table.as_shown()[header]

    @property
    def message(self):
        return self.panel.status.message.text()

    @property
    def selected_label(self):
        rows = self.results.table.selectionModel().selectedRows()
        return int(rows[0].data()) if rows else None

    def click_row(self, row):
        table = self.results.table
        cell = table.model().index(row, 0)
        table.scrollTo(cell)
        middle = table.visualRect(cell).center()
        self.qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=middle)
        self.wait()

    def click_canvas(self, right=0, down=0):
        """Click so many pixels from the middle of the canvas."""
        canvas = self.viewer.window._qt_viewer.canvas.native
        place = canvas.rect().center() + QPoint(right, down)
        self.qtbot.mouseClick(canvas, Qt.MouseButton.LeftButton, pos=place)
        self.wait()

    def check_script(self):
        """Run what "Copy as Python" gives, and hold its results against the panel's."""
        self.press(self.results.copy_button)
        script, variables = QApplication.clipboard().text(), {}
        exec(script, variables)
        np.testing.assert_array_equal(variables["components"], self.panel.scene.labels.data)
        np.testing.assert_equal(variables["table"], self.results.shown.table.value)
        return script


@pytest.fixture
def user(make_napari_viewer, qtbot, npe2pm, caplog):
    npe2pm.register("ndevm")
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1280, 800)
    user = User(viewer, qtbot)
    yield user
    user.wait()
    # The panel turns an unexpected exception into a sentence, and logs it.
    assert not [record.exc_info for record in caplog.get_records("call") if record.name == "ndevm"]


@pytest.fixture
def blocks():
    """Boxes of 8, 27 and 124 voxels. The last has a cavity and touches the border."""
    mask = np.zeros((8, 20, 24), np.uint8)
    mask[1:3, 2:4, 2:4] = mask[2:5, 8:11, 3:6] = mask[3:8, 12:17, 14:19] = 1
    mask[5, 14, 16] = 0
    return mask
