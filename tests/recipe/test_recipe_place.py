"""Every registered step leaves a volume where it lies in the world."""

from dataclasses import replace

import pytest
from examples import around
from scipy import ndimage

from ndevm.core.frame import Frame
from ndevm.recipe.inputs import Opened
from ndevm.recipe.operation import Kind
from ndevm.recipe.registry import OPERATIONS

# tests/core/test_origin.py follows a voxel through these.
RESHAPING = ("crop", "pad", "transpose", "upsample", "project", "section")
TURNED = {"axes": (2, 1, None), "directions": ((0.6, 0.8, 0), (0.8, -0.6, 0), (0, 0, 1))}
FRAME = Frame.checked(
    (4, 20, 24), "TYX", (2, 0.5, 0.5), "mm", origin=(7, -3, 1.5), orientation=TURNED
)
STEPS = [one for one in OPERATIONS if one.gives in (Kind.MASK, Kind.LABELS, Kind.FIELD)]


@pytest.mark.parametrize("operation", STEPS, ids=lambda one: f"{one.name}-{one.takes}")
def test_origin_and_orientation_survive(rng, operation):
    grey = ndimage.uniform_filter(rng.integers(0, 256, FRAME.shape), 3)
    frame = around(operation).run(Opened(grey, FRAME)).value._frame
    if operation.name in RESHAPING:
        assert any(frame.origin) and frame.orientation.directions == FRAME.orientation.directions
    else:
        assert replace(frame, spacing=FRAME.spacing, unit=FRAME.unit) == FRAME
