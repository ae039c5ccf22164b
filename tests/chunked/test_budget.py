import errno
import os
import re
import signal
import subprocess
import sys
import tempfile
import weakref

import numpy as np
import psutil
import pytest
from alike import assert_same_result, assert_same_table

import ndevm
from ndevm import EVMError, Recipe
from ndevm.chunked import budget, choice, spill
from ndevm.chunked.layout import fitted
from ndevm.ops.labeling import chunks
from ndevm.recipe.inputs import Inputs

LABEL = Recipe().then("read").then("label").then("measure")


class Tiled:
    """A huge image that takes no memory, and counts the voxels that are read of it."""

    def __init__(self, tile, shape):
        self.tile, self.shape, self.dtype, self.voxels_read = tile, shape, tile.dtype, 0

    def __getitem__(self, region):
        picked = [np.arange(one.start, one.stop) % n for one, n in zip(region, self.tile.shape)]
        self.voxels_read += np.prod(list(map(len, picked)))
        return self.tile[np.ix_(*picked)]


@pytest.fixture
def noise(rng):
    return rng.random((70, 150, 160)) < 0.4


def way(recipe, source, **options):
    """The line that says how the recipe would run."""
    said = []
    with budget.running(recipe._plan(), Inputs([source]), say=said.append, **options):
        return "".join(said)


def open_spill_files():
    return [file for file in psutil.Process().open_files() if "spilled" in file.path]


@pytest.fixture
def spilled(tmp_path, monkeypatch):
    """The temporary folder, to which every chunk goes."""
    monkeypatch.setattr(choice, "KEPT", 0)
    (tmp_path / "spilled").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "spilled"))
    return tmp_path / "spilled"


def test_each_way_is_chosen_and_named(noise):
    assert way(LABEL, noise) == ""
    assert "whole model" in way(LABEL, noise, memory=10**9)
    large = Tiled(noise, (600, 600, 600))
    assert re.match(
        r"Streaming \d+ chunks.*within 1 GB", way(LABEL, large, memory=10**9, writes=False)
    )
    assert f"spilled to {tempfile.gettempdir()}" in way(LABEL, large, memory=10**9)
    assert "whole model" in way(LABEL, Tiled(noise & False, large.shape), memory=10**9)


def test_the_default_follows_what_the_process_may_use(noise, monkeypatch):
    monkeypatch.setattr(budget, "usable_memory", lambda: 2 * 10**9)
    assert "within 1.5 GB" in way(LABEL, Tiled(noise, (600, 600, 600)))


@pytest.mark.parametrize(
    ("recipe", "shape", "density"),
    [
        (LABEL, (70, 150, 160), 0.4),
        (LABEL, (3000, 3000, 3000), 0.01),
        (LABEL, (40_000, 40_000, 40_000), 0),
        (Recipe().then("read").then("close", radius=300), (2000, 2000, 2000), 0.4),
    ],
    ids=["the libraries", "many objects", "many chunks", "a wide halo"],
)
def test_too_small_a_budget_is_refused_early_with_one_that_will_do(recipe, shape, density, rng):
    image = Tiled(rng.random((50, 50, 50)) < density, shape)
    with pytest.raises(EVMError, match=r"needs about .* the budget is 100 MB") as refusal:
        way(recipe, image, memory=10**8)
    assert image.voxels_read < 10**7
    number, unit = re.search(r"memory=([\d.]+)([MGT])B", str(refusal.value)).groups()
    needed = float(number) * {"M": 1e6, "G": 1e9, "T": 1e12}[unit]
    assert way(recipe, image, memory=int(needed))
    with pytest.raises(EVMError, match="needs about"):
        way(recipe, image, memory=int(needed / 3))


def test_a_step_that_needs_the_whole_model_gets_it_or_is_named(noise):
    tracking = Recipe().then("read", axes="TYX").then("label", separate="T").then("track")
    assert "whole model" in way(tracking, noise, memory=10**9)
    with pytest.raises(EVMError, match=r"Step 3 \(track\).*cannot run in chunks.*needs about"):
        way(tracking, Tiled(noise, (600, 600, 600)), memory=10**9)


def test_more_objects_than_the_samples_showed_stop_the_run(noise, monkeypatch):
    monkeypatch.setattr("ndevm.chunked.tasks.MERGE_COPIES", 1e6)
    running = budget.running(LABEL._plan(), Inputs([noise]), chunks=50, memory=10**9)
    with running as results, pytest.raises(EVMError, match="Joining the objects needs about"):
        list(results)


def test_a_halo_whose_runs_outgrow_the_budget_stops_the_run(noise, monkeypatch):
    monkeypatch.setattr("ndevm.chunked.steps.distances._BYTES_PER_RUN", 1e6)
    mask = np.hstack([np.ones((150, 300), bool), noise[0]])
    recipe = Recipe().then("read").then("distance")
    running = budget.running(recipe._plan(), Inputs([mask]), chunks=150, memory=10**9)
    with running as results, pytest.raises(EVMError, match=r"So large a distance.*needs about"):
        list(results)


def test_a_huge_sparse_model_stays_whole():
    model = ndevm.EVM.from_boxes([[(1, 2, 3), (9, 9, 9)]], shape=(10**6,) * 3)
    recipe = Recipe().then("read").then("fill_holes").then("split_touching").then("measure")
    assert "whole model" in way(recipe, model, memory=10**9)


def test_a_stream_reads_once_and_lets_go_of_finished_chunks(noise, monkeypatch, spilled):
    image, alive, most = Tiled(noise, noise.shape), [], []
    label_chunk = chunks.label_chunk

    def watched(*arguments):
        most.append(sum(values() is not None for values in alive))
        sections, summary = label_chunk(*arguments)
        alive.append(weakref.ref(sections.values))
        return sections, summary

    monkeypatch.setattr(chunks, "label_chunk", watched)
    with budget.running(LABEL._plan(), Inputs([image]), chunks=30, writes=False) as results:
        image.voxels_read = 0
        *_, found = results
        assert not found.value._site.executor.store.spilled
    assert image.voxels_read == noise.size
    assert len(most) == 90
    # A slow chunk can hold up its 13 later neighbours.
    assert np.median(most) <= 14 + found.value._site.executor.workers
    assert_same_table(found.table, LABEL.run(noise).table)


@pytest.mark.parametrize("suffix", [".tif", ".ome.zarr", ".evm"])
def test_spilled_chunks_are_written_and_then_gone(suffix, noise, spilled, tmp_path):
    mask, path = noise[:20, :40, :50], tmp_path / f"labels{suffix}"
    recipe = Recipe().then("read").then("open", footprint=2).then("label").then("drop", ids=[1])
    with budget.running(recipe._plan(), Inputs([mask]), chunks=(7, 15, 33)) as results:
        *_, found = results
        assert found.value._site.executor.store.spilled
        assert_same_result(found, recipe.run(mask))
        ndevm.write(path, found.value)
    assert ndevm.read_labels(path) == recipe.run(mask).value
    assert not list(spilled.iterdir())
    assert not open_spill_files()
    with pytest.raises(EVMError, match="chunks are gone"):
        found.value.to_array()


@pytest.mark.parametrize(
    ("fault", "expected", "words"),
    [
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), EVMError, "spilled.*No space.*TMPDIR"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_fault_while_spilling_leaves_nothing(fault, expected, words, noise, spilled, monkeypatch):
    write, calls = spill._write, iter(range(100))

    def failing(*arguments):
        if next(calls) >= 5:
            raise fault
        return write(*arguments)

    monkeypatch.setattr(spill, "_write", failing)
    running = budget.running(LABEL._plan(), Inputs([noise]), chunks=50)
    with pytest.raises(expected, match=words), running as results:
        list(results)
    assert not list(spilled.iterdir())
    assert not open_spill_files()


@pytest.mark.skipif(sys.platform == "win32", reason="It has no limit on the size of files.")
@pytest.mark.parametrize("fault", ["full", "interrupt"])
def test_the_command_on_a_full_disk_or_ctrl_c(fault, noise, spilled, tmp_path):
    np.save(tmp_path / "noise.npy", noise)
    faults = {
        "full": "resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))",
        "interrupt": "os.kill(os.getpid(), signal.SIGINT)",
    }
    program = f"""
import os, resource, runpy, signal
from ndevm.chunked import choice, spill
choice.KEPT, write = 0, spill._write
def failing(file, start, buffers):
    if start: {faults[fault]}
    return write(file, start, buffers)
spill._write = failing
runpy.run_module("ndevm", run_name="__main__")
"""
    line = ["label", "noise.npy", "--chunks", "50", "--out-dir", "results"]
    done = subprocess.run(
        [sys.executable, "-c", program, *line],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(spilled)},
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    assert done.returncode == {"full": 2, "interrupt": 130}[fault], done.stderr
    assert "Traceback" not in done.stderr
    assert ("Cannot spill chunks" in done.stderr) == (fault == "full")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["noise.npy", "spilled"]


def test_chunks_follow_the_stored_ones_and_leave_room_for_their_halo():
    assert fitted((2048,) * 3, 1 << 23, (1, 128, 2048)) == [32, 128, 2048]
    assert fitted((1000,) * 3, 220**3) == [200] * 3
    frames = fitted((50, 1000, 1000), 10**5, reach=(0, 20, 20))
    assert frames[0] == 1
    assert 10**5 / 2 < (frames[1] + 40) * (frames[2] + 40) <= 10**5
    assert np.prod(fitted((9, 10**5, 10**5), 10**6, (1, 10**5, 10**5))) <= 10**6


@pytest.mark.parametrize("chunks", [0, (2, 2, 2, 2), (), "big", 2.5])
def test_wrong_chunks_are_named(chunks, noise):
    with pytest.raises(EVMError, match="chunks"):
        way(LABEL, noise, chunks=chunks)
