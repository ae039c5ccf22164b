import dataclasses
import math

import dense
import numpy as np
import pytest
from scipy import ndimage as ndi

from ndevm import EVM, Components, EVMError


@pytest.mark.parametrize("ndim", range(2, 6))
def test_geometry_equals_numpy(ndim):
    for rng, mask in dense.masks(ndim):
        evm = EVM.from_array(mask)
        axis, order = rng.integers(ndim), rng.permutation(ndim)
        at = rng.integers(mask.shape[axis])
        before = np.indices(mask.shape)[axis] < at
        dense.assert_models(evm.split(axis, at)[0], mask & before)
        dense.assert_models(evm.split(axis, at)[1], mask & ~before)
        low, high = np.sort(rng.integers(0, np.add(mask.shape, 1), (2, ndim)), axis=0)
        region = tuple(map(slice, low, high))
        dense.assert_models(evm.crop(low, high), mask[region])
        assert evm.crop(region) == evm.crop((*low, *high)) == evm.crop(low, high)
        widths, offset = rng.integers(0, 3, (ndim, 2)), rng.integers(-2, 3, ndim)
        dense.assert_models(evm.pad(widths), np.pad(mask, widths))
        dense.assert_models(evm.translate(offset), ndi.shift(mask, offset, order=0))
        dense.assert_models(evm.transpose(order), mask.transpose(order))
        dense.assert_models(evm.flip(axis), np.flip(mask, axis))
        factors = rng.integers(1, 3, ndim)
        dense.assert_models(evm.upsample(factors), np.kron(mask, np.ones(factors, bool)))
        dense.assert_models(evm.project(axis), mask.any(axis))
        dense.assert_models(evm.section({axis: at}), mask.take(at, axis))
        labels = dense.random_labels(rng, mask.shape)
        plane, expected = Components.from_array(labels).section({axis: at}), labels.take(at, axis)
        np.testing.assert_array_equal(plane.to_array(), expected)
        np.testing.assert_array_equal(plane.ids, np.unique(expected[expected > 0]))


def test_calibration_follows_the_axes():
    evm = EVM.from_array(np.ones((2, 3, 4)), axes="ZYX", spacing=(3, 2, 1), unit="mm")
    assert (evm.transpose("XZY").axes, evm.transpose("XZY").spacing) == ("XZY", (1, 3, 2))
    assert (evm.project("Y").axes, evm.project("Y").spacing) == ("ZX", (3, 1))
    assert evm.upsample(2).surface_area() == evm.surface_area()
    assert evm.pad(1).erode(2).fill_holes().label()[1].unit == "mm"


@pytest.mark.parametrize("ndim", range(1, 6))
def test_classify(ndim):
    for rng, mask in dense.masks(ndim):
        points = rng.integers(-2, 2 * np.array(mask.shape) + 3, (100, ndim)) / 2
        padded, expected = np.pad(mask, 2), []
        for point in points + 2:
            around = padded[tuple(slice(math.ceil(x) - 1, math.floor(x) + 1) for x in point)]
            expected.append(1 if around.all() else 0 if around.any() else -1)
        evm = EVM.from_array(mask)
        assert evm.classify(points).tolist() == expected
        assert evm.classify(points[0]) == expected[0]


@pytest.mark.parametrize("ndim", range(1, 6))
def test_clip_line(ndim):
    for rng, mask in dense.masks(ndim):
        start, end = rng.uniform(-1, np.add(mask.shape, 1), (2, ndim))
        ranges, t = EVM.from_array(mask).clip_line(start, end), rng.random(500)
        voxels = np.floor(start + np.outer(t, end - start)).astype(int) + 1
        assert (np.diff(ranges.ravel()) > 0).all()
        inside = np.searchsorted(ranges.ravel(), t) % 2 == 1
        np.testing.assert_array_equal(inside, np.pad(mask, 1)[tuple(voxels.T)])


def test_lines_along_seams_faces_and_through_corners():
    step = EVM.from_array([[1, 1, 0, 0], [1, 1, 1, 1]])
    assert step.clip_line((1, 0), (1, 4)).tolist() == [[0, 0.5]]
    assert step.clip_line((0, 0), (0, 4)).shape == (0, 2)
    assert EVM.from_array(np.eye(3)).clip_line((0, 0), (3, 3)).tolist() == [[0, 1]]


@pytest.mark.parametrize("ndim", range(1, 6))
def test_trees(ndim):
    for _, mask in dense.masks(ndim):
        side = 1 << (max(mask.shape) - 1).bit_length()
        cells, levels = [np.pad(mask, [(0, side - n) for n in mask.shape])], []
        while cells:
            levels.append([1 if cell.all() else 2 * cell.any() for cell in cells])
            cells = [cell for cell, state in zip(cells, levels[-1]) if state == 2]
            for axis in range(ndim):
                cells = [half for cell in cells for half in np.split(cell, 2, axis)]
        tree = EVM.from_array(mask).to_tree()
        assert [level.tolist() for level in tree.levels] == levels
        assert tree.n_nodes == sum(map(len, levels))
        dense.assert_models(EVM.from_tree(tree), mask)


def test_a_cut_tree_is_refused():
    tree = EVM.from_array(np.eye(4)).to_tree()
    with pytest.raises(EVMError, match="no children"):
        EVM.from_tree(dataclasses.replace(tree, levels=tree.levels[:-1]))


@pytest.mark.parametrize("ndim", range(2, 5))
def test_simplices_cover_each_point_once(ndim):
    for rng, mask in dense.masks(ndim, 5):
        simplices = EVM.from_array(mask).to_simplices()
        edges = simplices[:, 1:] - simplices[:, :1]
        assert np.abs(np.linalg.det(edges)).sum() / math.factorial(ndim) == pytest.approx(
            mask.sum()
        )
        for point in rng.uniform(0, mask.shape, (10, ndim)):
            weights = ((point - simplices[:, :1]) @ np.linalg.inv(edges))[:, 0]
            holding = (weights > 0).all(axis=1) & (weights.sum(axis=1) < 1)
            assert holding.sum() == mask[tuple(point.astype(int))]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda evm: evm.split(0, 4), "0 to 3, got 4"),
        (lambda evm: evm.flip(2), "0 to 1 in 2D, got 2"),
        (lambda evm: evm.crop((0, 0), (4, 1)), r"within \(3, 3\)"),
        (lambda evm: evm.pad(-1), "not negative"),
        (lambda evm: evm.translate((1, 2, 3)), "each of 2 axes"),
        (lambda evm: evm.transpose((0, 0)), "once"),
        (lambda evm: evm.transpose(1), "once"),
        (lambda evm: evm.upsample(10**9), "voxels long"),
        (lambda evm: evm.project(0).project(0), "no axis"),
        (lambda evm: evm.classify([(1, 2, 3)]), "n = 2"),
        (lambda evm: evm.classify([(1, np.nan)]), "finite"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(EVMError, match=message):
        call(EVM.from_array(np.eye(3)))
