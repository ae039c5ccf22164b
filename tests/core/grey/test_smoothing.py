import pickle
from collections import Counter

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.filters import threshold_otsu

import ndevm
from ndevm import EVM, EVMError
from ndevm.core import blocks
from ndevm.core.frame import Frame
from ndevm.core.grey.smoothed import Smoothed


class Planes:
    """A stored image that counts how often each of its planes is decoded."""

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.chunks, self.reads = (1, *array.shape[1:]), Counter()

    def __getitem__(self, region):
        self.reads.update(range(len(self.array))[region[0]])
        return self.array[region]


@pytest.mark.parametrize("ndim", range(1, 6))
def test_the_bits_are_scipys_for_any_slice_and_blocks(ndim, rng, monkeypatch):
    for dtype in ("u1", ">u2", "i4", "f4", "f8", "?"):
        monkeypatch.setattr(blocks, "BLOCK_BYTES", int(rng.choice([2000, 1 << 24])))
        shape = rng.integers(1, [0, 900, 200, 40, 13, 8][ndim], ndim)
        image = (rng.random(shape) * 200 * (rng.random(shape) < 0.7)).astype(dtype)
        sigmas = rng.choice([0, 0.1, 0.4, 1, 2.7, 6], ndim)
        expected = gaussian_filter(image.astype(np.float32), sigmas)
        smoothed = pickle.loads(pickle.dumps(Smoothed(image, sigmas)))
        np.testing.assert_array_equal(np.asarray(smoothed), expected, strict=True)
        region = tuple(slice(*sorted(rng.integers(0, n + 1, 2)), rng.integers(1, 3)) for n in shape)
        for index in (region, -1, (..., 0), slice(None, None, -1)):
            np.testing.assert_array_equal(smoothed[index], expected[index])


def test_nan_and_infinity_spread_as_in_scipy(rng):
    image = rng.random((30, 40), np.float32)
    image[3, 4], image[20, 30] = np.nan, np.inf
    np.testing.assert_array_equal(Smoothed(image, (1, 1))[:], gaussian_filter(image, 1))


@pytest.mark.parametrize("block_bytes", [3000, 1 << 24])
@pytest.mark.parametrize("threshold", [130, "otsu"])
def test_sigma_is_a_length_in_space(threshold, block_bytes, rng, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    image = rng.integers(0, 256, (3, 9, 2, 20, 24), np.uint8)
    smoothed = gaussian_filter(image.astype(np.float32), (0, 0.4, 0, 1.6, 1.6))
    level = threshold_otsu(smoothed) if threshold == "otsu" else threshold
    for source in (image, Planes(image)):
        found = EVM.from_array(
            source, threshold=threshold, smooth=0.8, axes="TZCYX", spacing=(1, 2, 1, 0.5, 0.5)
        )
        assert np.array_equal(found.to_array(), smoothed > level)


def test_padding_is_not_smoothed_and_zero_smooths_nothing(rng):
    image = rng.integers(0, 256, (1, 20, 24), np.uint8)
    frame = Frame.checked(image.shape, "ZYX", (1e-9, 1, 1), padded=[0])
    found = EVM._from_image(image, frame, 128, smooth=1)
    assert np.array_equal(found.to_array(), gaussian_filter(image.astype("f4"), (0, 1, 1)) > 128)
    plain = EVM.from_array(image, threshold="otsu")
    assert EVM.from_array(image, threshold="otsu", smooth=0) == plain
    assert not EVM.from_array(np.ones((3, 0)), threshold="otsu", smooth=1)


def test_a_pass_decodes_each_plane_once(rng, monkeypatch, restored_threads):
    ndevm.set_threads(1)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 8000)
    planes = Planes(rng.integers(0, 256, (100, 50, 40), np.uint8))
    EVM.from_array(planes, threshold=128, smooth=1)
    assert list(planes.reads.values()) == [1] * 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *[
            ({"smooth": sigma, "threshold": 1}, "smooth must be a finite number, 0 or more")
            for sigma in (-1, np.nan, np.inf, "2", True, (1, 1))
        ],
        ({"smooth": 1e9, "threshold": 1}, "1,000,000,000 voxels along axis-0"),
        ({"smooth": 2, "threshold": 1, "spacing": 1e-6, "unit": "m"}, "a voxel is 1e-06 m"),
        ({"smooth": 1}, "needs a threshold"),
        ({"smooth": 1, "value": 3}, "needs a threshold"),
        ({"smooth": 1, "threshold": 1, "axes": "TC"}, "axis in space"),
    ],
)
def test_a_bad_sigma_is_refused_before_any_reading(options, message):
    planes = Planes(np.eye(5))
    with pytest.raises(EVMError, match=message):
        EVM.from_array(planes, **options)
    assert not planes.reads
