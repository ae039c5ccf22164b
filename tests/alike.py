"""Compare what a recipe gives in chunks with what it gives on the whole model."""

import numpy as np

import ndevm
from ndevm.chunked.budget import running
from ndevm.recipe.inputs import Inputs

# These pool floating-point sums, whose last digits depend on the order.
ROUNDED = ("intensity_std", "intensity_mean", "intensity_sum", "centroid_weighted")


def assert_same_table(found, expected):
    assert list(found or ()) == list(expected or ())
    for name, column in (expected or {}).items():
        assert found[name].dtype == column.dtype, name
        if name.startswith(ROUNDED):
            np.testing.assert_allclose(found[name], column, 1e-10, 1e-10, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], column, err_msg=name)


def assert_same_result(found, expected):
    assert found.value._frame == expected.value._frame
    np.testing.assert_array_equal(found.value.to_array(), expected.value.to_array(), strict=True)
    model = found.value.compute()
    assert model == expected.value
    if isinstance(model, ndevm.Components):
        assert (model.connectivity, model.separate) == (
            expected.value.connectivity,
            expected.value.separate,
        )
    assert_same_table(found.table, expected.table)


def assert_same_in_chunks(recipe, source, chunks, *further, **options):
    expected = recipe.run(source, *further)
    with running(recipe._plan(), Inputs([source, *further]), chunks=chunks, **options) as results:
        *_, found = results
        assert_same_result(found, expected)
    return expected


def awkward(rng, shape, most=24):
    """Lengths of chunks, down to one voxel, that give at most so many chunks."""
    lengths = [int(rng.integers(1, length + 1)) for length in shape]
    while np.prod(np.ceil(np.divide(shape, lengths))) > most:
        axis = rng.integers(len(shape))
        lengths[axis] += 1 + lengths[axis] // 2
    return lengths
