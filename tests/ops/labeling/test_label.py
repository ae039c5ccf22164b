import itertools
import pickle

import dense
import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from skimage import measure

import ndevm
from ndevm import EVM, Components, EVMError, drop_in


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("ndim", range(1, 7))
def test_masks_equal_scikit_image(ndim, wide):
    for (_, mask), connectivity in itertools.product(
        dense.masks(ndim, wide=wide), range(1, ndim + 1)
    ):
        expected, count = measure.label(mask, connectivity=connectivity, return_num=True)
        labels, found = ndevm.label(mask, connectivity=connectivity, return_num=True)
        np.testing.assert_array_equal(labels, expected, strict=True)
        components = EVM.from_array(mask).label(connectivity)
        np.testing.assert_array_equal(components.to_array(), expected)
        assert len(components) == found == count


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("ndim", range(1, 6))
def test_several_values(ndim, wide):
    for rng, mask in dense.masks(ndim, wide=wide):
        dtype = rng.choice(["u1", "i1", ">i2", "u4", "i8", "f4"])
        image = dense.random_labels(rng, mask.shape).astype(dtype)
        connectivity, background = rng.integers(1, ndim + 1), rng.choice([0, 0, 2, -1, 300])
        labels = ndevm.label(image, background, connectivity=connectivity)
        values = image.astype(int) - background
        if ndim <= 3:
            expected = measure.label(values, connectivity=connectivity)
        else:
            expected = dense.label_values(values, connectivity)
        np.testing.assert_array_equal(labels, expected)
        assert ndevm.compare(image, connectivity).equal


@pytest.mark.parametrize("dtype", [bool, "u1", "f4"])
@pytest.mark.parametrize("shape", list(itertools.product((1, 9), repeat=3)), ids=str)
def test_axes_of_length_one_number_as_in_scikit_image(rng, shape, dtype):
    image = rng.choice([0, 0, 0, 1, 2], shape).astype(dtype)
    np.testing.assert_array_equal(ndevm.label(image), measure.label(image))


def test_background_of_masks_and_signed_labels():
    mask = np.eye(4, dtype=bool)
    np.testing.assert_array_equal(ndevm.label(mask, 1, False, 1), measure.label(mask, 1, False, 1))
    assert ndevm.label(np.int8([-1, 0, -1, -2]), background=-1).tolist() == [0, 1, 0, 2]
    assert ndevm.label([0.5, np.nan, 0.5, -0.0, 0.25]).tolist() == [1, 0, 2, 0, 3]
    assert ndevm.label(np.ones((2, 0))).shape == ndevm.label(np.ones((2, 0), bool)).shape == (2, 0)


def test_compare_reports_a_difference(monkeypatch):
    assert "identical" in str(ndevm.compare(np.eye(3, dtype=bool)))
    monkeypatch.setattr(drop_in, "checked_connectivity", lambda *_: 1)
    report = ndevm.compare(np.eye(3, dtype=bool))
    assert (report.equal, report.ndevm_count, report.skimage_count) == (False, 3, 1)
    assert "DIFFERENT" in str(report)


@pytest.mark.parametrize("ndim", range(2, 6))
def test_separate_axes(ndim):
    for rng, mask in dense.masks(ndim, 24):
        separate = rng.choice(ndim, rng.integers(1, ndim), replace=False)
        connectivity = rng.integers(1, ndim + 1)
        components = EVM.from_array(mask).label(connectivity, separate=separate)
        expected = dense.label(mask, connectivity, separate)
        np.testing.assert_array_equal(components.to_array(), expected)
        dense.assert_models(components.mask(), mask)


@pytest.mark.parametrize("ndim", range(1, 5))
def test_periodic_axes(ndim):
    for rng, mask in dense.masks(ndim, 40):
        wraps, connectivity = rng.random(ndim) < 0.7, rng.integers(1, ndim + 1)
        voxels, edges = np.argwhere(mask), []
        for step in np.argwhere(dense.structure(ndim, connectivity)) - 1:
            other = np.where(wraps, (voxels + step) % mask.shape, voxels + step)
            valid = ((other >= 0) & (other < mask.shape)).all(axis=1)
            valid[valid] = mask[tuple(other[valid].T)]
            edges.append([np.ravel_multi_index(v[valid].T, mask.shape) for v in (voxels, other)])
        edges = np.hstack(edges)
        graph = coo_array((np.ones(edges.shape[1]), tuple(edges)), (mask.size, mask.size))
        sets = connected_components(graph)[1].reshape(mask.shape) + 1
        found = EVM.from_array(mask).label(connectivity, periodic=wraps.tolist())
        np.testing.assert_array_equal(found.to_array(), dense.in_raster_order(sets * mask))


def test_known_counts():
    shape = dense.cubes("00000", "01000", "02000", "12000", "22111", "32011")
    assert [len(shape.label(c)) for c in range(1, 6)] == [3, 2, 2, 1, 1]
    assert [len(dense.cubes("011", "100").label(c)) for c in (1, 2, 3)] == [2, 2, 1]
    assert len(EVM.from_array([1, 1, 0, 1, 1]).label(periodic=True)) == 1
    assert len(dense.cubes("000", "333").label(periodic=True)) == 1
    assert len(dense.cubes("000", "333").label(periodic=(0, 1))) == 2


def test_each_component_is_a_model():
    for _, mask in dense.masks(3):
        components = EVM.from_array(mask, spacing=(3, 2, 1)).label(1, separate=2)
        labels = components.to_array()
        for label, part in itertools.islice(zip(components.ids, components), 5):
            dense.assert_models(part, labels == label)
            assert part.spacing == (3, 2, 1)
        chosen = pickle.loads(pickle.dumps(components.select(components.ids[::-2])))
        np.testing.assert_array_equal(chosen.to_array(), labels * np.isin(labels, chosen.ids))
        assert components == Components.from_array(labels) != Components.from_array(labels + 1)
        assert (components == Components.from_array(labels[::-1])) == (labels == labels[::-1]).all()
        large = np.bincount(labels.ravel())[labels] >= 2
        expected = dense.in_raster_order(labels * large)
        np.testing.assert_array_equal(components.remove_small(2).to_array(), expected)


@pytest.mark.parametrize(("largest", "dtype"), [(9, "u2"), (70_000, "u4"), (2**63 + 5, "u8")])
def test_ids_stay_as_they_are(largest, dtype):
    labels = np.array([[3, 0, largest], [largest, 3, 3]], np.uint64)
    components = Components.from_array(labels)
    assert components.ids.tolist() == components.measure()["label"].tolist() == [3, largest]
    np.testing.assert_array_equal(components.to_array(), labels.astype(dtype), strict=True)
    assert components[largest].volume() == 2
    assert largest in components and 4 not in components and -1 not in components


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda evm: evm.label(3), "1 to 2 for a 2D image, got 3"),
        (lambda evm: ndevm.label(evm.to_array(), connectivity=0), "1 to 2"),
        (lambda evm: evm.label(separate="T"), "no names"),
        (lambda evm: evm.calibrated("YX").label(separate="T"), "no axis 'T'"),
        (lambda evm: evm.label(separate=(0, 1)), "every axis"),
        (lambda evm: evm.label(separate=0, periodic=0), "both periodic and separate"),
        (lambda evm: evm.label(periodic=(1, 1)), "names an axis twice"),
        (lambda evm: evm.label()[2], "no label 2"),
        (lambda evm: evm.label().select([0]), "no label 0"),
        (lambda evm: Components.from_array([[300]]).to_array(np.uint8), "300 does not fit uint8"),
        (lambda evm: Components.from_array([[-1]]), "got -1"),
        (lambda evm: Components.from_array([[0.5]]), "got 0.5"),
        (lambda evm: ndevm.set_threads(0), "at least 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(EVMError, match=message):
        call(EVM.from_array(np.eye(3)))
