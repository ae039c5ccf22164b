"""The defaults on every sample, and results that lie exactly over their source."""

import itertools

import numpy as np
import pytest
from scipy import ndimage
from skimage.filters import threshold_otsu

from ndevm.plugin.calibration import placement_of
from ndevm.plugin.view import geometry
from ndevm.plugin.view.geometry import Overlay


def dense_labels(mask, separate):
    structure = np.ones((3,) * mask.ndim, bool)
    for axis in separate:
        np.moveaxis(structure, axis, 0)[[0, 2]] = False
    return ndimage.label(mask, structure)[0]


def in_view(user):
    """The labels that the sliders select, and the axes that they have."""
    dims = user.viewer.dims
    index = [slice(None) if a in dims.displayed else i for a, i in enumerate(dims.current_step)]
    return np.asarray(user.panel.scene.labels.data[tuple(index)]), sorted(dims.displayed)


def on_lattice(points, shape):
    """Undo the half-voxel shift, and the clipping at the outermost voxel centres."""
    assert points.min() >= 0 and (points <= np.subtract(shape, 1)).all()
    return np.where(points == 0, 0, np.ceil(points + 0.5)).astype(int)


def check_sliced_here(user, points):
    dims = user.viewer.dims
    for axis in dims.not_displayed:
        assert (points[..., axis] == dims.current_step[axis]).all()


def check_outlines(user):
    """Each side of a pixel that faces another label is drawn once, in the pixel's colour."""
    camera = user.viewer.scene.camera
    zoom, camera.zoom = camera.zoom, 10_000
    user.panel.scene.overlays.fit_lines_to_zoom()
    camera.zoom = zoom
    (plane, axes), layer = in_view(user), user.overlay(Overlay.OUTLINES)
    if not plane.any():
        assert not len(layer.vertices)
        return
    check_sliced_here(user, layer.vertices)
    # Each line is a thin rectangle around its segment, unless the border has cut it.
    corners = layer.vertices.reshape(-1, 4, layer.ndim)[:, [0, 2]][..., axes]
    is_at_end = corners > np.subtract(plane.shape, 1.2)
    ends = np.where(corners < 0.2, 0, np.where(is_at_end, plane.shape, np.round(corners + 0.5)))
    ends = ends.astype(int)
    drawn = []
    for (low, high), colour in zip(ends, layer.vertex_colors[::4]):
        along = int(low[1] != high[1])
        cells = itertools.product(*(range(a, max(b, a + 1)) for a, b in zip(low, high)))
        drawn += [(along, *cell, *np.round(colour * 255)) for cell in cells]
    expected, padded = [], np.pad(plane, 1)
    colours = np.round(user.panel.scene.labels.colormap.map(padded) * 255)
    for along, step in ((1, (1, 0)), (0, (0, 1))):
        for cell in np.argwhere(padded != np.roll(padded, 1, axis=1 - along)):
            sides = [side for side in (tuple(cell), tuple(cell - step)) if padded[side]]
            expected += [(along, *(cell - 1), *colours[side]) for side in sides]
    assert sorted(drawn) == sorted(expected)


def check_surface(user):
    """The surface faces outward on screen, and encloses exactly the voxels in view."""
    (volume, axes), layer = in_view(user), user.overlay(Overlay.SURFACE)
    check_sliced_here(user, layer.vertices)
    corners = on_lattice(layer.vertices[:, axes], volume.shape)
    on_screen = corners[:, [axes.index(axis) for axis in user.viewer.dims.displayed]]
    assert np.linalg.det(on_screen[layer.faces]).sum() / 6 == pytest.approx((volume > 0).sum())
    filled = np.argwhere(volume)
    np.testing.assert_array_equal(
        [corners.min(0), corners.max(0)], [filled.min(0), filled.max(0) + 1]
    )
    colours = user.panel.scene.labels.colormap.map(np.unique(volume)[1:])
    np.testing.assert_allclose(np.unique(layer.vertex_colors, axis=0), np.unique(colours, axis=0))


def check_every_plane_is_reached(user):
    dims, labels = user.viewer.dims, user.panel.scene.labels
    assert dims.nsteps == labels.data.shape
    for axis in dims.not_displayed:
        before = dims.current_step[axis]
        for step in range(dims.nsteps[axis]):
            dims.set_current_step(axis, step)
            assert labels.world_to_data(dims.point)[axis] == pytest.approx(step)
        dims.set_current_step(axis, before)
    user.wait()


@pytest.mark.parametrize(
    ("sample", "separate", "count", "headers"),
    [
        ("nuclei_2d", (), 94, ["Area (µm²)", "Perimeter (µm)"]),
        ("foam_3d", (), 14, ["Volume (µm³)", "Surface (µm²)"]),
        ("cells_4d", (0,), 65, ["T", "Volume (µm³)", "Centroid T (s)"]),
        ("channels_5d", (0, 2), 120, ["T", "C", "Volume (µm³)"]),
    ],
)
def test_one_press_labels_a_sample(user, sample, separate, count, headers):
    viewer = user.viewer
    _, image = viewer.open_sample("ndevm", sample)
    labels = user.label()

    threshold = threshold_otsu(image.data.ravel())
    expected = dense_labels(image.data > threshold, separate)
    np.testing.assert_array_equal(labels.data, expected)
    assert user.results.summary.text().startswith(f"{image.name}: {count} objects")
    assert f"{100 * np.mean(expected > 0):.3g}% of the " in user.results.summary.text()
    assert all(len(user.column(header)) == count for header in headers)
    means = ndimage.mean(image.data, expected, range(1, count + 1))
    np.testing.assert_allclose(user.column("Mean intensity"), means)
    for layer in (one for one in viewer.layers if one.name != "preview"):
        np.testing.assert_equal(placement_of(layer), placement_of(image))
    check_every_plane_is_reached(user)
    check_outlines(user)

    if image.ndim > 2:
        viewer.dims.ndisplay = 3
        user.wait()
        assert [viewer.dims.axis_labels[axis] for axis in viewer.dims.displayed] == list("ZYX")
        check_every_plane_is_reached(user)
        for axis in separate:
            viewer.dims.set_current_step(axis, 1)
        user.wait()
        check_surface(user)
        assert not labels.visible and not len(user.overlay(Overlay.OUTLINES).vertices)
        viewer.dims.ndisplay = 2
        user.wait()
        check_outlines(user)
        assert labels.visible and not len(user.overlay(Overlay.SURFACE).vertices)

    red, green, blue, _ = viewer.screenshot(flash=False).astype(int).T
    assert (np.ptp([red, green, blue], axis=0) > 30).mean() > 0.005
    assert viewer.window.geometry()[2:] == (1280, 800)
    assert "open_image(" in user.check_script()
    user.press(user.panel.recipe_form.compare_button)
    assert user.message.startswith(f"Identical labels. ndevm: {count} in ")
    assert f"scikit-image: {count} in " in user.message


def test_boundaries_follow_any_order_of_axes_up_to_the_border(user, rng):
    data = rng.integers(0, 4, (3, 4, 5, 6), dtype=np.uint8)
    user.viewer.add_labels(data, scale=(2, 0.3, 0.1, 0.1), translate=(5, -1, 7, 0.25))
    user.switch_on(Overlay.VERTICES, Overlay.EDGES)
    np.testing.assert_array_equal(user.label().data, data)
    for order in [(3, 0, 1, 2), (0, 1, 3, 2), (2, 3, 1, 0)]:
        user.viewer.dims.order = order
        for ndisplay, check in ((3, check_surface), (2, check_outlines)):
            user.viewer.dims.ndisplay = ndisplay
            check_every_plane_is_reached(user)
            check(user)


def test_results_follow_a_transformed_source_and_do_not_pile_up(user, blocks):
    viewer = user.viewer
    affine = np.diag([1, 2, 2, 1.0])
    image = viewer.add_image(
        blocks, scale=(500, 0.1, 0.1), units=("nm", "um", "um"), rotate=30, affine=affine
    )
    labels = user.label()
    np.testing.assert_allclose(user.column("Volume (µm³)"), np.array([8, 27, 124]) * 0.5 * 0.2**2)
    layers = list(viewer.layers)
    user.type(user.add_step("On the objects", "Remove small").fields["min_size"].edit, 27)
    assert user.label() is labels and list(viewer.layers) == layers
    assert user.column("Voxels").tolist() == [27, 124]
    image.translate = (1000, 3, 4)
    user.wait()
    for layer in layers:
        np.testing.assert_allclose(layer.data_to_world((1, 2, 3)), image.data_to_world((1, 2, 3)))

    user.type(user.open_step(3).fields["min_size"].edit, 10)

    # A plane in other units, among layers with more axes.
    plane = viewer.add_image(blocks[3], scale=(200, 200), units="nm")
    assert user.label().ndim == 2 and not labels.visible
    assert len(user.overlay(Overlay.OUTLINES).faces) == 2 * 4
    assert user.overlay(Overlay.OUTLINES).units == plane.units


def test_marks_show_vertices_edges_and_contacts(user):
    mask = np.zeros((4, 5, 5), bool)
    mask[1, 1, 1] = mask[1, 2, 2] = True
    user.viewer.add_image(mask)
    user.label()
    user.switch_on(Overlay.VERTICES, Overlay.EDGES, Overlay.CONTACTS)
    assert user.overlay(Overlay.CONTACTS).data.tolist() == [[1, 1.5, 1.5]]
    assert len(user.overlay(Overlay.VERTICES).data) == 6
    user.viewer.dims.ndisplay = 3
    user.wait()
    assert [1, 1.5, 1.5] in user.overlay(Overlay.CONTACTS).data.tolist()
    assert len(user.overlay(Overlay.VERTICES).data) == 12
    assert len(user.overlay(Overlay.EDGES).data) == 23

    user.viewer.layers.remove(user.overlay(Overlay.EDGES))
    user.wait()
    assert not user.panel.show_form.boxes[Overlay.EDGES].isChecked()
    user.panel.show_form.boxes[Overlay.SURFACE].setChecked(False)
    user.wait()
    assert user.overlay(Overlay.SURFACE) is None
    assert user.panel.scene.labels.visible and user.viewer.layers[0].visible


def test_too_large_a_surface_leaves_the_labels_or_coarser_ones(user, blocks, monkeypatch):
    monkeypatch.setitem(geometry.MOST_RUNS, 3, 5)
    image = user.viewer.add_image(blocks)
    user.viewer.dims.ndisplay = 3
    labels = user.label()
    assert "the labels layer, at full" in user.results.note.text()
    assert labels.visible and not image.visible and is_coloured(user).mean() > 0.02
    user.click_row(0)
    assert len(user.overlay(Overlay.OUTLINES).faces) == 12

    monkeypatch.setattr(geometry, "MOST_VOXELS", blocks.size // 8)
    user.label()
    assert "1 voxel in 2" in user.results.note.text()
    coarse = user.overlay(Overlay.COARSE)
    np.testing.assert_array_equal(coarse.data, labels.data[::2, ::2, ::2])
    assert not labels.visible and is_coloured(user).mean() > 0.02
    user.viewer.dims.ndisplay = 2
    user.wait()
    assert not coarse.visible and labels.visible and labels.opacity < 1


def is_coloured(user):
    return np.ptp(user.picture(), axis=2) > 15


def test_the_surface_is_shaded_and_lies_on_its_labels_in_every_order(user, blocks):
    viewer = user.viewer
    viewer.add_image(np.kron(blocks, np.ones((2, 2, 2), np.uint8)), scale=(2, 1, 0.7))
    labels = user.label()
    viewer.dims.ndisplay = 3
    picture = user.picture()
    _, counts = np.unique(picture[is_coloured(user)], axis=0, return_counts=True)
    # Three sides of each of the three boxes, each in a shade of its own.
    assert (counts > 40).sum() >= 8
    surface, labels.opacity = user.overlay(Overlay.SURFACE), 1
    for order in itertools.permutations(range(3)):
        viewer.dims.order = order
        surface.visible, labels.visible = True, False
        drawn = is_coloured(user)
        surface.visible, labels.visible = False, True
        voxels = is_coloured(user)
        assert (drawn & voxels).sum() / (drawn | voxels).sum() > 0.8, order

    surface.visible, labels.visible = True, False
    vertices = surface.vertices
    user.click_row(2)
    picture = user.picture()
    assert surface.vertices is vertices
    assert ((np.ptp(picture, axis=2) == 0) & (picture[..., 0] > 60)).mean() > 0.01


def test_outlines_are_equally_thin_along_unequal_axes(user, blocks):
    image = user.viewer.add_image(blocks, scale=(10, 1, 1))
    labels = user.label()
    user.viewer.dims.order = (1, 0, 2)
    user.viewer.dims.set_current_step(1, 9)
    user.viewer.reset_view()
    image.visible = labels.visible = False
    user.qtbot.wait(150)
    lines = is_coloured(user)
    row, column = np.argwhere(lines).mean(axis=0).astype(int)
    assert 2 <= lines[row].sum() <= 6 and 2 <= lines[:, column].sum() <= 6
