"""The table, the histogram, and how they are linked with the canvas."""

import numpy as np
import pandas as pd
from qtpy.QtCore import QPoint, Qt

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
    is_white = (outlines.vertex_colors == 1).all(axis=1)
    assert is_white.any() and (is_white == (outlines.vertices[:, 1] > 11)).all()
    click_header(user, 0)
    assert user.selected == [3]

    for ndisplay in (2, 3):
        viewer.dims.ndisplay = ndisplay
        user.wait()
        viewer.scene.camera.angles = (0, 0, 0) if ndisplay == 2 else (10, 15, 20)
        user.click_row(1)
        user.click_canvas(right=-200, down=300)
        assert not user.selected
        user.click_canvas()
        assert user.selected == [labels.selected_label] == [2]

    labels.selected_label = 1
    labels.show_selected_label = True
    user.wait()
    assert user.selected == [1] and len(user.overlay(Overlay.SURFACE).faces) == 12


def test_a_click_in_3d_picks_the_nearest_object(user):
    mask = np.zeros((9, 9, 9), bool)
    mask[1:3, 2:7, 2:7] = mask[6:8, 2:7, 2:7] = True
    user.viewer.add_image(mask)
    user.label()
    user.viewer.dims.ndisplay = 3
    user.wait()
    for direction, nearest in (((1, 0, 0), 1), ((-1, 0, 0), 2)):
        user.viewer.scene.camera.set_view_direction(direction, (0, -1, 0))
        user.click_canvas()
        assert user.selected == [nearest]


def test_tracked_labels_are_measured_as_they_are_in_each_frame(user):
    tracks = np.zeros((3, 12, 12), np.int32)
    tracks[:, 2:5, 2:5], tracks[1:, 5:7, 2:5] = 70_000, 5
    user.viewer.add_labels(tracks, axis_labels=("time", "y", "x"))
    assert "stay as they are" in user.message
    user.open_step(2).fields["properties"].boxes["euler_number"].click()
    np.testing.assert_array_equal(user.label().data, tracks)
    assert user.column("Label").tolist() == [5, 5, 70_000, 70_000, 70_000]
    assert user.column("T").tolist() == [1, 2, 0, 1, 2]
    assert user.column("Area (px²)").tolist() == [6, 6, 9, 9, 9]
    assert user.column("Euler number").tolist() == [1] * 5
    user.click_row(4)
    assert user.viewer.dims.current_step[0] == 2
    user.click_canvas()
    assert user.results.table.chosen == [4]
    user.check_script()


def test_the_columns_on_offer_are_those_that_the_library_can_measure(user):
    ring = np.zeros((3, 5, 5), np.uint8)
    ring[1, [1, 2, 2, 3], [2, 1, 3, 2]] = 1
    user.viewer.add_image(ring)
    user.label()
    for neighbours, has_euler in (("faces and edges, 18", False), ("faces, 6", True)):
        user.pick(user.open_step(2).fields["connectivity"].menu, f"{neighbours} neighbours")
        boxes = user.open_step(3).fields["properties"].boxes
        assert boxes["euler_number"].isEnabled() == has_euler
    assert not boxes["intensity_mean"].isEnabled()
    user.pick(user.steps.form.fields["intensity"].menu, "the image that was read")
    for box in boxes.values():
        box.setChecked(box.isEnabled())
    user.wait()
    assert user.column("Euler number").tolist() == [1] * 4
    assert len(user.results.table.as_shown()) == len(user.results.shown) > 30
    user.check_script()


def test_limits_on_any_column_filter_layers_table_script_and_csv(user, blocks, tmp_path):
    grey = blocks * (100 + np.arange(24, dtype=np.uint8)) + np.arange(24, dtype=np.uint8) % 2
    user.viewer.add_image(grey, name="=1+1 <b>'\"\n{x}", units="um")
    labels, limits = user.label(), user.results.filter
    user.type(limits.low, 27)
    assert np.unique(labels.data).tolist() == [0, 2, 3]
    assert labels.features["index"].tolist() == [2, 3]
    assert "2 of 3 objects" in user.results.summary.text()
    assert limits.plot.edges[[0, -1]].tolist() == [8, 124]

    click_header(user, 0)
    user.use_file(user.panel.files.table_button, tmp_path / "sizes")
    saved = pd.read_csv(tmp_path / "sizes.csv")
    assert saved["Label"].tolist() == [3, 2] and saved["Volume (µm³)"].tolist() == [124, 27]

    user.pick(limits.menu, "Mean intensity")
    user.type(limits.high, 110.5)
    assert user.column("Label").tolist() == [2]
    user.check_script()
    user.pick(limits.menu, "Volume (µm³) *")
    assert user.label() is labels and limits.low.text() == "27"

    # What follows the filter works on what it has kept.
    user.add_step("On the objects", "Expand")
    assert np.unique(labels.data).tolist() == [0, 2] and user.column("Voxels")[0] > 27
    user.type(limits.low, "many")
    assert user.message.startswith("Step 3 (Filter): volume must be")
    user.type(limits.low, 30)
    assert not labels.data.any() and user.results.table.model().rowCount() == 0
    user.qtbot.mouseClick(limits.plot, Qt.MouseButton.LeftButton, pos=QPoint(1, 9))
    user.wait()
    assert user.column("Label").tolist() == [2, 1] and not limits.low.text()


def test_objects_are_merged_deleted_and_painted(user, blocks):
    image = user.viewer.add_image(blocks)
    labels, results = user.label(), user.results
    user.click_row(0)
    assert not results.merge_button.isEnabled()
    user.click_row(1, Qt.KeyboardModifier.ControlModifier)
    user.press(results.merge_button)
    assert user.column("Voxels").tolist() == [35, 124]
    user.click_row(1)
    user.press(results.delete_button)
    assert np.unique(labels.data).tolist() == [0, 1]
    user.check_script()

    # In another labeling, the same numbers would mean other objects.
    invert = user.open_step(1).invert
    user.press(invert)
    assert [note for _, note in user.listed[2:4]] == ["its objects have changed"] * 2
    user.press(invert)
    user.label()
    assert user.column("Voxels").tolist() == [35]

    user.press(results.paint_button)
    copy = user.viewer.layers.selection.active
    assert copy.mode == "paint" and copy.visible and not labels.visible
    copy.brush_size = 1
    copy.paint((6, 1, 20), 9)
    user.wait()
    assert user.column("Label").tolist() == [1, 9] and user.column("Voxels").tolist() == [35, 1]
    assert copy.name in results.summary.text() and labels.data.max() == 1
    user.pick(user.panel.layer_menu, image.name)
    assert len(user.listed) == 5


def test_the_sort_arrow_points_the_way_the_values_go(user, blocks):
    user.viewer.add_image(blocks)
    user.label()
    header = user.results.table.header
    for is_rising in (False, True):
        click_header(user, 0)
        image, right = header.grab().toImage(), header.sectionSize(0) - 3
        rows = range(3, header.height() - 3)
        lit = [
            sum(image.pixelColor(x, y).lightness() > 200 for x in range(right - 11, right))
            for y in rows
        ]
        widths = [width for width in lit if width]
        assert (widths[0] < widths[-1]) == is_rising == (user.column("Label")[0] == 1)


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
    assert user.selected == [labels.data[400, 301]]
    user.click_row(99_999)
    assert 0 < len(rows_read) < 500
