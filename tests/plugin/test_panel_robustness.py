"""Unusual layers, and things that happen while the panel works."""

import threading

import dask.array as da
import numba
import numpy as np
import pytest
from scipy import ndimage

from ndevm.core import blocks as block_reading
from ndevm.plugin import panel, warming
from ndevm.plugin.files import layer_data
from ndevm.plugin.view.geometry import Overlay


class SlowDisk:
    """An array whose reads off the main thread wait for a go-ahead, or fail."""

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.ndim, self.size = array.ndim, array.size
        self.reached, self.go_ahead = threading.Event(), threading.Event()
        self.reads, self.error = 0, None

    def __getitem__(self, index):
        is_pass = isinstance(index[0], slice)
        if is_pass and threading.current_thread() is not threading.main_thread():
            self.reads += 1
            self.reached.set()
            self.go_ahead.wait(60)
            if self.error:
                raise self.error
        return self.array[index]


@pytest.fixture
def disk(user, blocks, monkeypatch):
    monkeypatch.setattr(block_reading, "BLOCK_BYTES", blocks[0].nbytes)
    disk = SlowDisk(np.tile(blocks, (50, 1, 1)))
    user.viewer.add_image(disk, name="slow")
    user.wait()
    user.label(wait=False)
    user.qtbot.waitUntil(disk.reached.is_set, timeout=60_000)
    yield disk
    disk.go_ahead.set()


def test_work_shows_progress_and_can_be_cancelled(user, disk, blocks):
    status = user.panel.status.steps
    user.qtbot.waitUntil(lambda: status.bar.isVisible() and status.bar.maximum() == disk.shape[0])
    user.press(status.cancel_button)
    assert user.message == "Cancelled." and len(user.viewer.layers) == 1
    disk.go_ahead.set()
    user.viewer.add_image(blocks)
    assert user.label().data.max() == 3
    assert disk.reads < disk.shape[0]


def test_compilation_is_explained_while_it_holds_up_the_work(user, disk):
    def fresh_kernel():
        return 1

    fresh_kernel.__module__ = "ndevm.core.jit"
    assert numba.njit(fresh_kernel)() == 1
    note = user.panel.status.compiling
    user.qtbot.waitUntil(note.isVisible)
    assert "once" in note.text()
    disk.go_ahead.set()
    user.wait()
    assert not note.isVisible()


def test_a_layer_removed_during_a_run_stops_it(user, disk):
    user.viewer.layers.clear()
    disk.go_ahead.set()
    user.wait()
    assert "'slow' was removed" in user.message and not user.viewer.layers
    assert user.label() is None and "Open an image" in user.message


def test_a_failing_read_is_a_sentence(user, disk):
    disk.error = OSError(5, "Input/output error", "stack.tif")
    disk.go_ahead.set()
    user.wait()
    assert user.message == "Input/output error: stack.tif."
    disk.error = None
    assert user.label().data.max() == 150


def test_an_empty_mask_gives_an_empty_table(user, blocks):
    user.viewer.add_image(np.zeros_like(blocks))
    user.switch_on(*user.panel.show_form.boxes)
    for ndisplay in (2, 3):
        user.viewer.dims.ndisplay = ndisplay
        assert not user.label().data.any()
        assert user.message == "No voxel counts as an object."
        user.click_canvas()
    assert user.results.table.model().rowCount() == 0
    user.check_script()
    user.press(user.panel.recipe_form.compare_button)
    assert user.message.startswith("Identical labels")


@pytest.mark.filterwarnings("ignore:The image has several non-zero values")
def test_rgb_multiscale_dask_and_float_layers(user, blocks):
    viewer, expected = user.viewer, ndimage.label(blocks)[0]
    blue = np.stack([0 * blocks, 0 * blocks, 200 * blocks, 255 + 0 * blocks], axis=-1)
    with_gaps = np.where(blocks, 0.5, np.nan)
    for add in (
        lambda: viewer.add_image(blue, rgb=True),
        lambda: viewer.add_image([blocks, blocks[:, ::2, ::2]], multiscale=True),
        lambda: viewer.add_image(da.from_array(blocks * 9 + 3, chunks=(3, 7, 9))),
        lambda: viewer.add_labels(da.from_array(expected, chunks=5)),
        lambda: viewer.add_image(expected.astype(np.float32)),
        lambda: viewer.add_image(with_gaps, contrast_limits=(0, 1)),
    ):
        add()
        np.testing.assert_array_equal(user.label().data, expected)
        assert len(user.overlay(Overlay.OUTLINES).faces) == 2 * 8
        user.check_script()


def test_removing_layers_and_closing_the_panel_leave_nothing_stale(user, blocks):
    viewer = user.viewer
    image = viewer.add_image(blocks)
    viewer.layers.remove(user.label())
    user.wait()
    assert list(viewer.layers) == [image] and not user.panel.files.row.isEnabled()

    labels = user.label()
    viewer.dims.ndisplay = 3
    viewer.window.remove_dock_widget(user.dock)
    assert list(viewer.layers) == [image, labels] and labels.visible and image.visible

    user = type(user)(viewer, user.qtbot)
    assert user.label() is labels
    viewer.layers.remove(image)
    user.click_row(2)
    assert labels.selected_label == 3


def test_a_large_stack_is_decoded_a_plane_at_a_time(user, blocks, monkeypatch):
    monkeypatch.setattr(layer_data, "DENSE_BYTES", 0)
    decode, sizes = layer_data.ModelArray.__getitem__, []

    def recording(self, index):
        sizes.append(decode(self, index).size)
        return decode(self, index)

    monkeypatch.setattr(layer_data.ModelArray, "__getitem__", recording)
    user.viewer.add_image(blocks)
    labels = user.label()
    user.viewer.dims.roll()
    user.wait()
    assert not labels.editable and 0 < max(sizes) <= blocks[0].size
    np.testing.assert_array_equal(labels.data, ndimage.label(blocks)[0])


def test_the_kernels_are_warmed_without_a_press(user, monkeypatch):
    threads = []
    monkeypatch.setattr(panel, "warm_up", lambda: threads.append(threading.current_thread()))
    user.viewer.window.remove_dock_widget(user.dock)
    type(user)(user.viewer, user.qtbot)
    user.qtbot.waitUntil(lambda: bool(threads))
    assert threads[0] is not threading.main_thread()
    warming.warm_up()
