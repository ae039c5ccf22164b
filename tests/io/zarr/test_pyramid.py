"""The coarser levels of written OME-Zarr."""

import pickle
from collections import Counter

import numpy as np
import pytest
import zarr
from dialects import noise
from ome_zarr_models.v05.image import Image
from ome_zarr_models.v05.image_label import ImageLabel

import ndevm
from ndevm import EVM, Components
from ndevm.core.frame import Frame
from ndevm.io.zarr import pyramid
from ndevm.io.zarr.writer import create_store


def commonest(cell):
    return max(Counter(cell.ravel().tolist()).items(), key=lambda pair: pair[::-1])[0]


def by_cells(array, factors, reduce):
    out = np.zeros(-(-np.array(array.shape) // factors), array.dtype)
    for at in np.ndindex(out.shape):
        out[at] = reduce(array[tuple(slice(i * by, (i + 1) * by) for i, by in zip(at, factors))])
    return out


def levels_of(path, model=ImageLabel):
    """Each level's array, scale and translation, once the store has passed validation."""
    group = zarr.open_group(path, mode="r")
    (multiscale,) = model.from_zarr(group).ome_attributes.multiscales
    for dataset in multiscale.datasets:
        scale, *shift = dataset.coordinateTransformations
        shift = shift[0].translation if shift else [0] * len(scale.scale)
        yield group[dataset.path], np.array(scale.scale), np.array(shift)


@pytest.mark.parametrize("chunks", [None, (1, 4, 6, 8), (2, 5, 7, 9), (1, 9, 3, 30)])
@pytest.mark.parametrize(("dtype", "reduce"), [("u2", commonest), ("f4", np.mean)])
def test_each_level_follows_from_the_one_before(tmp_path, monkeypatch, chunks, dtype, reduce):
    monkeypatch.setattr(pyramid, "OVERVIEW_LENGTH", 6)
    monkeypatch.setattr(pyramid, "_FEW_PLANES", 2)
    image = (noise((2, 9, 13, 21), "u2") % 4 * 1000).astype(dtype)
    image[:, :, :7, :9] = 0
    frame = Frame.checked(image.shape, "TZYX", (5, 2, 1, 1))
    store = create_store(tmp_path / "a.zarr", frame, dtype, chunks)
    store[tuple(slice(0, length) for length in image.shape)] = image
    store.add_pyramid(lambda _, jobs: [pickle.loads(pickle.dumps(job))() for job in jobs[::-1]])
    (full, *_), *coarser = levels_of(tmp_path / "a.zarr", Image)
    np.testing.assert_array_equal(full, image)
    assert [scale.tolist() for _, scale, _ in coarser] == [[5, 2, 2, 2], [5, 4, 4, 4]]
    assert ("image-label" in zarr.open(tmp_path / "a.zarr").attrs["ome"]) == (dtype == "u2")
    for (array, *_), factors in zip(coarser, [(1, 1, 2, 2), (1, 2, 2, 2)]):
        image = by_cells(image, factors, reduce)
        np.testing.assert_allclose(array, image, rtol=1e-6)


def test_an_object_lies_in_the_same_place_on_every_level(tmp_path):
    labels = np.zeros((64, 3, 1100), "u2")
    labels[16:48, :, 800:880] = 700
    written = Components.from_array(labels, axes="ZCX", spacing=(0.4, 1, 0.5), unit="µm")
    ndevm.write(tmp_path / "a.ome.zarr", written)
    levels = list(levels_of(tmp_path / "a.ome.zarr"))
    assert [array.shape[1:] for array, *_ in levels] == [
        (64, 1100),
        (32, 550),
        (32, 275),
        (32, 138),
    ]
    for array, scale, shift in levels:
        centre = np.argwhere(array[...] == 700).mean(axis=0) * scale + shift
        np.testing.assert_allclose(centre, (1, 31.5 * 0.4, 839.5 * 0.5))
    assert ndevm.read_labels(tmp_path / "a.ome.zarr")._frame == written._frame


def test_a_sparse_result_has_few_files_and_a_small_one_a_single_level(tmp_path):
    ndevm.write(tmp_path / "a.zarr", EVM.from_boxes([[(0, 0), (400, 400)]], (40_000, 40_000)))
    levels = [array for array, *_ in levels_of(tmp_path / "a.zarr")]
    assert [array.nchunks_initialized for array in levels] == [1] * 9
    assert levels[-1].shape == (157, 157)
    ndevm.write(tmp_path / "a.zarr", EVM.from_array(noise((256, 256)) > 0))
    assert len(list(levels_of(tmp_path / "a.zarr"))) == 1
