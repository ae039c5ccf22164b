"""`read`, `read_labels` and `write`."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from dialects import noise, write_grey
from PIL import Image as Pillow

import ndevm
from ndevm import EVM, Components, EVMError
from ndevm.io.tiff import writer as tiff_writer

SUFFIXES = [".tif", ".ome.tif", ".ome.zarr", ".evm"]
LABELS = noise((5, 10, 11), "u2")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((10, 11), "YX"),
        ((1, 1), None),
        ((1, 1, 1, 1, 1), None),
        ((3, 10, 11), None),
        ((10, 11, 3), "XYZ"),
        ((1, 10, 11), "ZYX"),
        ((10, 11, 1), "ZYX"),
        ((4, 1, 5), "TYX"),
        ((2, 3, 4, 5), "CZYX"),
        ((2, 3, 4, 5), "ABCD"),
        ((2, 3, 2, 4, 5), "TZCYX"),
        ((1, 3, 1, 4, 5), None),
    ],
)
def test_nothing_is_lost(tmp_path, suffix, shape, axes):
    labels, path = noise(shape, "u2"), tmp_path / f"細胞 1{suffix}"
    spacing = np.random.default_rng(0).random(len(shape))
    written = Components.from_array(labels, axes=axes, spacing=spacing, unit="µm", time_unit="min")
    ndevm.write(path, written)
    read = ndevm.read_labels(path)
    assert read._frame == written._frame
    np.testing.assert_array_equal(read.to_array(), labels)
    if suffix == ".tif":
        np.testing.assert_array_equal(tifffile.imread(path), labels, strict=True)
    ndevm.write(path, written.mask())
    assert ndevm.read(path) == written.mask()


@pytest.mark.parametrize("shape", [(9,), (2, 2, 2, 2, 2, 3)])
def test_tiff_holds_any_number_of_axes_and_ome_says_that_it_cannot(tmp_path, shape):
    mask = EVM.from_array(noise(shape) > 0)
    ndevm.write(tmp_path / "a.tif", mask)
    assert ndevm.read(tmp_path / "a.tif") == mask
    for name in ("a.ome.tif", "a.ome.zarr"):
        with pytest.raises(EVMError, match="2 to 5 axes"):
            ndevm.write(tmp_path / name, mask)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


def test_other_programs_see_the_calibration(tmp_path):
    labels = noise((2, 3, 2, 10, 11), "u2")
    calibration = {"spacing": (5, 0.3, 1, 0.2, 0.1), "unit": "µm", "time_unit": "s"}
    components = Components.from_array(labels, axes="TZCYX", **calibration)
    for name in ("a.tif", "a.ome.tif"):
        ndevm.write(tmp_path / name, components)
        with tifffile.TiffFile(tmp_path / name) as tiff:
            assert (tiff.series[0].axes, tiff.pages.first.compression) == ("TZCYX", 8)
            np.testing.assert_array_equal(tiff.asarray(), labels)
            description, resolution = tiff.pages.first.description, tiff.pages.first.resolution
        # A copy that has only the standard metadata.
        copy = {"description": description.encode(), "resolution": resolution, "metadata": None}
        write_grey(tmp_path / "copy.tif", labels, resolutionunit="none", **copy)
        assert ndevm.read_labels(tmp_path / "copy.tif")._frame == components._frame


def test_libtiff_decodes_a_mask_as_0_and_255(tmp_path):
    ndevm.write(tmp_path / "a.tif", EVM.from_array(LABELS[0] > 0))
    with Pillow.open(tmp_path / "a.tif") as image:
        np.testing.assert_array_equal(image, (LABELS[0] > 0) * 255)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_70000_labels_do_not_overflow(tmp_path, suffix):
    labels = np.arange(1, 70_001, dtype="u4").reshape(7, 100, 100)
    ndevm.write(tmp_path / f"a{suffix}", Components.from_array(labels, spacing=(0.3, 0.1, 0.1)))
    read = ndevm.read_labels(tmp_path / f"a{suffix}")
    assert read.spacing == (0.3, 0.1, 0.1)
    np.testing.assert_array_equal(read.to_array(), labels, strict=True)


def test_labels_of_64_bits(tmp_path):
    with pytest.warns(UserWarning, match="Fiji"):
        ndevm.write(tmp_path / "a.tif", Components.from_array(np.array([[0, 2**40 + 1]])))
    assert ndevm.read_labels(tmp_path / "a.tif").ids.tolist() == [2**40 + 1]


def test_bigtiff_only_when_the_compressed_file_needs_it(tmp_path, monkeypatch):
    monkeypatch.setattr(tiff_writer, "CLASSIC_BYTES", 4000)
    for labels, is_big in ((np.ones((2, 200, 200), "u2"), False), (noise((5, 50, 50)), True)):
        ndevm.write(tmp_path / "a.tif", Components.from_array(labels))
        with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
            assert tiff.is_bigtiff == is_big
            np.testing.assert_array_equal(tiff.asarray(), labels)


@pytest.mark.parametrize("suffix", [".tif", ".ome.zarr"])
@pytest.mark.parametrize("shape", [(2, 1101, 30), (40, 9, 30)])
def test_many_blocks_of_which_some_are_empty(tmp_path, monkeypatch, suffix, shape):
    labels = noise(shape, "u2")
    labels[len(labels) // 2 :] = labels[:, 200:900] = 0
    components = Components.from_array(labels)
    monkeypatch.setattr("ndevm.core.blocks.BLOCK_BYTES", 2000)
    monkeypatch.setattr(tiff_writer, "STRIP_BYTES", 500)
    reports = []
    with ndevm.progress(lambda *report: reports.append(report)):
        ndevm.write(tmp_path / f"a{suffix}", components)
    stage, done, total = reports[-1]
    assert (stage, done) == ("Writing", total)
    assert total > 1
    np.testing.assert_array_equal(ndevm.read_labels(tmp_path / f"a{suffix}").to_array(), labels)


def test_a_unit_stays_text(tmp_path):
    mask = EVM.from_array(LABELS > 0, axes="ZYX", unit='"/><Image {x}\nslices=9')
    for name in ("a.tif", "a.ome.tif"):
        ndevm.write(tmp_path / name, mask)
        assert ndevm.read(tmp_path / name).unit == mask.unit
        assert tifffile.imread(tmp_path / name).shape == LABELS.shape
    assert len(ElementTree.fromstring(tifffile.tiffcomment(tmp_path / "a.ome.tif"))) == 1


@pytest.mark.parametrize("suffix", [".tif", ".evm"])
def test_foreground_options(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    ndevm.write(path, Components.from_array(LABELS))
    for options, expected in [
        ({"threshold": 50}, LABELS > 50),
        ({"threshold": -1}, LABELS > -1),
        ({"value": 7}, LABELS == 7),
        ({"value": 0}, LABELS == 0),
        ({"value": 7, "invert": True}, LABELS != 7),
        ({"threshold": "otsu"}, EVM.from_array(LABELS, threshold="otsu").to_array()),
    ]:
        np.testing.assert_array_equal(ndevm.read(path, **options).to_array(), expected)
    with pytest.warns(UserWarning, match="value"):
        assert ndevm.read(path, spacing=2).spacing == (2, 2, 2)


def test_a_stored_mask_inverted_and_as_labels(tmp_path):
    mask = EVM.from_array(LABELS > 0)
    ndevm.write(tmp_path / "a.evm", mask)
    assert ndevm.read(tmp_path / "a.evm", invert=True) == ~mask
    np.testing.assert_array_equal(ndevm.read_labels(tmp_path / "a.evm").to_array(), LABELS > 0)
    with pytest.raises(EVMError, match="one model"):
        ndevm.read(tmp_path / "a.evm", series=1)


def test_an_export_of_ones_and_twos_names_value(tmp_path):
    with pytest.warns(UserWarning, match="value"):
        ndevm.read(write_grey(tmp_path / "a.tif", (LABELS > 0).astype("u1") + 1))


def test_what_cannot_be_written(tmp_path):
    mask = EVM.from_array(LABELS > 0)
    with pytest.raises(EVMError, match=r"must end in.*a\.png"):
        ndevm.write(tmp_path / "a.png", mask)
    with pytest.raises(EVMError, match="Path and ndarray"):
        ndevm.write(tmp_path / "a.tif", LABELS)
    with pytest.raises(EVMError, match="empty axis"):
        ndevm.write(tmp_path / "a.tif", EVM.from_array(np.zeros((0, 3))))
    with pytest.raises(FileNotFoundError, match="absent"):
        ndevm.write(tmp_path / "absent" / "a.tif", mask)
    assert not list(tmp_path.iterdir())


def test_eight_threads_write_and_read_at_once(tmp_path):
    def round_trip(index):
        path, mask = tmp_path / f"{index}{SUFFIXES[index % 4]}", EVM.from_array(index < LABELS)
        ndevm.write(path, mask)
        return ndevm.read(path) == mask

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(round_trip, range(32)))


def test_reading_a_tiff_loads_no_optional_package(tmp_path):
    script = "import sys, ndevm; ndevm.read(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, write_grey(tmp_path / "a.tif", LABELS > 0)]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "tifffile" in loaded
    assert not {"zarr", "dask", "pandas", "napari", "qtpy"} & set(loaded)


@pytest.mark.parametrize("name", ["huge.tif", "huge.ome.zarr"])
def test_a_frame_too_large_to_write_densely(tmp_path, name):
    huge = EVM.from_boxes([[(0, 0, 0), (5, 5, 5)]], (100_000,) * 3)
    with pytest.raises(EVMError, match=r"1,000 TB.*\.evm"):
        ndevm.write(tmp_path / name, huge)
    assert not list(tmp_path.iterdir())
