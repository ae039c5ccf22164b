"""napari opens every format in its place, and saves labels that lie on their image."""

import nibabel
import numpy as np
import pytest
from napari.components import ViewerModel
from PIL import Image

import ndevm

AFFINE = np.array([[0, -0.7, 0, 90], [0.3, 0, 0, -12.5], [0, 0, 2.5, 7], [0, 0, 0, 1]])


@pytest.fixture
def viewer(npe2pm):
    npe2pm.register("ndevm")
    return ViewerModel()


@pytest.fixture
def labels(rng):
    array = np.repeat(rng.integers(0, 4, (4, 5, 3)), 20, axis=-1)
    calibration = {"axes": "ZYX", "spacing": (4, 3, 2), "unit": "Å", "origin": (-8, 1.5, 500)}
    return ndevm.Components.from_array(array).calibrated(**calibration)


@pytest.mark.parametrize(
    "suffix", [".nii", ".nii.gz", ".nrrd", ".nhdr", ".mrc", ".h5", ".evm", ".ome.zarr", ".tif"]
)
def test_the_origin_is_the_translation(viewer, tmp_path, labels, suffix):
    ndevm.write(tmp_path / f"tile{suffix}", labels)
    [layer] = viewer.open(tmp_path / f"tile{suffix}", plugin="ndevm")
    np.testing.assert_array_equal(layer.data, labels)
    assert (layer.name, *layer.scale, *layer.translate) == ("tile", *labels.spacing, *labels.origin)

    layer.translate = (1, 2, 3)
    viewer.layers.save(str(tmp_path / f"moved{suffix}"), plugin="ndevm")
    saved = ndevm.read_labels(tmp_path / f"moved{suffix}")
    np.testing.assert_array_equal(saved, labels)
    assert saved._frame == labels.calibrated(origin=(1, 2, 3))._frame


def test_a_painted_layer_is_saved_with_the_affine_of_its_file(viewer, tmp_path, labels):
    nibabel.Nifti1Image(labels.to_array().T, AFFINE).to_filename(tmp_path / "a.nii.gz")
    [layer] = viewer.open(tmp_path / "a.nii.gz", plugin="ndevm")
    layer.paint((0, 0, 0), 9)
    viewer.layers.save(str(tmp_path / "b.nii.gz"), plugin="ndevm")
    saved = nibabel.load(tmp_path / "b.nii.gz")
    np.testing.assert_allclose(saved.affine, AFFINE, atol=1e-6)
    assert saved.dataobj[0, 0, 0] == 9


@pytest.mark.parametrize("suffix", [".png", ".BMP"])
def test_a_picture_and_a_folder_of_them(viewer, tmp_path, rng, suffix):
    stack = rng.integers(0, 256, (3, 5, 7)).astype(np.uint8)
    for index, plane in enumerate(stack):
        Image.fromarray(plane).save(tmp_path / f"z{index}{suffix}")
    for path, expected in ((tmp_path, stack), (tmp_path / f"z1{suffix}", stack[1])):
        np.testing.assert_array_equal(viewer.open(path, plugin="ndevm")[0].data, expected)
