"""h5py writes what we read, and reads what we write."""

import json

import h5py
import numpy as np
import pytest

import ndevm
from ndevm import EVM, EVMError, open_image
from ndevm.io.image import files_of


def tags(keys, steps=None):
    pairs = zip(keys, steps or [0] * len(keys))
    return json.dumps({"axes": [{"key": key, "resolution": step} for key, step in pairs]})


def saved(path, array, attributes=(), **storage):
    with h5py.File(path, "w") as file:
        file.create_dataset("volume/data", data=array, **storage).attrs.update(attributes)
    return path


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "u8", "f2", "f4"])
@pytest.mark.parametrize(
    "storage", [{}, {"chunks": (3, 2, 4), "compression": "gzip"}, {"compression": "lzf"}]
)
def test_values(tmp_path, grey, dtype, storage):
    image = open_image(saved(tmp_path / "a.h5", grey.astype(dtype), **storage))
    np.testing.assert_array_equal(image[...], grey.astype(dtype.strip(">")), strict=True)
    np.testing.assert_array_equal(image[1:, 2, ::3], grey.astype(dtype)[1:, 2, ::3])
    assert (image.frame.axes, image.frame.spacing) == ("ZYX", (1, 1, 1))


@pytest.mark.parametrize("as_stored", [str, np.bytes_])
def test_an_export_of_ilastik(tmp_path, grey, as_stored):
    path = saved(tmp_path / "a.h5", grey[..., None], {"axistags": as_stored(tags("tyxc"))})
    mask = ndevm.read(path, threshold=20)
    assert (mask.shape, mask.axes, mask.unit) == ((4, 5, 7, 1), "TYXC", None)
    # The channel axis is only there because ilastik wants one.
    plain = EVM.from_array(grey > 20)
    assert mask.erode(2).num_pixels == plain.erode(2).num_pixels > 0
    assert ndevm.read(path, threshold=20, channel=0).axes == "TYX"


def test_the_ways_to_state_a_calibration(tmp_path, grey):
    units = json.dumps({"x": "μm", "y": "nm", "t": "sec"})
    for attributes, expected in [
        ({"axistags": tags("xyt", (2, 300, 4)), "axis_units": units}, ("XYT", (2, 0.3, 4), "µm")),
        ({"element_size_um": np.float32([4, 0.3, 0.1])}, ("ZYX", (4, 0.3, 0.1), "µm")),
        ({"axistags": tags("xyz"), "element_size_um": [4, 3, 2]}, ("XYZ", (2, 3, 4), "µm")),
    ]:
        frame = open_image(saved(tmp_path / "a.h5", grey, attributes)).frame
        assert (frame.axes, frame.spacing, frame.unit) == expected
    with h5py.File(saved(tmp_path / "a.h5", grey), "r+") as file:
        for axis, label in zip(file["volume/data"].dims, "cyx"):
            axis.label = label
    assert open_image(tmp_path / "a.h5").frame.axes == "CYX"


@pytest.mark.parametrize("text", [tags("yx"), tags("yyx"), "{", "[]", 5])
def test_axistags_that_do_not_fit_get_a_warning(tmp_path, grey, text):
    with pytest.warns(UserWarning, match="axistags"):
        assert open_image(saved(tmp_path / "a.h5", grey, {"axistags": text})).frame.axes == "ZYX"


def test_several_datasets_are_series(tmp_path, grey):
    with h5py.File(path := tmp_path / "a.hdf5", "w") as file:
        file.update({"raw": grey, "masks/cells": grey[0], "angles": np.arange(9), "note": "text"})
        file["same"], file["masks/up"] = h5py.SoftLink("/raw"), file["/"]
        file["names"] = np.array([[b"a", b"b"]])
    listed = r"2 series \(0: /masks/cells, shape \(5, 7\); 1: /raw, shape \(4, 5, 7\)\)"
    with pytest.warns(UserWarning, match=listed):
        assert open_image(path).shape == (5, 7)
    np.testing.assert_array_equal(open_image(path, series=1)[...], grey)
    with pytest.raises(EVMError, match="series must be 0 to 1"):
        open_image(path, series=2)
    with pytest.raises(EVMError, match="no dataset"):
        open_image(saved(path, np.arange(9)))


@pytest.mark.parametrize("is_virtual", [False, True])
def test_voxels_in_another_file(tmp_path, grey, is_virtual):
    part = saved(tmp_path / "part.h5", grey)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        if is_virtual:
            layout = h5py.VirtualLayout(grey.shape, grey.dtype)
            layout[...] = h5py.VirtualSource("part.h5", "volume/data", grey.shape)
            file.create_virtual_dataset("data", layout)
        else:
            file["data"] = h5py.ExternalLink("part.h5", "volume")
    np.testing.assert_array_equal(open_image(path)[...], grey)
    assert part in files_of(path)
    part.unlink()
    with pytest.raises(EVMError, match=r"part\.h5, which is missing"):
        open_image(path)
    with h5py.File(path, "r+") as file:
        file["own"] = grey[0]
    assert open_image(path, series=1).shape == (5, 7)


def test_what_cannot_be_read_is_named(tmp_path):
    path = saved(tmp_path / "a.h5", None, shape=(20_000,) * 3, dtype="u1", chunks=(64,) * 3)
    with pytest.raises(EVMError, match="never written"):
        open_image(path)
    saved(path, None, shape=(4, 4), dtype="u1", compression=40_001, allow_unknown_filter=True)
    with pytest.raises(EVMError, match="pip install hdf5plugin"):
        open_image(path)


def test_what_is_written_has_the_attributes_of_ilastik_and_fiji(tmp_path, grey, small_blocks):
    mask = EVM.from_array(grey > 90, axes="ZYX", spacing=(900, 300, 200), unit="nm")
    ndevm.write(tmp_path / "a.h5", labels := mask.label())
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        np.testing.assert_array_equal(file["data"], labels)
        attributes = file["data"].attrs
        found = [tuple(tag.values())[:3] for tag in json.loads(attributes["axistags"])["axes"]]
        assert found == [("z", 2, 900), ("y", 2, 300), ("x", 2, 200)]
        assert attributes["element_size_um"].tolist() == [0.9, 0.3, 0.2]
        attributes["axistags"] = tags("zyx", (5, 4, 3))
    assert ndevm.read_labels(tmp_path / "a.h5").spacing == (5, 4, 3)


def test_chunks_that_are_empty_or_cut_by_the_edge(tmp_path):
    mask = EVM.from_boxes([[(15, 250, 3), (18, 260, 300)]], (40, 270, 600))
    ndevm.write(tmp_path / "a.h5", mask)
    with h5py.File(tmp_path / "a.h5") as file:
        np.testing.assert_array_equal(file["data"], mask)
        assert (file["data"].compression, file["data"].id.get_num_chunks()) == ("gzip", 8)


@pytest.mark.parametrize("kind", ["S", h5py.string_dtype()])
@pytest.mark.parametrize("labels", [("t", "y", "x"), ("Time", "Y", "X")])
def test_dimension_labels_as_any_kind_of_text(tmp_path, grey, kind, labels):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = grey
        file["data"].attrs["DIMENSION_LABELS"] = np.array(labels, kind)
    assert open_image(tmp_path / "a.h5").frame.axes == "TYX"


@pytest.mark.parametrize(
    ("table", "voxels"),
    [("s00/resolutions", "t00000/s00/0/cells"), ("ITKImage/0/Directions", "ITKImage/0/VoxelData")],
)
def test_the_tables_of_bigdataviewer_and_itk_are_no_images(tmp_path, grey, table, voxels):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file[table], file[voxels] = np.eye(3), grey
    np.testing.assert_array_equal(open_image(tmp_path / "a.h5")[...], grey)
