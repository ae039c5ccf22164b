import copy
import itertools
import pickle

import dense
import numpy as np
import pandas as pd
import pytest
from skimage.filters import threshold_otsu

from ndevm import EVM, Components, EVMError
from ndevm.core import blocks, sweep


class Sliceable:
    """The least that from_array asks for, with a record of the largest read."""

    def __init__(self, array, chunks=None):
        self.array, self.shape, self.chunks, self.largest = array, array.shape, chunks, 0

    def __getitem__(self, region):
        self.largest = max(self.largest, self.array[region].size)
        return self.array[region]


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("ndim", range(1, 7))
def test_vertices_are_the_odd_lattice_points(ndim, wide):
    for _, mask in dense.masks(ndim, wide=wide):
        dense.assert_models(EVM.from_array(mask), mask)


@pytest.mark.parametrize("ndim", range(1, 7))
def test_seams_between_blocks_cancel(ndim, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 50)
    monkeypatch.setattr(sweep, "BATCH_KEYS", 5)
    for rng, mask in dense.masks(ndim, 6, wide=ndim < 4):
        chunks = tuple(rng.integers(1, 4, ndim))
        dense.assert_models(EVM.from_array(Sliceable(mask, chunks)), mask)
        labels = dense.random_labels(rng, mask.shape)
        streamed = Components.from_array(Sliceable(labels, chunks))
        np.testing.assert_array_equal(streamed.to_array(), labels)


@pytest.mark.parametrize("shape", [(2, 40, 50), (3000, 3), (2, 5000)])
def test_blocks_stay_small_whatever_the_shape(shape, monkeypatch, rng):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 500)
    source = Sliceable(rng.random(shape) < 0.5)
    dense.assert_models(EVM.from_array(source), source.array)
    assert source.largest <= 500


def test_more_than_two_to_the_31_voxels():
    plane = np.ones((1300, 1300), bool)
    plane[:, 1] = False
    components = EVM.from_array(np.broadcast_to(plane, (1300, 1300, 1300))).label()
    table = components.measure()
    assert table["num_pixels"].tolist() == [1300**2, 1298 * 1300**2]
    assert table["num_pixels"][1] > 2**31
    assert table["centroid-2"].tolist() == [0, 650.5]
    assert table["surface_area"][1] == 2 * 1300**2 + 4 * 1298 * 1300
    assert components.lazy[-1, -1, :3].tolist() == [1, 0, 2]


@pytest.mark.parametrize("ndim", range(1, 6))
def test_boxes_are_disjoint_ordered_and_complete(ndim):
    for _, mask in dense.masks(ndim):
        evm = EVM.from_array(mask)
        cover = np.zeros(mask.shape, int)
        for low, high in evm.boxes():
            cover[tuple(map(slice, low, high))] += 1
        np.testing.assert_array_equal(cover, mask)
        assert evm.boxes()[:, 0].tolist() == sorted(evm.boxes()[:, 0].tolist())
        assert EVM.from_boxes(evm.boxes(), mask.shape) == evm


@pytest.mark.parametrize("ndim", range(1, 6))
def test_overlapping_boxes_unite(ndim, rng):
    for count in (0, 1, 2, 7, 30):
        corners = np.sort(rng.integers(0, 7, (count, 2, ndim)), axis=1)
        mask = np.zeros((6,) * ndim, bool)
        for low, high in corners:
            mask[tuple(map(slice, low, high))] = True
        dense.assert_models(EVM.from_boxes(corners, mask.shape), mask)


@pytest.mark.parametrize("ndim", range(1, 6))
def test_regions_decode_as_numpy_slices(ndim):
    for rng, mask in dense.masks(ndim):
        labels = dense.random_labels(rng, mask.shape)
        evm, components = EVM.from_array(mask), Components.from_array(labels)
        for _ in range(10):
            index = [
                rng.integers(-n, n)
                if rng.random() < 0.3
                else slice(
                    *rng.choice([None, *range(-n - 1, n + 2)], 2), rng.choice([1, 1, 2, -1, -3])
                )
                for n in mask.shape
            ]
            start, stop = sorted(rng.integers(0, ndim + 1, 2))
            for key in (
                tuple(index),
                tuple(index[:stop]),
                (None, *index[:start], ..., *index[stop:]),
            ):
                np.testing.assert_array_equal(evm[key], mask[key], strict=True)
                np.testing.assert_array_equal(components.lazy[key], labels[key])
                assert evm.any_in(key) == mask[key].any()


@pytest.mark.parametrize("key", [5, (0, 0, 0), 1.5, [0, 1], True, slice(0, 2, 0), (..., ...)])
def test_bad_indices(key):
    with pytest.raises(EVMError) as error:
        EVM.from_array(np.eye(3))[key]
    assert isinstance(error.value, IndexError)


def test_one_mask_in_every_type_and_layout(rng):
    mask = rng.random((5, 70)) < 0.5
    frozen = mask.copy()
    frozen.flags.writeable = False
    for image in (
        mask.astype(np.uint8) * 255,
        (mask * rng.integers(1, 255, mask.shape)).astype(np.uint8).view(bool),
        mask.astype(">u2"),
        mask.astype(np.float16) / 2,
        np.where(mask, -1.0, np.nan),
        np.asfortranarray(mask),
        mask[::-1].copy()[::-1],
        frozen,
        mask.tolist(),
        pd.DataFrame(mask),
    ):
        dense.assert_models(EVM.from_array(image), mask)


def test_foreground_options():
    image = np.array([0, 1, 2, np.nan, 3])
    assert EVM.from_array(image, threshold=1)[:].tolist() == [0, 0, 1, 0, 1]
    assert EVM.from_array(image, value=2)[:].tolist() == [0, 0, 1, 0, 0]
    assert EVM.from_array(image, value=2, invert=True)[:].tolist() == [1, 1, 0, 1, 1]
    assert not EVM.from_array(np.uint8([44]), value=300)
    with pytest.warns(UserWarning, match=r"\(1, 2, 3\).*threshold.*value.*invert") as caught:
        EVM.from_array(image)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "pair",
    [
        np.array([0.3, 0.1 + 0.2]),
        np.float32([-3e38, 3e38]),
        np.uint64([2**63, 2**63 + 5]),
        [0, 2**40],
    ],
)
def test_otsu_on_tiny_and_huge_ranges(pair):
    assert EVM.from_array(pair, threshold="otsu")[:].tolist() == [False, True]


def test_values_in_different_blocks_warn(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 4)
    with pytest.warns(UserWarning, match=r"\(10000001, 10000002\)"):
        EVM.from_array(Sliceable(np.repeat([10_000_001, 10_000_002], 4)))


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i4", "f4", "f8"])
def test_streamed_otsu_equals_scikit_image(dtype, rng, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 300)
    image = rng.normal(rng.choice([-60, 70], (40, 50)), 12) + (120 if dtype[0] == "u" else 0)
    image = image.astype(dtype)
    found = EVM.from_array(Sliceable(image), threshold="otsu")
    dense.assert_models(found, image > threshold_otsu(image))


@pytest.mark.parametrize("mask", [[[1]], np.zeros((3, 4)), np.ones((3, 4)), np.ones((2, 0, 3)), []])
def test_trivial_images(mask):
    mask = np.array(mask, bool)
    evm = EVM.from_array(mask)
    components = evm.label()
    assert evm.to_array().shape == components.to_array().shape == mask.shape
    assert len(components) == mask.any()
    assert {len(column) for column in components.measure(intensity=mask).values()} == {mask.any()}
    assert (~evm).volume() == mask.size - mask.sum()
    assert evm.dilate(3) == evm.close(2) == evm.fill_holes() == evm.flip(0) == evm
    assert EVM.from_tree(evm.to_tree()) == evm
    assert evm.boundary().counts[0] == evm.n_vertices


def test_every_neighbourhood_of_a_3d_vertex():
    for bits in itertools.product((False, True), repeat=8):
        vertices = EVM.from_array(np.reshape(bits, (2, 2, 2))).vertices.tolist()
        assert ([1, 1, 1] in vertices) == (sum(bits) % 2 == 1)


def test_a_model_is_a_value():
    evm = EVM.from_array(np.eye(3), axes="yx", spacing=(2, 1), unit="µm")
    plain = EVM.from_vertices(evm.vertices[::-1])
    assert evm == plain and len({evm, plain}) == 1
    assert evm != plain.pad(((0, 1), (0, 0))) and evm != "text"
    for other in (pickle.loads(pickle.dumps(evm)), copy.deepcopy(evm), plain | evm, ~~evm):
        assert (
            repr(other) == "EVM(shape=(3, 3), n_vertices=8, axes='YX', spacing=(2, 1), unit='µm')"
        )
    assert evm.nbytes == 64 and plain.spacing == (1, 1)
    with pytest.raises(AttributeError):
        evm.spacing = (1, 1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: EVM.from_array(np.eye(2), spacing=(1, 2, 3)), "2 values.*got 3"),
        (lambda: EVM.from_array(np.eye(2), spacing=(1, 0)), "positive"),
        (lambda: EVM.from_array(np.eye(2), axes="XX"), "2 different letters"),
        (lambda: EVM.from_array(np.eye(2), threshold="best"), "'otsu', .*got 'best'"),
        (lambda: EVM.from_array(np.eye(2), threshold=1, value=1), "not both"),
        (lambda: EVM.from_array(np.eye(2) * 1j), "complex"),
        (lambda: EVM.from_array("mask.tif"), "ndevm.read"),
        (lambda: EVM.from_array(np.ones((1,) * 9)), "1 to 8 axes"),
        (lambda: EVM.from_boxes([], (10**7,) * 3), "72 bits"),
        (lambda: EVM.from_boxes([[(2, 2), (1, 3)]]), "lies above"),
        (lambda: EVM.from_boxes([[(0, 0), (1.5, 3)]]), "got 1.5"),
        (lambda: EVM.from_boxes([[(0, 0), (4, 3)]], (3, 3)), "outside shape"),
        (lambda: EVM.from_boxes([[(0,) * 3, (10**5,) * 3]]).to_array(), "GB.*region"),
        (
            lambda: EVM.from_vertices([(0, 0), (0, 2), (1, 0), (1, 3)]),
            r"line \(:, 2\) along axis 0",
        ),
        (lambda: EVM.from_vertices([(0,), (0,)]), "more than once"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(EVMError, match=message):
        build()
