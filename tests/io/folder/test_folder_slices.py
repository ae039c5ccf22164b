"""The steps that a folder's files state, and the slices that scanners write."""

import numpy as np
import pytest
from dialects import assert_reads, noise, write_grey, write_imagej, write_metaseries
from PIL import Image as Pillow

import ndevm
from ndevm.io.image import open_image

STACK = noise((5, 9, 8))
PIXEL = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
LOG = """[Acquisition]
Image Pixel Size (um)=3.5
[Reconstruction]
Section to Section Step=2
Result Image Width (pixels)={}
Pixel Size (um)=7.00082
"""


def write_ome(folder, prefix="z", planes=STACK, **metadata):
    for index, plane in enumerate(planes):
        axes = {"axes": "ZYX"[-plane.ndim :]}
        write_grey(folder / f"{prefix}{index}.ome.tif", plane, metadata=PIXEL | metadata | axes)
    return folder


def test_a_z_step_in_another_unit(tmp_path):
    write_ome(tmp_path, PhysicalSizeZ=300, PhysicalSizeZUnit="nm", TimeIncrement=9)
    frame = assert_reads(tmp_path, STACK)
    assert (frame.axes, frame.spacing, frame.unit) == ("ZYX", (0.3, 0.5, 0.5), "µm")
    frame = assert_reads(tmp_path, STACK, axes="TYX")
    assert (frame.spacing, frame.time_unit) == ((9, 0.5, 0.5), "s")


def test_imagej_slices(tmp_path):
    for z, plane in enumerate(STACK):
        entries = "unit=mm spacing=0.2 xorigin=-8"
        write_imagej(tmp_path / f"{z}.tif", plane, entries, resolution=(4, 4))
    frame = assert_reads(tmp_path, STACK)
    assert (frame.spacing, frame.unit, frame.origin) == ((0.2, 0.25, 0.25), "mm", (0, 0, 2))


@pytest.mark.parametrize(
    ("prefix", "planes", "z", "axes"),
    [
        ("a", STACK, {}, "TYX"),
        ("t", STACK, {"PhysicalSizeZ": 2}, "TYX"),
        ("a", np.stack([STACK] * 2), {"PhysicalSizeZ": 2}, "TZYX"),
    ],
)
def test_a_time_step(tmp_path, prefix, planes, z, axes):
    write_ome(tmp_path, prefix, planes, TimeIncrement=20, TimeIncrementUnit="min", **z)
    frame = assert_reads(tmp_path, planes)
    assert (frame.axes, frame.spacing[0], frame.time_unit) == (axes, 20, "min")


def test_the_step_between_stated_depths(tmp_path):
    for z, depth in enumerate((100, 102.52, 105, 107.49, 110)):
        write_metaseries(tmp_path / f"z{z}.tif", STACK[z], z=depth)
    frame = assert_reads(tmp_path, STACK)
    assert (frame.spacing, frame.origin) == ((2.5, 0.7, 0.65), (100, 0, 0))
    write_metaseries(tmp_path / "z2.tif", STACK[2], z=103)
    with pytest.warns(UserWarning, match="none for Z"):
        open_image(tmp_path)


def test_planes_without_a_z_step(tmp_path):
    with pytest.warns(UserWarning, match="none for Z"):
        assert open_image(write_ome(tmp_path)).frame.spacing == (1, 0.5, 0.5)


def test_a_folder_of_one_plane_is_measured_as_a_plane(tmp_path):
    mask = ndevm.read(write_ome(tmp_path, planes=np.ones((1, 9, 8), "u1"), PhysicalSizeZ=7))
    assert (mask.shape, mask.volume()) == ((1, 9, 8), 18)


@pytest.fixture(params=["png", "bmp", "tif"])
def scan(request, tmp_path):
    for z, plane in enumerate(STACK):
        suffix = request.param.upper() if z % 2 else request.param
        Pillow.fromarray(plane).save(tmp_path / f"bone_rec{z + 98:08d}.{suffix}")
    return tmp_path, request.param


def test_previews_beside_the_slices_are_left_out(scan):
    folder, suffix = scan
    for name in (f"bone_rec_spr.{suffix}", "bone_rec_pp1.bmp", "preview.tif"):
        Pillow.fromarray(noise((6, 7, 3))).save(folder / name)
    for z in range(len(STACK)):
        np.save(folder / f"{z}_seg.npy", {})
    assert assert_reads(folder, STACK).axes == "ZYX"
    Pillow.fromarray(noise((6, 7, 3))).save(folder / f"a_scout.{suffix}")
    with pytest.warns(UserWarning, match="a_scout.* left out"):
        np.testing.assert_array_equal(open_image(folder), STACK)


def test_the_log_of_a_skyscan(scan):
    folder, _ = scan
    (folder / "bone_.log").write_text("[Acquisition]\nImage Pixel Size (um)=3.5\n")
    (folder / "other_rec.log").write_text(LOG.format(8).replace("7.0", "1.0"))
    (folder / "bone_rec.log").write_text(LOG.format(8), newline="\r\n")
    frame = assert_reads(folder, STACK)
    assert (frame.spacing, frame.unit) == ((14.00164, 7.00082, 7.00082), "µm")
    (folder / "bone_rec.log").write_text(LOG.format(16))
    assert assert_reads(folder, STACK).unit is None


def test_a_missing_slice(scan):
    next(scan[0].glob("*100.*")).unlink()
    with pytest.raises(ndevm.EVMError, match="a plane is missing"):
        open_image(scan[0])


def test_slices_of_which_some_are_stored_as_rgb(tmp_path):
    for z, plane in enumerate(STACK):
        Pillow.fromarray(plane).convert("L" if z % 2 else "RGB").save(tmp_path / f"{z}.png")
    assert_reads(tmp_path, STACK)


def test_the_format_with_the_slices_wins(tmp_path):
    for z, plane in enumerate(STACK):
        Pillow.fromarray(plane).save(tmp_path / f"{z}.png")
    write_grey(tmp_path / "projection.tif", STACK[0])
    with pytest.warns(UserWarning, match=r"projection\.tif.*\*\.tif"):
        np.testing.assert_array_equal(open_image(tmp_path), STACK)
    (tmp_path / "projection.tif").unlink()
    for z, plane in enumerate(STACK):
        write_grey(tmp_path / f"{z}.tif", plane + 1)
    assert_reads(tmp_path, STACK + 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_log_with_decimal_commas(tmp_path, encoding):
    for index, plane in enumerate(STACK):
        Pillow.fromarray(plane).save(tmp_path / f"bone_rec{index}.png")
    (tmp_path / "bone_rec.log").write_text(LOG.format(8).replace(".", ","), encoding)
    assert open_image(tmp_path).frame.spacing == (14.00164, 7.00082, 7.00082)
