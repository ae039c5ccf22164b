"""Every step gives in chunks what it gives on the whole model, which has dense references."""

import re
from pathlib import Path

import dense
import numpy as np
import pytest
import tifffile
from alike import assert_same_in_chunks, awkward
from examples import around
from scipy import ndimage

import ndevm
from ndevm import EVMError, Recipe
from ndevm.chunked.budget import running
from ndevm.chunked.engine import runs_in_chunks
from ndevm.chunked.steps import distances
from ndevm.core.frame import Frame
from ndevm.ops.measure import columns
from ndevm.recipe.inputs import Inputs
from ndevm.recipe.operation import Chunks
from ndevm.recipe.registry import OPERATIONS

DOCS = Path(__file__).parents[2] / "docs" / "large-stacks.md"
STEPS = [0.5, 1, 1, 1.3, 2]


def read(**keys):
    return Recipe().then("read", **keys)


def some_axis(rng, ndim):
    """None, or one that may be separate."""
    return [int(rng.integers(ndim))] if ndim > 1 and rng.random() < 0.35 else None


def blobs(rng, shape, size=2.0):
    return ndimage.gaussian_filter(rng.standard_normal(shape), size) > rng.uniform(-0.04, 0.02)


@pytest.fixture(scope="module")
def movie(tmp_path_factory):
    path, rng = tmp_path_factory.mktemp("movie") / "grey.tif", np.random.default_rng(0)
    grey = ndimage.gaussian_filter(rng.integers(0, 256, (4, 22, 26)).astype("u1"), (0.5, 1, 1))
    tifffile.imwrite(path, grey, imagej=True, metadata={"axes": "TYX"})
    return path


@pytest.mark.parametrize(
    "operation", OPERATIONS, ids=lambda one: f"{one.name}-{one.takes and one.takes.name}"
)
@pytest.mark.filterwarnings("ignore:The mask does not touch")
def test_every_registered_step(operation, movie):
    assert runs_in_chunks(operation) == (operation.chunks is not Chunks.NEVER)
    recipe = around(operation)
    if runs_in_chunks(operation):
        assert_same_in_chunks(recipe, movie, (3, 7, 25))
        return
    assert re.search(f"`{operation.name}`.* cannot run in chunks", DOCS.read_text("utf-8"))
    with pytest.raises(EVMError, match=rf"Step \d \({operation.name}\).*cannot run in chunks"):
        running(recipe._plan(), Inputs([movie]), chunks=5).__enter__()


@pytest.mark.parametrize("ndim", range(1, 5))
def test_labels_and_clean_ups(ndim):
    for rng, mask in dense.masks(ndim, 6):
        separate, chunks = some_axis(rng, ndim), awkward(rng, mask.shape)
        keys = {"connectivity": rng.integers(1, ndim + 1), "separate": separate}
        periodic = [k for k in range(ndim) if rng.random() < 0.4 and k not in (separate or ())]
        labels = read().then("label", **keys, periodic=periodic)
        assert_same_in_chunks(labels.then("measure"), mask, chunks)
        streamed = read().then("label", **keys).then("remove_small", min_size=2).then("summary")
        assert_same_in_chunks(streamed, mask, chunks, writes=False)
        assert_same_in_chunks(read().then("fill_holes", **keys), mask, chunks)
        assert_same_in_chunks(read().then("keep_largest", k=2, **keys), mask, chunks)


@pytest.mark.parametrize("ndim", range(1, 4))
def test_morphology_with_halos_wider_than_a_chunk(ndim):
    for rng, mask in dense.masks(ndim, 4, seed=1):
        footprint = rng.random(rng.integers(2, 8, ndim)) < 0.5
        footprint.flat[0] = True
        choices = {"footprint": footprint}, {"footprint": rng.integers(1, 7)}, {"radius": 2.6}
        for step in ("erode", "dilate", "open", "close", "outline"):
            keys = choices[rng.integers(3)] | {"border_value": rng.integers(2)}
            recipe = read(spacing=rng.choice(STEPS, ndim)).then(step, **keys)
            assert_same_in_chunks(recipe, mask, awkward(rng, mask.shape, 12))


@pytest.mark.parametrize("ndim", range(1, 5))
@pytest.mark.filterwarnings("ignore:The mask does not touch")
def test_distances_splitting_and_thickness(ndim, monkeypatch):
    monkeypatch.setattr(distances, "FIRST_HALO", 1)
    for rng, mask in dense.masks(ndim, 4, seed=2):
        mask = blobs(rng, np.multiply(mask.shape, 2)) if rng.random() < 0.6 else mask
        start, chunks = read(spacing=rng.choice(STEPS, ndim)), awkward(rng, mask.shape, 16)
        separate = some_axis(rng, ndim)
        inlet = rng.choice([axis for axis in range(ndim) if axis not in (separate or ())])
        split = {"depth": rng.choice([0, 0.3, 1]), "connectivity": rng.integers(1, ndim + 1)}
        for step, keys in (
            ("distance", {}),
            ("split_touching", split),
            ("thickness", {}),
            ("thickness", {"inlet": inlet}),
        ):
            assert_same_in_chunks(start.then(step, **keys, separate=separate), mask, chunks)


@pytest.mark.parametrize("step", ["distance", "split_touching", "thickness"])
def test_a_distance_far_larger_than_a_chunk(step):
    mask = np.ones((2, 50, 90), bool)
    mask[0, 3, 4] = mask[0, 45, 40:43] = False
    assert_same_in_chunks(read(axes="TYX").then(step), mask, (2, 17, 19))


def test_distances_that_outgrow_a_task_are_measured_in_pieces(rng, monkeypatch):
    monkeypatch.setattr(distances, "_BYTES_PER_NUMBER", 40_000)
    lowered = []
    lower_along = distances.lower_along
    monkeypatch.setattr(distances, "lower_along", lambda *a: lowered.append(lower_along(*a)))
    recipe = read(spacing=(1.3, 1, 0.7)).then("distance")
    assert_same_in_chunks(recipe, rng.random((18, 20, 22)) > 0.002, (9, 20, 11), memory=4e8)
    assert lowered


def test_a_plateau_that_winds_through_many_chunks():
    mask = np.zeros((41, 41), bool)
    mask[1::4] = mask[2::4] = True
    for row in range(3, 38, 4):
        mask[row : row + 2, slice(2) if row % 8 == 3 else slice(-2, None)] = True
    recipe = read().then("split_touching", depth=0.5)
    assert len(assert_same_in_chunks(recipe, np.pad(mask, 1), (9, 6)).value) == 1


@pytest.mark.parametrize("ndim", range(1, 5))
def test_every_column(ndim):
    for rng, mask in dense.masks(ndim, 4, seed=3):
        image = dense.random_labels(rng, mask.shape) * 7
        grey = rng.normal(100, 30, mask.shape).astype(rng.choice(["u1", "i2", "f4", "f8"]))
        separate, connectivity = some_axis(rng, ndim), rng.choice([1, ndim])
        names = columns.available(Frame.checked(mask.shape), separate, True, connectivity)
        keys = {"separate": separate, "connectivity": connectivity}
        recipe = Recipe().then("open_image", input=1, name="grey")
        recipe = recipe.then("read_labels", spacing=rng.choice(STEPS, ndim))
        chunks = awkward(rng, mask.shape, 12)
        measured = recipe.then("measure", properties=names, intensity="grey", **keys)
        for tabled in (measured, recipe.then("summary", **keys), recipe.then("contacts")):
            assert_same_in_chunks(tabled, image, chunks, grey)


def test_hulls_whose_parts_have_lone_and_shared_vertices(rng):
    image = rng.integers(1, 41, (16, 16, 16)) * (rng.random((16, 16, 16)) < 0.1)
    names = ["feret_diameter", "convex_volume"]
    assert_same_in_chunks(Recipe().then("read_labels").then("measure", properties=names), image, 9)


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", ">i4", "u8", "f2", "f4"])
def test_medians_of_labels_in_several_chunks(dtype, rng):
    grey = rng.normal(0, 40, (9, 11))
    grey = (abs(grey) if dtype[0] == "u" else grey > 0 if dtype == "?" else grey).astype(dtype)
    image = rng.integers(1, 5, grey.shape)
    recipe = Recipe().then("open_image", input=1, name="grey").then("read_labels")
    recipe = recipe.then("measure", properties=["intensity_median"], intensity="grey")
    found = assert_same_in_chunks(recipe, image, (4, 6), grey).table["intensity_median"]
    assert found.tolist() == [np.median(grey[image == k].astype(float)) for k in range(1, 5)]


@pytest.mark.parametrize("ndim", range(1, 4))
def test_edits_of_labels(ndim):
    for rng, mask in dense.masks(ndim, 4, seed=4):
        image = (dense.random_labels(rng, mask.shape) * mask).astype("u8") * np.uint64(2**62)
        image[rng.random(mask.shape) < 0.05] = 0
        start = Recipe().then("read_labels", spacing=rng.choice(STEPS, ndim), name="first")
        separate = {"separate": some_axis(rng, ndim)}
        for recipe in (
            start.then("expand", distance=2.6, **separate).then("overlaps", other="first"),
            start.then("open", footprint=2).then("match", other="first", **separate),
            start.then("fill_holes", connectivity=rng.integers(1, ndim + 1), **separate),
            start.then("clear_border", **separate).then("relabel"),
            start.then("filter", volume=(3, 40), **separate).then("relabel").then("measure"),
        ):
            assert_same_in_chunks(recipe, image, awkward(rng, mask.shape, 10))


def test_a_cavity_that_spans_chunks_is_filled_only_within_one_label():
    image = np.pad(np.pad(np.zeros((5, 9), "u1"), 1, constant_values=4), 1)
    recipe = Recipe().then("read_labels").then("fill_holes")
    assert assert_same_in_chunks(recipe, image, (3, 4)).value.to_array()[4, 6] == 4
    image[7, 9] = 5
    assert assert_same_in_chunks(recipe, image, (7, 4)).value.to_array()[4, 6] == 0


@pytest.mark.parametrize("threshold", ["otsu", "li", "triangle", "mean"])
def test_thresholds_see_the_whole_image(threshold, movie):
    for keys in ({}, {"smooth": 1.5, "threshold_per": "T", "invert": True}):
        assert_same_in_chunks(read(threshold=threshold, **keys), movie, (3, 9, 14))


def test_steps_that_move_voxels_keep_values_comparable(rng):
    mask = rng.random((7, 9, 8)) < 0.4
    recipe = read(name="first").then("pad", widths=[[1, 2], [0, 3], [4, 0]])
    recipe = recipe.then("transpose", order=[1, 2, 0]).then("flip", axis=1)
    recipe = recipe.then("crop", low=[[2, 1, 0], [9, 10, 8]]).then("xor", other="first")
    assert_same_in_chunks(recipe.then("section", at={"1": -2}).then("label"), mask, (3, 4, 5))


@pytest.mark.parametrize("mask", [np.zeros((5, 6), bool), np.ones((5, 6), bool), np.ones((0, 4))])
def test_nothing_and_everything(mask):
    for step in ("label", "split_touching"):
        recipe = read(name="mask").then("thickness").then("sizes").then("use", other="mask")
        recipe = recipe.then("fill_holes").then(step).then("expand", distance=1).then("summary")
        assert_same_in_chunks(recipe.then("measure", intensity=True), mask, 3)


def test_models_as_inputs(rng):
    labels = ndevm.EVM.from_array(rng.random((6, 9)) < 0.4, spacing=(2, 1)).label(1, separate=0)
    assert_same_in_chunks(Recipe().then("read_labels").then("measure"), labels, 4)
    assert_same_in_chunks(read(threshold=2).then("label"), labels, 4)


def test_a_fields_statistics(rng):
    mask, recipe = blobs(rng, (30, 31)), read().then("distance")
    expected = recipe.run(mask).value
    with running(recipe._plan(), Inputs([mask]), chunks=(7, 11)) as results:
        *_, found = (result.value for result in results)
        for name in ("min", "max", "mean", "std"):
            assert getattr(found, name)() == pytest.approx(getattr(expected, name)(), rel=1e-12)
        np.testing.assert_equal(found.histogram(5), expected.histogram(5))
        index = np.s_[25:2:-4, 3::9]
        np.testing.assert_array_equal(found.lazy[index], expected.lazy[index])
