import dense
import dense_distances as reference
import numpy as np
import pytest
from scipy import ndimage as ndi

from ndevm import EVM


def assert_partition(labels, mask, connectivity):
    """The pieces fill the mask, are each connected, and are numbered in raster order."""
    np.testing.assert_array_equal(labels > 0, mask)
    ids, firsts = np.unique(labels[mask], return_index=True)
    assert ids.tolist() == list(range(1, len(ids) + 1))
    assert (np.diff(firsts) > 0).all()
    near = ndi.generate_binary_structure(mask.ndim, connectivity)
    for label, box in enumerate(ndi.find_objects(labels), 1):
        assert ndi.label(labels[box] == label, near)[1] == 1


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("wide", [False, True])
def test_there_are_as_many_pieces_as_a_reconstruction_has_peaks(ndim, wide):
    for rng, mask in dense.masks(ndim, 12, wide=wide):
        spacing = reference.random_spacing(rng, ndim)
        separate = reference.random_separate(rng, ndim)
        depth, connectivity = rng.choice([0, 0.13, 0.3, 1]), int(rng.integers(1, ndim + 1))
        model = EVM.from_array(mask, spacing=spacing)
        pieces = model.split_touching(depth, connectivity=connectivity, separate=separate)
        assert len(pieces) == reference.count_peaks(mask, depth, connectivity, spacing, separate)
        assert_partition(pieces.to_array(), mask, connectivity)
