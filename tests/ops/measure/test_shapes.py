import itertools
import math

import dense
import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist
from skimage.measure import regionprops_table

from ndevm import EVM, Components, EVMError
from ndevm.core import blocks
from ndevm.ops.measure import columns

HULL = ["convex_volume", "feret_diameter", "convexity"]


def some_labels(rng, mask):
    return dense.label(mask, 1) % 6 if rng.integers(2) else dense.random_labels(rng, mask.shape)


@pytest.mark.parametrize("ndim", [2, 3])
def test_shared_columns_equal_scikit_images(ndim):
    names = ["axis_major_length", "axis_minor_length", "extent", "inertia_tensor_eigvals"]
    names += ["centroid_weighted", "intensity_median", "intensity_std"]
    names += ["eccentricity", "orientation"] * (ndim == 2)
    for rng, mask in dense.masks(ndim, 20):
        labels, grey = some_labels(rng, mask), rng.integers(1, 9, mask.shape).astype(float)
        spacing = rng.uniform(0.2, 3, ndim) if rng.integers(3) else np.ones(ndim)
        ours = Components.from_array(labels, spacing=spacing).measure(names, intensity=grey)
        with np.errstate(invalid="ignore"):  # For no labels, it measures a blank one.
            theirs = regionprops_table(labels, grey, ["label", *names], spacing=spacing)
        assert list(ours) == list(theirs)
        if ndim == 2:  # Rounding decides there between two ends of one axis, or for a round shape.
            turn = np.sin(ours.pop("orientation") - theirs["orientation"])
            np.testing.assert_allclose(turn[ours["eccentricity"] > 1e-3], 0, atol=1e-6)
        for name, column in ours.items():
            np.testing.assert_allclose(column, theirs[name], atol=1e-5, err_msg=name)


@pytest.mark.parametrize("plane", [[[1]], [[1, 1]], [[1], [1]], np.eye(3), np.eye(3)[::-1]])
def test_the_orientation_at_a_tie_is_scikit_images(plane):
    labels = np.array(plane, int)
    theirs = regionprops_table(labels, properties=["orientation"])["orientation"]
    assert Components.from_array(labels).measure("orientation")["orientation"] == theirs


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
def test_the_ellipsoid_has_the_moments_of_the_solid_voxels(ndim):
    for rng, mask in dense.masks(ndim):
        labels, spacing = some_labels(rng, mask), rng.uniform(0.2, 3, ndim)
        table = Components.from_array(labels, spacing=spacing).measure("ellipsoid_radii")
        for label, *radii in zip(*table.values()):
            centres = np.argwhere(labels == label) * spacing
            solid = np.cov(centres.T, ddof=0) + np.diag(spacing**2 / 12)
            np.testing.assert_allclose(radii, np.sqrt((ndim + 2) * np.linalg.eigvalsh(solid)[::-1]))


def assert_hulls(labels, spacing):
    corners = list(itertools.product((0, 1), repeat=labels.ndim))
    table = Components.from_array(labels, spacing=spacing).measure(HULL)
    for label, *found in zip(*table.values()):
        voxels = np.argwhere(labels == label)
        hull = ConvexHull((voxels[:, None] + corners).reshape(-1, labels.ndim) * spacing)
        share = len(voxels) * math.prod(spacing) / hull.volume
        np.testing.assert_allclose(
            found, [hull.volume, pdist(hull.points[hull.vertices]).max(), share]
        )


@pytest.mark.parametrize("ndim", [2, 3])
def test_hulls_equal_qhulls(ndim, rng):
    for seeded, mask in dense.masks(ndim, 40):
        assert_hulls(some_labels(seeded, mask), seeded.uniform(0.2, 3, ndim))
    tilted = np.tensordot(rng.normal(size=(ndim, ndim)), np.indices((40,) * ndim) - 20, 1)
    assert_hulls(1 * (np.linalg.norm(tilted, axis=0) < 12), np.ones(ndim))


def test_known_shapes():
    corner = Components.from_array([[1, 0], [1, 1]]).measure(HULL)
    assert (corner["convex_volume"], corner["feret_diameter"]) == (3.5, math.sqrt(8))
    box = Components.from_array(np.ones((4, 2, 6))).measure("ellipsoid_radii")
    np.testing.assert_allclose(np.ravel(list(box.values())), [1, 3.873, 2.582, 1.291], atol=5e-4)
    huge = EVM.from_boxes([[(7, 7, 7), (900_007,) * 3]]).label().measure([*HULL, "ellipsoid_radii"])
    expected = [1, 9e5**3, 9e5 * 3**0.5, 1, *[9e5 * (5 / 12) ** 0.5] * 3]
    np.testing.assert_allclose(np.ravel(list(huge.values())), expected)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (1, 1, 1), (1, 4, 3), (4, 3, 1), (1, 7, 1)])
def test_every_column_of_a_flat_label_is_finite(shape):
    labels = Components.from_array(np.pad(np.ones(shape), 1), spacing=(0.3, 1.7, 1)[: len(shape)])
    table = labels.measure(columns.available(labels._frame))
    assert np.isfinite(list(table.values())).all()


def test_lengths_are_measured_within_a_time_point():
    table = Components.from_array([[[1, 1, 1]], [[1, 0, 0]]], axes="TYX").measure("feret_diameter")
    np.testing.assert_allclose(list(table.values()), [[1, 1], [0, 1], np.sqrt([10, 2])])


def test_solidity_points_to_convexity():
    labels = Components.from_array([[1]])
    for ask in (lambda: labels.measure("solidity"), lambda: labels.filter(solidity=(0, 1))):
        with pytest.raises(EVMError, match="Use 'convexity'"):
            ask()


@pytest.mark.parametrize("ndim", [1, 3, 5])
def test_channels_and_fields_get_their_columns(ndim, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 256)
    statistics = {"intensity_sum": np.sum, "intensity_median": np.median, "intensity_std": np.std}
    for rng, mask in dense.masks(ndim, 6):
        labels, spacing = some_labels(rng, mask), rng.uniform(0.2, 3, ndim)
        mask.flat[0] = False
        images = {
            "far-red": np.asfortranarray(rng.normal(1e9, 1, mask.shape)),
            "depth": EVM.from_array(mask).distance(),
            "inside": mask,
        }
        ours = Components.from_array(labels, spacing=spacing)
        names = [*statistics, "centroid_weighted"]
        table = ours.measure(names, intensity=images)
        assert list(table) == ["label", *columns.headers(names, ours._frame, None, images)]
        for (channel, image), (row, label) in itertools.product(
            images.items(), enumerate(ours.ids)
        ):
            values = np.asarray(image, float)[labels == label]
            for name, statistic in statistics.items():
                assert table[f"{name}-{channel}"][row] == pytest.approx(
                    statistic(values), 1e-14, 1e-6
                )
            centre = values @ np.argwhere(labels == label) / (values.sum() or np.nan) * spacing
            found = [table[f"centroid_weighted-{axis}-{channel}"][row] for axis in range(ndim)]
            np.testing.assert_allclose(found, centre, atol=1e-9)


def test_a_nan_shows_in_its_own_label_alone():
    grey = np.array([1, np.nan, 3, 2, 5, 6, 9])
    table = Components.from_array([1, 1, 1, 1, 2, 2, 2]).measure("intensity_median", intensity=grey)
    np.testing.assert_array_equal(table["intensity_median"], [np.nan, 6])


def test_an_infinite_field_has_no_deviation():
    solid = EVM.from_array([[1, 1], [1, 1]])
    table = solid.label().measure(
        [*columns.INTENSITY, "intensity_median"], intensity=solid.distance()
    )
    np.testing.assert_array_equal(
        np.ravel(list(table.values())), [1, *[np.inf] * 3, np.nan, np.inf]
    )


def test_a_channel_of_another_shape_is_named():
    with pytest.raises(EVMError, match=r"image 'rfp' has shape \(3,\)"):
        Components.from_array([1, 1]).measure(intensity={"gfp": [1, 2], "rfp": [1, 2, 3]})
