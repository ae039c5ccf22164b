import dense
import dense_distances as reference
import numpy as np
import pytest
from scipy import ndimage as ndi
from scipy.signal import convolve
from skimage.morphology import diamond

import ndevm
from ndevm import EVM, EVMError, ball
from ndevm.ops.algebra.footprints import Ball
from ndevm.ops.distance import balls, stamps
from ndevm.ops.distance.islands import islands


def force(monkeypatch, shifts):
    monkeypatch.setattr(
        balls, "_shifts_are_cheaper", lambda model, *_, **__: shifts or model.ndim == 1
    )


@pytest.fixture(params=["stamps", "shifts"])
def either_way(request, monkeypatch):
    force(monkeypatch, request.param == "shifts")


@pytest.fixture
def stamped(monkeypatch):
    force(monkeypatch, False)


def padding(footprint):
    return [(length // 2,) * 2 for length in footprint.shape]


def dilated(mask, footprint, outside=False):
    padded = np.pad(mask, padding(footprint), constant_values=outside)
    return convolve(padded.astype(float), footprint.astype(float), "valid") > 0.5


def eroded(mask, footprint, outside=False):
    return ~dilated(~mask, footprint, not outside)


def closed(mask, footprint, outside=False):
    if outside:
        return eroded(dilated(mask, footprint), footprint, True)
    inner = tuple(slice(low, low + n) for (low, _), n in zip(padding(footprint), mask.shape))
    return eroded(dilated(np.pad(mask, padding(footprint)), footprint), footprint)[inner]


def assert_morphology(mask, footprint, spacing=None, **arguments):
    model = EVM.from_array(mask, spacing=spacing)
    for outside in (False, True):
        keys = {"border_value": outside, **arguments}
        inner = eroded(mask, footprint, outside)
        dense.assert_models(model.dilate(**keys), dilated(mask, footprint, outside))
        dense.assert_models(model.erode(**keys), inner)
        dense.assert_models(model.outline(**keys), mask & ~inner)
        dense.assert_models(model.open(**keys), dilated(inner, footprint))
        dense.assert_models(model.close(**keys), closed(mask, footprint, outside))


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
def test_a_radius_is_the_balls_footprint(ndim, either_way):
    for wide in (False, True):
        for rng, mask in dense.masks(ndim, 6 if ndim < 4 else 2, wide=wide):
            spacing = reference.random_spacing(rng, ndim)
            separate = reference.random_separate(rng, ndim)
            steps = rng.choice([0, 1, 1.5, 2, 3, 5] if ndim < 4 else [1, 1.5, 2])
            radius = steps * (rng.choice(spacing) if ndim < 3 else min(spacing))
            footprint = np.expand_dims(ball(radius, np.delete(spacing, separate)), separate)
            assert_morphology(mask, footprint, spacing, radius=radius, separate=separate)


@pytest.mark.parametrize(
    ("shape", "spacing", "radius"),
    [
        ((150, 333), (1, 1), 70),
        ((700, 90), (0.1, 1), 30),  # Half-lengths that need 16 bits.
        ((30, 50, 140), (0.5, 0.2, 0.2), 3),
        ((9, 20, 70), (0.5, *[float(np.float32(0.2))] * 2), 1),  # Five steps just miss.
        ((4, 5, 6), (1, 1, 1), 12),
    ],
)
def test_large_radii_across_several_bands(rng, stamped, monkeypatch, shape, spacing, radius):
    monkeypatch.setattr(stamps, "TILE_BYTES", 1)
    for count in (3, 200):
        mask = np.zeros(shape, bool)
        mask.flat[rng.choice(mask.size, count)] = True
        for image in (mask, ~mask):
            assert_morphology(image, ball(radius, spacing), spacing, radius=radius)


@pytest.mark.parametrize(
    "footprint", [ball(4, (1, 1.7)), diamond(3), np.ones((3, 5)), np.pad(diamond(1), 2)]
)
def test_round_footprints_go_the_same_way(rng, stamped, footprint):
    assert Ball.found_in(footprint > 0) is not None
    mask = ndi.uniform_filter(rng.random((40, 70)), 7) > 0.5
    model = EVM.from_array(mask)
    dense.assert_models(model.dilate(footprint), ndi.binary_dilation(mask, footprint))
    dense.assert_models(model.erode(footprint), ndi.binary_erosion(mask, footprint))


@pytest.mark.parametrize("footprint", [np.eye(3), 1 - diamond(1), np.ones((2, 3)), np.tri(3)])
def test_other_footprints_are_no_balls(footprint):
    assert Ball.found_in(footprint > 0) is None


def test_a_radius_stays_within_a_time_point_and_channel(rng, either_way):
    mask = rng.random((3, 20, 20, 2)) > 0.98
    grown = EVM.from_array(mask, axes="TYXC", spacing=(0.01, 2, 1, 1)).dilate(radius=3)
    dense.assert_models(grown, ndi.binary_dilation(mask, ball(3, (2, 1))[None, :, :, None]))


def test_the_cost_follows_the_model_and_not_the_frame():
    corners = np.array([[9, 9, 9], [500_000, 9, 900_000]])
    boxes = EVM.from_boxes(np.stack([corners, corners + 90_000], axis=1), shape=(1_000_000,) * 3)
    assert boxes.erode(radius=3).num_pixels == 2 * 89_994**3
    assert boxes.dilate(radius=1).num_pixels == 2 * (90_000**3 + 6 * 90_000**2)
    assert boxes.close(radius=3) == boxes


@pytest.mark.parametrize("shape", [(3, 4), (0, 4)])
@pytest.mark.parametrize("name", ["erode", "dilate", "open", "close", "outline"])
def test_an_empty_mask_stays_empty(shape, name):
    nothing = EVM.from_array(np.zeros(shape, bool))
    assert getattr(nothing, name)(radius=2) == nothing


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"radius": bad}, "finite number, 0 or more") for bad in (-1, np.nan, np.inf, "2", True)),
        ({"radius": 1e6}, "more than the whole image"),
        ({"radius": 10**400}, "more than the whole image"),
        ({"radius": 1, "footprint": 3}, "got both"),
        ({}, "got neither"),
    ],
)
def test_bad_radii(arguments, message):
    for name in ("erode", "dilate", "open", "close"):
        with pytest.raises(EVMError, match=message):
            getattr(EVM.from_array(np.eye(3)), name)(**arguments)


def test_threads_change_nothing(rng, restored_threads):
    mask = rng.random((40, 150, 600)) > 0.9995
    expected = ndi.distance_transform_edt(~mask) <= 7
    for threads in (1, 3):
        ndevm.set_threads(threads)
        np.testing.assert_array_equal(EVM.from_array(mask).dilate(radius=7).to_array(), expected)


@pytest.mark.parametrize("name", ["erode", "dilate", "open", "close"])
@pytest.mark.parametrize("outside", [0, 1])
def test_parts_that_lie_far_apart_go_one_by_one(rng, monkeypatch, name, outside):
    mask = np.zeros((90, 90, 90), bool)
    for corner in [(0, 0, 0), (0, 70, 30), (70, 35, 70), (70, 35, 0)]:
        mask[tuple(slice(low, low + 20) for low in corner)] = rng.random((20,) * 3) > 0.001
    model = EVM.from_array(mask)
    expected = getattr(model, name)(radius=5, border_value=outside)

    def always(sections, shape, ball):
        parts = islands(sections, shape, ball.reach, 3)
        return parts if len(parts) > 1 else []

    monkeypatch.setattr(balls, "_far_apart", always)
    assert len(islands(model._sections, mask.shape, [10] * 3, 9)) == 4
    assert expected and getattr(model, name)(radius=5, border_value=outside) == expected


def test_a_large_ball_is_stamped_on_small_objects_in_a_vast_frame(monkeypatch):
    as_shifts, reaches = Ball.footprint, []
    monkeypatch.setattr(Ball, "footprint", lambda b: reaches.extend(b.reach) or as_shifts(b))
    corners = np.array([[200, 200, 200], [50_000, 300, 90_000], [99_000, 99_000, 500]])
    cubes = EVM.from_boxes(np.stack([corners, corners + 30], axis=1), (100_000,) * 3)
    alone = EVM.from_boxes([[[70] * 3, [100] * 3]], (170,) * 3).to_array()
    reached = ndi.distance_transform_edt(~alone) <= 70
    assert cubes.dilate(radius=70).num_pixels == 3 * reached.sum()
    assert not cubes.erode(radius=70)
    assert max(reaches, default=0) <= 1
