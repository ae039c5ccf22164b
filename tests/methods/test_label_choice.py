from functools import partial

import dense
import numpy as np
import pytest

from ndevm import EVM, Components, EVMError


@pytest.mark.parametrize("ndim", range(1, 5))
def test_drop_and_merge(ndim):
    for rng, mask in dense.masks(ndim):
        labels = dense.random_labels(rng, mask.shape) * 7
        components = Components.from_array(labels)
        some = components.ids[rng.random(len(components)) < 0.7]
        named = np.isin(labels, some)
        assert components.drop(some) == Components.from_array(labels * ~named)
        merged = Components.from_array(np.where(named, some.min(initial=99), labels))
        assert components.merge(some) == merged
        names = ["surface_area", "euler_number", "n_vertices"]
        np.testing.assert_equal(components.merge(some).measure(names), merged.measure(names))


def test_labels_of_separate_frames_cannot_merge():
    frames = EVM.from_array([[1, 0, 1], [1, 0, 0]], axes="TX").label(separate="T")
    assert frames.merge([1, 2]).to_array().tolist() == [[1, 0, 1], [3, 0, 0]]
    with pytest.raises(EVMError, match="different frames along T"):
        frames.merge([1, 3])
    with pytest.raises(EVMError, match="no label 4"):
        frames.drop(4)


@pytest.mark.parametrize("ndim", [2, 3, 4, 5])
def test_whole_labels_are_kept_by_border_size_and_columns(ndim):
    def kept(labels, rule):
        return labels * np.isin(labels, [k for k in np.unique(labels) if k and rule(labels, k)])

    def inner(labels, k):
        long = [axis for axis, length in enumerate(labels.shape) if length > 1]
        return not any((labels.take([0, -1], axis) == k).any() for axis in long)

    def large(labels, k):
        return k in 1 + np.argsort(-np.bincount(labels.ravel())[1:], kind="stable")[:2]

    def middling(labels, k):
        return 2 <= (labels == k).sum() <= 9 and np.argwhere(labels == k)[:, -1].mean() >= 1

    for rng, mask in dense.masks(ndim):
        labels = dense.label(mask, 1) * 7 % 23 * dense.random_mask(rng, mask.shape)
        ours, ranges = Components.from_array(labels), {f"centroid-{ndim - 1}": (1, None)}
        for rule, edit in (
            (inner, ours.clear_border),
            (large, partial(ours.keep_largest, 2)),
            (middling, partial(ours.filter, volume=(2, 9), **ranges)),
        ):
            assert edit() == Components.from_array(kept(labels, rule))
            assert edit(separate=0) == Components.from_array([kept(x, rule) for x in labels])


def test_any_column_filters():
    labels = Components.from_array([[5, 5, 0], [6, 7, 7]], axes="TX")
    grey = np.array([[1, 3, 0], [9, np.nan, 4]])
    assert labels.filter() == labels
    assert labels.filter(label=(6, None)).ids.tolist() == [6, 7]
    assert labels.filter(T=(0, 0), separate="T").ids.tolist() == [5]
    assert labels.filter(intensity_mean=(None, None), intensity=grey).ids.tolist() == [5, 6]
    bright = labels.filter(intensity={"a": grey}, **{"intensity_max-a": (9, 9)})
    assert bright.ids.tolist() == [6]
    assert not labels.filter(touches_border=(False, False))


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"volumn": (1, 2)}, "Unknown column 'volumn'. Did you mean 'volume'"),
        ({"centroid": (1, 2)}, "centroid-0, centroid-1"),
        ({"bbox-4": (1, 2)}, "no column 'bbox-4'"),
        ({"intensity_mean": (1, 2)}, "needs a grey image"),
        ({"volume": 5}, "needs a range"),
        ({"volume": (1, 2, 3)}, "needs a range"),
        ({"volume": "12"}, "needs a range"),
        ({"volume": (np.nan, 2)}, "needs a range"),
        ({"volume": (3, 2)}, "Swap them"),
    ],
)
def test_a_wrong_filter_is_refused(ranges, message):
    with pytest.raises(EVMError, match=message):
        Components.from_array([[1, 2]]).filter(**ranges)
