import dense
import numpy as np
import pytest
import trimesh

import ndevm
from ndevm import EVM, Components
from ndevm.core import threads
from ndevm.core.frame import Frame
from ndevm.io.output.meshes import write_mesh


def as_trimesh(mesh):
    """trimesh welds vertices by their place, as programs that read STL do."""
    return trimesh.Trimesh(mesh.vertices * mesh.spacing, mesh.triangles)


def ball(radius, centre):
    z, y, x = np.ogrid[(slice(-int(radius) - 2, int(radius) + 3),) * 3]
    return (z - centre) ** 2 + (y - centre) ** 2 + (x - centre) ** 2 <= radius**2


@pytest.mark.parametrize(("radius", "centre"), [(15, 0), (15, 0.5), (15.3, 0.2), (32, 0.4)])
def test_a_smooth_ball_has_the_area_and_volume_of_a_ball(radius, centre):
    surface = as_trimesh(EVM.from_array(ball(radius, centre)).mesh(smooth=True))
    assert surface.area == pytest.approx(4 * np.pi * radius**2, rel=0.03)
    assert surface.volume == pytest.approx(4 / 3 * np.pi * radius**3, rel=0.02)
    np.testing.assert_allclose(surface.center_mass, int(radius) + 2.5 + centre, atol=0.05)


def test_every_edge_has_two_triangles_whatever_touches(rng):
    # Side by side: every way to fill the 12 voxels around a lattice edge, along each axis.
    cases = (np.arange(4096)[:, None] >> np.arange(12) & 1).reshape(-1, 3, 2, 2)
    row = np.pad(cases, ((0, 0), (0, 1), (0, 0), (0, 0))).reshape(-1, 2, 2) > 0
    masks = [np.moveaxis(row, 0, axis) for axis in range(3)] + [rng.random((14, 15, 16)) < 0.6]
    for mask in masks + [mask for _, mask in dense.masks(3, 20) if mask.any()]:
        mesh = EVM.from_array(mask).mesh(smooth=True)
        surface = as_trimesh(mesh)
        assert surface.is_watertight and surface.is_winding_consistent
        assert len(surface.vertices) == dense.surface(mask)
        assert mesh.vertices.min() >= 0 and (mesh.vertices <= mask.shape).all()


def test_thin_things_do_not_shrink_away():
    for shape, least in [((1, 1, 1), 0.16), ((1, 1, 30), 0.45), ((1, 30, 30), 0.9)]:
        surface = as_trimesh(EVM.from_array(np.pad(np.ones(shape, bool), 1)).mesh(smooth=True))
        assert least < surface.volume / np.prod(shape) <= 1


def test_each_component_is_smoothed_alone(rng):
    components = Components.from_array(rng.integers(0, 4, (6, 7, 8)) * 5)
    mesh = components.mesh(smooth=True)
    for label in components.ids:
        alone, own = components[label].mesh(smooth=True), mesh.labels[mesh.triangles[:, 0]] == label
        np.testing.assert_array_equal(
            mesh.vertices[mesh.triangles[own]], alone.vertices[alone.triangles]
        )


def test_parts_and_threads_change_nothing(rng, monkeypatch, restored_threads):
    model = EVM.from_array(rng.random((9, 10, 11)) < 0.4)
    whole = model.mesh(smooth=True)
    monkeypatch.setattr(threads, "PART_COST", 500)
    ndevm.set_threads(3)
    cut = model.mesh(smooth=True)
    np.testing.assert_array_equal(cut.vertices, whole.vertices)
    np.testing.assert_array_equal(cut.triangles, whole.triangles)


def test_nothing_gives_an_empty_mesh():
    mesh = EVM.from_array(np.zeros((2, 3, 4), bool)).mesh(smooth=True)
    assert mesh.vertices.shape == mesh.triangles.shape == (0, 3)


@pytest.mark.parametrize("smooth", [False, True])
def test_padded_axes_are_left_out(rng, smooth):
    mask = rng.random((1, 5, 6)) < 0.5
    frame = Frame.checked((1, 1, *mask.shape), "TCZYX", padded=(0, 1, 2))
    mesh = EVM.from_array(mask[None, None])._reframed(frame).mesh(smooth=smooth)
    assert mesh.axes == "ZYX"
    np.testing.assert_array_equal(mesh.vertices, EVM.from_array(mask).mesh(smooth=smooth).vertices)


def test_a_smooth_stl_is_watertight_with_unit_normals(tmp_path):
    write_mesh(tmp_path / "ball.stl", EVM.from_array(ball(4, 0.3)).mesh(smooth=True))
    assert trimesh.load(tmp_path / "ball.stl").is_volume
    with (tmp_path / "ball.stl").open("rb") as file:
        normals = trimesh.exchange.stl.load_stl(file)["face_normals"]
    np.testing.assert_allclose(np.linalg.norm(normals, axis=1), 1, rtol=1e-6)
