"""Instruments' own tags, units that beat a placeholder, and steps that are left out."""

import struct

import numpy as np
import pytest
import tifffile
from dialects import assert_reads, noise, write_grey, write_imagej, write_metaseries

import ndevm
from ndevm.io.image import open_image

STACK = noise((5, 8, 10))


def size_of(path, expected=STACK, **options):
    frame = assert_reads(path, expected, **options)
    return pytest.approx(frame.spacing), frame.unit


@pytest.mark.parametrize(
    ("entries", "pixels", "per", "size"),
    [
        ("unit=cm spacing=0.1", 28.35, 3, ((0.1, 1 / 28.35, 1 / 28.35), "cm")),
        ("unit=inch spacing=0.1", 72, 2, ((0.1, 1 / 72, 1 / 72), "in")),
        ("unit=mm spacing=0.1", 300, 1, ((0.1, 1 / 300, 1 / 300), "mm")),
        ("unit=nm zunit=um", 0.25, 1, ((1000, 4, 4), "nm")),
        ("unit=nm yunit=um spacing=3", 0.25, 1, ((3, 4000, 4), "nm")),
        ("unit=um spacing=3", 20000, 3, ((3, 0.5, 0.5), "µm")),
        ("unit=um", 1, 1, ((1, 1, 1), "µm")),
    ],
)
def test_what_imagej_states(tmp_path, entries, pixels, per, size):
    options = {"resolution": (pixels, pixels), "resolutionunit": per}
    assert size == size_of(write_imagej(tmp_path / "a.tif", STACK, entries, **options))


def test_a_stated_inch_in_a_plane(tmp_path):
    path = write_imagej(tmp_path / "a.tif", STACK[0], "unit=inch", resolution=(300, 300))
    assert size_of(path, STACK[0]) == ((1 / 300, 1 / 300), "in")


@pytest.mark.parametrize(
    "options",
    [
        {"ome": True, "metadata": {"axes": "ZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}},
        {"imagej": True, "resolution": (2, 2), "metadata": {"axes": "ZYX", "unit": "um"}},
        {"resolution": (20000, 20000), "resolutionunit": "centimeter", "metadata": None},
    ],
)
def test_a_z_step_that_is_left_out(tmp_path, options):
    path = write_grey(tmp_path / "a.tif", STACK, **options)
    with pytest.warns(UserWarning, match="none for Z, which is taken as 1 µm.*spacing="):
        mask = ndevm.read(path, threshold=5)
    assert size_of(path, spacing=(2, 0.5, 0.5)) == ((2, 0.5, 0.5), "µm")
    assert size_of(path, axes="TYX") == ((1, 0.5, 0.5), "µm")
    ndevm.write(tmp_path / "b.tif", mask.transpose((2, 1, 0)))
    assert size_of(tmp_path / "b.tif", (STACK.T > 5) * np.uint8(255)) == ((0.5, 0.5, 1), "µm")


def test_a_z_step_alone(tmp_path):
    metadata = {"axes": "ZYX", "PhysicalSizeZ": 3}
    with pytest.warns(UserWarning, match="none for Y and X"):
        open_image(write_grey(tmp_path / "a.ome.tif", STACK, metadata=metadata))


def with_tag(path, plane, code, lines):
    text = "\r\n".join(lines).encode("cp1252")
    return write_grey(
        path, plane, resolution=(64, 64), metadata=None, extratags=[(code, 2, 0, text)]
    )


@pytest.mark.parametrize("code", [34680, 34682])
@pytest.mark.parametrize("section", ["[Scan]", "[EScan]"])
def test_fei(tmp_path, code, section):
    lines = ["[Beam]", "Beam=EBeam", section, "PixelWidth=2.5e-008", "PixelHeight=3e-008"]
    path = with_tag(tmp_path / "a.tif", STACK[0], code, lines)
    assert size_of(path, STACK[0]) == ((0.03, 0.025), "µm")


@pytest.mark.parametrize(
    "lines",
    [
        ["AP_PIXEL_SIZE", "Pixel Size = 50 nm", "AP_IMAGE_PIXEL_SIZE", "Image Pixel Size = 25 nm"],
        ["AP_IMAGE_PIXEL_SIZE", "Image Pixel Size = 0.025 µm"],
        ["AP_PIXEL_SIZE", "Pixel Size = 50 nm", "AP_WIDTH", "Width = 51.2 µm"],
        ["0", "0", "0", "5.000000e-008", "AP_PIXEL_SIZE", "Pixel Size = 50 nm"],
        ["AP_PIXEL_SIZE", "Pixel Size = 25000 pm"],
    ],
)
def test_zeiss(tmp_path, lines):
    plane = noise((4, 2048))
    path = with_tag(tmp_path / "a.tif", plane, 34118, lines)
    assert size_of(path, plane) == ((0.025, 0.025), "µm")


def test_metaxpress(tmp_path):
    path = tmp_path / "a.tif"
    assert size_of(write_metaseries(path, STACK[0]), STACK[0]) == ((0.7, 0.65), "µm")
    assert size_of(write_metaseries(path, STACK[0], "off"), STACK[0]) == ((1, 1), None)
    assert size_of(write_metaseries(path, STACK[0], "<"), STACK[0]) == ((1, 1), None)


def test_a_metamorph_stack(tmp_path):
    """One header, the planes behind it, and the UIC tags, whose entries point to their values."""
    depth, height, width = STACK.shape
    values = 8 + STACK.size
    body = struct.pack("<5I4s", 13, 20, 7, 10, 3, b"um")
    uic1, uic2 = values + len(body), values + len(body) + 32
    body += struct.pack("<8I", 3, 1, 4, values, 5, values + 8, 6, values + 16)
    body += struct.pack("<6I", 5, 2, 2460000, 0, 2460000, 0) * depth
    tags = {256: width, 257: height, 258: 8, 259: 1, 262: 1, 273: 8, 278: height}
    entries = [(code, 4, 1, value) for code, value in (tags | {279: height * width}).items()]
    entries += [(33628, 4, 4, uic1), (33629, 5, depth, uic2)]
    header = b"".join(struct.pack("<HHII", *entry) for entry in entries)
    start = struct.pack("<4sI", b"II*\0", values + len(body))
    path = tmp_path / "a.stk"
    path.write_bytes(start + STACK.tobytes() + body + struct.pack("<H", 10) + header + bytes(4))
    assert tifffile.imread(path).shape == STACK.shape
    assert size_of(path) == ((2.5, 0.7, 0.65), "µm")
