"""What other programs see of the axes and the origin, and what survives each format."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
import zarr
from dialects import assert_reads, noise, write_grey, write_imagej
from ome_zarr_models.v05.image import Image

import ndevm
from ndevm import EVM, Components, EVMError

SUFFIXES = [".tif", ".ome.tif", ".ome.zarr", ".evm"]


def labels_with(axes):
    shape, spacing = (2, 3, 4, 5, 6)[: len(axes)], (1.5, 2, 3, 4, 5)[: len(axes)]
    return Components.from_array(noise(shape, "u2"), axes=axes, spacing=spacing, unit="µm")


@pytest.mark.parametrize(
    ("axes", "seen"),
    [
        ("RYX", "RYX"),
        ("PZYX", "RZYX"),
        ("ZMYX", "RZYX"),
        ("RTYX", "TRYX"),
        ("CRTYX", "TRCYX"),
        ("ZYXC", "ZCYX"),
        ("YXC", "CYX"),
        ("YXT", "TYX"),
        ("XYZ", "ZYX"),
        ("CXYZT", "CZTYX"),
    ],
)
def test_each_axis_keeps_its_kind_in_ome_tiff(tmp_path, axes, seen):
    labels, path = labels_with(axes), tmp_path / "a.ome.tif"
    ndevm.write(path, labels)
    named = axes.replace("P", "R").replace("M", "R")
    with tifffile.TiffFile(path) as tiff:
        assert tiff.series[0].axes == seen
        expected = labels.to_array().transpose([named.index(letter) for letter in seen])
        np.testing.assert_array_equal(tiff.asarray(), expected)
        pixels = ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels").attrib
    for letter in "ZYXC":
        assert int(pixels[f"Size{letter}"]) == dict(zip(axes, labels.shape)).get(letter, 1)
    for letter in set("ZYX") & set(axes):
        assert float(pixels[f"PhysicalSize{letter}"]) == labels.spacing[axes.index(letter)]
    assert assert_reads(path, labels.to_array()) == labels._frame


@pytest.mark.parametrize(
    ("axes", "suffix"),
    [("PMYX", ".ome.tif"), ("TX", ".ome.tif"), ("RCYX", ".ome.zarr"), ("TC", ".ome.zarr")],
)
def test_axes_that_a_format_cannot_express(tmp_path, axes, suffix):
    with pytest.raises(EVMError, match=r"Write \.tif or \.evm"):
        ndevm.write(tmp_path / f"a{suffix}", labels_with(axes))
    assert not list(tmp_path.iterdir())


def test_fiji_is_told_nothing_false(tmp_path):
    for axes in ("RYX", "ZYXC"):
        ndevm.write(tmp_path / "a.tif", labels_with(axes))
        with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
            assert tiff.series[0].axes == axes
            assert not {"slices", "frames", "spacing"} & set(tiff.imagej_metadata)
            assert ("unit" in tiff.imagej_metadata) == axes.endswith("YX")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("padded", [(0, 1, 2), ()], ids=["padded", "cropped"])
def test_the_mark_of_padding_survives_and_none_is_added(tmp_path, suffix, padded):
    mask = EVM.from_array(np.ones((1, 1, 1, 4, 6)), axes="TCZYX", spacing=(300, 1, 2, 0.5, 0.5))
    mask = mask._reframed(replace(mask._frame, padded=padded))
    ndevm.write(tmp_path / f"a{suffix}", mask)
    read = ndevm.read(tmp_path / f"a{suffix}")
    assert read._frame == mask._frame
    assert read.volume() == (6 if padded else 3600)


def test_a_tiff_is_padded_only_if_it_spells_out_all_five_axes(tmp_path):
    for axes, padded in (("TZCYX", (0, 1, 2)), ("ZYX", ())):
        plane = noise((1, 1, 1, 4, 6)[-len(axes) :])
        path = write_grey(tmp_path / "a.tif", plane, metadata={"axes": axes})
        assert assert_reads(path, plane).padded == padded


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("axes", ["TZYX", "XYZC"])
def test_the_origin_survives(tmp_path, suffix, axes):
    labels = labels_with(axes).calibrated(origin=(7, -0.1, 1e5 / 3, 2))
    ndevm.write(tmp_path / f"a{suffix}", labels)
    assert ndevm.read_labels(tmp_path / f"a{suffix}")._frame == labels._frame


@pytest.mark.parametrize("unit", ["µm", None])
@pytest.mark.parametrize("suffix", [".tif", ".ome.tif"])
def test_the_origin_is_in_the_standard_metadata_of_a_tiff(tmp_path, suffix, unit):
    labels = Components.from_array(noise((3, 4, 5), "u2"), spacing=(2, 0.5, 0.25), unit=unit)
    ndevm.write(tmp_path / f"a{suffix}", labels.calibrated(origin=(6, -1, 10)))
    with tifffile.TiffFile(tmp_path / f"a{suffix}") as tiff:
        text, resolution = tiff.pages.first.description, tiff.pages.first.resolution
        if tiff.is_ome:
            plane = ElementTree.fromstring(text).find(".//{*}Plane")
            assert [float(plane.get(f"Position{one}")) for one in "ZYX"] == [6, -1, 10]
        else:
            assert [tiff.imagej_metadata[f"{one}origin"] for one in "zyx"] == [-3, 2, -40]
    copy = {"description": text.encode(), "resolution": resolution, "metadata": None}
    write_grey(tmp_path / "copy.tif", labels.to_array(), resolutionunit="none", **copy)
    assert ndevm.read_labels(tmp_path / "copy.tif").origin == (6, -1, 10)


@pytest.mark.parametrize(("unit", "x"), [("mm", 2000), ("reference frame", 0), (None, 0)])
def test_a_stage_position_counts_if_it_is_a_length(tmp_path, unit, x):
    metadata = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    metadata["Plane"] = {"PositionX": 2, "PositionXUnit": unit}
    path = write_grey(tmp_path / "a.ome.tif", noise((4, 5)), metadata=metadata)
    assert assert_reads(path, noise((4, 5))).origin == (0, x)


def test_an_origin_that_is_no_number(tmp_path):
    path = write_imagej(tmp_path / "a.tif", noise((4, 5)), "xorigin=NaN yorigin=top")
    assert assert_reads(path, noise((4, 5))).origin == (0, 0)


def test_every_level_of_a_store_lies_at_the_origin(tmp_path):
    mask = EVM.from_boxes([[(0, 0), (4, 600)]], (4, 600), spacing=(2, 0.5))
    ndevm.write(tmp_path / "a.zarr", mask.calibrated(origin=(-8, 100)))
    group = Image.from_zarr(zarr.open_group(tmp_path / "a.zarr", mode="r"))
    levels = group.ome_attributes.multiscales[0].datasets
    shifts = [level.coordinateTransformations[1].translation for level in levels]
    assert shifts == [[-8, 100], [-8, 100.25], [-8, 100.75]]


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".ome.zarr"])
@pytest.mark.parametrize("axes", ["ZYX", "YXC"])
def test_a_field_is_a_float_image(tmp_path, suffix, axes):
    foreground = noise((4, 300, 3)) > 0
    foreground[0], foreground[..., 2] = False, True
    mask = EVM.from_array(foreground, axes=axes, spacing=(2, 0.5, 0.3), unit="µm")
    field, path = mask.calibrated(origin=(1, 2, 3)).distance(), tmp_path / f"a{suffix}"
    ndevm.write(path, field)
    assert assert_reads(path, field.to_array()) == field._frame
    if suffix == ".ome.zarr":
        group = zarr.open_group(path, mode="r")
        assert len(Image.from_zarr(group).ome_attributes.multiscales[0].datasets) == 2
        assert "image-label" not in group.attrs["ome"]
    elif axes == "ZYX":
        np.testing.assert_array_equal(tifffile.imread(path), field.to_array(), strict=True)
