"""Whole analyses by the widgets alone, and the recipes that they leave."""

import numpy as np
import pandas as pd
import tifffile
import trimesh
from napari.layers import Tracks
from qtpy.QtCore import QPoint, Qt
from scipy import ndimage
from skimage.filters import threshold_li, threshold_otsu
from typer.testing import CliRunner

import ndevm
from ndevm.cli.app import app
from ndevm.recipe.runner import Engine

MASK, OBJECTS, FIELD = "On the mask", "On the objects", "On a field"


def run_saved_recipe(user, source, folder):
    """What `ndevm run` makes of the panel's recipe."""
    user.use_file(user.panel.recipe_form.save_button, folder / "recipe")
    command = ["run", folder / "recipe.toml", source, "-o", folder / "run.tif"]
    assert CliRunner().invoke(app, list(map(str, command))).exit_code == 0
    return tifffile.imread(folder / "run.tif")


def test_from_touching_nuclei_to_split_objects_a_csv_and_a_recipe(user, tmp_path):
    _, image = user.viewer.open_sample("ndevm", "touching_3d")
    assert user.label().data.max() == 1
    user.press(user.panel.split)
    assert user.listed[1] == ("Split touching", "40 objects")
    np.testing.assert_array_equal(user.labels > 0, image.data > threshold_otsu(image.data.ravel()))
    user.use_file(user.panel.files.table_button, tmp_path / "nuclei")
    saved = pd.read_csv(tmp_path / "nuclei.csv")
    np.testing.assert_allclose(saved["Volume (µm³)"], np.bincount(user.labels.ravel())[1:] / 4)
    path = image.metadata["ndevm_origin"].path
    np.testing.assert_array_equal(run_saved_recipe(user, path, tmp_path), user.labels)

    user.use_file(user.panel.files.image_button, tmp_path / "labels")
    assert ndevm.read_labels(tmp_path / "labels.tif").spacing == (1, 0.5, 0.5)
    user.press(user.panel.show_form.smooth)
    user.use_file(user.panel.files.mesh_button, tmp_path / "nuclei")
    mesh = trimesh.load(tmp_path / "nuclei.ply", process=False)
    assert mesh.is_watertight and mesh.area < 0.8 * saved["Surface (µm²)"].sum()

    split = user.labels
    user.press(user.panel.split)
    assert user.labels.max() == 1
    user.use_file(user.panel.recipe_form.load_button, tmp_path / "recipe.toml")
    assert user.panel.split.isChecked()
    np.testing.assert_array_equal(user.labels, split)
    (tmp_path / "bad.toml").write_text('version = 1\n[[step]]\ndo = "lable"')
    user.use_file(user.panel.recipe_form.load_button, tmp_path / "bad.toml")
    assert "Did you mean 'label'" in user.message and len(user.listed) == 3


def test_from_the_foam_to_a_thickness_map_and_back_to_objects(user, tmp_path):
    _, image = user.viewer.open_sample("ndevm", "foam_3d")
    user.add_step(MASK, "Thickness")
    user.label()
    path, layer = image.metadata["ndevm_origin"].path, user.viewer.layers["foam_3d_image thickness"]
    expected = ndevm.read(path, threshold="otsu").thickness()
    np.testing.assert_array_equal(layer.data, expected)
    assert layer.visible and layer.scale.tolist() == image.scale.tolist()
    assert user.results.sizes.isVisible() and user.column("Cumulative")[-1] == 1
    assert f"mean thickness {expected.mean():.3g} µm" in user.results.summary.text()
    assert user.listed[3] == ("Label", "needs a mask")
    np.testing.assert_array_equal(run_saved_recipe(user, path, tmp_path), expected)
    user.use_file(user.panel.files.plot_button, tmp_path / "sizes")
    assert (tmp_path / "sizes.png").read_bytes().startswith(b"\x89PNG")

    user.type(user.add_step(FIELD, "Greater than").fields["than"].edit, 50)
    np.testing.assert_array_equal(user.label().data, (expected > 50).label())
    user.pick(user.steps.form.fields["intensity"].menu, "step 2: Thickness")
    assert user.column("Min intensity").min() > 50 and not layer.visible
    user.check_script()


def test_a_change_reruns_from_its_step_on_and_each_step_can_be_seen(user, blocks, monkeypatch):
    applied, apply = [], Engine.apply

    def recording(self, operation, value, arguments):
        applied.extend([operation.name] * (value.shape == blocks.shape))
        return apply(self, operation, value, arguments)

    monkeypatch.setattr(Engine, "apply", recording)
    image = user.viewer.add_image(blocks, scale=(2, 1, 1))
    user.add_step(MASK, "Fill holes")
    user.add_step(MASK, "Dilate")
    labels, filled = user.label(), ndimage.binary_fill_holes(blocks)
    assert applied == ["fill_holes", "dilate", "label", "measure"]
    radius = user.open_step(3).fields["radius"].edit
    user.type(radius, 2.5)
    assert applied[4:] == ["dilate", "label", "measure"]
    near = ndimage.distance_transform_edt(~filled, sampling=(2, 1, 1)) <= 2.5
    plane = user.viewer.dims.current_step[0]
    np.testing.assert_array_equal(user.viewer.layers["step 3: dilate"].data[0], near[plane])
    assert not labels.visible

    user.label()
    assert len(applied) == 7 and labels.visible and not user.viewer.layers["preview"].visible
    np.testing.assert_array_equal(labels.data, ndimage.label(near, np.ones((3, 3, 3)))[0])
    user.open_step(3, on_tick=True)
    np.testing.assert_array_equal(labels.data > 0, filled)

    # Another stack gets the same steps, as they were left.
    user.viewer.add_image(blocks[:, ::-1], scale=(2, 1, 1))
    assert user.open_step(3).fields["radius"].edit.text() == "2.5"
    user.press(user.steps.up_button)
    user.open_step(3)
    user.press(user.steps.remove_button)
    assert [title for title, _ in user.listed[1:]] == ["Dilate: 2.5", "Label", "Measure"]
    user.pick(user.add_step(MASK, "Union").fields["other"].menu, image.name)
    np.testing.assert_array_equal(user.label().data > 0, blocks | blocks[:, ::-1])
    user.check_script()
    image.translate = (0, 0, 4)
    user.label()
    assert "different translations" in user.message


def test_the_threshold_is_previewed_with_smoothing_and_for_each_channel(user, rng):
    grey = ndimage.uniform_filter(rng.random((2, 4, 2, 20, 22)), 3).astype(np.float32)
    grey[:, :, 1] += 1
    viewer = user.viewer
    viewer.add_image(grey, axis_labels=tuple("TZCYX"))
    viewer.dims.current_step = (1, 2, 1, 0, 0)
    user.wait()
    form = user.steps.form

    def check(mask):
        at = viewer.dims.current_step[:3]
        np.testing.assert_array_equal(viewer.layers["step 1: threshold"].data.squeeze(), mask[at])
        assert viewer.dims.nsteps == grey.shape

    check(grey > threshold_otsu(grey))
    user.press(form.per.boxes[2])
    levels = np.array([threshold_otsu(grey[:, :, c].ravel()) for c in (0, 1)])
    for channel in (1, 0):
        viewer.dims.set_current_step(2, channel)
        user.wait()
        check(grey > levels[:, None, None])
        np.testing.assert_allclose(form.level.value, levels[channel], rtol=1e-6)

    user.pick(form.channel.menu, "1")
    user.type(form.smooth, 1)
    user.pick(form.rule, "Above Li's threshold")
    smoothed = ndimage.gaussian_filter(grey[:, :, 1:], (0, 1, 0, 1, 1))
    np.testing.assert_allclose(form.level.value, threshold_li(smoothed), rtol=1e-3)
    user.qtbot.mouseClick(
        form.plot, Qt.MouseButton.LeftButton, pos=QPoint(form.plot.width() // 2, 9)
    )
    user.wait()
    assert form.rule.currentText() == "Above a threshold"
    level = form.level.value
    check(smoothed > level)

    labels = user.label()
    np.testing.assert_array_equal(labels.data > 0, smoothed > level)
    # The labels of one channel show over each channel.
    assert all(round(labels.world_to_data((0, 0, c, 0, 0))[2]) == 0 for c in (0, 1))
    user.pick(user.steps.form.fields["intensity"].menu, "each channel")
    assert (user.column("Mean intensity, C1") > 1).all() and (
        user.column("Max intensity, C0") < 1
    ).all()
    user.click_row(0)
    assert labels.get_value(viewer.dims.point, world=True) == 1
    user.check_script()
    assert user.open_step(1).level.value == level


def test_axes_and_voxel_size_are_set_in_the_panel_and_kept_in_the_recipe(
    user, blocks, tmp_path, npe2pm
):
    npe2pm.register("napari")
    np.save(tmp_path / "movie.npy", np.stack([blocks, blocks]))
    [layer] = user.viewer.open(tmp_path / "movie.npy", plugin="napari")
    panel, form = user.panel, user.panel.axes_form
    assert "no names" in panel.hint.text() and user.label().data.max() == 3
    assert f"Centroid axis {user.viewer.dims.axis_labels[0]} (px)" in user.results.table.as_shown()
    user.type(form.names, "tzy")
    assert "4 different letters" in user.message
    user.type(form.names, "tzyx")
    user.type(form.steps[1], 2)
    user.pick(form.unit, "µm")
    assert user.viewer.dims.axis_labels == layer.axis_labels == tuple("TZYX")
    assert not panel.hint.isVisible() and panel.about.text().endswith("voxel 2 × 1 × 1 µm")
    assert user.column("Volume (µm³)").tolist() == [16, 54, 248] * 2
    user.type(user.add_step(MASK, "Dilate").fields["radius"].edit, 1.5)
    np.testing.assert_array_equal(run_saved_recipe(user, layer.source.path, tmp_path), user.labels)

    user.add_step(OBJECTS, "Track")
    [tracks] = [one for one in user.viewer.layers if isinstance(one, Tracks)]
    assert sorted(tracks.data[:, 0]) == [1, 1, 2, 2, 3, 3] and tracks.scale.tolist() == [1, 2, 1, 1]
    assert user.column("Last").tolist() == [1, 1, 1]

    # A recipe brings its calibration to a layer, and so does a file that napari read.
    user.viewer.layers.clear()
    layer = user.viewer.add_image(np.stack([blocks] * 3))
    user.use_file(panel.recipe_form.load_button, tmp_path / "recipe.toml")
    assert layer.scale.tolist() == [1, 2, 1, 1] and user.label().data.max() == 9
    user.viewer.layers.clear()
    ndevm.write(
        tmp_path / "t.tif", ndevm.EVM.from_array(blocks, axes="TYX", spacing=(1, 3, 3), unit="nm")
    )
    [layer] = user.viewer.open(tmp_path / "t.tif", plugin="napari")
    assert "The file has" in panel.hint.text()
    user.press(form.file_button)
    assert layer.axis_labels == tuple("TYX") and layer.scale.tolist() == [1, 3, 3]


def test_a_folder_is_run_with_the_steps_and_one_bad_file_stops_no_other(user, blocks, tmp_path):
    images, out = tmp_path / "images", tmp_path / "out"
    for folder in (images, out):
        folder.mkdir()
    tifffile.imwrite(images / "a.tif", blocks)
    (images / "b.tif").write_bytes(b"no image")
    tifffile.imwrite(images / "c.tif", blocks[:, :11])
    user.viewer.add_image(blocks)
    user.add_step(MASK, "Remove small")
    user.use_file(user.panel.recipe_form.folder_button, images)
    user.answer(out)
    assert user.message.startswith("2 of 3 files done") and "b.tif" in user.message
    assert pd.read_csv(out / "table.csv")["num_pixels"].tolist() == [27, 124, 27]
    assert ndevm.read_labels(out / "c_labels.tif").shape == (8, 11, 24)
