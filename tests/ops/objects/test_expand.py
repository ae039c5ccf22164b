import math
from fractions import Fraction

import dense
import numpy as np
import pytest
from skimage.segmentation import expand_labels

from ndevm import EVM, Components, EVMError
from ndevm.ops.objects import expand


def nearest_labels(labels, spacing, distance, separate=()):
    """Every voxel against every labeled one. Whole steps keep the squares, and so ties, exact."""
    filled, everywhere = np.argwhere(labels), np.argwhere(np.ones_like(labels))
    if not len(filled):
        return labels
    filled = filled[np.argsort(labels[labels > 0], kind="stable")]
    steps = [1e9 if axis in separate else step for axis, step in enumerate(spacing)]
    squares = 0
    for step in set(steps):
        offsets = (everywhere[:, None] - filled)[..., np.equal(steps, step)]
        squares = squares + np.square(offsets).sum(axis=-1) * step**2
    nearest = labels[tuple(filled[squares.argmin(axis=1)].T)]
    return (nearest * (squares.min(axis=1) <= distance**2)).reshape(labels.shape)


def sparse_labels(rng, shape):
    if rng.integers(2):
        return dense.random_labels(rng, shape) * dense.random_mask(rng, shape)
    return rng.integers(1, 9, shape) * (rng.random(shape) < 0.06)


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("voxels_per_step", [0, 1000], ids=["merged", "swept"])
def test_each_voxel_joins_the_nearest_label(ndim, voxels_per_step, monkeypatch):
    monkeypatch.setattr(expand, "_VOXELS_PER_STEP", voxels_per_step)
    monkeypatch.setattr(expand, "_BATCH", 50)
    for rng, mask in dense.masks(ndim, 30):
        labels = sparse_labels(rng, mask.shape)
        separate = rng.choice(ndim, rng.integers(ndim) * rng.integers(2), replace=False).tolist()
        # In tenths the ties and the voxels on the sphere are the same, but no float is exact.
        whole = rng.integers(2)
        spacing = rng.integers(1, 6, ndim) if whole else rng.uniform(1, 4, ndim)
        distance = rng.choice([0, 1, 3, 5, 6, 10, 1000])
        ours = Components.from_array(labels, spacing=spacing / 10)
        ours = ours.expand(distance / 10, separate=separate)
        expected = nearest_labels(labels, spacing.tolist(), distance, separate)
        np.testing.assert_array_equal(ours.to_array(), expected)
        assert ours == Components.from_array(expected)


def test_of_equals_the_lowest_label_wins():
    assert Components.from_array([[2, 0, 0, 0, 1]]).expand(2).to_array().tolist() == [
        [2, 2, 1, 1, 1]
    ]


def test_it_agrees_with_scikit_image_and_with_dilation(rng, restored_threads):
    labels = dense.label(rng.random((40, 90, 110)) < 0.004)
    spacing = (math.pi / 2, 1, math.e / 3)
    ours = Components.from_array(labels, spacing=spacing)
    grown, theirs = ours.expand(6.3), expand_labels(labels, 6.3, spacing)
    assert grown.mask() == ours.mask().dilate(radius=6.3) == EVM.from_array(theirs > 0)
    assert (grown.to_array() <= theirs).all()  # It breaks ties another way.
    assert (grown.to_array() == theirs).mean() > 0.99


@pytest.mark.parametrize("axes", ["TYX", "YXC", "YTX"])
def test_nothing_grows_through_time_or_channels(axes, rng):
    labels = sparse_labels(rng, (6, 7, 8))
    apart = [axis for axis, letter in enumerate(axes) if letter in "TC"]
    ours = Components.from_array(labels, axes=axes).expand(3)
    np.testing.assert_array_equal(ours.to_array(), nearest_labels(labels, (1, 1, 1), 3, apart))


def test_huge_boxes_cost_what_small_ones_do():
    side = 40_000
    boxes = [[(9, 9, 9), (side, side, side)], [(side + 3, 9, 9), (2 * side, side, side)]]
    grown = EVM.from_boxes(boxes, (100_000,) * 3).label().expand(2)
    assert grown.lazy[side - 1 : side + 4, 5000, 5000].tolist() == [1, 1, 1, 2, 2]
    assert grown.mask() == EVM.from_boxes(boxes, grown.shape).dilate(radius=2)


def test_ids_of_any_size_are_kept():
    labels = np.array([[2**64 - 1, 0, 0, 0, 2**40]], np.uint64)
    grown = Components.from_array(labels).expand(Fraction(5, 2))
    assert grown.to_array().tolist() == [[2**64 - 1] * 2 + [2**40] * 3]


@pytest.mark.parametrize("distance", [-1, math.nan, math.inf, "3", None])
def test_a_wrong_distance_is_refused(distance):
    with pytest.raises(EVMError, match="distance must be"):
        Components.from_array([[1, 0]]).expand(distance)
