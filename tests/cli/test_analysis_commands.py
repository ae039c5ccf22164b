"""``ndevm thickness``, ``match`` and ``track``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile


@pytest.fixture
def bands(run):
    """A band 4 wide that crosses the frame, and one 2 wide that stays clear of the first row."""
    bands = np.zeros((12, 14), bool)
    bands[:, 2:6] = bands[2:, 9:11] = True
    np.save("bands.npy", bands)
    return np.where(bands, [4] * 7 + [2] * 7, 0)


def test_thickness(run, bands):
    line = "thickness bands.npy --spacing 0.5 --unit um -o map.tif --table t.csv --plot p.png"
    sizes = bands[bands > 0] / 2
    assert run(line).stdout == (
        f"bands.npy: mean {sizes.mean():.6g} µm, deviation {sizes.std():.6g} µm, maximum 2 µm\n"
    )
    np.testing.assert_array_equal(tifffile.imread("map.tif"), bands / 2)
    table = pd.read_csv("t.csv")
    assert list(table) == ["thickness", "volume", "fraction", "cumulative", "unit"]
    assert dict(zip(table["thickness"], table["volume"])) == {1: 5, 2: 12}
    assert Path("p.png").read_bytes()[1:4] == b"PNG"


def test_thickness_from_an_inlet(run, refused, bands):
    run("thickness bands.npy --inlet Y -o map.tif")
    np.testing.assert_array_equal(tifffile.imread("map.tif"), bands * (bands == 4))
    assert "Warning" in run("thickness bands.npy --inlet X").stderr
    assert "'Z'" in refused("thickness bands.npy --inlet Z -o none.tif")
    assert "one axis" in refused("thickness bands.npy --inlet YX")


def test_thickness_of_a_batch_with_nothing_and_everything(run, bands):
    np.save("empty.npy", bands < 0)
    np.save("full.npy", bands >= 0)
    result = run(
        "thickness bands.npy empty.npy full.npy --out-dir out --summary s.csv --plot p.png"
    )
    assert "empty.npy: no foreground" in result.stdout
    assert "no background" in result.stderr
    np.testing.assert_array_equal(pd.read_csv("s.csv")["thickness_max"], [4, np.nan, np.inf])
    assert len(list(Path("out").iterdir())) == 9


def test_match(run, refused):
    np.save("truth.npy", [[1, 1, 1, 1, 2, 2, 0, 3, 0, 0]])
    np.save("found.npy", [[7, 7, 7, 0, 0, 8, 0, 9, 0, 5]])
    printed = run("match truth.npy found.npy --table t.csv --overlaps pairs.csv").stdout
    scores = {name: float(score) for name, score in map(str.split, printed.splitlines())}
    expected = {"tp": 2, "fp": 2, "fn": 1, "precision": 1 / 2, "recall": 2 / 3, "f1": 4 / 7}
    assert scores == pytest.approx(expected | {"mean_iou": 0.875}, abs=1e-4)
    assert pd.read_csv("t.csv").iloc[0].to_dict() == pytest.approx(scores, abs=1e-4)
    assert list(pd.read_csv("pairs.csv")["iou"]) == [0.75, 0.5, 1]
    assert run("match truth.npy found.npy --iou 0.4").stdout.split()[:2] == ["tp", "3"]
    assert "--iou" in refused("match truth.npy found.npy --iou 2")
    np.save("mask.npy", np.load("found.npy") > 0)
    of_mask = run("match truth.npy mask.npy")
    assert (of_mask.stdout, "mask.npy: It is a mask" in of_mask.stderr) == (printed, True)
    np.save("small.npy", [[1, 2]])
    assert "(1, 2)" in refused("match truth.npy small.npy")


@pytest.mark.parametrize("source", ["labels.npy", "mask.npy", "grey.npy --threshold 10"])
def test_track(run, source):
    labels = np.array([[[4, 4, 4, 4, 0]], [[0, 9, 9, 9, 9]], [[0, 3, 0, 2, 2]]]).repeat(2, 1)
    np.save("labels.npy", labels)
    np.save("mask.npy", labels > 0)
    np.save("grey.npy", labels * 20 + 5)
    result = run(f"track {source} --axes TYX -o out.tif --table t.csv --ctc ctc")
    assert result.stdout.endswith(": 3 tracks, 1 division\n")
    tracked = np.array([0, 0, 3, 2, 1, 0, 0, 0, 0, 1])[labels]
    np.testing.assert_array_equal(tifffile.imread("out.tif"), tracked)
    rows = [[1, 0, 1, 0], [2, 2, 2, 1], [3, 2, 2, 1]]
    assert pd.read_csv("t.csv").to_numpy().tolist() == rows
    assert np.loadtxt("ctc/res_track.txt").tolist() == rows
    np.testing.assert_array_equal(tifffile.imread("ctc/mask002.tif"), tracked[2])


def test_tracking_needs_time(refused, mask):
    for options in ("", "--threshold 1"):
        assert "--axes" in refused(f"track mask.tif {options} --ctc ctc")


def test_no_track_goes_on_in_another_channel(run):
    np.save("mask.npy", np.ones((3, 2, 4, 4), bool))
    assert run("track mask.npy --axes TCYX").stdout == "mask.npy: 2 tracks, 0 divisions\n"
