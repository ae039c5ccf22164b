import os
import pickle
import signal
import time
from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
import tifffile
from alike import assert_same_result
from distributed import Client
from scipy import ndimage

import ndevm
from ndevm import EVMError, Recipe
from ndevm.chunked.tasks import size_of
from ndevm.recipe.batch import Batch

RECIPE = Recipe(
    [
        {"do": "read", "threshold": "otsu", "smooth": 0.7, "spacing": [1.5, 1, 1]},
        {"do": "open", "footprint": 2},
        {"do": "fill_holes", "name": "mask"},
        {"do": "thickness", "name": "thickness"},
        {"do": "use", "other": "mask"},
        {"do": "split_touching", "depth": 0.4},
        {"do": "filter", "volume": [5, None]},
        {"do": "expand", "distance": 1.5},
        {
            "do": "measure",
            "properties": ["volume", "sphericity", "intensity_mean", "intensity_median"],
            "intensity": {"grey": True, "thickness": "thickness"},
        },
    ]
)
LABEL = Recipe().then("read", threshold=127).then("label")


@pytest.fixture
def grey(rng):
    noise = ndimage.gaussian_filter(rng.standard_normal((20, 30, 34)), 2)
    return (127 + 127 * noise / abs(noise).max()).astype("u1")


@pytest.fixture
def path(grey, tmp_path):
    tifffile.imwrite(tmp_path / "grey.tif", grey, compression="zlib")
    return tmp_path / "grey.tif"


def test_paths_arrays_and_dask_arrays_on_local_threads(grey, path):
    uneven = da.from_array(grey, ((3, 0, 17), (29, 1), (11, 23)))
    for source, chunks in ((path, None), (grey, (11, 16, 20)), (uneven, None)):
        found = ndevm.dask.run(RECIPE, source, chunks=chunks)
        assert_same_result(found, RECIPE.run(path if source is path else grey))
    assert isinstance(found.value, ndevm.dask.ChunkedComponents)
    assert found.value.to_dask().chunks == ((3, 17), (29, 1), (11, 23))
    assert pickle.loads(pickle.dumps(found.value)).compute() == found.value.compute()


def test_channels_of_a_dask_array(grey):
    both = np.stack([grey, ~grey])
    recipe = Recipe().then("read", axes="CZYX", channel=1, threshold=127).then("label")
    recipe = recipe.then("measure", intensity={"first": 0})
    with dask.config.set(scheduler="synchronous"):
        assert_same_result(ndevm.dask.run(recipe, da.from_array(both, 16)), recipe.run(both))


def test_bad_requests_are_refused_before_any_work():
    def fail(block):
        raise AssertionError

    untouchable = da.zeros((3, 4, 4), chunks=2).map_blocks(fail, meta=np.empty((0, 0, 0)))
    tracking = Recipe().then("read", axes="TYX").then("label", separate="T").then("track")
    with pytest.raises(EVMError, match=r"Step 3 \(track\).*cannot run in chunks"):
        ndevm.dask.run(tracking, untouchable)
    with pytest.raises(EVMError, match=r"Step 3 \(clear_border\)"):
        ndevm.dask.run(LABEL.then("clear_border", axes=[5]), untouchable)
    with pytest.raises(EVMError, match=r"Recipe\.load"):
        ndevm.dask.run("recipe.toml", untouchable)


def test_the_size_limit_of_one_machine_does_not_apply(grey, path, monkeypatch):
    recipe = RECIPE.then("measure", intensity=True)
    expected = recipe.run(path)
    monkeypatch.setattr("ndevm.core.blocks.MAX_BLOCKS", 1)
    monkeypatch.setattr("ndevm.core.blocks.BLOCK_BYTES", 15_000)
    with pytest.raises(EVMError, match="too much for one machine"):
        LABEL.run(path)
    found = ndevm.dask.run(recipe, path, chunks=(10, 15, 17))
    np.testing.assert_array_equal(found.table["num_pixels"], expected.table["num_pixels"])


def test_a_cluster_runs_a_whole_recipe_and_writes_it(client, path, tmp_path, monkeypatch):
    gather, sizes = Client.gather, []

    def watched(self, futures, **options):
        found = gather(self, futures, **options)
        sizes.append(max(map(size_of, found), default=0))
        return found

    expected = RECIPE.run(path)
    with monkeypatch.context() as patch:
        patch.setattr(Client, "gather", watched)
        patch.setattr("ndevm.io.image.Image._read", None)
        found = ndevm.dask.run(RECIPE, path, chunks=(11, 16, 20))
        sizes.clear()
        for name in ("labels.ome.zarr", "labels.tif", "labels.evm"):
            ndevm.write(tmp_path / name, found.value)
    assert not any(sizes), "No voxels or runs came to this process."
    assert_same_result(found, expected)
    for name in ("labels.ome.zarr", "labels.tif", "labels.evm"):
        assert ndevm.read_labels(tmp_path / name) == expected.value
    assert not list(tmp_path.glob(".*"))
    assert all(client.has_what().values()), "Both workers hold chunks."


def test_a_worker_is_killed_halfway(client, path):
    killed = []

    def kill_one(stage, done, total):
        if stage == "Splitting" and done == total // 2 and not killed:
            holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
            killed.append(client.run(os.getpid, workers=[holder])[holder])
            os.kill(killed[0], signal.SIGKILL)

    with ndevm.progress(kill_one):
        found = ndevm.dask.run(RECIPE, path, chunks=(11, 16, 20))
    assert killed
    assert_same_result(found, RECIPE.run(path))


@pytest.mark.parametrize("fault", [OSError("disk"), KeyboardInterrupt()], ids=["error", "ctrl-c"])
@pytest.mark.parametrize("scheduler", ["threads", "cluster"])
def test_a_failed_write_leaves_nothing(scheduler, fault, request, path, tmp_path, monkeypatch):
    from ndevm.chunked import writing
    from ndevm.dask.running import running

    if scheduler == "cluster":
        scheduler = request.getfixturevalue("cluster").scheduler_address

    def fill_late(store, box, block):
        """The first chunk ends while another is still to be written."""
        if any(along.start for along in box):
            time.sleep(0.4)
            store[tuple(slice(along.start, along.stop) for along in box)] = block + 1
        elif time.sleep(0.1) or isinstance(fault, OSError):
            raise fault

    def listener(stage, done, total):
        if stage == "Writing" and done and not isinstance(fault, OSError):
            raise fault

    monkeypatch.setattr(writing, "_fill", fill_late)
    monkeypatch.setattr(writing, "fitted", lambda *_: [16, 30, 34])
    batch = Batch(LABEL, [path], out_dir=tmp_path / "out" / "deep")
    batch.keep_value(suffix=".ome.zarr")
    with ndevm.progress(listener), pytest.raises(type(fault)):
        batch.run(runner=partial(running, scheduler=scheduler, chunks=16))
    time.sleep(0.5)
    assert list(tmp_path.iterdir()) == [path]


def test_masks_and_fields_are_written_with_a_pyramid(rng, tmp_path):
    mask = ndimage.zoom(rng.random((30, 6)), 10, order=1) > 0.5
    for recipe in (Recipe().then("read"), Recipe().then("read").then("distance")):
        ndevm.dask.run(recipe, mask, chunks=(77, 40)).value.to_zarr(tmp_path / "found.zarr")
        ndevm.write(tmp_path / "expected.zarr", recipe.run(mask).value)
        for level in "01":
            found, expected = (
                da.from_zarr(tmp_path / name / level) for name in ("found.zarr", "expected.zarr")
            )
            np.testing.assert_array_equal(found, expected, strict=True)
