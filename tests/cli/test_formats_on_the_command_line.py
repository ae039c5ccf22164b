"""The commands take and write the formats of the library's table."""

from pathlib import Path

import nibabel
import nrrd
import numpy as np
from PIL import Image
from scipy import ndimage

AFFINE = np.array([[0, -0.7, 0, 90], [0.3, 0, 0, -12.5], [0, 0, 2.5, 7], [0, 0, 0, 1]])


def test_labels_of_a_nifti_have_its_affine(run, rng):
    mask = rng.random((4, 5, 7)) < 0.2
    nibabel.Nifti1Image(mask.T.astype(np.uint8), AFFINE).to_filename("head.nii.gz")
    run("label head.nii.gz -o labels.nii.gz")
    labels = nibabel.load("labels.nii.gz")
    np.testing.assert_allclose(labels.affine, AFFINE, atol=1e-6)
    np.testing.assert_array_equal(labels.get_fdata().T, ndimage.label(mask, np.ones((3, 3, 3)))[0])


def test_the_voxels_of_a_detached_header_are_an_input_too(run, refused):
    nrrd.write("a.nhdr", np.eye(5, dtype=np.uint8))
    Path("a.nhdr").rename("scan.nhdr")
    before = Path("a.raw.gz").read_bytes()
    assert "would overwrite an input" in refused("label scan.nhdr -o a.nhdr --force")
    assert Path("a.raw.gz").read_bytes() == before
    run("label scan.nhdr -o b.nhdr")
    np.testing.assert_array_equal(nrrd.read("b.nhdr")[0], np.eye(5))


def test_a_batch_takes_pictures_only_if_there_is_nothing_else(run):
    Path("scans").mkdir()
    Image.fromarray(np.eye(5, dtype=bool)).save("scans/preview.png")
    run("label scans --each --out-dir first")
    nibabel.Nifti1Image(np.ones((2, 3, 4), np.uint8), AFFINE).to_filename("scans/head.nii.gz")
    run("label scans --each --out-dir second")
    written = sorted(path.as_posix() for path in Path().glob("*/*_labels.tif"))
    assert written == ["first/preview_labels.tif", "second/head_labels.tif"]
