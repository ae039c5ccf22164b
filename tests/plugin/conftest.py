"""A real napari window with the panel in it, and a user who works it with the mouse."""

import os
import sys

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication, QFileDialog, QLineEdit

from ndevm.plugin import session
from ndevm.plugin.view.geometry import Overlay

# Only a guard against a hang. The first job of a run compiles.
PATIENCE_MS = 300_000
LEFT = Qt.MouseButton.LeftButton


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
        self.steps, self.results = self.panel.editor.steps, self.panel.results
        qtbot.waitUntil(self.panel.isVisible)

    @staticmethod
    def entries(menu):
        return [menu.itemText(index) for index in range(menu.count())]

    def wait(self):
        self.qtbot.wait(1)
        self.qtbot.waitUntil(lambda: not self.panel.busy, timeout=PATIENCE_MS)

    def reach(self, widget):
        """Open the tab that a widget is on."""
        tabs = self.panel.tabs
        for index in range(tabs.count()):
            if tabs.widget(index).isAncestorOf(widget):
                tabs.setCurrentIndex(index)
        self.qtbot.wait(1)
        assert widget.isVisible() and widget.isEnabled()
        return widget

    def press(self, button, wait=True):
        place = QPoint(8, self.reach(button).height() // 2)
        self.qtbot.mouseClick(button, LEFT, pos=place)
        if wait:
            self.wait()

    def type(self, edit, text):
        self.reach(edit).selectAll()
        self.qtbot.keyClick(edit, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(edit, f"{text}\r")
        self.wait()

    def pick(self, menu, text):
        assert text in self.entries(self.reach(menu))
        menu.setCurrentText(text)
        self.wait()

    def answer(self, path):
        """Give the open file dialog a path."""
        [dialog] = [one for one in self.panel.findChildren(QFileDialog) if one.isVisible()]
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()
        self.wait()

    def use_file(self, button, path):
        self.press(button)
        self.answer(path)

    def label(self, wait=True):
        self.press(self.panel.button, wait)
        return self.panel.scene.labels

    def add_step(self, group, title):
        [menu] = [
            one.menu() for one in self.steps.add_button.menu().actions() if one.text() == group
        ]
        [action] = [one for one in menu.actions() if one.text() == title]
        assert action.isEnabled()
        action.trigger()
        self.wait()
        return self.steps.form

    def open_step(self, number, on_tick=False):
        rows = self.reach(self.steps.list)
        item = rows.topLevelItem(number - 1)
        rows.scrollToItem(item)
        place = QPoint(10 if on_tick else 90, rows.visualItemRect(item).center().y())
        self.qtbot.mouseClick(rows.viewport(), LEFT, pos=place)
        self.wait()
        return self.steps.form

    @property
    def listed(self):
        rows = map(self.steps.list.topLevelItem, range(self.steps.list.topLevelItemCount()))
        return [(row.text(0)[3:], row.text(1)) for row in rows]

    @property
    def labels(self):
        return np.asarray(self.panel.scene.labels.data)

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
    def selected(self):
        return sorted(int(row.data()) for row in self.results.table.selectionModel().selectedRows())

    def click_row(self, row, modifier=Qt.KeyboardModifier.NoModifier):
        table = self.results.table
        cell = table.model().index(row, 0)
        table.scrollTo(cell)
        self.qtbot.mouseClick(table.viewport(), LEFT, modifier, table.visualRect(cell).center())
        self.wait()

    def click_canvas(self, right=0, down=0, modifier=Qt.KeyboardModifier.NoModifier):
        """Click so many pixels from the middle of the canvas."""
        canvas = self.viewer.window._qt_viewer.canvas.native
        self.qtbot.mouseClick(canvas, LEFT, modifier, canvas.rect().center() + QPoint(right, down))
        self.wait()

    def picture(self):
        self.wait()
        return self.viewer.screenshot(flash=False)[..., :3].astype(int)

    def check_script(self):
        """Run what "Copy as Python" gives, and hold its results against the panel's."""
        self.press(self.panel.recipe_form.copy_button)
        script, variables = QApplication.clipboard().text(), {}
        exec(script, variables)
        assert variables["value"] == self.results.outcome.value
        np.testing.assert_equal(variables.get("table"), self.results.outcome.table)
        return script


@pytest.fixture
def user(make_napari_viewer, qtbot, npe2pm, caplog, monkeypatch):
    monkeypatch.setattr(session, "_TYPING_MS", 20)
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
