"""The table, the histogram, and how they are linked with the canvas."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog, QLineEdit

from ndevm.plugin.view.geometry import Overlay


def click_header(user, column):
    header = user.results.table.horizontalHeader()
    middle = header.sectionViewportPosition(column) + header.sectionSize(column) // 2
    user.qtbot.mouseClick(header.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(middle, 5))


def test_rows_and_objects_select_each_other(user, blocks):
    viewer = user.viewer
    viewer.add_image(blocks, scale=(2, 0.5, 0.5), translate=(10, 20, 30))
    labels = user.label()
    click_header(user, 0)
    assert user.column("Label").tolist() == [3, 2, 1]

    user.click_row(0)
    # The centroid of this object is in its cavity.
    assert labels.selected_label == labels.data[viewer.dims.current_step] == 3
    np.testing.assert_allclose(viewer.scene.camera.center[1:], viewer.dims.point[1:])
    outlines = user.overlay(Overlay.OUTLINES)
    is_white = (outlines.edge_color == 1).all(axis=1)
    assert is_white.any() and (is_white == (outlines.data[:, 0, 1] > 11)).all()
    click_header(user, 0)
    assert user.selected_label == 3

    for ndisplay in (2, 3):
        viewer.dims.ndisplay = ndisplay
        viewer.scene.camera.angles = (0, 0, 0) if ndisplay == 2 else (10, 15, 20)
        user.click_row(1)
        user.click_canvas(right=-200, down=300)
        assert user.selected_label is None
        user.click_canvas()
        assert user.selected_label == labels.selected_label == 2

    labels.selected_label = 1
    labels.show_selected_label = True
    user.wait()
    assert user.selected_label == 1 and len(user.overlay(Overlay.SURFACE).faces) == 12


def test_a_click_in_3d_picks_the_nearest_object(user):
    mask = np.zeros((9, 9, 9), bool)
    mask[1:3, 2:7, 2:7] = mask[6:8, 2:7, 2:7] = True
    user.viewer.add_image(mask)
    user.label()
    user.viewer.dims.ndisplay = 3
    for direction, nearest in (((1, 0, 0), 1), ((-1, 0, 0), 2)):
        user.viewer.scene.camera.set_view_direction(direction, (0, -1, 0))
        user.click_canvas()
        assert user.selected_label == nearest


def test_tracked_labels_are_measured_as_they_are_in_each_frame(user):
    tracks = np.zeros((3, 12, 12), np.int32)
    tracks[:, 2:5, 2:5], tracks[1:, 5:7, 2:5] = 70_000, 5
    user.viewer.add_labels(tracks, axis_labels=("time", "y", "x"))
    assert "holds labels" in user.message
    user.source.rule.setCurrentText("Its labels, as they are")
    user.panel.label_form.shape_columns.setChecked(True)
    np.testing.assert_array_equal(user.label().data, tracks)
    assert user.column("Label").tolist() == [5, 5, 70_000, 70_000, 70_000]
    assert user.column("T").tolist() == [1, 2, 0, 1, 2]
    assert user.column("Area (px²)").tolist() == [6, 6, 9, 9, 9]
    assert user.column("Euler number").tolist() == [1] * 5
    user.click_row(4)
    assert user.viewer.dims.current_step[0] == 2
    user.click_canvas()
    assert user.results.table.chosen == 4
    user.check_script()


@pytest.mark.parametrize("rule", ["Not zero", "Its labels, as they are"])
def test_shape_columns_suit_every_connectivity(user, rule):
    ring = np.zeros((3, 5, 5), np.uint8)
    ring[1, [1, 2, 2, 3], [2, 1, 3, 2]] = 1
    user.viewer.add_labels(ring)
    user.source.rule.setCurrentText(rule)
    user.panel.label_form.shape_columns.setChecked(True)
    for index, euler in enumerate([4, None, 0]):
        user.source.connectivity.setCurrentIndex(index)
        user.label()
        columns = user.results.table.as_shown()
        assert not user.message and "Sphericity" in columns
        assert (columns["Euler number"].sum() if "Euler number" in columns else None) == euler
    user.check_script()


def test_the_size_range_filters_layers_table_script_and_csv(user, blocks, tmp_path):
    user.viewer.add_image(blocks, name="=1+1 <b>'\"\n{x}", units="um")
    labels = user.label()
    slider = user.results.histogram.slider
    assert user.results.histogram.bars.counts.sum() == 3
    slider.setValue((20, slider.maximum()))
    user.wait()
    assert np.unique(labels.data).tolist() == [0, 2, 3]
    assert labels.features["index"].tolist() == [2, 3]
    assert user.results.summary.text().startswith("2 of 3 objects")
    user.check_script()

    click_header(user, 0)
    user.press(user.results.export_button)
    dialog = user.results.findChild(QFileDialog)
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(tmp_path / "sizes"))
    dialog.accept()
    user.wait()
    saved = pd.read_csv(tmp_path / "sizes.csv")
    assert saved["Label"].tolist() == [3, 2] and saved["Volume (µm³)"].tolist() == [124, 27]

    slider.setValue((20, 40))
    user.wait()
    assert not labels.data.any() and user.results.table.model().rowCount() == 0
    slider.setValue((0, slider.maximum()))
    user.wait()
    np.testing.assert_array_equal(labels.data > 0, blocks)


def test_a_table_of_100000_rows_reads_only_the_cells_in_view(user, monkeypatch):
    dots = np.zeros((800, 750), np.uint8)
    dots[::2, ::3] = dots[400, 301] = 1
    user.viewer.add_image(dots)
    user.panel.show_form.boxes[Overlay.OUTLINES].setChecked(False)
    model, rows_read = user.results.table.model(), set()
    data = type(model).data

    def counting(self, index, *role):
        rows_read.add(index.row())
        return data(self, index, *role)

    monkeypatch.setattr(type(model), "data", counting)
    labels = user.label()
    assert model.rowCount() == 100_000
    click_header(user, 1)
    click_header(user, 1)
    user.click_row(0)
    assert user.selected_label == labels.data[400, 301]
    user.click_row(99_999)
    assert 0 < len(rows_read) < 500
