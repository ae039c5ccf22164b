"""Damaged input gives the right result or an EVMError. NDEVM_ROUNDS makes these run longer."""

import contextlib
import json
import struct
import zlib
from collections import Counter
from fractions import Fraction

import dense
import numpy as np
import pytest
from test_evm_file import signed, stored_bytes

from ndevm import EVM, Components, EVMError
from ndevm.io import evm_file

ODD_NUMBERS = [-1, 0, 1, 2, 0.5, 255, 4 * 10**8, 2**31, 2**63, 1e300, np.inf, np.nan]
ODD_VALUES = [*ODD_NUMBERS, 10**400, None, True, "", "model", [], [[]], {}, [0, 0], [2**40] * 2]


def pick(rng, options):
    return options[rng.integers(len(options))]


def split_file(content):
    """A reader written from docs/evm-format.md alone."""
    size = int.from_bytes(content[12:16], "little")
    header, rest, columns = json.loads(content[16 : 16 + size]), content[16 + size : -4], []
    while rest:
        width, size = struct.unpack_from("<BQ", rest)
        planes = np.frombuffer(zlib.decompress(rest[9 : 9 + size]), np.uint8).reshape(width, -1)
        columns.append([int.from_bytes(bytes(number), "little") for number in planes.T])
        rest = rest[9 + size :]
    return header, columns


def join_file(header, columns):
    text = json.dumps(header).encode()
    content = evm_file.MAGIC + struct.pack("<II", 1, len(text)) + text
    for column in columns:
        packed = zlib.compress(np.array(column, "<u8").view(np.uint8).reshape(-1, 8).T.tobytes())
        content += struct.pack("<BQ", 8, len(packed)) + packed
    return signed(content)


def decode_file(header, columns):
    regions, image = [()], np.zeros(header["shape"], np.uint64)
    for axis in range(image.ndim):
        counts, *slabs = columns[3 * axis : 3 * axis + 3]
        parents, regions, slabs = regions, [], zip(*slabs)
        for parent, count in zip(parents, counts, strict=True):
            high = 0
            for gap, length in (next(slabs) for _ in range(count)):
                regions.append((*parent, slice(high + gap, high + gap + length)))
                high += gap + length
                assert high <= image.shape[axis]
    for run, region in enumerate(regions):
        image[region] = 1 if header["kind"] == "model" else sum(columns[-2][: columns[-1][run]])
    return image


def stored_examples(count):
    for ndim in (1, 2, 3, 4):
        for rng, mask in dense.masks(ndim, count):
            evm = EVM.from_array(mask)
            labels = Components.from_array(dense.random_labels(rng, mask.shape))
            yield rng, pick(rng, [evm, labels, evm.label(separate=range(1, ndim, 2))])


def test_cut_or_flipped_files(tmp_path):
    path = tmp_path / "fuzz.evm"
    for rng, model in stored_examples(25):
        content = bytearray(stored_bytes(model))
        cut = content[: rng.integers(len(content))]
        content[rng.integers(len(content))] ^= 1 << int(rng.integers(8))
        for broken in (cut, content):
            path.write_bytes(broken)
            with pytest.raises(EVMError):
                evm_file.load(path)
            path.write_bytes(signed(broken[:-4]))
            with contextlib.suppress(EVMError):
                loaded = evm_file.load(path)
                assert loaded.ndim == model.ndim
                assert np.count_nonzero(loaded.to_array()) == np.count_nonzero(model.to_array())


def test_wrong_content_under_a_valid_checksum(tmp_path):
    path, outcomes = tmp_path / "fuzz.evm", Counter()
    for rng, model in stored_examples(120):
        header, columns = split_file(stored_bytes(model))
        column, fault = pick(rng, columns), rng.integers(4)
        if fault == 0:
            header[pick(rng, list(header))] = pick(rng, ODD_VALUES)
        elif fault == 1 or not column:
            column[:] = pick(rng, [column[1:], [*column, 1], column[::-1]])
        else:
            column[rng.integers(len(column))] = pick(rng, [0, 1, 2, 3, 2**31, 2**64 - 1])
        path.write_bytes(join_file(header, columns))
        try:
            loaded = evm_file.load(path)
        except EVMError:
            outcomes["refused"] += 1
            continue
        outcomes["read"] += 1
        expected = decode_file(header, columns)
        np.testing.assert_array_equal(loaded.to_array(), expected)
        if isinstance(loaded, EVM):
            dense.assert_models(loaded, expected > 0)
        else:
            assert loaded.measure()["num_pixels"].sum() == np.count_nonzero(expected)
    assert min(outcomes["read"], outcomes["refused"]) > 20


def damaged(rng, array):
    array, fault = array.astype(pick(rng, [np.int64, np.float64])), rng.integers(6)
    if fault == 0 or not array.size:
        return pick(rng, [array[1:], array[..., 1:], array.ravel(), None, "text", [[1], [1, 2]]])
    if fault == 1:
        return rng.permutation(array)
    if fault == 2:
        return np.concatenate([array, array[:2]])
    index = rng.integers(array.size)
    if fault == 3:
        array.flat[index] = int(array.flat[index]) ^ (1 << int(rng.integers(63)))
        return array
    array = array.astype(np.float64)
    array.flat[index] = pick(rng, ODD_NUMBERS)
    return array


def attempts(build, count, *arguments):
    """Yield the damaged arguments that `build` accepts, with its result. It must refuse others."""
    outcomes = Counter()
    for rng, mask in dense.masks(3, count):
        evm = EVM.from_array(mask)
        given = [argument(evm) for argument in arguments]
        index = rng.integers(len(given))
        given[index] = damaged(rng, given[index])
        try:
            built = build(*given, pick(rng, [None, mask.shape, mask.shape, pick(rng, ODD_VALUES)]))
        except EVMError:
            outcomes["refused"] += 1
        else:
            outcomes["built"] += 1
            yield rng, *map(np.asarray, given), built
    assert min(outcomes["built"], outcomes["refused"]) > 5


def test_from_vertices():
    for _, vertices, built in attempts(EVM.from_vertices, 300, lambda evm: evm.vertices):
        assert built.vertices.tolist() == sorted(vertices.tolist())
        assert EVM.from_boxes(built.boxes(), built.shape) == built


def test_from_boxes():
    for rng, boxes, built in attempts(EVM.from_boxes, 300, EVM.boxes):
        boxes = boxes.reshape(-1, 2, built.ndim)
        points = rng.integers(0, 12, (200, 1, built.ndim)) + 0.5
        inside = ((boxes[:, 0] < points) & (points < boxes[:, 1])).all(axis=2).any(axis=1)
        np.testing.assert_array_equal(built.classify(points[:, 0]) == 1, inside)


def test_from_mesh():
    parts = (lambda evm: evm.mesh().vertices, lambda evm: evm.mesh().triangles)
    for _, vertices, triangles, built in attempts(EVM.from_mesh, 300, *parts):
        exact = np.frompyfunc(Fraction, 1, 1)(vertices.astype(object))
        a, b, c = exact.reshape(-1, 3)[triangles.reshape(-1, 3).astype(int)].transpose(1, 0, 2)
        assert 6 * built.num_pixels == abs((a * np.cross(b, c)).sum())
