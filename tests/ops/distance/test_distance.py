import dense
import dense_distances as reference
import numpy as np
import pytest

import ndevm
from ndevm import EVM, EVMError
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.transform import MAX_OFFSET, STRIP, squared_distances


def assert_distances(mask, spacing=None, separate=()):
    found = EVM.from_array(mask, spacing=spacing).distance(separate=separate).to_array()
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, reference.distance(mask, spacing, separate), rtol=3e-7)


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("wide", [False, True])
def test_distances_are_scipys(ndim, wide):
    for rng, mask in dense.masks(ndim, 20, wide=wide):
        spacing = reference.random_spacing(rng, ndim)
        assert_distances(mask, spacing, reference.random_separate(rng, ndim))


def test_the_frame_is_no_background():
    assert EVM.from_array([[1, 1, 1, 0, 1]]).distance().to_array().tolist() == [[3, 2, 1, 0, 1]]
    assert np.isposinf(EVM.from_array(np.ones((3, 400, 4))).distance().to_array()).all()


@pytest.mark.parametrize("shape", [(3, 4), (0, 4), (3, 0)])
def test_an_empty_mask_has_an_empty_field(shape):
    field = EVM.from_array(np.zeros(shape, bool)).distance()
    np.testing.assert_array_equal(field.to_array(), np.zeros(shape, np.float32), strict=True)


@pytest.mark.parametrize("spacing", [(1, 1), (0.37, 1.21), (1.9, 0.7)])
@pytest.mark.parametrize("holes", [1, 5, 40, 4000])
def test_deep_solids_that_span_several_strips(rng, spacing, holes):
    mask = np.ones((4 * MAX_OFFSET, 2 * STRIP + 9), bool)
    mask.flat[rng.choice(mask.size, holes)] = False
    assert_distances(mask, spacing)


def test_deep_along_the_first_of_three_axes(rng):
    mask = np.ones((900, 7, 20), bool)
    mask[rng.integers(300, size=9), rng.integers(7, size=9), rng.integers(20, size=9)] = False
    assert_distances(mask, (0.41, 1.3, 1.0))


def test_a_depth_whose_square_overflows_32_bits():
    mask = np.ones((70_000, 2), bool)
    mask[0, 0] = False
    assert_distances(mask)
    assert_distances(mask.T)


def test_a_value_does_not_depend_on_the_window_around_it(rng):
    """The whole takes the envelope of parabolas, and the window tries offsets."""
    mask = np.ones((700, 150), bool)
    mask[:200] = rng.random((200, 150)) > 0.002
    whole = EVM.from_array(mask, spacing=(0.731, 0.377))
    part = whole.crop((3, 0), (190, 150))
    inner = whole.distance().lazy[70:120]
    assert inner.max() < 0.731 * 67
    np.testing.assert_array_equal(part.distance().lazy[67:117], inner)


def test_steps_in_a_simple_ratio_give_whole_squares(rng):
    mask = rng.random((9, 30, 30)) > 0.01
    metric = Metric.of((0.5, 0.2, 0.3), [0, 1, 2])
    squares = squared_distances(EVM.from_array(mask)._sections, mask.shape, metric).items
    assert metric.weights == (25, 4, 9)
    np.testing.assert_array_equal(squares, np.rint(reference.distance(mask, (5, 2, 3))[mask] ** 2))


def test_time_and_channels_are_no_space(rng):
    mask = rng.random((3, 8, 9, 2)) > 0.2
    found = EVM.from_array(mask, axes="TYXC", spacing=(1e-30, 2, 1, 1)).distance().to_array()
    np.testing.assert_allclose(found, reference.distance(mask, (1, 2, 1, 1), (0, 3)), rtol=3e-7)


def test_the_cost_follows_the_foreground_and_not_the_frame():
    corners = np.array([[1, 1, 1], [500_000, 9, 900_000], [1, 1, 900_000]])
    boxes = EVM.from_boxes(np.stack([corners, corners + 9], axis=1), shape=(1_000_000,) * 3)
    field = boxes.distance()
    assert (field.max(), (field >= 5).num_pixels) == (5, 3)
    steps = np.arange(1, 50_000)[:, None] * [1, 1]
    diagonal = EVM.from_boxes(np.stack([steps, steps + 3], axis=1), shape=(60_000, 60_000))
    assert diagonal.distance().max() == pytest.approx(5**0.5)


def test_what_cannot_be_measured_is_refused():
    with pytest.raises(EVMError, match="each filled voxel needs"):
        EVM.from_boxes([[(0, 0, 0), (90_000,) * 3]]).distance()
    with pytest.raises(EVMError, match="one unit"):
        EVM.from_array([[1, 0]], spacing=(1e-20, 1e20)).distance()
    with pytest.raises(EVMError, match="axis in space"):
        EVM.from_array([[1, 0]], axes="TC").distance()


def test_threads_change_nothing(rng, restored_threads):
    mask = EVM.from_array(rng.random((40, 150, 600)) > 0.01, spacing=(0.83, 0.31, 0.29))
    fields = []
    for threads in (1, 3):
        ndevm.set_threads(threads)
        fields.append(mask.distance())
    assert fields[0] == fields[1]
