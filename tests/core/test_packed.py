"""Rough models are labeled, measured and eroded on packed rows. Here small ones are too."""

import numpy as np
import pytest
from scipy import ndimage as ndi

import ndevm
from ndevm import EVM
from ndevm.core import packed

SHAPES = [(9, 200), (7, 6, 64), (5, 8, 131), (4, 3, 5, 63), (3, 2, 3, 4, 70), (1, 9, 1, 128)]


@pytest.fixture(autouse=True)
def always_packed(monkeypatch):
    monkeypatch.setattr(packed, "FEWEST_RUNS", 1)
    monkeypatch.setattr(packed, "MOST_WORDS_PER_RUN", 10**6)
    monkeypatch.setattr(packed, "TILE_WORDS", 1)
    monkeypatch.setattr(packed, "TILE_MARGINS", 1)


def masks(shape):
    rng = np.random.default_rng(shape)
    for filled in (0.03, 0.1, 0.3, 0.6, 0.95):
        mask = rng.random(shape) < filled
        yield mask
        # Repeats make slabs that are several voxels thick, and runs that cross words.
        for axis, length in enumerate(shape):
            mask = mask.take(np.cumsum(rng.random(length) < 0.4).clip(max=length - 1), axis)
        yield mask


def surface_areas(labels, axes):
    padded, faces = np.pad(labels, 1), np.zeros(labels.max() + 1)
    for axis in axes:
        for step in (-1, 1):
            np.add.at(faces, padded[padded != np.roll(padded, step, axis)], 1)
    return faces[1:]


@pytest.mark.parametrize("shape", SHAPES)
def test_labels_and_surfaces_match_dense_ones(shape):
    for mask in masks(shape):
        model = EVM.from_array(mask)
        assert packed.packing_for_contacts(model._sections, ()) or not model
        assert model.surface_area() == surface_areas(mask.astype(int), range(mask.ndim)).sum()
        for connectivity in range(1, mask.ndim + 1):
            expected = ndi.label(mask, ndi.generate_binary_structure(mask.ndim, connectivity))[0]
            components = model.label(connectivity)
            assert np.array_equal(components.to_array(), expected)
            assert np.array_equal(
                ndevm.label(mask * np.uint8(255), 0, False, connectivity), expected
            )
            areas = components.measure()["surface_area"]
            assert np.array_equal(areas, surface_areas(expected, range(mask.ndim)))


@pytest.mark.parametrize("separate", [(0,), (1,), (0, 2), (3,), (4,)])
def test_nothing_joins_along_a_separate_axis(separate):
    linked = [axis for axis in range(5) if axis not in separate]
    for mask in masks(SHAPES[4]):
        structure = np.zeros((3,) * 5, bool)
        structure[tuple(1 if axis in separate else slice(None) for axis in range(5))] = True
        expected = ndi.label(mask, structure)[0]
        components = EVM.from_array(mask).label(separate=separate)
        assert np.array_equal(components.to_array(), expected)
        assert np.array_equal(components.measure()["surface_area"], surface_areas(expected, linked))


def test_labels_that_touch_keep_their_shared_faces():
    labels = np.random.default_rng(0).integers(0, 4, SHAPES[2])
    areas = ndevm.Components.from_array(labels).measure()["surface_area"]
    assert np.array_equal(areas, surface_areas(labels, range(3)))


@pytest.mark.parametrize("shape", SHAPES)
def test_box_morphology_matches_scipy(shape):
    rng = np.random.default_rng(0)
    for mask in masks(shape):
        sizes = rng.integers(1, 5 if mask.ndim < 4 else 3, mask.ndim).tolist()
        model, box = EVM.from_array(mask), np.ones(sizes, bool)
        closed = ndi.binary_closing(np.pad(mask, 3), box)[(slice(3, -3),) * mask.ndim]
        assert model.erode(sizes) == EVM.from_array(ndi.binary_erosion(mask, box))
        assert model.dilate(sizes) == EVM.from_array(ndi.binary_dilation(mask, box))
        assert model.open(sizes) == EVM.from_array(ndi.binary_opening(mask, box))
        assert model.close(sizes) == EVM.from_array(closed)
