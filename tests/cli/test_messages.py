"""Slips of typing are caught before any work, and advice comes as flags."""

import logging
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import ndevm
from ndevm.cli import advice


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        ("--spacing 2 0.5 0.5", "--spacing 2,0.5,0.5"),
        ("--spacing=2 0.5 0.5", "--spacing 2,0.5,0.5"),
        ("--spacing 2, 0.5, 0.5", "no spaces"),
        ("--spacing 0.5 um", "--unit um"),
        ("--spacing '2 0.5 0.5'", "commas"),
        ("--spacing 2,0,5,0,5", "point"),
        ("--spacing 0,5", "point"),
        ("--spacing 1,05,2", "point"),
        ("--spacing 1,5", "3 values"),
        ("--spacing 2;0,5;0,5", "point"),
        ("--spacing nan", "positive"),
        ("--threshold 0,5", "point"),
        ("--threshold 10 20", "100:200"),
        ("--threshold 20:10", "low end"),
        ("--threshold 1 --value 2", "not both"),
        ("--value 1,5", "point"),
        ("--threshold otsu --smooth 1,5", "point"),
        ("--threshold otsu --smooth -1", "--smooth"),
        ("--threshold otsu --smooth nan", "--smooth"),
        ("--threshold otsu --smooth 1e9", "--smooth"),
        ("--smooth 1", "--threshold"),
        ("--threshold 3 --threshold-per Z", "otsu"),
        ("--split-depth 0,5", "point"),
        ("--split-depth -1", "--split-depth"),
        ("--split-depth inf", "--split-depth"),
        ("--split --periodic X", "--periodic"),
        ("--split 2", "--split-depth 2"),
        ("--separate Z Y", "--separate TC"),
        ("--axes Z Y X", "--axes TZYX"),
        ("--properties volume girth", "'girth'"),
        ("--properties intensity_mean", "with --intensity"),
        ("--out-format tif", "--out-dir"),
    ],
)
def test_a_slip(refused, mask, slip, words):
    assert words in refused(f"label mask.tif --table t.csv {slip}")


def test_a_file_may_have_the_name_of_a_number(run, mask):
    Path("0.5").write_bytes(Path("mask.tif").read_bytes())
    assert run("label --spacing 2 0.5").stdout.startswith("0.5: ")


@pytest.mark.parametrize(
    ("text", "spelled"),
    [
        ("Give threshold= or invert=True.", "Give --threshold or --invert."),
        ("threshold_per='TC' is wrong (channel=3)", "--threshold-per TC is wrong (--channel 3)"),
        ("depth must be a number", "--split-depth must be a number"),
        ("channel=1.tif and axes=x/b.tif stay", "channel=1.tif and axes=x/b.tif stay"),
        ("so does border_value=1", "so does border_value=1"),
    ],
)
def test_keywords_become_flags(text, spelled):
    options = ["threshold", "threshold_per", "invert", "channel", "axes", "split_depth"]
    assert advice.in_options(text, options) == spelled


def test_only_our_own_warnings_show(run, mask, monkeypatch, caplog):
    def noisy(*given, read=ndevm.read, **named):
        warnings.warn("a library's own", UserWarning, stacklevel=1)
        np.log(np.zeros(1))
        logging.getLogger("tifffile").error("a library's log")
        return read(*given, **named)

    monkeypatch.setattr(ndevm, "read", noisy)
    assert "Warning" not in run("mesh mask.tif -o out.ply").stderr
    assert not caplog.records


def test_a_warning_names_the_file_that_it_is_about(run, mask):
    np.save("grey.npy", mask * np.arange(24))
    for pair in ("mask.tif grey.npy", "grey.npy mask.tif"):
        assert (
            "Warning: grey.npy: The image" in run(f"boolean xor {pair} -o out.tif --force").stderr
        )


def test_labels_given_to_label_point_to_measure(run, mask):
    run("label mask.tif -o labels.tif")
    run("convert labels.tif labels.evm")
    for name in ("labels.tif", "labels.evm"):
        assert "ndevm measure" in run(f"label {name}").stderr
    assert "ndevm label" in run("measure mask.tif --table t.csv").stderr


@pytest.mark.parametrize(
    ("axes", "options", "advised"),
    [
        ("TCYX", "", "TC"),
        ("TCYX", "--separate T", "TC"),
        ("RZYX", "", "R"),
        ("PTYX", "--separate 1", "PT"),
        ("TCYX", "--separate TC", None),
        ("TCYX", "--separate ''", None),
        ("TZYX", "--separate T", None),
    ],
)
def test_the_note_on_linked_axes(run, axes, options, advised):
    np.save("a.npy", np.ones((2, 2, 5, 5), bool))
    for command in ("label a.npy", "morph erode a.npy -o out.evm", "measure a.npy --table t.csv"):
        said = run(f"{command} --axes {axes} {options}").stderr
        assert f"Add --separate {advised} to" in said if advised else "--separate" not in said


def test_a_table_states_its_unit_after_its_other_columns(run, mask):
    run("label mask.tif --table t.csv")
    table = pd.read_csv("t.csv")
    assert list(table) == [*ndevm.read("mask.tif").label().measure(), "unit"]
    assert set(table["unit"]) == {"um"}
    assert Path("t.csv").read_bytes().startswith(b"label,")
    tifffile.imwrite("plain.tif", mask[0])
    run("label plain.tif --table plain.csv")
    assert "unit" not in pd.read_csv("plain.csv")


def test_a_lack_of_memory_is_called_that(refused, mask, monkeypatch):
    def exhausted(*given, **named):
        raise MemoryError

    monkeypatch.setattr(ndevm.EVM, "_from_image", exhausted)
    assert "Out of memory: this process may use" in refused("label mask.tif --out-dir out")


def test_a_forgotten_table_name_costs_no_image(refused, save):
    save("a.tif"), save("b.tif")
    assert "named as an image" in refused("label --force --table a.tif b.tif")


def test_advice_names_commands_and_no_python(refused, save):
    np.save("halves.npy", np.full((3, 3), 0.5))
    assert refused("measure halves.npy --table t.csv").endswith("use ndevm label.")
    ndevm.write("huge.evm", ndevm.EVM.from_boxes([[[0] * 3, [9] * 3]], (10**6,) * 3))
    assert "ndevm." not in refused("convert huge.evm huge.tif")
    save("a1.tif"), save("a2.tif"), save("a3.tif", (5, 6, 7))
    assert refused("label 'a*.tif'").endswith("add --each.")
