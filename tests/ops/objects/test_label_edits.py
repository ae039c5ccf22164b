from dataclasses import replace

import dense
import numpy as np
import pytest
from scipy import ndimage as ndi

import ndevm
from ndevm import EVM, Components, EVMError
from ndevm.core.tidy import fuse_runs
from ndevm.ops.objects import erosion


def assert_labels(ours, expected):
    np.testing.assert_array_equal(ours.to_array(), expected)
    np.testing.assert_array_equal(ours.ids, np.unique(expected[expected > 0]))
    assert ours == Components.from_array(expected)
    assert fuse_runs(ours._labeled).runs == ours._labeled.runs
    assert ours.measure()["num_pixels"].sum() == np.count_nonzero(expected)


def thick_labels(rng, shape):
    labels = dense.random_labels(rng, [n // 2 + 1 for n in shape]) * 7
    for axis in range(len(shape)):
        labels = labels.repeat(rng.integers(1, 5, labels.shape[axis]), axis)
    return labels


def each_alone(labels, operation):
    return sum((operation(labels == k) * k for k in np.unique(labels) if k), np.zeros_like(labels))


@pytest.mark.parametrize("ndim", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["box", "any", "radius"])
def test_each_label_is_eroded_and_opened_alone(ndim, kind):
    for rng, mask in dense.masks(ndim):
        labels, spacing = thick_labels(rng, mask.shape), rng.uniform(0.8, 2, ndim)
        sizes, outside = tuple(rng.integers(1, 4, ndim).tolist()), int(rng.integers(2))
        given, footprint = {"footprint": sizes}, np.ones(sizes, bool)
        if kind == "any":
            footprint = rng.random(np.add(sizes, 1)) < 0.3
            footprint[(0,) * ndim] = True
            given = {"footprint": footprint}
        elif kind == "radius":
            given = {"radius": rng.uniform(0, 2.5)}
            footprint = ndevm.ball(given["radius"], spacing)
        ours = Components.from_array(labels, spacing=spacing)
        # A voxel that sees only the outside is no label's.
        sees = ~ndi.binary_erosion(np.zeros_like(labels), footprint, border_value=1)
        eroded = each_alone(
            labels,
            lambda one: ndi.binary_erosion(one, footprint, border_value=outside) & sees,  # noqa: B023
        )
        assert_labels(ours.erode(**given, border_value=outside), eroded)
        opened = each_alone(eroded, lambda one: ndi.binary_dilation(one, footprint))  # noqa: B023
        assert_labels(ours.open(**given, border_value=outside), opened)


@pytest.mark.parametrize("shape", [(200, 12), (200, 10, 11)])
@pytest.mark.parametrize("depth", [1, 2, 3, 5])
def test_erosion_in_parts_leaves_no_seam(monkeypatch, shape, depth):
    monkeypatch.setattr(erosion, "_PART_RUNS", 1)
    rng = np.random.default_rng(depth)
    labels = rng.integers(0, 3, shape).repeat(2, -1).repeat(2, -2)
    labels = labels.repeat(rng.integers(1, 8, len(labels)), 0)
    footprint = np.ones((depth, *[2] * (len(shape) - 1)), bool)
    expected = each_alone(labels, lambda one: ndi.binary_erosion(one, footprint))
    stages = set()
    with ndevm.progress(lambda stage, done, total: stages.add((stage, total > 1))):
        assert_labels(Components.from_array(labels).erode(footprint), expected)
    assert expected.any()
    assert ("Eroding", True) in stages


@pytest.mark.parametrize("given", [{"footprint": 3}, {"radius": 1.5}])
def test_neighbours_part_at_their_shared_face(given):
    labels = np.repeat([[1] * 4 + [2] * 4], 3, axis=0)
    eroded = Components.from_array(labels).erode(**given).to_array()
    assert eroded.tolist() == [[0] * 8, [0, 1, 1, 0, 0, 2, 2, 0], [0] * 8]


def dense_filled(labels, connectivity, separate):
    near = dense.structure(labels.ndim, labels.ndim if connectivity == 1 else 1, separate)
    background, count = ndi.label(labels == 0, near)
    linked = [axis for axis in range(labels.ndim) if axis not in separate]
    filled = labels.copy()
    for cavity in (background == k for k in range(1, count + 1)):
        around = np.unique(labels[ndi.binary_dilation(cavity, near) & ~cavity])
        if len(around) == 1 and not any(cavity.take([0, -1], axis).any() for axis in linked):
            filled[cavity] = around[0]
    return filled


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
def test_cavities_of_one_label_are_filled(ndim):
    changed = 0
    for rng, mask in dense.masks(ndim):
        labels = (1 + thick_labels(rng, mask.shape) % 2) * 5
        labels *= rng.random(labels.shape) < rng.choice([0.8, 0.97])
        separate = rng.choice(ndim, rng.integers(ndim), replace=False).tolist()
        connectivity = rng.choice([1, ndim])
        expected = dense_filled(labels, connectivity, separate)
        ours = Components.from_array(labels).fill_holes(connectivity, separate=separate)
        assert_labels(ours, expected)
        changed += (expected != labels).any()
    assert changed


def test_a_cavity_between_two_labels_is_left():
    labels = np.array([[1, 1, 1, 1, 2], [1, 0, 1, 0, 2], [1, 1, 1, 1, 2]])
    assert Components.from_array(labels).fill_holes().to_array()[1].tolist() == [1, 1, 1, 0, 2]


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
def test_masking_cropping_and_numbering(ndim):
    for rng, mask in dense.masks(ndim):
        labels = rng.permutation(40)[dense.label(dense.random_mask(rng, mask.shape), 1) % 40]
        ours, other = Components.from_array(labels), EVM.from_array(mask)
        assert_labels(ours & other, labels * mask)
        assert_labels(other & ours, labels * mask)
        assert_labels(ours - other, labels * ~mask)
        assert_labels(ours.relabel(), dense.in_raster_order(labels))
        box = tuple(slice(*sorted(rng.integers(0, n + 1, 2))) for n in mask.shape)
        assert_labels(ours.crop(box), labels[box])
        assert ours.crop(box).origin == other.crop(box).origin


def test_signed_and_unsigned_ids_may_share_a_list():
    large = 2**63 + 1
    ours = Components.from_array(np.array([[1, 0, large, 0, large + 1]], np.uint64))
    assert ours.select([np.int64(1), np.uint64(large)]).ids.tolist() == [1, large]


def test_wrong_operands_are_refused():
    labels = Components.from_array([[1, 2]])
    for combine in (Components.__and__, Components.__sub__):
        with pytest.raises(EVMError, match="shapes differ"):
            combine(labels, EVM.from_array([[1, 1, 1]]))
        with pytest.raises(EVMError, match=r"mask\(\)"):
            combine(labels, labels)
    with pytest.raises(TypeError, match="from_array"):
        labels & np.ones((1, 2), bool)


EDITS = {
    "expand": lambda labels: labels.expand(2.5),
    "erode": lambda labels: labels.erode(2),
    "erode by a radius": lambda labels: labels.erode(radius=1.2, border_value=1),
    "open": lambda labels: labels.open(3, border_value=1),
    "fill_holes": Components.fill_holes,
    "clear_border": Components.clear_border,
    "keep_largest": Components.keep_largest,
    "filter": lambda labels: labels.filter(volume=(4, 90), feret_diameter=(3, None)),
}


@pytest.mark.parametrize("name", EDITS)
def test_padded_and_separate_axes_are_left_out(name):
    for rng, mask in dense.masks(2, 6):
        plane = EVM.from_array(thick_labels(rng, mask.shape) > 7).label(2)
        expected, labels = EDITS[name](plane).to_array(), plane.to_array()
        stack = Components.from_array(
            labels[None, None, None], axes="TCZYX", spacing=(9, 1, 5, 1, 1)
        )
        stack = stack._reframed(replace(stack._frame, padded=(0, 1, 2)))
        assert_labels(EDITS[name](stack), expected[None, None, None])
        twice = EVM.from_array(np.stack([labels > 0] * 2)).label(separate=0)
        second = (expected + len(plane)) * (expected > 0)
        assert_labels(EDITS[name](twice), np.stack([expected, second]))


@pytest.mark.parametrize("name", EDITS)
@pytest.mark.parametrize("shape", [(3, 4), (0, 4), (2, 0, 3)])
def test_nothing_stays_nothing(name, shape):
    assert_labels(EDITS[name](Components.from_array(np.zeros(shape, int))), np.zeros(shape, int))
