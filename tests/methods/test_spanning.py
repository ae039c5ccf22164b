import dense
import numpy as np
import pytest
from scipy import ndimage as ndi

from ndevm import EVM, EVMError


@pytest.mark.parametrize("ndim", [1, 2, 3, 4])
def test_spanning_components_touch_both_ends(ndim):
    for rng, mask in dense.masks(ndim, 20):
        axis, connectivity = rng.integers(-ndim, ndim), rng.integers(1, ndim + 1)
        labels = ndi.label(mask, ndi.generate_binary_structure(ndim, connectivity))[0]
        both = np.intersect1d(labels.take(0, axis), labels.take(-1, axis))
        kept = EVM.from_array(mask).keep_spanning(axis, connectivity)
        np.testing.assert_array_equal(kept.to_array(), mask & np.isin(labels, both))


def test_separate_frames_span_alone():
    model = EVM.from_array([[1, 1, 0], [0, 1, 1], [1, 1, 1]], axes="TX")
    assert model.keep_spanning("X") == model
    assert model.keep_spanning("X", separate="T").to_array().sum(axis=1).tolist() == [0, 0, 3]
    with pytest.raises(EVMError, match="Nothing can span T"):
        model.keep_spanning("T", separate="T")
