"""``--scheduler``, ``--memory`` and ``--chunks`` give what the whole model gives."""

import socket

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import ndevm
from ndevm.dask import running


@pytest.fixture
def assert_same_as_alone(run, save):
    save("movie.tif", (3, 6, 20, 24), "TZYX")
    line = "label movie.tif --threshold 9 --connectivity 2 --separate T --min-size 2 --force"

    def check(way, suffix, more=""):
        alone = run(f"{line} {more} -o alone.evm --table alone.csv")
        chunked = run(f"{line} {more} -o chunked{suffix} --table chunked.csv {way}")
        assert chunked.stdout == alone.stdout
        expected, found = ndevm.read_labels("alone.evm"), ndevm.read_labels(f"chunked{suffix}")
        assert found._frame == expected._frame
        np.testing.assert_array_equal(found.to_array(), expected.to_array())
        pd.testing.assert_frame_equal(pd.read_csv("chunked.csv"), pd.read_csv("alone.csv"))
        return chunked.stderr

    return check


@pytest.mark.parametrize("suffix", [".tif", ".ome.zarr", ".evm"])
def test_local_threads(assert_same_as_alone, tmp_path, suffix):
    said = assert_same_as_alone("--scheduler threads --chunks 4,11,24", suffix, "--periodic X")
    assert "12 chunks of 1 x 4 x 11 x 24 with Dask" in said
    assert not list(tmp_path.glob(".*"))


def test_local_processes(assert_same_as_alone):
    assert_same_as_alone("--scheduler processes --chunks 6,20,13", ".tif", "--fill-holes")


def test_a_cluster_of_two_processes(assert_same_as_alone, tmp_path):
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, **options) as workers:
        assert_same_as_alone(f"--scheduler {workers.scheduler_address}", ".ome.tif")
    assert not list(tmp_path.glob(".*"))


def test_a_budget_on_one_machine(assert_same_as_alone, run, tmp_path):
    assert "whole model" in assert_same_as_alone("--memory 1GB", ".tif")
    more = "--split --clear-border --border-axes YX --picture seen.png --summary totals.csv"
    assert "within 1 GB" in assert_same_as_alone("--memory 1GB --chunks 13", ".tif", more)
    assert "Streaming" in run("label movie.tif --chunks 13 --table streamed.csv").stderr


def test_thickness_in_chunks(run, mask, tmp_path):
    alone = run("thickness mask.tif -o alone.tif --table alone.csv")
    chunked = run("thickness mask.tif -o map.tif --table sizes.csv --scheduler threads --chunks 11")
    assert chunked.stdout == alone.stdout
    for ours, theirs in (("map.tif", "alone.tif"), ("sizes.csv", "alone.csv")):
        assert (tmp_path / ours).read_bytes() == (tmp_path / theirs).read_bytes()


def test_what_cannot_run(refused, mask, monkeypatch):
    monkeypatch.setattr(running, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "No Dask scheduler" in refused(f"label mask.tif --scheduler {address} -o out.tif")
    assert "Allow --memory 2" in refused("label mask.tif --memory 50MB --out-dir results")
    assert "3 axes" in refused("label mask.tif --chunks 2,2,2,2 -o out.tif")
    tracking = ndevm.Recipe().then("read", axes="TYX").then("label", separate="T").then("track")
    tracking.save("track.toml")
    message = refused(f"run track.toml mask.tif --scheduler {address} -o out.tif")
    assert "'track' cannot run in chunks. Leave --scheduler out" in message
