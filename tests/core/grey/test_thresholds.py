import pickle

import numpy as np
import pytest
from skimage import filters

from ndevm import EVM, EVMError
from ndevm.core import blocks
from ndevm.core.foreground import Foreground
from ndevm.core.frame import Frame
from ndevm.core.grey.histogram import Histogram
from ndevm.core.grey.survey import find_thresholds
from ndevm.core.grey.thresholds import METHODS, ON_VALUES


def reference(method, image):
    return getattr(filters, f"threshold_{method}")(image.ravel())


def two_phases(rng, shape, dtype):
    share, scale = rng.uniform(0.05, 0.95), {"u2": 150, "f8": 1e-3}.get(dtype, 1)
    image = rng.normal(np.where(rng.random(shape) < share, 20, 75), rng.uniform(2, 10))
    return (scale * (image + (40 if dtype[0] == "u" else -45))).astype(dtype)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "i4", "f4", "f8"])
def test_thresholds_are_scikit_images_for_any_blocks(method, dtype, rng, monkeypatch):
    for _ in range(6):
        image = two_phases(rng, (40, 50), dtype)
        found = []
        for block_bytes in (3000, 1 << 24):
            monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
            found.append(find_thresholds(image, method)[()])
        # scikit-image's Li subtracts the least value in the image's own type.
        expected = reference(method, image.astype("i2") if dtype == "i1" else image)
        rounding = 1e-5 * (float(image.max()) - float(image.min())) * (method in ON_VALUES)
        assert found[0] == found[1] == pytest.approx(expected, abs=rounding, rel=0)
        mask = EVM.from_array(image, threshold=method.upper()).to_array()
        assert np.array_equal(mask, image > expected)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_values_on_the_edges_of_bins_are_counted_as_numpy_does(dtype, rng):
    for least, span in [(0, 1), (-3.3, 7.1), (1000, 0.4), (1e-7, 1e-6)]:
        edges = np.histogram_bin_edges(np.array([least, least + span], dtype), 256)
        near = [edges, np.nextafter(edges[1:], -np.inf), np.nextafter(edges[:-1], np.inf)]
        values = rng.choice(np.concatenate(near), 20_000)
        counts, _ = Histogram.of(
            np.append(values, np.array([np.nan, np.inf, -np.inf], dtype))
        ).table()
        assert np.array_equal(counts, np.histogram(values, 256)[0])


@pytest.mark.parametrize("method", METHODS)
def test_odd_images(method):
    def mask(values):
        return EVM.from_array(values, threshold=method).to_array().tolist()

    assert mask([7, 7]) == mask([0.5, 0.5]) == mask([np.nan, np.nan]) == [False, False]
    assert mask([1, 1, 9, np.nan, np.inf, -np.inf]) == [False, False, True, False, True, False]
    assert mask(np.zeros((0, 3))) == []
    for low, high in [(0, 1e-30), (-1.7e308, 1.7e308), (0, 2**40), (0, 5e-324), (1e9, 1e9 + 1e-3)]:
        assert mask([low, low, high]) == [False, False, True]
    assert mask(np.array([0, 0, 200], np.float16)) == [False, False, True]


@pytest.mark.parametrize("block_bytes", [700, 1 << 24])
@pytest.mark.parametrize(("method", "dtype"), [("otsu", "u2"), ("li", "f4"), ("triangle", "f4")])
def test_each_frame_gets_its_own_threshold(method, dtype, block_bytes, rng, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", block_bytes)
    bleaching = np.reshape([[1, 0.3], [0.6, 0.2], [0.3, 0.1]], (3, 1, 2, 1, 1))
    image = (two_phases(rng, (3, 4, 2, 9, 10), "u2") * bleaching).astype(dtype)
    expected = np.empty(image.shape, bool)
    for time, channel in np.ndindex(3, 2):
        frame = image[time, :, channel]
        expected[time, :, channel] = frame > reference(method, frame)
    found = EVM.from_array(image, threshold=method, threshold_per="TC", axes="TZCYX")
    assert np.array_equal(found.to_array(), expected)
    assert ~found == EVM.from_array(image, threshold=method, threshold_per=[2, 0], invert=True)
    assert found != EVM.from_array(image, threshold=method)


def test_other_processes_can_fit_and_apply_a_rule_in_any_chunks(rng):
    def sent(thing):
        return pickle.loads(pickle.dumps(thing))

    image = two_phases(rng, (3, 20, 30), "u2")
    options = {"threshold": "yen", "smooth": 1, "threshold_per": "T"}
    chunks = blocks.tiles(blocks.whole(image.shape), (2, 7, 11))[::-1]
    rule = Foreground.checked(Frame.checked(image.shape, "TYX"), **options)
    grey = sent(rule.grey(image))
    rule.fit(grey, lambda _, job, array: [sent(sent(job)(array[at], at)) for at in chunks])
    expected = EVM.from_array(image, axes="TYX", **options)
    for chunk in chunks:
        assert np.array_equal(sent(rule)(grey[chunk], chunk), expected[chunk])


def test_a_band_includes_its_ends():
    image = np.array([1, 2, 3, 4, 5, np.nan])
    for band in ((2, 4), [2, 4], np.array([1.5, 4.5])):
        assert np.flatnonzero(EVM.from_array(image, threshold=band)[:]).tolist() == [1, 2, 3]
    assert EVM.from_array(image, threshold=(-np.inf, 2)).num_pixels == 2
    assert EVM.from_array(np.arange(256, dtype="u1"), threshold=(-5, 300)).num_pixels == 256


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": "huang"}, "'otsu', 'li'.*got 'huang'"),
        ({"threshold": (3, 1)}, "Swap"),
        *[({"threshold": bad}, "band") for bad in [(1, 2, 3), (1, np.nan), ("a", 2), {}, np.nan]],
        ({"threshold": 3, "threshold_per": 0}, "needs a method"),
        ({"threshold": "li", "threshold_per": "T"}, "no names"),
        ({"threshold": "li", "threshold_per": (0, 1)}, "every axis"),
    ],
)
def test_a_bad_threshold_is_named(options, message):
    with pytest.raises(EVMError, match=message):
        EVM.from_array(np.eye(3), **options)
