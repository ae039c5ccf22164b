import io
import pickle
import struct
import zlib
from pathlib import Path

import dense
import numpy as np
import pytest

import ndevm
from ndevm import EVM, Components, EVMError
from ndevm.core.orientation import Orientation
from ndevm.io import evm_file

FIXTURES = Path(__file__).parents[1] / "fixtures"


def stored_bytes(model):
    file = io.BytesIO()
    evm_file.dump(model, file)
    return file.getvalue()


def signed(body):
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize("ndim", range(1, 7))
def test_round_trip(ndim, tmp_path):
    path = tmp_path / "stored.evm"
    for rng, mask in dense.masks(ndim, 6):
        evm = EVM.from_array(mask, axes="QTCZYX"[-ndim:], spacing=rng.random(ndim), unit="µm")
        ndevm.write(path, evm)
        dense.assert_models(ndevm.read(path), mask)
        assert ndevm.read(path)._frame == evm._frame
        labels = dense.random_labels(rng, mask.shape).astype(np.uint64) << np.uint64(62)
        for components in (evm.label(1, separate=range(1, ndim, 2)), Components.from_array(labels)):
            ndevm.write(path, components)
            loaded = ndevm.read_labels(path)
            np.testing.assert_array_equal(loaded.to_array(), components.to_array(), strict=True)
            for columns in (None, "euler_number"):
                np.testing.assert_equal(loaded.measure(columns), components.measure(columns))


def test_version_1_files_open():
    """These files are never written again: every release has to read them as they are."""
    z, y, x = np.indices((6, 9, 300))
    model = ndevm.read(FIXTURES / "v1_model.evm")
    dense.assert_models(model, ((z // 2 + y * x) % 5 < 2) | (y == 4))
    assert (model.axes, model.spacing, model.unit) == ("ZYX", (0.3, 0.1, 0.1), "µm")

    frames = ndevm.read_labels(FIXTURES / "v1_components.evm")
    np.testing.assert_array_equal(frames.to_array(), dense.label(model.to_array(), 1, [0]))
    assert (frames.axes, frames.time_unit) == ("TYX", "s")
    assert (frames.connectivity, frames.separate) == (1, (0,))

    large = ndevm.read_labels(FIXTURES / "v1_large_ids.evm")
    assert large.to_array().tolist() == [[7, 0, 2**40], [2**63 + 1, 7, 7]]


def test_version_2_files_open():
    model = ndevm.read(FIXTURES / "v2_origin.evm")
    dense.assert_models(model, np.eye(3, 4, dtype=bool)[None])
    assert (model.origin, model.unit, model._frame.padded) == ((0, -2.5, 100), "µm", (0,))

    plane = ndevm.read_labels(FIXTURES / "v2_oblique.evm")
    np.testing.assert_array_equal(plane.to_array(), np.diag([1, 2, 3]))
    directions = ((0.6, 0.8, 0), (-0.8, 0.6, 0), (0, 0, -1))
    absent = ((0, 1), (0, 1), (12, 3))
    assert plane._frame.orientation == Orientation((1, 0, None), directions, absent, "RAS", 1)
    assert plane.origin == (5, -7)

    twice = ndevm.read(FIXTURES / "v2_two_worlds.evm")._frame.orientation
    assert (twice.reference, twice.second_reference) == (4, 1)
    assert twice.to_second == ((0, 1, 0, 5), (-1, 0, 0, 6), (0, 0, 1, 7))


def test_only_a_file_with_a_place_needs_version_2():
    mask = EVM.from_array(np.eye(3))
    assert [stored_bytes(one)[8] for one in (mask, mask.calibrated(origin=1))] == [1, 2]


def test_released_pickles_load():
    model, components = pickle.loads((FIXTURES / "v1.pickle").read_bytes())
    dense.assert_models(model, np.eye(3, dtype=bool))
    np.testing.assert_array_equal(components.to_array(), np.diag([1, 2, 3]))
    assert model.spacing == components.spacing == (2, 1)


def test_faults_are_named(tmp_path):
    path, content = tmp_path / "model.evm", stored_bytes(EVM.from_array(np.eye(3)))
    for broken, message in (
        (b"II*\0", "not an .evm file"),
        (content[:-9], "checksum"),
        (signed(content[:8] + struct.pack("<I", 3) + content[12:-4]), "version 3.*Upgrade"),
        (signed(content[:-4].replace(b"[3, 3]", b"[3, 2]")), "outside the frame"),
    ):
        path.write_bytes(broken)
        with pytest.raises(EVMError, match=f"model.evm.*{message}"):
            ndevm.read(path)
