"""The choices of foreground and connectivity, and the operations that make new layers."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import clear_border

from ndevm.plugin.calibration import placement_of
from ndevm.plugin.files import layer_data


def entries(menu):
    return [menu.itemText(index) for index in range(menu.count())]


def test_foreground_and_connectivity_are_chosen_in_plain_words(user, rng):
    grey = rng.integers(0, 9, (3, 8, 9)) * 1e-9
    user.viewer.add_image(grey)
    form = user.source
    assert form.rule.currentText() == "Above Otsu's threshold"
    assert entries(form.connectivity) == [
        "faces, 6 neighbours",
        "faces and edges, 18 neighbours",
        "faces, edges and corners, 26 neighbours",
    ]
    user.label()
    form.level.selectAll()
    user.qtbot.keyClicks(form.level, "0.0000000055\r")
    assert form.rule.currentText() == "Above a threshold"
    form.connectivity.setCurrentIndex(0)
    np.testing.assert_array_equal(user.label().data, ndimage.label(grey > 5.5e-9)[0])

    form.invert.setChecked(True)
    form.separate[0].setChecked(True)
    assert entries(form.connectivity) == ["edges, 4 neighbours", "edges and corners, 8 neighbours"]
    assert user.label().data.max() == sum(ndimage.label(plane <= 5.5e-9)[1] for plane in grey)
    user.check_script()

    form.invert.setChecked(False)
    form.rule.setCurrentText("Equal to a value")
    form.level.setValue(0)
    np.testing.assert_array_equal(user.label().data > 0, grey == 0)


def test_each_operation_makes_a_layer_over_its_source(user, blocks, rng):
    mask, box = blocks > 0, np.ones((3, 3, 3), bool)
    other = rng.random(mask.shape) < 0.5
    place = {"scale": (2, 1, 1), "translate": (1, 2, 3), "units": "um"}
    second = user.viewer.add_image(other, **place)
    first = user.viewer.add_image(blocks, **place)
    user.panel.edit_form.other.choose(second)
    expected = {
        "Erode": ndimage.binary_erosion(mask, box),
        "Dilate": ndimage.binary_dilation(mask, box),
        "Open": ndimage.binary_opening(mask, box),
        "Close": ndimage.binary_closing(np.pad(mask, 2), box)[2:-2, 2:-2, 2:-2],
        "Fill holes": ndimage.binary_fill_holes(mask),
        "Clear border": clear_border(mask),
        "Union": mask | other,
        "Intersection": mask & other,
        "Difference": mask & ~other,
        "Exclusive or": mask ^ other,
    }
    assert list(expected) == entries(user.panel.edit_form.operation)
    for operation, wanted in expected.items():
        user.source.layer_menu.choose(first)
        made = user.operate(operation)
        np.testing.assert_array_equal(made.data, wanted, operation)
        np.testing.assert_equal(placement_of(made), placement_of(first))
        user.viewer.layers.remove(made)

    user.source.layer_menu.choose(first)
    user.panel.edit_form.footprint.setCurrentText("Ball of radius")
    user.panel.edit_form.radius.setValue(2)
    near = ndimage.distance_transform_edt(~mask, sampling=(2, 1, 1)) <= 2
    np.testing.assert_array_equal(user.operate("Dilate").data, near)
    user.operate("Difference")
    np.testing.assert_array_equal(user.label().data, ndimage.label(near & ~other, box)[0])
    assert ".dilate(footprint)" in user.check_script()


def test_paint_on_a_result_counts_in_the_next_step(user, blocks):
    user.viewer.add_image(blocks)
    filled = user.operate("Fill holes")
    filled.data[0, 19, 0] = 1
    assert user.label().data.max() == 4
    assert "fill_holes" not in user.check_script()


def test_a_large_stack_is_decoded_a_plane_at_a_time(user, blocks, monkeypatch):
    monkeypatch.setattr(layer_data, "DENSE_BYTES", 0)
    decode, sizes = layer_data.ModelArray.__getitem__, []

    def recording(self, index):
        sizes.append(decode(self, index).size)
        return decode(self, index)

    monkeypatch.setattr(layer_data.ModelArray, "__getitem__", recording)
    user.viewer.add_image(blocks)
    filled = user.operate("Fill holes")
    labels = user.label()
    user.viewer.dims.roll()
    user.wait()
    assert not filled.editable and not labels.editable
    assert 0 < max(sizes) <= blocks[0].size
    np.testing.assert_array_equal(labels.data, ndimage.label(ndimage.binary_fill_holes(blocks))[0])


def test_operands_that_do_not_fit_are_named(user, blocks):
    smaller = user.viewer.add_image(blocks[1:], name="<b>small")
    moved = user.viewer.add_image(blocks, translate=(0, 0, 4))
    user.viewer.add_image(blocks)
    causes = [(None, "second layer"), (smaller, "'<b>small' has (7, 20, 24)"), (moved, "transl")]
    for other, cause in causes:
        user.panel.edit_form.other.choose(other)
        user.operate("Union")
        assert cause in user.message
    user.panel.label_form.intensity.choose(smaller)
    assert user.label() is None and "intensity image has shape" in user.message
    assert len(user.viewer.layers) == 3
