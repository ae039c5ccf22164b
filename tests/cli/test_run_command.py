"""``ndevm run``."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from scipy import ndimage
from skimage import filters, measure

import ndevm

CAVITIES = """
version = 1
step = [
  { do = "read", threshold = "otsu", name = "raw" },
  { do = "fill_holes" },
  { do = "difference", other = "raw" },
  { do = "label", connectivity = 1 },
  { do = "measure", properties = ["volume", "intensity_mean"], intensity = true },
]
"""


@pytest.fixture
def cavities(run):
    """Write the recipe and two grey stacks, and return the labels and image of the first."""
    Path("recipe.toml").write_text(CAVITIES)
    rng = np.random.default_rng(0)
    for name in ("b.tif", "a.tif"):
        grey = ((rng.random((9, 20, 24)) < 0.8) * 150 + rng.integers(0, 50, (9, 20, 24))).astype(
            "u1"
        )
        tifffile.imwrite(name, grey)
    solid = grey > filters.threshold_otsu(grey)
    return measure.label(ndimage.binary_fill_holes(solid) & ~solid, connectivity=1), grey


def test_one_input(run, cavities):
    labels, grey = cavities
    result = run("run recipe.toml a.tif -o out.tif --table t.csv")
    assert result.stdout == f"a.tif: {labels.max()} components\n"
    np.testing.assert_array_equal(tifffile.imread("out.tif"), labels)
    expected = measure.regionprops_table(labels, grey, ["label", "area", "intensity_mean"])
    np.testing.assert_allclose(pd.read_csv("t.csv"), pd.DataFrame(expected))
    assert "Nothing was written" in run("run recipe.toml a.tif").stderr


def test_a_batch_with_a_bad_file_finishes_the_others(run, cavities):
    Path("bad.tif").write_text("no image")
    result = run("run recipe.toml b.tif bad.tif a.tif --out-dir out --table all.csv", status=2)
    assert "1 of 3 inputs failed" in result.stderr
    assert sorted(path.name for path in Path("out").iterdir()) == ["a_labels.tif", "b_labels.tif"]
    counts = pd.read_csv("all.csv").groupby("file").size()
    assert (list(counts.index), counts["a.tif"]) == (["a.tif", "b.tif"], cavities[0].max())


def test_each_makes_a_batch_of_a_folder_or_pattern(run, cavities):
    for number, source in enumerate((".", "'*.tif'")):
        run(f"run recipe.toml {source} --each --out-dir out{number} --out-format evm")
        assert len(list(Path(f"out{number}").iterdir())) == 4
        np.testing.assert_array_equal(ndevm.read_labels(f"out{number}/a_labels.evm"), cavities[0])


def test_a_mask_a_field_and_a_second_input(run, refused, save):
    a, b = save("a.tif"), save("b.tif", seed=1)
    both = ndevm.Recipe().then("read", input=1, name="b").then("read").then("union", other="b")
    both.save("both.toml")
    both.then("distance").save("depth.toml")
    assert (
        run("run both.toml a.tif --with b.tif --out-dir out").stdout
        == f"a.tif: {(a | b).sum()} voxels\n"
    )
    np.testing.assert_array_equal(tifffile.imread("out/a_mask.tif") > 0, a | b)
    run("run depth.toml a.tif --with b.tif --out-dir out")
    expected = ndimage.distance_transform_edt(a | b, (2, 0.5, 0.5))
    np.testing.assert_allclose(tifffile.imread("out/a_map.tif"), expected, rtol=1e-6)
    assert "--with" in refused("run both.toml a.tif")
    assert "no table" in refused("run both.toml a.tif --with b.tif --table t.csv")
    assert ".evm file holds no map" in refused("run depth.toml a.tif --with b.tif -o out.evm")
    assert "overwrite an input" in refused("run both.toml a.tif --with b.tif -o b.tif --force")


def test_errors_name_the_step_and_speak_of_keys(run, refused, cavities, save):
    assert "comes before the images" in refused("run a.tif recipe.toml")
    assert "overwrite an input" in refused("run recipe.toml a.tif --table recipe.toml --force")
    Path("typo.toml").write_text(CAVITIES.replace("fill_holes", "fill_hole"))
    message = refused("run typo.toml a.tif b.tif --out-dir out")
    assert "Step 2" in message
    assert "'fill_holes'" in message
    Path("deep.toml").write_text(CAVITIES.replace("connectivity = 1", "connectivity = 4"))
    assert "Step 4 (label): connectivity must" in refused("run deep.toml a.tif --out-dir out")
    save("movie.tif", axes="TYX")
    assert "separate='T' to step 2" in run("run recipe.toml movie.tif").stderr
