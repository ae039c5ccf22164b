import tracemalloc

import dense
import dense_pores as reference
import numpy as np
import pytest
from scipy import ndimage as ndi

import ndevm
from ndevm import EVM, EVMError
from ndevm.core.limits import MAX_AXIS_LENGTH
from ndevm.ops.distance.metric import Metric
from ndevm.ops.distance.transform import squared_distances, take_roots
from ndevm.ops.pores import thickness, tiles
from ndevm.ops.pores.balls import Balls
from ndevm.ops.pores.paint import HEIGHT, WIDTH, paint
from ndevm.ops.pores.rows import Rows, padded


def random_spacing(rng, ndim):
    """Equal steps, steps in simple ratios, a microscope's, or any."""
    choices = [
        np.full(ndim, 0.3),
        rng.choice([0.2, 0.3, 0.5], ndim),
        rng.choice([0.4, 0.0941], ndim),
        rng.uniform(0.3, 2, ndim),
    ]
    return tuple(choices[rng.integers(4)])


def blobs(rng, shape, sigma, filled):
    noise = ndi.gaussian_filter(rng.random(shape), sigma)
    return noise < np.quantile(noise, filled)


def assert_thickness(mask, spacing=None, separate=(), inlet=None):
    spacing = spacing or (1,) * mask.ndim
    found = EVM.from_array(mask, spacing=spacing).thickness(inlet, separate=separate).to_array()
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, reference.by_frame(mask, spacing, separate, inlet), rtol=3e-7)


@pytest.mark.filterwarnings("ignore:The mask does not touch")
@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("with_inlet", [False, True])
def test_thickness_is_the_definition(ndim, with_inlet):
    for rng, mask in dense.masks(ndim, 25):
        axes = rng.permutation(ndim).tolist()
        separate = axes[1 : 1 + rng.integers(ndim)] if rng.random() < 0.4 else ()
        assert_thickness(mask, random_spacing(rng, ndim), separate, axes[0] if with_inlet else None)


@pytest.mark.filterwarnings("ignore:The mask does not touch")
@pytest.mark.parametrize("seed", range(4 * dense.ROUNDS))
@pytest.mark.parametrize(("shape", "sigma"), [((HEIGHT + 9, WIDTH + 50), 9), ((35, 18, 35), 4)])
def test_large_balls_across_tiles_and_batches(seed, shape, sigma, monkeypatch):
    monkeypatch.setattr(thickness, "BATCH_VOXELS", 3000)
    monkeypatch.setattr(thickness, "PART_VOXELS", 500)
    monkeypatch.setattr(tiles, "MOST_MEMBERS", 200)
    rng = np.random.default_rng(seed)
    mask, spacing = blobs(rng, shape, sigma, 0.7), random_spacing(rng, len(shape))
    assert_thickness(mask, spacing, inlet=seed // 2 % len(shape) if seed % 2 else None)


def test_a_ball_that_is_wider_than_a_tile():
    mask = np.ones((3, 3 * WIDTH), bool)
    mask[1, [5, -100]] = False
    assert_thickness(mask)


@pytest.mark.parametrize(("width", "expected"), [(1, 2), (4, 4), (5, 6)])
@pytest.mark.parametrize("spacing", [(1, 1), (0.37, 1.21), (1000, 1)])
def test_a_band_has_its_width_rounded_up_to_even(width, expected, spacing):
    mask = np.zeros((9, 30), bool)
    mask[2 : 2 + width] = True
    field = EVM.from_array(mask, spacing=spacing).thickness()
    assert field.min() == field.max() == pytest.approx(expected * spacing[0])


def test_a_corridor_limits_the_room_behind_it():
    mask = np.zeros((40, 21), bool)
    mask[:20, 9:12] = mask[20:35, 3:18] = mask[37:39, 5:9] = True
    model = EVM.from_array(mask, axes="YX")
    assert model.thickness().max() == 16
    intruded = model.thickness(inlet="Y")
    assert intruded.max() == 4
    assert intruded.mask() == model
    assert not intruded.lazy[37:].any()


def test_time_points_and_channels_are_measured_alone(rng):
    mask = blobs(rng, (2, 5, 2, 9, 12), 1.5, 0.7)
    mask[1, :, 0] = True
    spacing = (60, 0.5, 1, 0.2, 0.2)
    model = EVM.from_array(mask, axes="TZCYX", spacing=spacing)
    for inlet, axis in ((None, None), ("Y", 3)):
        expected = reference.by_frame(mask, spacing, (0, 2), axis)
        np.testing.assert_allclose(model.thickness(inlet).to_array(), expected, rtol=3e-7)


@pytest.mark.parametrize("inlet", [None, 0, -1])
@pytest.mark.parametrize("shape", [(3, 4), (0, 4), (3, 0)])
def test_an_empty_mask_has_an_empty_field(shape, inlet):
    field = EVM.from_array(np.zeros(shape, bool)).thickness(inlet)
    np.testing.assert_array_equal(field.to_array(), np.zeros(shape, np.float32), strict=True)


def test_an_inlet_that_nothing_touches_warns():
    with pytest.warns(UserWarning, match="does not touch the first plane of X"):
        field = EVM.from_array([[0, 1, 1], [0, 1, 1]], axes="YX").thickness("X")
    assert field.max() == 0


@pytest.mark.parametrize(
    ("inlet", "message"),
    [("T", r"in space \(Y, X\), got T"), ("Z", "no axis 'Z'"), (3, "0 to 2"), (True, "whole")],
)
def test_a_wrong_inlet_is_refused(inlet, message):
    with pytest.raises(EVMError, match=message):
        EVM.from_array(np.ones((2, 3, 4)), axes="TYX").thickness(inlet)


def test_threads_do_not_matter(rng, restored_threads):
    model = EVM.from_array(blobs(rng, (50, 60, 300), 3, 0.5), spacing=(0.7, 0.33, 0.33))
    fields = []
    for count in (1, 3):
        ndevm.set_threads(count)
        fields.append((model.thickness(), model.thickness(2)))
    assert fields[0] == fields[1]


def test_memory_follows_the_foreground():
    far = 10**6
    boxes = [[(0, 5, 5), (9, 14, 14)], [(far - 30,) * 3, (far - 24,) * 3]]
    EVM.from_boxes(boxes[:1], (20, 20, 20)).thickness(0)
    model = EVM.from_boxes(boxes, (far,) * 3)
    tracemalloc.start()
    field, intruded = model.thickness(), model.thickness(0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    assert (field.max(), field.lazy[(far - 27,) * 3]) == (10, 6)
    assert (intruded.max(), intruded.min()) == (10, 0)


def test_the_balls_of_chunks_paint_each_other(rng):
    model, metric = EVM.from_array(blobs(rng, (40, 60), 5, 0.8)), Metric.of((1, 1), (0, 1))
    squares, shape, origins = (
        squared_distances(model._sections, (40, 60), metric),
        (40, 30),
        (0, 30),
    )
    chunks = [squares.within([range(40), range(x, x + 30)]) for x in origins]
    found = []
    for chunk, x in zip(chunks, origins):
        rows = Rows.of(chunk, shape)
        for balls in thickness.batches_of_balls(rows, chunk.items, metric, MAX_AXIS_LENGTH):
            found.append(balls._replace(corners=balls.corners + np.int32(padded((0, x), 0))))
    for chunk, x in zip(chunks, origins):
        paint(Balls.joined(found).within((0, x), shape), Rows.of(chunk, shape), metric, chunk.items)
        field = ndevm.Field._of(model._frame.resized(shape), take_roots(chunk, 2))
        np.testing.assert_array_equal(field.to_array(), model.thickness().lazy[:, x : x + 30])


def test_thickness_serves_as_an_intensity():
    mask = np.zeros((12, 30), bool)
    mask[1:3] = mask[5:11] = True
    model = EVM.from_array(mask)
    table = model.label().measure(["intensity_mean"], intensity=model.thickness())
    assert table["intensity_mean"].tolist() == [2, 6]
