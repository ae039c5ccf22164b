"""What the names in a folder say: the order, and whether they are one run."""

import re
import uuid
from itertools import product

import numpy as np
import pytest
from dialects import assert_reads, noise

from ndevm import EVMError
from ndevm.io.image import open_image

STACK = noise((12, 4, 5))


def save(folder, names):
    for name, plane in zip(names, STACK):
        np.save(folder / f"{name}.npy", plane)
    return STACK[: len(names)]


@pytest.mark.parametrize(
    "names",
    [
        "z_-2 z_-1 z_0 z_0.25 z_0.5 z_1",
        "z-10 z-5 z0 z5 z10",
        "z-1 z+0 z+1",
        "z_-30um z_-20um z_-10um",
        "-3 -2 -1",
        "d-1.5 d-1.0 d-0.5 d0.0 d0.5",
        "at_0.33 at_0.67 at_1.0 at_1.33",
        "at_9.5 at_9.75 at_10 at_10.25",
        "scan-8 scan-9 scan-10",
        "scan-0.5 scan-1 scan-1.5",
        "scan--1 scan-0 scan-1",
        "img_-001 img_-002 img_-003",
        "2024-05-09 2024-05-10 2024-05-11",
        "run1.8 run1.9 run1.10 run1.11",
        "1.2.840.9 1.2.840.10 1.2.840.11",
        "0.5x_z9 0.5x_z10 0.5x_z11",
        "a b c",
        "z1_t105 z2_t131 z3_t160 z4_t188",
    ],
)
def test_order(tmp_path, names):
    assert_reads(tmp_path, save(tmp_path, names.split()))


def names_like(template, first, second):
    return [template.format(*pair) for pair in product(first, second)]


@pytest.mark.parametrize(
    ("names", "runs"),
    [
        (names_like("z{}_{}", range(3), ["DAPI", "gfp"]), 2),
        (names_like("{1}-{0}", range(3), ["dapi", "gfp", "rfp"]), 3),
        (names_like("z{}{}", range(3), ["", "_mask"]), 2),
        (names_like("[a]_s{}_w{}", range(4), (1, 2)), 2),
        (names_like("z{}_c{}", range(2), range(3)), 3),
        (names_like("{}_{}", "abc", ["dapi", "gfp"]), 2),
        ([f"img_{n}_ch{n % 2}" for n in range(6)], 2),
        (
            [
                f"A01_s{site}_w{dye}{uuid.uuid5(uuid.NAMESPACE_OID, f'{site}{dye}')}"
                for site, dye in product(range(3), (1, 2))
            ],
            2,
        ),
    ],
)
def test_several_runs_get_a_pattern_each(tmp_path, names, runs):
    save(tmp_path, names)
    with pytest.warns(UserWarning, match="more than one thing") as caught:
        open_image(tmp_path)
    patterns = re.findall("'([^']+)'", str(caught[0].message))
    assert len(patterns) == runs
    for kind, pattern in enumerate(sorted(patterns, key=lambda one: "mask" in one)):
        assert_reads(pattern, STACK[kind : len(names) : runs])


def test_runs_of_different_shapes_are_refused_with_their_patterns(tmp_path):
    save(tmp_path, ["big1", "big2"])
    for number in (1, 2):
        np.save(tmp_path / f"small{number}.npy", STACK[0, :2])
    with pytest.raises(EVMError, match=r"has shape.*big\*\.npy', '.*small\*\.npy'"):
        open_image(tmp_path)


def test_a_depth_that_is_missing_or_twice_there(tmp_path):
    save(tmp_path, ["z_-1", "z_-0.5", "z_0", "z_1", "z_1.5"])
    with pytest.warns(UserWarning, match=r"gap between z_0\.npy and z_1\.npy"):
        open_image(tmp_path)
    save(tmp_path, ["z_01"])
    with pytest.warns(UserWarning, match="have one number"):
        open_image(tmp_path)
