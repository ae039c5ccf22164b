import os
import pickle
import signal
from functools import partial

import dask
import dask.array as da
import dense
import numpy as np
import pytest

import ndevm
from ndevm import EVM, EVMError
from ndevm.core.touching import Neighbourhood
from ndevm.dask.labeling import _label_block
from ndevm.ops.measure.sums import exact_sums
from ndevm.ops.measure.table import SumMeasures


def uneven(rng, mask, pieces):
    cuts = [np.unique([0, n, *rng.integers(0, n + 1, pieces - 1)]) for n in mask.shape]
    return da.from_array(mask, tuple(tuple(np.diff(ends).tolist()) for ends in cuts))


def assert_same(found, expected):
    assert len(found) == len(expected)
    np.testing.assert_array_equal(found.to_dask().compute(), expected.to_array(), strict=True)
    np.testing.assert_equal(found.measure(), expected.measure())


@pytest.mark.parametrize("ndim", range(1, 6))
def test_local_scheduler(ndim):
    for rng, mask in dense.masks(ndim, 8):
        separate = rng.choice(ndim, rng.integers(min(ndim, 2)))
        connectivity, min_size = rng.integers(1, ndim + 1), rng.integers(4)
        spacing = rng.uniform(0.2, 3, ndim)
        array = uneven(rng, mask, 4 if ndim < 4 else 2)
        found = ndevm.dask.label(
            array, connectivity, separate=separate, min_size=min_size, spacing=spacing
        )
        expected = EVM.from_array(mask, spacing=spacing).label(connectivity, separate=separate)
        assert_same(found, expected.remove_small(min_size))


@pytest.mark.parametrize(
    "chunks",
    [
        ((7, 1, 12), (3, 11, 6)),
        ((2, 5, 3), (6, 1, 3), (3, 7)),
        ((2, 3), (4, 1), (1, 2, 3), (5, 2)),
        ((1, 2), (3, 1), (1, 2), (2, 3), (4, 2)),
    ],
)
def test_cluster_equals_one_machine(client, chunks, rng, tmp_path):
    for connectivity in range(1, len(chunks) + 1):
        sparse_enough = 1.5 / dense.structure(len(chunks), connectivity).sum() + 0.02
        mask = rng.random(tuple(map(sum, chunks))) < sparse_enough
        found = ndevm.dask.label(da.from_array(mask, chunks), connectivity)
        assert_same(found, EVM.from_array(mask).label(connectivity))
    found.to_zarr(tmp_path / "labels.ome.zarr")
    stored = ndevm.read_labels(tmp_path / "labels.ome.zarr")
    np.testing.assert_array_equal(stored.to_array(), dense.label(mask))


def test_workers_may_die(client, rng, tmp_path):
    def die_once(marker, block, block_id=None):
        if block_id == (2, 2, 1) and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    mask, marker = rng.random((20, 20, 20)) < 0.3, tmp_path / "died"
    array = da.from_array(mask, (7, 8, 11)).map_blocks(partial(die_once, marker), meta=mask)
    found = ndevm.dask.label(array, 1)
    assert marker.exists()
    # Now lose the models that the workers hold, between labeling and writing.
    client.wait_for_workers(2)
    holder = next(worker for worker, keys in client.has_what().items() if keys)
    os.kill(client.run(os.getpid, workers=[holder])[holder], signal.SIGKILL)
    assert_same(found, EVM.from_array(mask).label(1))


def test_neighbours_across_a_chunk_corner():
    with dask.config.set(scheduler="synchronous"):
        for corners in (np.eye(2), np.eye(2)[::-1], dense.cubes("011", "100").to_array()):
            assert len(ndevm.dask.label(da.from_array(corners, 1))) == 1


def test_empty_chunks_and_arrays():
    ones = da.ones((4, 3), chunks=((2, 0, 2), (3,)))
    assert ndevm.dask.label(ones).measure()["surface_area"].tolist() == [14]
    for nothing in (da.zeros((4, 4), chunks=2), da.zeros((0, 4), chunks=2)):
        assert_same(ndevm.dask.label(nothing), EVM.from_array(nothing).label())


def test_bad_input_is_named():
    with pytest.raises(EVMError, match="dask array, got ndarray"):
        ndevm.dask.label(np.eye(2))
    with pytest.raises(EVMError, match="1 to 2"):
        ndevm.dask.label(da.eye(2), 3)
    with pytest.warns(UserWarning, match=r"\(1, 2\)"):
        ndevm.dask.label(da.arange(3, chunks=1))


def test_results_can_be_pickled(rng):
    mask = rng.random((9, 11)) < 0.4
    found = ndevm.dask.label(da.from_array(mask, 4), 1)
    assert_same(pickle.loads(pickle.dumps(found)), EVM.from_array(mask).label(1))


def test_the_state_that_release_0_1_pickled():
    """A stored pickle would hold Dask's own classes, which change."""
    mask = np.array([[1, 0, 1, 1, 0, 1]], bool)
    expected = EVM.from_array(mask).label()
    job, meta = partial(_label_block, Neighbourhood(2)), np.empty((0, 0), object)
    palettes = np.empty((1, 2), object)
    palettes[0, 0], palettes[0, 1] = np.array([0, 1, 2], "u2"), np.array([0, 2, 3], "u2")
    found = object.__new__(ndevm.dask.ChunkedComponents)
    found.__setstate__(
        {
            "_frame": expected._frame,
            "_models": da.from_array(mask, 3).map_blocks(job, meta=meta),
            "_measures": SumMeasures(
                expected._frame, (), expected.ids, exact_sums(expected._labeled, 3)
            ),
            "_dtype": np.dtype("u2"),
            "_palettes": palettes,
        }
    )
    assert_same(found, expected)
