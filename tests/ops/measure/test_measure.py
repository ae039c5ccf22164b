import math

import dense
import numpy as np
import pandas as pd
import pytest
from skimage import measure

from ndevm import EVM, Components, EVMError, ball
from ndevm.core import blocks

INTENSITIES = ["intensity_mean", "intensity_min", "intensity_max", "intensity_std"]
OWN = ["surface_area", "euler_number", "n_vertices", "edge_length", "compactness"]


@pytest.mark.parametrize("ndim", range(1, 6))
def test_measures_of_a_model(ndim):
    for rng, mask in dense.masks(ndim, 20):
        spacing = rng.uniform(0.2, 3, ndim)
        evm = EVM.from_array(mask, spacing=spacing)
        assert evm.volume() == pytest.approx(mask.sum() * spacing.prod())
        assert evm.surface_area() == pytest.approx(dense.surface(mask, spacing))
        assert evm.edge_length() == pytest.approx(dense.edge_length(mask, spacing))
        for connectivity in (1, ndim):
            assert evm.euler_number(connectivity) == dense.euler(mask, connectivity > 1)
            if ndim in (2, 3):
                assert evm.euler_number(connectivity) == measure.euler_number(mask, connectivity)
        voxels = np.argwhere(mask)
        assert evm.bbox() == ((*voxels.min(0), *voxels.max(0) + 1) if mask.any() else None)


def test_known_measures():
    five = dense.cubes("00000", "01000", "02000", "12000", "22111", "32011")
    hollow = dense.cross(3)
    hollow[1, 1, 1] = False
    shapes = [five, *map(EVM.from_array, (dense.cross(3), hollow, dense.cross(4)))]
    assert [shape.n_vertices for shape in shapes] == [92, 24, 32, 80]
    assert [shape.surface_area() for shape in shapes] == [54, 30, 36, 56]
    ring = dense.cubes("01", "10", "12", "21")
    assert (ring.euler_number(1), ring.euler_number(2)) == (4, 0)
    table = EVM.from_boxes([[(2, 3, 1), (4, 6, 5)]], spacing=(2, 1, 1)).label().measure()
    assert [table[name][0] for name in ("volume", "surface_area")] == [48, 80]
    assert [table[f"centroid-{axis}"][0] for axis in range(3)] == [5, 4, 2.5]


def test_compactness():
    assert EVM.from_array(np.ones((4, 4, 4))).compactness() == pytest.approx(1)
    assert EVM.from_array(np.ones((1, 9))).compactness() == pytest.approx(8 / 12)
    assert EVM.from_array(np.eye(4)).compactness() == 0
    assert EVM.from_array([[1]]).compactness() == 1
    assert math.isnan(EVM.from_array([[0]]).compactness())


@pytest.mark.parametrize("ndim", [2, 3])
def test_columns_equal_scikit_image(ndim, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 400)
    shared = ["num_pixels", "centroid", "bbox", "inertia_tensor_eigvals", *INTENSITIES]
    for rng, mask in dense.masks(ndim):
        labels, spacing = dense.random_labels(rng, mask.shape) * 7, rng.uniform(0.2, 3, ndim)
        grey = rng.normal(1e6, 3, mask.shape)
        names = [*shared, "equivalent_diameter"]
        theirs = measure.regionprops_table(
            labels, grey, ["label", "area", *names], spacing=tuple(spacing)
        )
        theirs["volume"] = theirs.pop("area")
        components = Components.from_array(labels, spacing=spacing)
        ours = components.measure([*names, "volume"], intensity=grey)
        assert ours.keys() == theirs.keys()
        for name in ours:
            np.testing.assert_allclose(ours[name], theirs[name], atol=1e-8, err_msg=name)


@pytest.mark.parametrize("ndim", range(2, 6))
def test_columns_of_components_measured_alone(ndim):
    for rng, mask in dense.masks(ndim, 16):
        separate = sorted(rng.choice(ndim, rng.integers(ndim), replace=False))
        spacing, full = rng.uniform(0.2, 3, ndim), rng.random() < 0.5
        components = EVM.from_array(mask, spacing=spacing).label(
            None if full else 1, separate=separate
        )
        table = pd.DataFrame(components.measure([*OWN, "volume", "touches_border", "centroid"]))
        labels, steps = components.to_array(), np.delete(spacing, separate)
        for _, row in table[:: len(table) // 6 + 1].iterrows():
            frame = [row.get(f"axis-{axis}", slice(None)) for axis in range(ndim)]
            part = (labels == row.label)[tuple(frame)]
            assert row.volume == pytest.approx(part.sum() * steps.prod())
            assert row.surface_area == pytest.approx(dense.surface(part, steps))
            assert row.edge_length == pytest.approx(dense.edge_length(part, steps))
            assert row.euler_number == dense.euler(part, full)
            assert row.n_vertices == dense.odd_occupancy(part).sum()
            assert row.compactness == pytest.approx(EVM.from_array(part).compactness())
            borders = [part.take([0, -1], k).any() for k, n in enumerate(part.shape) if n > 1]
            assert row.touches_border == any(borders)
            centre = np.argwhere(labels == row.label).mean(axis=0) * spacing
            assert [row[f"centroid-{k}"] for k in range(ndim)] == pytest.approx(centre)


def test_tracked_labels_get_a_row_per_frame():
    tracks = Components.from_array([[[5, 5, 2]], [[5, 5, 2]], [[0, 5, 0]]], axes="TYX")
    table = tracks.measure(["num_pixels", "surface_area"], separate="T")
    assert {name: column.tolist() for name, column in table.items()} == {
        "label": [2, 2, 5, 5, 5],
        "T": [0, 1, 0, 1, 2],
        "num_pixels": [1, 1, 2, 2, 1],
        "surface_area": [4, 4, 6, 6, 4],
    }


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2, 1, 1), (1, 1), (3, 1)])
def test_crofton_area_of_a_ball(spacing):
    evm = EVM.from_array(ball(30, spacing), spacing=spacing)
    exact = 4 * math.pi * 30**2 if evm.ndim == 3 else 2 * math.pi * 30
    table = evm.label().measure(["surface_area_crofton", "sphericity"])
    assert table["surface_area_crofton"][0] == evm.surface_area_crofton()
    assert evm.surface_area_crofton() == pytest.approx(exact, rel=0.02)
    assert table["sphericity"][0] == pytest.approx(1, rel=0.05)


def test_crofton_perimeter_equals_scikit_image():
    for rng, mask in dense.masks(2):
        labels = dense.random_labels(rng, mask.shape)
        table = Components.from_array(labels).measure("surface_area_crofton")
        expected = [measure.perimeter_crofton(labels == k, 4) for k in table["label"]]
        np.testing.assert_allclose(table["surface_area_crofton"], expected)


@pytest.mark.parametrize("ndim", range(1, 5))
def test_contacts(ndim):
    for rng, mask in dense.masks(ndim):
        labels, spacing = dense.random_labels(rng, mask.shape) * 10, rng.uniform(0.2, 3, ndim)
        expected = {}
        for a, b in ((10, 20), (10, 30), (20, 30)):
            apart = dense.surface(labels == a, spacing) + dense.surface(labels == b, spacing)
            area = (apart - dense.surface(np.isin(labels, (a, b)), spacing)) / 2
            if area > 1e-9:
                expected[a, b] = area
        table = Components.from_array(labels, spacing=spacing).contacts()
        assert list(zip(table["label_a"], table["label_b"])) == list(expected)
        assert table["area"] == pytest.approx(list(expected.values()))


def test_a_voxel_inside_another_label():
    labels = np.pad([[[2]]], 1, constant_values=1)
    assert Components.from_array(labels).contacts()["area"].tolist() == [6]


def test_nan_intensity_shows():
    table = Components.from_array([1, 1, 2]).measure(intensity=[1, np.nan, 4])
    np.testing.assert_array_equal([table[name] for name in INTENSITIES[:3]], [[np.nan, 4]] * 3)


@pytest.mark.parametrize(
    ("shape", "arguments", "message"),
    [
        ((2, 2), {"properties": ["solidity"]}, "Unknown property 'solidity'.*volume"),
        ((2, 2), {"properties": ["intensity_max"]}, "needs a grey image"),
        ((2, 2), {"intensity": np.ones((2, 3))}, r"\(2, 3\).*\(2, 2\)"),
        ((2, 2, 2, 2), {"properties": ["sphericity"]}, "2 or 3 linked axes, got 4"),
        ((2, 2, 2), {"properties": ["euler_number"]}, "connectivity 1 or 3"),
    ],
)
def test_bad_requests_are_named(shape, arguments, message):
    with pytest.raises(EVMError, match=message):
        EVM.from_array(np.ones(shape)).label(2).measure(**arguments)
