import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from examples import around
from scipy import ndimage

import ndevm
from ndevm import EVM, Recipe
from ndevm.recipe.registry import OPERATIONS

ROOT = Path(__file__).parents[2]


@pytest.fixture
def grey(rng):
    return ndimage.gaussian_filter(rng.integers(0, 256, (4, 22, 26)).astype("u1"), (0.5, 1, 1))


@pytest.fixture
def path(grey, tmp_path):
    tifffile.imwrite(tmp_path / "grey.tif", grey, imagej=True, metadata={"axes": "TYX"})
    return tmp_path / "grey.tif"


def run_script(text):
    names = {}
    exec(text, names)
    return names["value"], names.get("table")


def assert_same(result, value, table):
    assert type(result.value) is type(value)
    assert result.value._frame == value._frame
    assert np.array_equal(result.value.to_array(), value.to_array())
    assert list(result.table or ()) == list(table or ())
    for name in table or ():
        np.testing.assert_array_equal(result.table[name], table[name])


@pytest.mark.parametrize(
    "operation", OPERATIONS, ids=lambda one: f"{one.name}-{one.takes and one.takes.name}"
)
def test_every_step_survives_save_load_and_script(operation, path, tmp_path):
    recipe = around(operation)
    assert recipe._plan()[-1].operation is operation
    recipe.save(tmp_path / "recipe.toml")
    loaded = Recipe.load(tmp_path / "recipe.toml")
    assert loaded == recipe == pickle.loads(pickle.dumps(recipe))
    result = loaded.run(path)
    assert result.value.to_array().any()
    assert_same(result, *run_script(loaded.to_python(path)))
    assert operation.summary
    assert f"`{operation.name}`" in (ROOT / "docs" / "recipes.md").read_text("utf-8")


def test_the_version_1_file_gives_the_dense_answer(rng, tmp_path):
    image = rng.integers(0, 256, (2, 40, 50)).astype("u1")
    solid = image[0] > 100
    labels, count = ndimage.label(ndimage.binary_fill_holes(solid) & ~solid)
    ids = np.arange(1, count + 1)
    ids = ids[ndimage.sum_labels(labels > 0, labels, ids) >= 2]
    np.save(tmp_path / "image.npy", image)
    recipe = Recipe.load(ROOT / "tests" / "fixtures" / "v1_recipe.toml")
    lazy = ndevm.open_image(tmp_path / "image.npy")
    for source in (image, lazy, tmp_path / "image.npy"):
        result = recipe.run(source)
        assert np.array_equal(result.value.to_array(), labels * np.isin(labels, ids))
        assert (result.value.spacing, result.value.unit) == ((2, 0.5), "µm")
        _, volume, *means = result.table.values()
        assert np.array_equal(volume, np.bincount(labels.ravel())[ids])
        assert np.allclose(means, [ndimage.mean(channel, labels, ids) for channel in image])


def test_a_model_and_a_second_input(grey, tmp_path):
    first, second = EVM.from_array(grey > 128, spacing=2), grey > 132
    ndevm.write(tmp_path / "a.evm", first)
    np.save(tmp_path / "b.npy", second)
    recipe = Recipe().then("read", input=1, name="b").then("read").then("xor", other="b")
    result = recipe.run(first, second)
    assert np.array_equal(result.value.to_array(), (grey > 128) ^ second)
    assert result.value.spacing == (2, 2, 2)
    assert run_script(recipe.to_python(tmp_path / "a.evm", tmp_path / "b.npy"))[0] == result.value
    with pytest.raises(ndevm.EVMError, match=r"Step 1 \(read\): input = 1 needs 2 inputs"):
        recipe.run(first)


@pytest.mark.parametrize(
    "text",
    ['"); raise SystemExit #', "it's\nnew\\", "ndevm", "mask", "class", "{value}", "µ 核", "ﬁeld"],
)
def test_users_text_stays_text(text, path, tmp_path):
    odd = path.rename(tmp_path / f"{text}.tif") if sys.platform != "win32" else path
    recipe = Recipe().then("read", threshold=128, unit=text, name=text).then("erode", footprint=2)
    recipe = recipe.then("xor", other=text).then("label").then("measure", intensity={text: True})
    recipe.save(tmp_path / "recipe.toml")
    assert Recipe.load(tmp_path / "recipe.toml") == recipe
    result = recipe.run(odd)
    assert any(text in column for column in result.table)
    assert_same(result, *run_script(recipe.to_python(odd)))


def test_a_name_can_be_used_again(path):
    recipe = Recipe().then("read", threshold=128, name="a").then("erode", footprint=2, name="b")
    recipe = recipe.then("xor", other="a", name="a").then("invert").then("difference", other="b")
    recipe = recipe.then("union", other="a")
    assert_same(recipe.run(path), *run_script(recipe.to_python(path)))


def test_the_script_takes_its_input_and_prints_the_table(path, monkeypatch, capsys):
    recipe = Recipe().then("read", threshold=128).then("label")
    recipe = recipe.then("measure", properties="num_pixels")
    monkeypatch.setattr(sys, "argv", ["script.py", str(path)])
    run_script(recipe.to_python())
    rows = [f"{label},{size}" for label, size in zip(*recipe.run(path).table.values())]
    assert capsys.readouterr().out.split() == ["label,num_pixels", *rows]


def test_a_recipe_is_not_changed_through_what_made_it_or_what_it_gave():
    steps = [{"do": "read", "spacing": [1, 2]}]
    recipe = Recipe(steps)
    steps[0]["spacing"].append(3)
    recipe.steps[0]["spacing"].append(3)
    recipe.then("label")
    assert recipe.steps == [{"do": "read", "spacing": [1, 2]}]
