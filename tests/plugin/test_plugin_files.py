"""The manifest, the reader, the writers and `ndevm view`."""

import subprocess
import sys
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import napari
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image, Labels
from npe2 import PluginManifest

import ndevm
from ndevm.plugin import launch
from ndevm.plugin.files import layer_data, reader, writer

ROOT = Path(__file__).parents[2]
CALIBRATION = {"axes": "TYX", "spacing": (30, 0.25, 0.25), "unit": "µm", "time_unit": "s"}


@pytest.fixture
def viewer(npe2pm):
    npe2pm.register("ndevm")
    return ViewerModel()


def test_the_installed_manifest_is_current_and_all_its_commands_load():
    installed = files("ndevm_assets") / "napari.yaml"
    assert installed.read_bytes() == (ROOT / "napari.yaml").read_bytes(), "Reinstall ndevm."
    PluginManifest.from_distribution("ndevm").validate_imports()


def test_the_entry_points_of_release_0_1_still_load():
    names = {"reader": ["get_reader"], "writer": ["write_labels", "write_mask"]}
    names["samples"] = ["nuclei_2d", "foam_3d", "cells_4d", "channels_5d"]
    for module, functions in names.items():
        old, new = (import_module(f"ndevm.plugin.{at}{module}") for at in ("", "files."))
        assert all(getattr(old, name) is getattr(new, name) for name in functions)


def test_reading_and_writing_load_no_qt():
    code = "import sys, ndevm.plugin.launch, ndevm.plugin.files.writer; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"qtpy", "PyQt6", "napari"}.isdisjoint(modules)


@pytest.mark.parametrize("dense_bytes", [0, layer_data.DENSE_BYTES])
@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".evm", ".ome.zarr"])
def test_labels_open_and_save_with_their_calibration(
    viewer, blocks, tmp_path, monkeypatch, suffix, dense_bytes
):
    monkeypatch.setattr(layer_data, "DENSE_BYTES", dense_bytes)
    components = ndevm.EVM.from_array(blocks, **CALIBRATION).label()
    ndevm.write(tmp_path / f"cells{suffix}", components)
    [layer] = viewer.open(tmp_path / f"cells{suffix}", plugin="ndevm")
    assert isinstance(layer, Labels) and layer.name == "cells"
    assert isinstance(layer.data, np.ndarray) == bool(dense_bytes)
    np.testing.assert_array_equal(layer.data, components)
    assert layer.get_value((90, 3.5, 4), world=True) == 3
    assert layer.axis_labels == ("T", "Y", "X")
    assert list(map(str, layer.units)) == ["second", "micrometer", "micrometer"]

    layer.scale = (30, 0.5, 0.5)
    [path] = viewer.layers.save(str(tmp_path / f"again{suffix}"), plugin="ndevm")
    saved = ndevm.read_labels(path)
    np.testing.assert_array_equal(saved, components)
    assert {key: getattr(saved, key) for key in CALIBRATION} == CALIBRATION | {
        "spacing": (30, 0.5, 0.5)
    }


def test_a_single_object_in_ome_zarr_still_opens_as_labels(viewer, blocks, tmp_path):
    ndevm.write(tmp_path / "one.ome.zarr", ndevm.Components.from_array(blocks))
    assert isinstance(viewer.open(tmp_path / "one.ome.zarr", plugin="ndevm")[0], Labels)


def test_grey_and_colour_files_and_folders_open_as_images(viewer, rng, tmp_path, monkeypatch):
    monkeypatch.setattr(layer_data, "DENSE_BYTES", 0)
    colours = rng.integers(0, 200, (20, 30, 3), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "colour.tif", colours, photometric="rgb", metadata=None)
    layers = viewer.open(tmp_path / "colour.tif", plugin="ndevm")
    np.testing.assert_array_equal(np.dstack([layer.data for layer in layers]), colours)

    (tmp_path / "planes").mkdir()
    for index, plane in enumerate(colours):
        tifffile.imwrite(tmp_path / "planes" / f"z{index}.tif", plane)
    [layer] = viewer.open(tmp_path / "planes", plugin="ndevm")
    assert isinstance(layer, Image) and not layer.rgb
    np.testing.assert_array_equal(layer.data, colours)
    assert reader.get_reader(str(tmp_path / "photo.png")) is None


def test_a_unit_that_napari_cannot_parse_keeps_its_scale(viewer, blocks, tmp_path):
    ndevm.write(tmp_path / "mask.evm", ndevm.EVM.from_array(blocks, spacing=3, unit="<i>rods"))
    with pytest.warns(UserWarning, match="'<i>rods' is unknown"):
        [layer] = viewer.open(tmp_path / "mask.evm", plugin="ndevm")
    assert layer.scale.tolist() == [3, 3, 3]


def test_a_mask_is_saved_and_a_grey_image_is_refused(viewer, blocks, tmp_path):
    viewer.add_image(blocks * 255)
    [path] = viewer.layers.save(str(tmp_path / "mask.evm"), plugin="ndevm")
    grey = blocks.copy()
    grey[0, 0, 0] = 2
    with pytest.raises(ndevm.EVMError, match="several non-zero values"):
        writer.write_mask(path, *Image(grey).as_layer_data_tuple()[:2])
    assert ndevm.read(path) == ndevm.EVM.from_array(blocks)


def test_view_opens_a_file_with_the_options_set(user, blocks, tmp_path, monkeypatch):
    monkeypatch.setattr(napari, "Viewer", lambda **_: user.viewer)
    monkeypatch.setattr(napari, "run", user.label)
    tifffile.imwrite(tmp_path / "it's.tif", blocks + 1)
    launch.view(tmp_path / "it's.tif", value=2, axes="TYX", spacing=(1, 2, 2), series=None)
    assert user.column("Area (unit²)").sum() == 4 * blocks.sum()
    assert "value=2" in user.check_script()

    user.viewer.layers.clear()
    launch.view(threshold="li", smooth=2)
    assert "threshold='li', smooth=2" in user.check_script()
    assert user.panel.layer_menu.currentText() == "foam_3d_image"
    assert len(user.column("Label")) == 14


def test_view_fits_the_image_beside_the_panel(make_napari_viewer, npe2pm, qtbot):
    npe2pm.register("ndevm")
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1280, 800)
    qtbot.wait(100)
    panel = launch.show(viewer, [(np.eye(50, 400), {}, "image")])
    qtbot.waitUntil(panel.isVisible)
    qtbot.wait(100)
    assert 400 * viewer.scene.camera.zoom <= viewer.window._qt_viewer.canvas.native.width()


def test_the_script_reopens_a_file_from_another_reader(user, blocks, tmp_path, npe2pm):
    npe2pm.register("napari")
    tifffile.imwrite(tmp_path / "mask.tif", blocks * 255)
    user.viewer.open(tmp_path / "mask.tif", plugin="napari")
    user.label()
    assert "current_viewer" not in user.check_script()

    ndevm.write(tmp_path / "labels.evm", ndevm.EVM.from_array(blocks).label())
    user.viewer.open(tmp_path / "labels.evm", plugin="ndevm")
    user.pick(user.steps.form.rule, "Not zero")
    user.press(user.steps.form.invert)
    assert user.label().data.max() == 2
    assert "labels.evm" in user.check_script()


def test_view_reports_mistakes_before_a_window_opens(tmp_path):
    with pytest.raises(FileNotFoundError):
        launch.view(tmp_path / "missing.tif")
    with pytest.raises(ndevm.EVMError, match="not both"):
        launch.view(threshold="otsu", value=1)
    with pytest.raises(ndevm.EVMError, match="only apply to a file"):
        launch.view(axes="ZYX")
