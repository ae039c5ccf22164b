"""A short last axis is worked on a layer at a time, with the results of the whole."""

import numpy as np
import pytest
from scipy import ndimage as ndi

from ndevm import EVM
from ndevm.ops.distance import balls, layers

STACKS = [
    ((9, 20, 24, 3), "ZYXC"),
    ((3, 20, 24, 1), "TYXC"),
    ((20, 24, 2, 3), "YXTC"),
    ((9, 20, 24, 1), None),
    ((40, 2), "XC"),
]


def results(model):
    fields = [model.distance(), model.thickness(), model.thickness(model._frame.space_axes()[-1])]
    yield from (field.to_array() for field in fields)
    yield model.split_touching(0.3).to_array()
    for operation in (model.erode, model.dilate, model.open, model.close):
        yield from (operation(radius=1.5, border_value=outside).vertices for outside in (0, 1))


@pytest.mark.parametrize(("shape", "axes"), STACKS)
def test_layers_change_no_result(rng, monkeypatch, shape, axes):
    mask = ndi.gaussian_filter(rng.random(shape), 1) > 0.47
    mask[..., 1:2] = False
    mask.flat[0] = True
    model = EVM.from_array(mask, axes=axes, spacing=rng.choice([0.5, 1], len(shape)))
    assert layers.has_layers(shape, axes is None)
    in_layers = list(results(model))
    for module in (layers, balls):
        monkeypatch.setattr(module, "has_layers", lambda *_: False)
    for ours, whole in zip(in_layers, results(model), strict=True):
        np.testing.assert_array_equal(ours, whole)
