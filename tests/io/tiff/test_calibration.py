"""Voxel sizes, time steps and their units."""

import json

import pytest
import tifffile
from dialects import noise, write_grey

import ndevm
from ndevm import EVMError
from ndevm.io.image import open_image


@pytest.fixture
def frame_of(tmp_path):
    def write_and_open(shape, **options):
        return open_image(write_grey(tmp_path / "a.tif", noise(shape), **options)).frame

    return write_and_open


@pytest.mark.parametrize("unit", ["um", "micron", "microns", r"\u00B5m", r"\u03bcm", "Micrometre"])
def test_imagej(frame_of, unit):
    metadata = {"axes": "TZYX", "unit": unit, "spacing": 0.3, "finterval": 2.5}
    frame = frame_of((2, 5, 6, 7), imagej=True, resolution=(10, 5), metadata=metadata)
    assert (frame.spacing, frame.unit, frame.time_unit) == ((2.5, 0.3, 0.2, 0.1), "µm", "s")


def test_imagej_with_a_unit_for_each_axis(frame_of):
    metadata = {"axes": "TZYX", "unit": "um", "zunit": "nm", "spacing": 300}
    frame = frame_of(
        (2, 5, 6, 7), imagej=True, metadata=metadata | {"finterval": 4, "tunit": "min"}
    )
    assert (frame.spacing, frame.unit, frame.time_unit) == ((4, 0.3, 1, 1), "µm", "min")


@pytest.mark.parametrize(("stored", "read"), [(0, 1), ("NaN", 1), ("thick", 1), (-2, 2)])
def test_unusable_steps(frame_of, stored, read):
    metadata = {"axes": "ZYX", "unit": "pixel", "spacing": stored}
    frame = frame_of((5, 6, 7), imagej=True, metadata=metadata)
    assert (frame.spacing, frame.unit) == ((read, 1, 1), None)


def test_ome(frame_of):
    metadata = {"axes": "TZYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 700}
    metadata |= {"PhysicalSizeZUnit": "nm", "TimeIncrement": 20, "TimeIncrementUnit": "ms"}
    frame = frame_of((2, 5, 6, 7), ome=True, metadata=metadata)
    assert (frame.spacing, frame.unit, frame.time_unit) == ((20, 0.7, 0.2, 0.1), "µm", "ms")


@pytest.mark.parametrize(("per", "pixels"), [("centimeter", 20000), ("inch", 50800)])
def test_resolution_tags(frame_of, per, pixels):
    frame = frame_of((6, 7), resolution=(pixels, pixels / 2), resolutionunit=per)
    assert (frame.axes, frame.spacing, frame.unit) == ("YX", (1, 0.5), "µm")


@pytest.mark.parametrize(
    ("per", "pixels"),
    [
        ("inch", 72),
        ("inch", 96.012),
        ("inch", 300),
        ("inch", 1),
        ("centimeter", 28.35),
        ("none", 72),
    ],
)
def test_placeholders_are_no_calibration(frame_of, per, pixels):
    frame = frame_of((6, 7), resolution=(pixels, pixels), resolutionunit=per)
    assert (frame.spacing, frame.unit) == ((1, 1), None)


def test_a_placeholder_that_imagej_saved_again(frame_of):
    frame = frame_of((6, 7), imagej=True, resolution=(72, 72), metadata={"unit": "inch"})
    assert (frame.spacing, frame.unit) == ((1, 1), None)


def test_options_replace_what_the_file_states(tmp_path):
    path = write_grey(tmp_path / "a.tif", noise((5, 6, 7)))
    frame = open_image(path, axes="tyx", spacing=(3, 2, 1), unit="um").frame
    assert (frame.axes, frame.spacing, frame.unit) == ("TYX", (3, 2, 1), "µm")
    with pytest.raises(EVMError, match="spacing needs 3 values"):
        open_image(path, spacing=(1, 2))
    with pytest.raises(EVMError, match="axes needs 3"):
        open_image(path, axes="YX")


@pytest.mark.parametrize(
    ("stored", "named", "spacing"),
    [
        ("CYX", "ZYX", (0.3, 0.1, 0.1)),
        ("ZYX", "TYX", (5, 0.1, 0.1)),
        ("ZCYX", "TZYX", (5, 0.3, 0.1, 0.1)),
        ("ZCYX", "CZYX", (1, 0.3, 0.1, 0.1)),
    ],
)
def test_steps_follow_corrected_axes(tmp_path, stored, named, spacing):
    metadata = {"axes": stored, "unit": "um", "spacing": 0.3, "finterval": 5}
    options = {"imagej": True, "resolution": (10, 10), "metadata": metadata}
    path = write_grey(tmp_path / "a.tif", noise((2, 5, 6, 7)[-len(stored) :]), **options)
    assert open_image(path, axes=named).frame.spacing == spacing


def test_a_calibration_that_was_corrected_later_wins(tmp_path):
    mask = ndevm.EVM.from_array(noise((5, 6, 7)) > 0, axes="ZYX", spacing=(3, 2, 2), unit="nm")
    ndevm.write(tiff := tmp_path / "a.tif", mask)
    with tifffile.TiffFile(tiff, mode="r+") as file:
        file.pages.first.tags["XResolution"].overwrite((1, 8))
    assert ndevm.read(tiff).spacing == (3, 2, 8)
    ndevm.write(tiff, mask)
    tifffile.tiffcomment(tiff, tifffile.tiffcomment(tiff).replace("spacing=3", "spacing=7"))
    assert ndevm.read(tiff).spacing == (7, 2, 2)

    ndevm.write(store := tmp_path / "a.ome.zarr", mask)
    group = json.loads((store / "zarr.json").read_text())
    (dataset,) = group["attributes"]["ome"]["multiscales"][0]["datasets"]
    dataset["coordinateTransformations"][0]["scale"] = [9, 9, 9]
    (store / "zarr.json").write_text(json.dumps(group))
    assert ndevm.read(store).spacing == (9, 9, 9)
