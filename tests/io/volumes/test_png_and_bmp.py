"""Pillow and libpng write what we read."""

import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import ndevm
from ndevm import EVMError, open_image

SUFFIXES = [".png", ".bmp", ".PNG", ".Bmp"]


@pytest.fixture
def plane(rng):
    return rng.integers(0, 256, (5, 13)).astype(np.uint8)


def saved(path, array, palette=None, **options):
    picture = Image.fromarray(array)
    if palette is not None:
        picture.putpalette(np.ravel(palette).tolist())
    picture.save(path, **options)
    return path


def bmp(path, width, height, bits, palette, pixels, compression=0):
    entries = b"".join(bytes([grey] * 3 + [0]) for grey in palette)
    sizes = (40, width, height, 1, bits, compression, len(pixels), 0, 0, len(palette), 0)
    start = struct.pack("<2sI4xI", b"BM", 54 + len(entries) + len(pixels), 54 + len(entries))
    path.write_bytes(start + struct.pack("<IiiHHIIiiII", *sizes) + entries + pixels)
    return path


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_bits_and_grey_as_colour(tmp_path, plane, suffix):
    opaque = np.full_like(plane, 255)
    for stored, expected in [
        (plane > 99, plane > 99),
        (plane, plane),
        (np.dstack([plane] * 3), plane),
        (np.dstack([plane] * 3 + [opaque]), plane),
    ]:
        image = open_image(saved(tmp_path / f"a{suffix}", stored))
        np.testing.assert_array_equal(image[...], expected, strict=True)
        np.testing.assert_array_equal(image[1:4, 3:], expected[1:4, 3:])
        assert (image.frame.axes, image.frame.spacing, image.frame.unit) == ("YX", (1, 1), None)


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
def test_all_16_bits_of_a_png(tmp_path, plane, samples):
    deep = plane.astype(np.uint16) * 255 + 1
    stored = np.dstack([deep] * samples) if samples > 1 else deep
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(stored))
    np.testing.assert_array_equal(open_image(tmp_path / "a.png")[...], deep, strict=True)


@pytest.mark.parametrize(
    ("suffix", "count"), [(".bmp", 200), *((".png", n) for n in (2, 4, 16, 200))]
)
def test_a_palette_gives_its_indices(tmp_path, rng, plane, suffix, count):
    palette = rng.integers(0, 256, (count, 3))
    path = saved(tmp_path / f"a{suffix}", plane % count, palette, transparency=1)
    np.testing.assert_array_equal(ndevm.read_labels(path), plane % count)


@pytest.mark.parametrize("suffix", SUFFIXES[:2])
def test_palettes_of_greys(tmp_path, plane, suffix):
    ramp = np.repeat(np.arange(256), 3).reshape(-1, 3)
    for stored, palette in (
        (plane, ramp[::-1]),
        (plane % 2, ramp[::255]),
        (plane % 2, ramp[::-255]),
    ):
        path = saved(tmp_path / f"a{suffix}", stored, palette)
        np.testing.assert_array_equal(open_image(path)[...], stored)
    for greys in ([0, 200, 50], [180, 120, 60, 0], [60, 120], [255]):
        with pytest.warns(UserWarning, match="greys that do not rise from black"):
            open_image(saved(path, plane % len(greys), ramp[greys]))


def test_slices_with_and_without_alpha(tmp_path, plane):
    for index, mode in enumerate(["RGB", "RGBA", "LA"]):
        Image.fromarray(plane).convert(mode).save(tmp_path / f"{index}.png")
    np.testing.assert_array_equal(open_image(tmp_path)[...], [plane] * 3)


def test_bmp_from_the_top_with_4_bits_and_run_lengths(tmp_path):
    path = tmp_path / "a.bmp"
    image = open_image(bmp(path, 3, -2, 4, range(16), b"\x12\x30\0\0\x45\x60\0\0"))
    assert image[...].tolist() == [[1, 2, 3], [4, 5, 6]]
    image = open_image(bmp(path, 3, 2, 8, (0, 255), b"\3\1\0\0\2\0\1\1\0\1", compression=1))
    assert image[...].tolist() == [[0, 0, 1], [1, 1, 1]]


@pytest.mark.parametrize("suffix", SUFFIXES[:2])
def test_true_colour_and_resolution(tmp_path, rng, plane, suffix):
    colours = rng.integers(0, 256, (5, 13, 3)).astype(np.uint8)
    with pytest.raises(EVMError, match="channel="):
        open_image(path := saved(tmp_path / f"a{suffix}", colours))
    np.testing.assert_array_equal(open_image(path, channel=2)[...], colours[..., 2])
    frame = open_image(saved(path, plane, dpi=(5080, 2540))).frame
    assert (frame.spacing, frame.unit) == ((10, 5), "µm")
    for dpi in (72, 96, 100, 300):
        assert open_image(saved(path, plane, dpi=(dpi, dpi))).frame.unit is None


def test_a_png_whose_header_claims_more_rows(tmp_path, plane):
    content = saved(tmp_path / "a.png", plane).read_bytes()
    for height in (6, 2_000_000):
        header = content[12:20] + height.to_bytes(4) + content[24:29]
        changed = content[:12] + header + zlib.crc32(header).to_bytes(4) + content[33:]
        (tmp_path / "a.png").write_bytes(changed)
        with pytest.raises(EVMError, match=r"a\.png is truncated or damaged"):
            open_image(tmp_path / "a.png")[...]


def test_a_large_picture_is_no_bomb(tmp_path, plane, monkeypatch):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 4)
    np.testing.assert_array_equal(open_image(saved(tmp_path / "a.bmp", plane))[...], plane)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_scanners_folder(tmp_path, rng, suffix):
    stack = rng.integers(0, 256, (12, 5, 13)).astype(np.uint8)
    for index, plane in enumerate(stack):
        saved(tmp_path / f"bone_rec{index + 5}{suffix}", plane)
    saved(tmp_path / f"bone_rec_spr{suffix}", stack[0, :3])
    (tmp_path / "bone_rec.log").write_text("[System]\nScanner=SkyScan1272\n")
    image = open_image(tmp_path)
    np.testing.assert_array_equal(image[...], stack)
    assert image.frame.axes == "ZYX"
    (tmp_path / f"bone_rec9{suffix}").unlink()
    with pytest.raises(EVMError, match="missing"):
        open_image(tmp_path)


def test_slices_of_1_bit_among_deeper_ones_get_a_warning(tmp_path, plane):
    saved(tmp_path / "z0.png", plane)
    saved(tmp_path / "z1.png", plane > 99)
    with pytest.warns(UserWarning, match=r"z1\.png has 1 bit"):
        np.testing.assert_array_equal(open_image(tmp_path)[...], [plane, plane > 99])
