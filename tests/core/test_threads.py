import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import dense
import numpy as np
import pytest
from scipy import ndimage as ndi

import ndevm
from ndevm import EVM
from ndevm.core import blocks, threads


@pytest.fixture
def tiny_parts(monkeypatch, restored_threads):
    """Cut even small inputs into many parts, so that the seams between parts are tested."""
    monkeypatch.setattr(threads, "PART_COST", 2000)


def everything(mask):
    evm = EVM.from_array(mask, spacing=(0.3,) * mask.ndim)
    swept = EVM.from_vertices(evm.vertices, mask.shape)
    components = swept.label(2)
    return {
        "labels": components.to_array(),
        "drop-in": ndevm.label(mask * np.uint8(3), connectivity=2),
        "closed": evm.close(2).to_array(),
        "eroded": (evm.erode(2) | (evm - evm.translate(1))).vertices,
        "elements": evm.boundary().counts,
        "triangles": components.mesh([0] * (mask.ndim - 3)).triangles,
        **evm.label(1).measure(["centroid", "surface_area", "euler_number"]),
    }


@pytest.mark.parametrize("shape", [(30, 40, 70), (2, 12, 20, 30)])
def test_any_number_of_threads_and_parts(shape, request, rng):
    mask = ndi.uniform_filter(rng.random(shape), 3) > 0.53
    expected = everything(mask)
    np.testing.assert_array_equal(expected["labels"], dense.label(mask, 2))
    request.getfixturevalue("tiny_parts")
    for count in (1, 2, 7):
        ndevm.set_threads(count)
        np.testing.assert_equal(everything(mask), expected)


def test_calls_from_eight_threads(tiny_parts, rng):
    masks = [rng.random((12, 20, 30)) < 0.3 for _ in range(8)]
    shared = pickle.loads(pickle.dumps(EVM.from_array(masks[0])))

    def work(mask):
        return everything(mask), (shared | EVM.from_array(mask)).label()[1].vertices

    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(work, masks))
    np.testing.assert_equal(together, list(map(work, masks)))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_forked_child_has_its_own_pool(tiny_parts, rng):
    mask = rng.random((20, 30, 40)) < 0.3
    expected = ndevm.label(mask)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(ndevm.label, [mask]).get(120), expected)


def test_a_progress_listener_can_stop_the_work(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 100)
    heard = []

    def listener(stage, done, total):
        heard.append((stage, done, total))
        if done == 2:
            raise KeyboardInterrupt

    with ndevm.progress(listener), pytest.raises(KeyboardInterrupt):
        EVM.from_array(np.ones((50, 100), bool))
    assert heard == [("Encoding", done, 50) for done in range(3)]


def test_a_thread_that_outlives_the_main_one(tmp_path):
    mask = np.eye(40, dtype=bool)[None].repeat(3, 0)
    ndevm.write(tmp_path / "a.tif", EVM.from_array(mask).label())
    script = """
import threading, ndevm

def work():
    threading.main_thread().join()
    from ndevm.core import blocks, threads
    blocks.BLOCK_BYTES, threads.PART_COST = 1600, 100
    ndevm.set_threads(2)
    labels = ndevm.read("a.tif").label()
    for name in ("b.tif", "b.ome.zarr", "b.evm"):
        ndevm.write(name, labels)
        print(ndevm.read(name).num_pixels)

threading.Thread(target=work).start()
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.stdout.split(), done.stderr.decode()) == ([b"120"] * 3, "")
