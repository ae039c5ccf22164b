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
