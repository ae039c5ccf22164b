import itertools
import math

import dense
import numpy as np
import pytest
from scipy.spatial import SphericalVoronoi

from ndevm import EVM, Components, EVMError
from ndevm.ops.measure import summary
from ndevm.ops.measure.directions import crofton_weights


def weights_by_scipy(spacing):
    ndim = len(spacing)
    steps = [step for step in itertools.product((-1, 0, 1), repeat=ndim) if step > (0,) * ndim]
    vectors = np.multiply(steps, spacing)
    lengths = np.linalg.norm(vectors, axis=1)
    units = vectors / lengths[:, None]
    cells = SphericalVoronoi(np.vstack([units, -units]), threshold=1e-12)
    if ndim == 2:  # There SciPy's areas are the arcs between the points, and not the cells.
        areas = np.array([2 * math.asin(math.dist(*cells.vertices[r]) / 2) for r in cells.regions])
    else:
        areas = cells.calculate_areas()
    shares = 2 * areas[: len(steps)] / areas.sum()
    return dict(zip(steps, shares * math.prod(spacing) / lengths * (math.pi, 4)[ndim - 2]))


def differing(mask, step):
    here = tuple(slice(max(-d, 0), n - max(d, 0)) for d, n in zip(step, mask.shape))
    there = tuple(slice(max(d, 0), n - max(-d, 0)) for d, n in zip(step, mask.shape))
    return np.count_nonzero(mask[here] != mask[there])


def dense_row(labels, spacing, full):
    mask, voxel = labels > 0, math.prod(spacing)
    smooth = math.nan
    if mask.ndim in (2, 3):
        smooth = sum(w * differing(mask, d) / 2 for d, w in weights_by_scipy(spacing).items())
    return {
        "count": len(np.unique(labels[mask])),
        "volume": mask.sum() * voxel,
        "volume_fraction": mask.mean(),
        "interface_area": sum(
            np.diff(mask, axis=k).sum() * voxel / s for k, s in enumerate(spacing)
        ),
        "interface_area_crofton": smooth,
        "specific_surface": smooth / (mask.size * voxel),
        "euler_number": dense.euler(mask, full),
    }


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_weights_are_those_of_the_spherical_voronoi_cells(ndim, rng):
    simple = itertools.product((1, 2, 0.3, 1000), repeat=ndim)
    for spacing in [*simple, *np.exp(rng.uniform(-3, 3, (20, ndim)))]:
        assert crofton_weights(spacing) == pytest.approx(weights_by_scipy(spacing), rel=1e-6)


@pytest.mark.parametrize("spacing", [(1, 1), (1, 2), (3, 1)])
def test_a_tilted_ellipse_has_its_perimeter_at_any_spacing(spacing):
    y, x = np.ogrid[-450 : 450 : spacing[0], -450 : 450 : spacing[1]]
    for angle in np.linspace(0, math.pi, 6, endpoint=False):
        along, across = (y * math.sin(a) + x * math.cos(a) for a in (angle, angle + math.pi / 2))
        ellipse = EVM.from_array(np.hypot(along / 400, across / 200) <= 1, spacing=spacing)
        assert ellipse.surface_area_crofton() == pytest.approx(1937.69, rel=0.06)


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("part_runs", [3, 10**6])
def test_totals_agree_with_dense_ones_in_each_frame(ndim, part_runs, monkeypatch):
    monkeypatch.setattr(summary, "_PART_RUNS", part_runs)
    for rng, mask in dense.masks(ndim):
        labels, spacing = dense.random_labels(rng, mask.shape), rng.uniform(0.2, 3, ndim)
        separate = sorted(rng.choice(ndim, rng.integers(ndim), replace=False).tolist())
        full = bool(rng.integers(2))
        table = Components.from_array(labels, spacing=spacing).summary(
            separate=separate, connectivity=None if full else 1
        )
        frames = np.moveaxis(labels, separate, range(len(separate)))
        rows = [
            {f"axis-{axis}": index for axis, index in zip(separate, place)}
            | dense_row(frames[place], np.delete(spacing, separate), full)
            for place in np.ndindex(frames.shape[: len(separate)])
        ]
        assert list(table) == list(rows[0])
        for name, column in table.items():
            np.testing.assert_allclose(column, [row[name] for row in rows], atol=1e-9, err_msg=name)


def test_the_border_is_no_interface():
    full = EVM.from_array(np.ones((3, 4, 5), bool)).label().summary()
    assert [column.item() for column in full.values()] == [1, 60, 1, 0, 0, 0, 1]
    inner = EVM.from_boxes([[(1, 1, 1), (3, 4, 5)]], (100_000,) * 3)
    table = inner.label().summary()
    assert table["interface_area"] == inner.surface_area()
    assert table["interface_area_crofton"] == pytest.approx(inner.surface_area_crofton())


@pytest.mark.parametrize("shape", [(2, 3, 4), (0, 3, 4), (2, 0, 4)])
def test_an_empty_frame_has_a_row(shape):
    table = EVM.from_array(np.zeros(shape, bool), axes="TYX").label(separate="T").summary()
    assert table["T"].tolist() == list(range(shape[0]))
    assert table["count"].tolist() == table["volume"].tolist() == [0] * shape[0]


def test_a_connectivity_without_an_euler_number_is_refused_only_if_asked_for():
    labels = EVM.from_array(np.ones((2, 2, 2), bool)).label(2)
    assert np.isnan(labels.summary()["euler_number"]).all()
    assert labels.summary(connectivity=1)["euler_number"] == 1
    with pytest.raises(EVMError, match="connectivity 1 or 3"):
        labels.summary(connectivity=2)
