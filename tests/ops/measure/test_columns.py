from dataclasses import replace

import dense
import numpy as np
import pytest

from ndevm import EVM, Components, EVMError
from ndevm.core.frame import Frame
from ndevm.ops.measure import columns


def padded(kind, plane, spacing):
    stack = kind.from_array(plane[None, None, None], axes="TCZYX", spacing=(60, 1, 5, *spacing))
    return stack._reframed(replace(stack._frame, padded=(0, 1, 2)))


def test_a_padded_plane_measures_as_the_plane():
    for rng, mask in dense.masks(2):
        labels, spacing = dense.random_labels(rng, mask.shape), rng.uniform(0.2, 3, 2)
        plane = Components.from_array(labels, spacing=spacing)
        stack, grey = padded(Components, labels, spacing), rng.random(mask.shape)
        names = columns.available(plane._frame, intensity=True)
        assert columns.available(stack._frame, intensity=True) == names
        for connectivity in (1, 2):
            ours = stack.measure(names, intensity=grey[None, None, None], connectivity=connectivity)
            for name, column in plane.measure(
                names, intensity=grey, connectivity=connectivity
            ).items():
                kind, _, part = name.partition("-")
                if kind.startswith(("centroid", "bbox")):
                    name = f"{kind}-{(3, 4, 8, 9)[int(part)]}"
                np.testing.assert_allclose(ours[name], column, atol=1e-12, err_msg=name)
        np.testing.assert_equal(stack.contacts(), plane.contacts())


def test_a_padded_plane_is_cleaned_as_the_plane():
    for _, mask in dense.masks(2):
        plane, stack = EVM.from_array(mask), padded(EVM, mask, (1, 1))
        for clean in (EVM.fill_holes, EVM.clear_border, EVM.keep_largest):
            for connectivity in (1, 2, None):
                ours, expected = (clean(evm, connectivity=connectivity) for evm in (stack, plane))
                np.testing.assert_array_equal(ours.to_array(), expected[None, None, None])


@pytest.mark.parametrize(
    ("axes", "separate"),
    [("X", None), ("YX", None), ("ZYX", None), ("TYX", None), ("TZYX", None), ("TZYX", "TZ")],
)
def test_what_is_available_can_be_measured_and_nothing_else(axes, separate):
    ones = np.ones((2,) * len(axes))
    labels = Components.from_array(ones, axes=axes)
    for intensity in (None, ones):
        offered = columns.available(labels._frame, separate, intensity)
        for name in columns.PROPERTIES:
            if name not in offered:
                with pytest.raises(EVMError, match=name):
                    labels.measure(name, intensity=intensity, separate=separate)
                continue
            table = labels.measure(name, intensity=intensity, separate=separate)
            rows = [axes[axis] for axis in columns.row_axes([name], labels._frame, separate)]
            headers = columns.headers([name], labels._frame, separate, intensity)
            assert list(table) == ["label", *rows, *headers]


@pytest.mark.parametrize(
    ("given", "nearest"),
    [("volumn", "volume"), ("area", "volume"), ("Euler", "euler_number"), ("bbox-0", "bbox")],
)
def test_an_unknown_property_gets_the_nearest_name(given, nearest):
    with pytest.raises(EVMError, match=f"Did you mean '{nearest}'"):
        columns.checked([given], Frame.checked((4, 4)))
