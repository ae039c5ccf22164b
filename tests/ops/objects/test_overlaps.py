import dense
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from ndevm import EVM, Components, EVMError


def dense_overlaps(left, right, voxel):
    both = (left > 0) & (right > 0)
    for a, b in sorted(set(zip(left[both], right[both]))):
        one, other = left == a, right == b
        shared = (one & other).sum()
        sizes = (one | other).sum(), one.sum(), other.sum()
        yield a, b, shared, shared * voxel, *(shared / size for size in sizes)


def two_images(rng, shape):
    return [dense.label(dense.random_mask(rng, shape), 1) % 9 * 3 for _ in range(2)]


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
def test_overlaps_agree_with_dense_ones(ndim):
    for rng, mask in dense.masks(ndim):
        (left, right), spacing = two_images(rng, mask.shape), rng.uniform(0.2, 3, ndim)
        table = Components.from_array(left, spacing=spacing).overlaps(Components.from_array(right))
        assert " ".join(table) == "label_a label_b num_pixels volume iou fraction_a fraction_b"
        expected = list(dense_overlaps(left, right, spacing.prod()))
        np.testing.assert_allclose(list(zip(*table.values())), expected)


def test_separate_frames_are_compared_alone():
    for rng, mask in dense.masks(3):
        left, right = two_images(rng, mask.shape)
        ours, theirs = (Components.from_array(x, axes="TYX", spacing=2) for x in (left, right))
        expected = [
            (a, b, t, *rest)
            for t in range(len(left))
            for a, b, *rest in dense_overlaps(left[t], right[t], 4)
        ]
        table = ours.overlaps(theirs, separate="T")
        np.testing.assert_allclose(list(zip(*table.values())), sorted(expected))
        each = [ours.section([t]).match(theirs.section([t]), 0.2) for t in range(len(left))]
        scores = ours.match(theirs, 0.2, separate="T")
        assert all(scores[name] == sum(one[name] for one in each) for name in ("tp", "fp", "fn"))


@pytest.mark.parametrize("least", [0, 0.1, 0.25, 0.5, 0.8])
def test_the_match_is_the_best_assignment(least):
    for rng, _ in dense.masks(1, 20):
        left, right = (np.arange(60).repeat(rng.integers(1, 5, 60))[:60] for _ in range(2))
        iou = np.zeros((left.max(), right.max()))
        for a, b, _, _, found, *_ in dense_overlaps(left, right, 1):
            iou[a - 1, b - 1] = found * (found > least)
        matched = iou[linear_sum_assignment(iou + 100 * (iou > 0), maximize=True)]
        tp = np.count_nonzero(matched)
        assert Components.from_array(left).match(Components.from_array(right), least) == {
            "tp": tp,
            "fp": right.max() - tp,
            "fn": left.max() - tp,
            "precision": tp / right.max(),
            "recall": tp / left.max(),
            "f1": 2 * tp / (left.max() + right.max()),
            "mean_iou": pytest.approx(matched.sum() / max(tp, 1)),
        }


def test_the_iou_must_be_greater_and_empty_images_have_scores():
    half, whole, none = map(Components.from_array, ([1, 0], [1, 1], [0, 0]))
    assert (whole.match(half)["tp"], whole.match(half, 0.49)["tp"]) == (0, 1)
    assert list(whole.match(none).values()) == [0, 0, 1, 0, 0, 0, 0]
    assert list(none.match(none).values()) == [0, 0, 0, 1, 1, 1, 1]


def test_wrong_operands_are_refused():
    labels = Components.from_array([[1, 2]])
    for compare in (labels.overlaps, labels.match):
        with pytest.raises(EVMError, match="shapes differ"):
            compare(Components.from_array([[1], [2]]))
        with pytest.raises(EVMError, match="Expected Components, got EVM"):
            compare(EVM.from_array([[1, 1]]))
    with pytest.raises(EVMError, match="from 0 to 1, got 50"):
        labels.match(labels, 50)
