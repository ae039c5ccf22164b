import pickle
from pathlib import Path

import numpy as np
import pytest

import ndevm
from ndevm import EVM, EVMError
from ndevm.core.frame import Frame

FIXTURES = Path(__file__).parents[1] / "fixtures"
# The ways that x, y and z run: turned about two axes, and mirrored.
OBLIQUE = ((0.6, 0.8, 0.0), (0.48, -0.36, 0.8), (-0.64, 0.48, 0.6))


def marker(**place):
    """One voxel at (2, 3, 4)."""
    calibration = {"axes": "ZYX", "spacing": (2, 0.5, 0.25), "unit": "mm", "origin": (7, -3, 1.5)}
    return EVM.from_boxes([[(2, 3, 4), (3, 4, 5)]], (5, 6, 7), **calibration | place)


def oblique():
    return marker(orientation={"axes": (2, 1, 0), "directions": OBLIQUE, "world": "RAS"})


def centre_in_world(mask):
    frame, index = mask._frame, np.argwhere(mask.to_array()).mean(axis=0)
    origin, steps = np.transpose(frame.orientation.places(frame.origin, frame.spacing))
    along = [0 if axis is None else index[axis] for axis in frame.orientation.axes]
    return origin + (along * steps) @ frame.orientation.directions


def test_the_origin_is_zero_until_it_is_given():
    mask = EVM.from_array(np.eye(3))
    assert mask.origin == mask.label().origin == (0, 0)
    placed = mask.calibrated(origin=(4, -1.5))
    assert placed.calibrated(spacing=2).origin == placed.label().mask().origin == (4, -1.5)
    assert placed.calibrated(origin=0).origin == (0, 0)
    assert "origin=(4, -1.5)" in repr(placed)
    np.testing.assert_equal(placed.label().measure(), mask.label().measure())


@pytest.mark.parametrize("origin", [(1, 2, 3), "12", (np.nan, 0), (0, np.inf), (None, 1)])
def test_a_bad_origin_is_refused(origin):
    with pytest.raises(EVMError, match="origin"):
        EVM.from_array(np.eye(3)).calibrated(origin=origin)


def test_geometry_moves_the_origin():
    mask = marker()
    assert mask.crop((1, 2, 4), (4, 5, 6)).origin == (9, -2, 2.5)
    assert mask.pad([(1, 0), (2, 9), (0, 3)]).origin == (5, -4, 1.5)
    assert mask.section({"Y": 3}).origin == mask.label().section({"Y": 3}).origin == (7, 1.5)
    assert mask.project("Z").origin == (-3, 1.5)
    assert mask.transpose().origin == (1.5, -3, 7)
    assert mask.upsample((2, 1, 1)).origin == (6.5, -3, 1.5)
    for same_frame in (mask.flip(0), mask.translate(1), mask.dilate(3), ~mask, *mask.split(0, 2)):
        assert same_frame.origin == mask.origin


def test_a_voxel_of_an_oblique_volume_stays_in_its_place():
    mask = oblique()
    expected = np.add((1.5, -3, 7), np.dot((4 * 0.25, 3 * 0.5, 2 * 2), OBLIQUE))
    for changed in (
        mask,
        mask.crop((1, 2, 4), (4, 5, 6)),
        mask.pad([(1, 0), (2, 9), (4, 3)]),
        mask.upsample((2, 3, 1)),
        mask.transpose((1, 2, 0)).crop((1, 2, 1), (5, 6, 4)),
        mask.section({"Z": 2}).crop((1, 2), (5, 6)).transpose(),
        mask.label().section({"Y": 3, "X": 4}).mask().pad(2),
        pickle.loads(pickle.dumps(mask.section({"X": 4}))),
    ):
        np.testing.assert_allclose(centre_in_world(changed), expected)


def test_two_operands_take_the_first_place_that_there_is():
    placed, bare = oblique(), EVM.from_array(np.ones((5, 6, 7)))
    assert (bare & placed)._frame == (placed & bare)._frame == placed._frame
    assert (marker(origin=0) | placed)._frame == placed._frame
    assert (bare.calibrated(origin=3) | bare).origin == (3, 3, 3)
    assert (marker(origin=0, unit="µm") | placed).origin == (0, 0, 0)


@pytest.mark.parametrize("suffix", [".evm", ".tif", ".ome.tif", ".ome.zarr"])
def test_files_keep_the_whole_frame(tmp_path, suffix):
    plane = oblique().crop((2, 0, 0), (3, 6, 7))
    assert plane._frame.padded == ()
    padded = plane._reframed(plane._frame._with(padded=[0]))
    for mask in (marker(), oblique(), oblique().section({"Y": 3}).calibrated("YX"), padded):
        ndevm.write(path := tmp_path / f"placed{suffix}", mask.label())
        assert ndevm.read(path)._frame == ndevm.read_labels(path)._frame == mask._frame
    assert ndevm.read(path, axes="TYX")._frame.padded == (0,)


def test_a_released_frame_unpickles_with_every_field():
    frame = pickle.loads((FIXTURES / "v1_frame.pickle").read_bytes())
    assert frame == Frame.checked((1, 2, 3), "ZYX", (3, 2, 1), "µm")
    assert frame.moved((0, 1, 2)).origin == (0, 2, 2)
