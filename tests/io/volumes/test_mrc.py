"""mrcfile writes what we read, and reads and validates what we write."""

import io
import itertools

import mrcfile
import numpy as np
import pytest

import ndevm
from ndevm import EVM, Components, EVMError, open_image

SIZES = {"X": 1.35, "Y": 2.5, "Z": 11.4}


def saved(path, array, compression=None, **fields):
    with mrcfile.new(path, array, compression=compression, overwrite=True) as file:
        file.voxel_size = tuple(SIZES.values())
        file.set_extended_header(np.zeros(80, "V1"))
        for name, value in fields.items():
            file.header[name] = value
    return path


def patched(path, offset, content):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)
    return path


@pytest.mark.parametrize(
    ("name", "compression"), [("a.rec", None), ("a.map.gz", "gzip"), ("a.mrc.bz2", "bzip2")]
)
@pytest.mark.parametrize("dtype", ["i1", "i2", ">i2", "u2", "f2", "f4", ">f4"])
def test_values_and_calibration(tmp_path, grey, name, compression, dtype):
    array = (grey - 50 * (dtype != "u2")).astype(dtype)
    image = open_image(saved(tmp_path / name, array, compression, origin=(-1.5, 20, 300.1)))
    np.testing.assert_array_equal(image[...], array.astype(dtype.strip(">")), strict=True)
    frame = image.frame
    assert (frame.axes, frame.spacing, frame.unit) == ("ZYX", (11.4, 2.5, 1.35), "Å")
    assert frame.origin == (300.1, 20, -1.5)


@pytest.mark.parametrize("along", list(itertools.permutations("XYZ")))
def test_permuted_axes_are_named_and_written_back(tmp_path, grey, along):
    mapping = {f"map{name}": "XYZ".index(one) + 1 for name, one in zip("crs", along)}
    path = saved(tmp_path / "a.map", grey, nxstart=-2, nystart=3, nzstart=10, **mapping)
    mask = ndevm.read(path, threshold=50)
    assert (mask.shape, mask.axes) == (grey.shape, "".join(along)[::-1])
    assert mask.spacing == tuple(SIZES[one] for one in mask.axes)
    assert open_image(path, axes="ZYX").frame.spacing == mask.spacing
    np.testing.assert_allclose(mask.origin, np.multiply((10, 3, -2), mask.spacing))

    ndevm.write(tmp_path / "labels.mrc", labels := mask.label())
    assert mrcfile.validate(tmp_path / "labels.mrc", io.StringIO())
    with mrcfile.open(tmp_path / "labels.mrc") as file:
        np.testing.assert_array_equal(file.data, labels)
        assert {name: file.header[name] for name in mapping} == mapping
        np.testing.assert_allclose(file.voxel_size.tolist(), [*SIZES.values()], rtol=1e-6)
        origin = [mask.origin[mask.axes.index(one)] for one in "XYZ"]
        np.testing.assert_allclose(file.header.origin.tolist(), origin, rtol=1e-6)


def test_one_image_and_a_stack_of_volumes(tmp_path, grey, small_blocks):
    for array, axes in ((grey[0], "YX"), (np.stack([grey, grey[::-1], grey + 9]), "TZYX")):
        mask = ndevm.read(saved(tmp_path / "a.mrc", array), threshold=50)
        assert (mask.axes, mask.spacing[-2:]) == (axes, (2.5, 1.35))
        ndevm.write(tmp_path / "b.mrc", mask)
        assert mrcfile.validate(tmp_path / "b.mrc", io.StringIO())
        np.testing.assert_array_equal(mrcfile.read(tmp_path / "b.mrc"), array > 50)
        assert ndevm.read(tmp_path / "b.mrc")._frame == mask._frame


def test_files_of_imod_and_from_before_the_standard(tmp_path, grey):
    values = (grey + 100).astype("u1")
    path = saved(tmp_path / "a.rec", values.view("i1"), origin=(1, 2, 3), nversion=0)
    for flags, expected, origin in ((0, values, (-3, -2, -1)), (5, values.view("i1"), (3, 2, 1))):
        image = open_image(patched(path, 152, np.array([1146047817, flags], "<i4").tobytes()))
        np.testing.assert_array_equal(image[...], expected, strict=True)
        assert image.frame.origin == origin

    path = saved(tmp_path / "old.mrc", values.view("i1"), dmin=100, dmax=199, origin=(1, 2, 3))
    image = open_image(patched(path, 208, bytes(8)))
    np.testing.assert_array_equal(image[...], values, strict=True)
    assert image.frame.origin == (0, 0, 0)


def test_a_cell_of_no_size_or_with_slanted_axes(tmp_path, grey):
    frame = open_image(saved(tmp_path / "a.mrc", grey, cella=(0, 0, 0))).frame
    assert (frame.spacing, frame.unit) == ((1, 1, 1), None)
    with pytest.warns(UserWarning, match="none for Z"):
        open_image(saved(tmp_path / "a.mrc", grey, cella=(14, 10, 0)))
    with pytest.warns(UserWarning, match="15% too large"):
        open_image(saved(tmp_path / "a.mrc", grey, cellb=(90, 90, 120)))


def test_lengths_are_written_in_angstroms(tmp_path, grey):
    mask = EVM.from_array(grey > 50, spacing=(3, 2, 1), unit="nm").calibrated(origin=(6, 5, -4))
    ndevm.write(tmp_path / "a.mrc", mask)
    with mrcfile.open(tmp_path / "a.mrc") as file:
        assert (file.voxel_size.tolist(), file.header.origin.tolist()) == (
            (10, 20, 30),
            (-40, 50, 60),
        )


def test_what_the_format_cannot_hold(tmp_path, grey):
    with pytest.raises(EVMError, match="complex"):
        open_image(saved(tmp_path / "a.mrc", grey.astype("c8")))
    ndevm.write(tmp_path / "b.mrc", Components.from_array([[0, 70_000], [2**24, 0]]))
    with pytest.raises(EVMError, match="labels up to"):
        ndevm.write(tmp_path / "b.mrc", Components.from_array([[0, 2**24 + 1]]))
    assert ndevm.read_labels(tmp_path / "b.mrc").ids.tolist() == [70_000, 2**24]
    with pytest.raises(EVMError, match="one stack of volumes"):
        ndevm.write(tmp_path / "c.mrc", EVM.from_array(np.ones((2, 2, 2, 2)), axes="TCYX"))
