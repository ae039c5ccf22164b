import operator
import pickle

import dense
import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt as dense_distance

from ndevm import EVM, EVMError, Field
from ndevm.core import limits


@pytest.fixture
def mask(rng):
    return rng.random((6, 20, 50)) > 0.05


@pytest.fixture
def field(mask):
    return EVM.from_array(mask, axes="ZYX", spacing=(0.5, 0.2, 0.2), unit="µm").distance()


def test_a_field_has_its_masks_frame(mask, field):
    assert (field.shape, field.axes, field.unit) == (mask.shape, "ZYX", "µm")
    dense.assert_models(field.mask(), mask)
    with pytest.raises(TypeError, match="distance"):
        Field()


@pytest.mark.parametrize(
    "index",
    [
        np.s_[2],
        np.s_[1:4, ::3, 7:41],
        np.s_[..., 5::4],
        np.s_[::-1, 3, ::-3],
        np.s_[1, 2, 3],
        np.s_[:0],
    ],
)
def test_a_region_decodes_alone(field, index):
    np.testing.assert_array_equal(field.lazy[index], field.to_array()[index], strict=True)


def test_statistics_are_over_the_mask(mask, field):
    values = field.to_array()[mask].astype(float)
    for name in ("min", "max", "mean", "std"):
        assert getattr(field, name)() == pytest.approx(getattr(values, name)(), rel=1e-12)
    for bins in (7, [0, 0.3, 0.5, 9]):
        for found, expected in zip(field.histogram(bins), np.histogram(values, bins)):
            np.testing.assert_array_equal(found, expected)


def test_statistics_of_nothing_and_of_infinity():
    nothing = EVM.from_array([[0, 0]]).distance()
    assert np.isnan([nothing.min(), nothing.max(), nothing.mean(), nothing.std()]).all()
    assert nothing.histogram(2)[0].tolist() == [0, 0]
    assert not nothing > 0
    partly = EVM.from_array([[1, 1, 1], [0, 1, 1]]).distance(separate=0)
    assert (partly.min(), partly.max(), partly.mean()) == (1, np.inf, np.inf)
    assert partly.histogram(2)[0].tolist() == [1, 1]
    assert ((partly > 1e300).num_pixels, (partly < np.inf).num_pixels) == (3, 2)


@pytest.mark.parametrize("bins", [0, -1, 2.5, "auto", [2, 1], [1], [0, np.nan], None])
def test_bad_bins_are_refused(field, bins):
    with pytest.raises(EVMError, match="bins"):
        field.histogram(bins)


@pytest.mark.parametrize("relation", [operator.gt, operator.ge, operator.lt, operator.le])
def test_a_comparison_gives_a_mask_within_the_mask(mask, field, relation):
    for limit in (-1, 0.2, 0.4, 0.55, 99):
        dense.assert_models(relation(field, limit), relation(field.to_array(), limit) & mask)
    assert relation(np.float64(0.4), field) == relation(0.4, field)
    with pytest.raises(EVMError, match="NaN"):
        relation(field, np.nan)
    with pytest.raises(TypeError):
        relation(field, "1")


def test_a_field_is_a_value(field):
    copy = pickle.loads(pickle.dumps(field))
    assert (copy, hash(copy), copy.spacing) == (field, hash(field), field.spacing)
    assert field != field.mask().calibrated(spacing=1).distance()
    field.to_array()[...] = 0
    assert copy == field


def test_a_field_serves_as_intensity_in_a_vast_frame():
    corners = np.array([[5, 5, 5], [50_000, 30, 90_000], [99_970, 99_970, 99_970]])
    sides = np.array([[10], [16], [20]])
    cubes = EVM.from_boxes(np.stack([corners, corners + sides], axis=1), (100_000,) * 3)
    table = cubes.label().measure(["intensity_sum", "intensity_max"], intensity=cubes.distance())
    alone = [dense_distance(np.pad(np.ones((side,) * 3), 1)).sum() for (side,) in sides]
    assert table["intensity_max"].tolist() == [5, 8, 10]
    assert table["intensity_sum"].tolist() == alone


def test_short_rows_count_towards_the_memory(monkeypatch):
    monkeypatch.setattr(limits, "usable_memory", lambda: 4 * 10**9)
    sheet = EVM.from_boxes([[[0, 0, 5], [20_000, 20_000, 6]]], (100_000,) * 3)
    for work in (sheet.distance, sheet.thickness):
        with pytest.raises(EVMError, match="for each filled voxel needs"):
            work()


def test_whole_numbers_beyond_any_float_are_just_large(mask, field):
    assert (field < 10**400) == field.mask() == (field > -(10**400))
    grey = mask.astype(float)
    assert not EVM.from_array(grey, threshold=10**400) | EVM.from_array(grey, value=10**400)
    assert EVM.from_array(grey, threshold=(1, 10**400)) == EVM.from_array(mask)
    with pytest.raises(EVMError, match="sigma in the unit of the spacing"):
        EVM.from_array(grey, threshold=0, smooth=10**400)
