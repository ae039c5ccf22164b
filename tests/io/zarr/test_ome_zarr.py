"""OME-Zarr in and out."""

import pickle

import dask.array
import numpy as np
import pytest
import zarr
from dialects import assert_reads, noise
from ome_zarr_models.v05.image_label import ImageLabel

import ndevm
from ndevm import Components, EVMError
from ndevm.core.frame import Frame
from ndevm.io.image import open_image
from ndevm.io.zarr.writer import create_store

STACK = noise((2, 5, 20, 30), "u2")


def add_image(group, array):
    """Two levels with mixed units, and a time step that applies to both."""
    axes = [{"name": "t", "type": "time", "unit": "minute"}]
    units = {"z": "nanometer", "y": "micrometer", "x": "micrometer"}
    axes += [{"name": name, "type": "space", "unit": unit} for name, unit in units.items()]
    datasets = []
    for level in (1, 2):
        group.create_array(f"s{level}", data=array[..., ::level, ::level], chunks=(1, 2, 8, 8))
        scale = {"type": "scale", "scale": [1, 500, 0.1 * level, 0.1 * level]}
        datasets.append({"path": f"s{level}", "coordinateTransformations": [scale]})
    overall = [{"type": "scale", "scale": [3, 1, 1, 1]}]
    describe(
        group,
        multiscales=[{"axes": axes, "datasets": datasets, "coordinateTransformations": overall}],
    )


def describe(group, **attributes):
    is_05 = group.metadata.zarr_format == 3
    group.attrs.update({"ome": {"version": "0.5"} | attributes} if is_05 else attributes)


@pytest.fixture(params=[2, 3], ids=["ngff-0.4", "ngff-0.5"])
def root(request, tmp_path):
    return zarr.create_group(tmp_path / "in.ome.zarr", zarr_format=request.param)


def test_reads_the_full_level_with_its_scale(root):
    add_image(root, STACK)
    frame = assert_reads(root.store.root, STACK)
    assert frame == Frame(STACK.shape, "TZYX", (3, 0.5, 0.1, 0.1), "µm", "min")


def test_labels_inside_an_image_are_further_series(root):
    add_image(root, STACK)
    describe(labels := root.create_group("labels"), labels=["cells"])
    add_image(labels.create_group("cells"), STACK + 1)
    with pytest.warns(UserWarning, match="1: labels/cells"):
        open_image(root.store.root)
    assert_reads(root.store.root, STACK + 1, series=1)
    assert_reads(root.store.root / "labels" / "cells", STACK + 1)


def test_the_layout_of_bioformats2raw(root):
    describe(root, **{"bioformats2raw.layout": 3})
    add_image(root.create_group("0"), STACK)
    assert_reads(root.store.root, STACK)


def test_a_group_without_an_image_and_a_damaged_chunk(root):
    with pytest.raises(EVMError, match="without an OME-Zarr image"):
        open_image(root.store.root)
    add_image(root, STACK)
    chunk = max(file for file in (root.store.root / "s1").rglob("[0-9]*") if file.is_file())
    chunk.write_bytes(chunk.read_bytes()[:5])
    with pytest.raises(EVMError, match="damaged"):
        np.asarray(open_image(root.store.root))


@pytest.mark.parametrize(
    ("axes", "stored"),
    [("YX", "yx"), ("XYZ", "xyz"), ("TZCYX", "tczyx"), ("YXC", "cyx"), ("AB", "yx")],
)
def test_written_labels_follow_the_specification(tmp_path, axes, stored):
    labels, spacing = noise((2, 3, 4, 5, 6)[: len(axes)], "u2"), (1.5, 2, 3, 4, 5)[: len(axes)]
    components = Components.from_array(labels, axes=axes, spacing=spacing, unit="um")
    ndevm.write(tmp_path / "out.ome.zarr", components)
    group = zarr.open_group(tmp_path / "out.ome.zarr", mode="r")
    (multiscale,) = ImageLabel.from_zarr(group).ome_attributes.multiscales
    order = [axes.find(name.upper()) if axes != "AB" else at for at, name in enumerate(stored)]
    assert "".join(axis.name for axis in multiscale.axes) == stored
    assert multiscale.axes[-1].unit == "micrometer"
    assert multiscale.datasets[0].coordinateTransformations[0].scale == [spacing[a] for a in order]
    np.testing.assert_array_equal(group["0"], labels.transpose(order))


def test_written_labels_open_in_napari(tmp_path):
    from napari.components import ViewerModel
    from napari_builtins.io import magic_imread

    ndevm.write(tmp_path / "out.ome.zarr", Components.from_array(STACK, axes="TZYX"))
    layer = ViewerModel().add_labels(magic_imread(str(tmp_path / "out.ome.zarr")))
    np.testing.assert_array_equal(layer.data, STACK)


def test_workers_fill_a_store_in_the_order_of_the_frame(tmp_path):
    frame = Frame.checked(STACK.shape, "ZCYX", (2, 1, 0.5, 0.5), "nm")
    store = create_store(tmp_path / "out.zarr", frame, STACK.dtype, (1, 2, 7, 16))
    chunked = dask.array.from_array(STACK, store.chunks)
    dask.array.store(chunked, pickle.loads(pickle.dumps(store)), lock=False)
    assert assert_reads(tmp_path / "out.zarr", STACK) == frame
