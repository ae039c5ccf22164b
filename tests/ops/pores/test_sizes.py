import dense
import numpy as np
import pytest

from ndevm import EVM
from ndevm.ops.pores import sizes


@pytest.mark.parametrize("axes", ["ZYX", "TYX", "YXC", "TYC"])
def test_sizes_count_each_frame(axes, monkeypatch):
    monkeypatch.setattr(sizes, "_BATCH", 37)
    apart = [axis for axis, letter in enumerate(axes) if letter in "TC"]
    for rng, mask in dense.masks(3):
        spacing = rng.uniform(0.5, 2, 3)
        field = EVM.from_array(mask, axes=axes, spacing=spacing).thickness()
        table, voxel = field.sizes(), np.delete(spacing, apart).prod()
        names = [*(axes[axis] for axis in apart), "thickness"]
        assert list(table) == [*names, "volume", "fraction", "cumulative"]
        voxels = np.column_stack([np.argwhere(mask)[:, apart], field.to_array()[mask]])
        rows, counts = np.unique(voxels, axis=0, return_counts=True)
        np.testing.assert_allclose(np.column_stack([table[n] for n in names]), rows, rtol=1e-7)
        np.testing.assert_allclose(table["volume"], counts * voxel)
        for frame in np.unique(rows[:, :-1], axis=0):
            own = (rows[:, :-1] == frame).all(axis=1)
            shares = counts[own] / counts[own].sum()
            np.testing.assert_allclose(table["fraction"][own], shares)
            np.testing.assert_allclose(table["cumulative"][own], shares.cumsum())


def test_sizes_are_round_where_the_spacing_is():
    table = EVM.from_array([0, 1, 1, 1, 0, 1, 0], spacing=0.3).thickness().sizes()
    assert table["thickness"].tolist() == [0.6, 1.2]
    assert table["cumulative"].tolist() == [0.25, 1]


def test_chunks_add_up(rng):
    field = EVM.from_array(rng.random((4, 9, 6)) < 0.8, axes="TYC").thickness()
    values, shape = field._values, field.shape
    chunks = [
        sizes.tally(
            values.within([range(t, t + 2), range(9), range(c, c + 3)]), shape, [0, 2], (t, 0, c)
        )
        for t in (0, 2)
        for c in (0, 3)
    ]
    np.testing.assert_array_equal(sizes.Tally.total(chunks), sizes.tally(values, shape, [0, 2]))
