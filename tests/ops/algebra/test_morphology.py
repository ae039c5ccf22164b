import dense
import numpy as np
import pytest
from scipy import ndimage as ndi

from ndevm import EVM, EVMError, ball


@pytest.mark.parametrize("ndim", range(1, 6))
def test_booleans(ndim):
    for rng, a in dense.masks(ndim, 20):
        b = dense.random_mask(rng, a.shape)
        left, right = EVM.from_array(a), EVM.from_array(b)
        dense.assert_models(left | right, a | b)
        dense.assert_models(left & right, a & b)
        dense.assert_models(left - right, a & ~b)
        dense.assert_models(left ^ right, a ^ b)
        dense.assert_models(~left, ~a)
        assert (left <= right) == (right >= left) == (a <= b).all()
        assert (left == right) == (a == b).all()
        assert left & right <= left and not left < left
        if (a | b).any():
            assert left.iou(right) == (a & b).sum() / (a | b).sum()
            assert left.dice(right) == 2 * (a & b).sum() / (a.sum() + b.sum())


def test_operands_of_different_spacing():
    fine, coarse = (EVM.from_array(np.eye(2), spacing=step, unit="µm") for step in (1, 2))
    with pytest.warns(UserWarning, match="spacings differ"):
        assert (coarse | fine).spacing == (2, 2)


def test_operands_of_different_shape():
    for operation in (EVM.__or__, EVM.__xor__, EVM.__le__, EVM.iou):
        with pytest.raises(EVMError, match=r"\(2, 2\) and \(3, 3\)"):
            operation(EVM.from_array(np.eye(2)), EVM.from_array(np.eye(3)))


@pytest.mark.parametrize("ndim", range(1, 6))
def test_morphology_equals_scipy(ndim):
    for rng, mask in dense.masks(ndim, 20):
        sizes = tuple(rng.integers(1, 7 if ndim < 4 else 4, ndim))
        odd = rng.random(sizes) < 0.5
        odd.flat[rng.integers(odd.size)] = True
        evm = EVM.from_array(mask)
        for footprint, array in ((sizes, np.ones(sizes)), (odd, odd), (2, np.ones((2,) * ndim))):
            # Padding by hand keeps SciPy within the footprint sizes that it handles safely.
            def scipy(operation, image, outside=0, array=array, width=6 if ndim < 4 else 3):
                inner = (slice(width, -width),) * ndim
                padded = np.pad(image, width, constant_values=outside)
                return operation(padded, array)[inner]

            for outside in (0, 1):
                eroded = scipy(ndi.binary_erosion, mask, outside)
                dilated = scipy(ndi.binary_dilation, mask, outside)
                dense.assert_models(evm.erode(footprint, border_value=outside), eroded)
                dense.assert_models(evm.dilate(footprint, border_value=outside), dilated)
                dense.assert_models(evm.outline(footprint, border_value=outside), mask & ~eroded)
                opened = evm.open(footprint, border_value=outside)
                assert opened <= evm <= evm.close(footprint, border_value=outside)
            dense.assert_models(evm.open(footprint), scipy(ndi.binary_opening, mask))
            dense.assert_models(evm.close(footprint), scipy(ndi.binary_closing, mask))


def test_borders_and_huge_boxes():
    solid = EVM.from_array(np.ones((3, 3, 3)))
    assert solid.erode(3).volume() == 1
    assert solid.erode(3, border_value=1).volume() == solid.open(9, border_value=1).volume() == 27
    assert solid.erode(3).dilate(10**12) == solid.close(10**12) == solid
    assert EVM.from_array(np.ones((80, 80, 80))).open(40).n_vertices == 8


def test_frames_are_eroded_alone():
    for _, mask in dense.masks(3):
        evm = EVM.from_array(mask, axes="YTX")
        for footprint, flat in (
            (3, np.ones((3, 3))),
            ((2, 3), np.ones((2, 3))),
            (np.array([2, 3]), np.ones((2, 3))),
            ((2, 5, 3), np.ones((2, 3))),
            (dense.cross(2), dense.cross(2)),
            (dense.cross(3), dense.cross(2)),
        ):
            expected = ndi.binary_erosion(mask, flat[:, None])
            dense.assert_models(evm.erode(footprint, separate="T"), expected)


def test_ball_is_round_in_physical_units():
    footprint = ball(0.3, (0.3, 0.1, 0.1))
    assert footprint.shape == (3, 7, 7)
    assert footprint.sum(axis=(1, 2)).tolist() == [1, 29, 1]


@pytest.mark.parametrize("ndim", range(2, 6))
def test_clean_ups(ndim):
    for rng, mask in dense.masks(ndim, 20):
        evm = EVM.from_array(mask)
        dense.assert_models(evm.fill_holes(), ndi.binary_fill_holes(mask))
        dense.assert_models(evm.fill_holes(1), ndi.binary_fill_holes(mask, np.ones((3,) * ndim)))
        separate = [rng.integers(ndim)] * (rng.random() < 0.5)
        near = {"connectivity": rng.integers(1, ndim + 1), "separate": separate}
        labels = dense.label(mask, **near)
        sizes = np.bincount(labels.ravel())
        dense.assert_models(evm.remove_small(3, **near), mask & (sizes[labels] >= 3))
        borders = [k for k in range(ndim) if k not in separate and mask.shape[k] > 1]
        for axes in (None, borders[:1]):
            touching = [labels.take([0, -1], k).ravel() for k in (axes or borders)]
            inner = mask & ~np.isin(labels, np.concatenate([[0], *touching]))
            dense.assert_models(evm.clear_border(axes, **near), inner)
        frames = np.moveaxis(labels, separate[0], 0) if separate else [labels]
        kept = [sorted(np.unique(f[f > 0]), key=lambda k: -sizes[k])[:2] for f in frames]
        dense.assert_models(evm.keep_largest(2, **near), np.isin(labels, np.concatenate(kept)))


def test_holes_are_filled_frame_by_frame():
    rings = np.broadcast_to(np.pad([[False]], 1, constant_values=True), (2, 3, 3))
    assert EVM.from_array(rings).fill_holes().volume() == 16
    assert EVM.from_array(rings).fill_holes(separate=0).volume() == 18


def test_work_in_a_frame_too_large_to_decode(rng):
    low = rng.integers(10, 90_000, (50, 3))
    boxes = np.stack([low, low + rng.integers(100, 1000, (50, 3))], axis=1)
    sides = boxes[:, 1] - boxes[:, 0]
    evm = EVM.from_boxes(boxes, (100_000,) * 3)
    assert len(evm.label()) == evm.euler_number() == 50
    assert evm.erode(51).num_pixels == (sides - 50).prod(axis=1).sum()
    assert (~evm).num_pixels == 10**15 - sides.prod(axis=1).sum()
    assert (evm - evm.erode(3)).fill_holes() == evm.clear_border() == evm.open(99) == evm
    assert (~evm).label().measure()["centroid-0"] == pytest.approx(49_999.5, rel=1e-4)


@pytest.mark.parametrize(
    ("footprint", "message"),
    [
        (0, "at least 1"),
        (2.5, "whole number"),
        ((3, 3, 3), "needs 2 axes"),
        (np.ones(3, bool), "needs 2 axes"),
        (np.zeros((3, 3), bool), "empty"),
        (np.full((3, 3), 2), "array of booleans"),
        ("disk", "array of booleans"),
    ],
)
def test_bad_footprints(footprint, message):
    with pytest.raises(EVMError, match=message):
        EVM.from_array(np.eye(3)).erode(footprint)
