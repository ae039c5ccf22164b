"""From a grey image to split objects, their intensities, totals and picture, in one command."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage
from skimage import filters, measure, segmentation

from ndevm.cli import totals


@pytest.fixture
def grey(run):
    """Two channels of blobs, of which the second is the dimmer."""
    noise = np.random.default_rng(0).random((2, 40, 50))
    grey = (ndimage.gaussian_filter(noise, (0, 1, 1)) * [[[250]], [[90]]]).astype("u1")
    tifffile.imwrite("grey.tif", grey, metadata={"axes": "CYX"})
    return grey


@pytest.fixture
def discs(run):
    """Two discs that touch, one of them at the border, with a hole in the other."""
    y, x = np.ogrid[:40, :50]
    discs = (np.hypot(y - 20, x - 10) <= 12) | (np.hypot(y - 20, x - 28) <= 12)
    discs[20, 28], discs[2, 46] = False, True
    np.save("discs.npy", discs)
    return discs


def written():
    return tifffile.imread("out.tif")


def smoothed(image):
    return ndimage.gaussian_filter(image.astype("f4"), 2)


@pytest.mark.parametrize(
    ("options", "reference"),
    [
        ("--threshold yen", lambda image: image > filters.threshold_yen(image)),
        ("--threshold 110:120", lambda image: (image >= 110) & (image <= 120)),
        ("--threshold :110", lambda image: image <= 110),
        ("--threshold 124.7 --smooth 1 --spacing 0.5", lambda image: smoothed(image) > 124.7),
    ],
)
def test_thresholds(run, grey, options, reference):
    run(f"label grey.tif --channel 0 {options} -o out.tif")
    np.testing.assert_array_equal(written(), measure.label(reference(grey[0])))


def test_a_threshold_for_each_channel(run, grey):
    run("label grey.tif --threshold otsu --threshold-per C --separate C -o out.tif")
    np.testing.assert_array_equal(
        written() > 0, [one > filters.threshold_otsu(one) for one in grey]
    )


def test_fill_split_and_clear(run, discs):
    assert run("label discs.npy --fill-holes --split -o out.tif").stdout.endswith("3 components\n")
    pieces = written()
    np.testing.assert_array_equal(pieces > 0, ndimage.binary_fill_holes(discs))
    assert pieces[20, 10] != pieces[20, 28]
    assert run("label discs.npy --fill-holes --split-depth 9").stdout.endswith("2 components\n")
    run("label discs.npy --fill-holes --split --clear-border -o out.tif --force")
    inner = segmentation.relabel_sequential(segmentation.clear_border(pieces))[0]
    np.testing.assert_array_equal(written(), inner)
    run("label discs.npy --fill-holes --split --clear-border --min-size 2 -o out.tif --force")
    np.testing.assert_array_equal(written(), pieces == pieces[20, 28])


def test_the_border_of_a_thin_stack(run, discs):
    np.save("thin.npy", np.stack([discs] * 2))
    assert "--border-axes YX" in run("label thin.npy --clear-border").stderr
    assert run("label thin.npy --border-axes YX").stdout.endswith(" 1 component\n")


@pytest.mark.parametrize(
    ("arguments", "channels"),
    [
        ("grey.tif --intensity", {"": 0}),
        ("--intensity grey.tif", {"": 0}),
        ("grey.tif --intensity second.npy", {"": 1}),
        ("grey.tif --intensity grey.tif --intensity-channel 1", {"": 1}),
        ("grey.tif --intensity 1", {"-c1": 1}),
        ("grey.tif --intensity a=0,b=1", {"-a": 0, "-b": 1}),
        ("grey.tif --intensity a=0 --intensity b=second.npy", {"-a": 0, "-b": 1}),
        ("grey.tif --intensity grey.tif --intensity-channel a=1,b=0", {"-a": 1, "-b": 0}),
    ],
)
def test_intensities(run, grey, arguments, channels):
    np.save("second.npy", grey[1])
    run(f"label {arguments} --channel 0 --threshold 130 --properties intensity_mean --table t.csv")
    labels = measure.label(grey[0] > 130)
    ids = np.unique(labels)[1:]
    means = {f"intensity_mean{k}": ndimage.mean(grey[c], labels, ids) for k, c in channels.items()}
    expected = pd.DataFrame({"label": ids} | means)
    pd.testing.assert_frame_equal(pd.read_csv("t.csv"), expected, check_dtype=False)


def test_intensities_that_do_not_fit(refused, grey, discs):
    line = "label discs.npy --table t.csv --intensity"
    assert "(2, 40, 50)" in refused(f"{line} grey.tif")
    assert "--intensity-channel" in refused(f"{line} grey.tif --intensity-channel 2")
    assert "different name" in refused(f"{line} a=discs.npy,a=discs.npy")
    assert "absent.tif" in refused(f"{line} absent.tif")
    assert "Name an image" in refused("label --table t.csv")


def test_a_picture_for_each_input(run, refused, discs, mask):
    run("label discs.npy mask.tif --picture look.png")
    assert all(Path(f"{name}_look.png").read_bytes()[1:4] == b"PNG" for name in ("discs", "mask"))
    assert ".png" in refused("label discs.npy --picture look.docx")


def test_totals_with_units(run, mask, monkeypatch):
    first = f"volume {mask.sum() / 2:g} µm³, volume fraction {mask.mean():.6g}"
    faces = [np.diff(mask, axis=axis).sum() for axis in range(3)]
    area = f"{np.dot(faces, [0.25, 1, 1]):g} µm²"
    said = run("label mask.tif").stderr
    assert f"{first}, interface area {area}" in said
    assert f"Euler number {measure.euler_number(mask)}" in said
    assert f"interface area    {area}\n" in run("info mask.tif").stdout
    monkeypatch.setattr(totals, "QUICK_RUNS", 0)
    assert f"{first}. --summary" in run("label mask.tif").stderr


@pytest.mark.parametrize("command", ["label", "info"])
def test_a_summary_has_a_row_for_each_file_and_frame(run, save, command):
    movies = [save(f"{seed}.tif", (3, 20, 24), "TYX", seed) for seed in range(2)]
    run(f"{command} 0.tif 1.tif --separate T --summary s.csv")
    table, frames = pd.read_csv("s.csv"), np.concatenate(movies)
    assert list(table["file"]) == ["0.tif"] * 3 + ["1.tif"] * 3
    assert list(table["count"]) == [measure.label(frame).max() for frame in frames]
    np.testing.assert_allclose(table["volume_fraction"], frames.mean((1, 2)))
