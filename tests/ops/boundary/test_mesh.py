import dense
import numpy as np
import pytest
import trimesh

from ndevm import EVM, Components, EVMError


def assert_encloses(vertices, triangles, mask):
    a, b, c = vertices[triangles].transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    assert (np.count_nonzero(normals, axis=1) == 1).all()
    assert (a * normals).sum() == 6 * mask.sum()
    assert np.abs(normals).sum() == 2 * dense.surface(mask)
    edges = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
    assert sorted(edges.tolist()) == sorted(edges[:, ::-1].tolist())
    assert EVM.from_mesh(vertices, triangles, mask.shape) == EVM.from_array(mask)


def test_meshes_are_closed_outward_and_exact():
    for _, mask in dense.masks(3, 40):
        mesh = EVM.from_array(mask).mesh()
        assert_encloses(mesh.vertices, mesh.triangles, mask)
        assert len(np.unique(mesh.vertices, axis=0)) == len(mesh.vertices)


def test_a_box_is_twelve_triangles_whatever_lies_beside_it(rng):
    mask = rng.random((9, 9, 12)) < 0.5
    mask[:, :, :6] = False
    mask[1:8, 1:8, 1:5] = True
    mesh = EVM.from_array(mask).mesh()
    assert (mesh.vertices[mesh.triangles][:, :, 2] <= 5).all(axis=1).sum() == 12


def test_meshes_of_components_and_of_sections():
    for rng, mask in dense.masks(4):
        labels, axis = dense.random_labels(rng, mask.shape) * 5, rng.integers(4)
        mesh, solid = Components.from_array(labels).mesh({axis: 0}), labels.take(0, axis)
        assert set(mesh.labels) == set(solid.ravel()) - {0}
        for label in set(mesh.labels):
            own = (mesh.labels[mesh.triangles] == label).any(axis=1)
            assert (mesh.labels[mesh.triangles[own]] == label).all()
            assert_encloses(mesh.vertices, mesh.triangles[own], solid == label)
        mesh = EVM.from_array(mask).mesh([-1])
        assert_encloses(mesh.vertices, mesh.triangles, mask[-1])


def test_from_mesh_takes_other_triangulations():
    box = trimesh.creation.box(bounds=[(1, 1, 1), (2, 4, 6)]).subdivide().subdivide()
    expected = EVM.from_boxes([[(1, 1, 1), (2, 4, 6)]])
    assert EVM.from_mesh(box.vertices, box.faces) == expected
    assert EVM.from_mesh(box.vertices, box.faces[:, ::-1]) == expected
    soup = box.triangles.reshape(-1, 3)
    assert EVM.from_mesh(soup, np.arange(len(soup)).reshape(-1, 3)) == expected


def test_from_mesh_refuses():
    mesh = EVM.from_array(np.ones((2, 2, 2))).mesh()
    vertices, triangles = mesh.vertices, mesh.triangles
    for missing in range(12):
        with pytest.raises(EVMError, match="not closed"):
            EVM.from_mesh(vertices, np.delete(triangles, missing, axis=0))
    with pytest.raises(EVMError, match="not orthogonal"):
        EVM.from_mesh(vertices + (vertices.sum(axis=1) == 6)[:, None], triangles)
    with pytest.raises(EVMError, match="overlap"):
        EVM.from_mesh(np.vstack([vertices, vertices + 1]), np.vstack([triangles, triangles + 8]))
    with pytest.raises(EVMError, match="whole numbers"):
        EVM.from_mesh(vertices + 0.5, triangles)
    with pytest.raises(EVMError, match="indices from 0 to 7"):
        EVM.from_mesh(vertices, triangles + 1)
    with pytest.raises(EVMError, match="at="):
        EVM.from_array(np.ones((2,) * 4)).mesh()


def winding(loop, shape):
    """How often a 2D loop goes counter-clockwise around each pixel."""
    turns = np.zeros(shape, int)
    for (x, y), (_, next_y) in zip(loop, np.roll(loop, -1, axis=0)):
        turns[:x, min(y, next_y) : max(y, next_y)] += np.sign(next_y - y)
    return turns


def assert_turns_at_every_corner(loop):
    moves = np.roll(loop, -1, axis=0) != loop
    assert (moves.sum(axis=1) == 1).all() and not (moves & np.roll(moves, 1, axis=0)).any()


def test_contours_wind_once_around_their_component():
    for _, mask in dense.masks(2, 30):
        polygons, labels = EVM.from_array(mask).polygons(), dense.label(mask, 1)
        turns = np.zeros((labels.max(), *mask.shape), int)
        for loop, face, is_hole in zip(polygons, polygons.face, polygons.is_hole):
            assert_turns_at_every_corner(loop)
            assert np.sign(winding(loop, mask.shape).sum()) == (-1 if is_hole else 1)
            turns[face] += winding(loop, mask.shape)
        np.testing.assert_array_equal(turns, labels == np.arange(len(turns))[:, None, None] + 1)


def test_components_have_contours_of_their_own():
    for rng, mask in dense.masks(2):
        labels = dense.random_labels(rng, mask.shape) * 5
        polygons = Components.from_array(labels).polygons()
        painted = sum(winding(loop, mask.shape) * k for loop, k in zip(polygons, polygons.labels))
        np.testing.assert_array_equal(painted, labels)
        perimeters = sum(dense.surface(labels == k) for k in (5, 10, 15))
        assert np.abs(np.diff(polygons.edges(), axis=1)).sum() == perimeters


def test_faces_wind_about_their_outward_normal():
    for _, mask in dense.masks(3):
        evm = EVM.from_array(mask)
        polygons, facets = evm.polygons(), evm.boundary()[2]
        np.testing.assert_array_equal(polygons.normals, facets.normals[polygons.face])
        areas = np.zeros(len(facets))
        for row, loop in enumerate(polygons):
            assert_turns_at_every_corner(loop)
            assert (evm.classify(loop) == 0).all()
            area = sum(map(np.cross, loop, np.roll(loop, -1, axis=0))) / 2
            assert (area @ polygons.normals[row] < 0) == polygons.is_hole[row]
            areas[polygons.face[row]] += area @ polygons.normals[row]
        np.testing.assert_array_equal(areas, facets.content)
