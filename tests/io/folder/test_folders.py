"""Folders and patterns of planes."""

import numpy as np
import pytest
import tifffile
from dialects import assert_reads, noise, write_grey

from ndevm import EVMError
from ndevm.io.image import open_image

STACK = noise((12, 9, 8))


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "細胞 [day 1]"
    folder.mkdir()
    for z, plane in enumerate(STACK):
        suffix = (".tif", ".TIF", ".Tiff")[z % 3]
        write_grey(folder / f"z {z}{suffix}", plane, imagej=True, resolution=(4, 4))
    return folder


def test_natural_order_without_hidden_and_unrelated_files(folder):
    for name in ("._z 1.tif", ".DS_Store", "notes.txt", "Thumbs.db"):
        (folder / name).write_text("no image")
    (folder / "old.tif").mkdir()
    frame = assert_reads(folder, STACK)
    assert (frame.axes, frame.spacing) == ("ZYX", (1, 0.25, 0.25))
    assert_reads(str(folder / "z *"), STACK)
    assert_reads(folder / "*.TIF", STACK[1::3])


def test_a_plane_of_another_shape_is_named(folder):
    write_grey(folder / "z 0.tif", noise((5, 5)))
    with pytest.raises(EVMError, match=r"z 0\.tif has shape \(5, 5\).*\(9, 8\)"):
        open_image(folder)


def test_a_missing_plane_is_refused_unless_a_pattern_chose_the_files(folder):
    (folder / "z 6.tif").unlink()
    with pytest.raises(EVMError, match=r"between z 5\.Tiff and z 7\.TIF"):
        open_image(folder)
    with pytest.warns(UserWarning, match="gap"):
        np.testing.assert_array_equal(open_image(folder / "*"), np.delete(STACK, 6, 0))


def test_irregular_numbers_are_only_names(tmp_path):
    for number, plane in zip((1, 2, 10), STACK):
        write_grey(tmp_path / f"depth{number}.tif", plane)
    assert_reads(tmp_path, STACK[:3])


def test_two_counters_in_the_names(tmp_path):
    for z, c in np.ndindex(2, 2):
        write_grey(tmp_path / f"z{z}_c{c}.tif", STACK[0])
    with pytest.warns(UserWarning, match="more than one thing"):
        assert open_image(tmp_path).shape == (4, 9, 8)


def test_stacks_become_a_time_series_in_a_type_that_holds_all(tmp_path):
    np.save(tmp_path / "t0.npy", STACK)
    np.save(tmp_path / "t1.npy", STACK * np.uint16(300))
    assert assert_reads(tmp_path, np.stack([STACK, STACK * np.uint16(300)])).axes == "TZYX"


def test_colour_planes(tmp_path):
    colour = noise((2, 9, 8, 3))
    for z, plane in enumerate(colour):
        tifffile.imwrite(tmp_path / f"{z}.tif", plane, photometric="rgb")
    assert assert_reads(tmp_path, colour[..., 2], channel=2).axes == "ZYX"


def test_nothing_to_stack(tmp_path):
    with pytest.raises(EVMError, match="no TIFF"):
        open_image(tmp_path)
    with pytest.raises(FileNotFoundError):
        open_image(tmp_path / "*.tif")


def test_a_stray_image_of_the_same_shape_is_named(folder):
    write_grey(folder / "MAX_z.tif", STACK.max(axis=0), imagej=True, resolution=(4, 4))
    with pytest.warns(UserWarning, match="MAX_z.tif is not named like the other planes"):
        assert len(open_image(folder)) == len(STACK) + 1


def test_a_plane_of_another_calibration_is_named(folder):
    write_grey(folder / "z 3.tif", STACK[3], imagej=True, resolution=(2, 2))
    with pytest.warns(UserWarning, match=r"z 3.tif has spacing \(0.5, 0.5\)"):
        assert open_image(folder).frame.spacing == (1, 0.25, 0.25)
