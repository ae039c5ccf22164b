"""PLY, STL and OBJ, as trimesh reads them."""

import nibabel
import numpy as np
import pytest
import trimesh

from ndevm import EVM, Components, EVMError, read
from ndevm.io.output.meshes import write_mesh

BOX = np.zeros((5, 7, 6), bool)
BOX[2:4, 3:6, 1:5] = True


@pytest.mark.parametrize("suffix", [".ply", ".STL", ".obj"])
@pytest.mark.parametrize(
    ("axes", "xyz"), [(None, [2, 1, 0]), ("XYZ", [0, 1, 2]), ("YXZ", [1, 0, 2]), ("ZXY", [1, 2, 0])]
)
def test_physical_units_and_outward_normals(tmp_path, suffix, axes, xyz):
    path = tmp_path / f"box{suffix}"
    write_mesh(path, EVM.from_array(BOX, axes=axes, spacing=(2, 0.5, 0.25)).mesh())
    mesh = trimesh.load_mesh(path)
    assert mesh.is_watertight
    assert mesh.volume == pytest.approx(4 * 1.5 * 1)
    np.testing.assert_array_equal(mesh.bounds, np.array([[4, 1.5, 0.25], [8, 3, 1.25]])[:, xyz])


def test_stl_normals_agree_with_the_corners(tmp_path):
    write_mesh(tmp_path / "box.stl", EVM.from_array(BOX).mesh())
    with (tmp_path / "box.stl").open("rb") as file:
        stored = trimesh.exchange.stl.load_stl(file)["face_normals"]
    mesh = trimesh.load_mesh(tmp_path / "box.stl")
    np.testing.assert_array_equal(stored, trimesh.triangles.normals(mesh.triangles)[0])


@pytest.mark.parametrize("rows_at_once", [5, 12, 1000])
def test_labels_are_kept(tmp_path, monkeypatch, rows_at_once):
    monkeypatch.setattr("ndevm.io.output.meshes._ROWS_AT_ONCE", rows_at_once)
    labels = BOX * 7
    labels[0, 0, 0] = 300
    mesh = Components.from_array(labels).mesh()
    write_mesh(tmp_path / "two.ply", mesh)
    vertices = trimesh.load_mesh(tmp_path / "two.ply", process=False).metadata["_ply_raw"]["vertex"]
    np.testing.assert_array_equal(vertices["data"]["label"], mesh.labels)
    write_mesh(tmp_path / "two.obj", mesh)
    _, *objects = (tmp_path / "two.obj").read_text().split("o ")
    assert [(text.split()[0], text.count("f ")) for text in objects] == [
        ("label_7", 12),
        ("label_300", 12),
    ]


def test_an_empty_mesh_and_an_unknown_suffix(tmp_path):
    mesh = EVM.from_array(np.zeros((2, 2, 2), bool)).mesh()
    write_mesh(tmp_path / "none.stl", mesh)
    assert (tmp_path / "none.stl").read_bytes()[80:] == bytes(4)
    with pytest.raises(EVMError, match=r"\.ply, \.stl, \.obj"):
        write_mesh(tmp_path / "none.vtk", mesh)


@pytest.mark.parametrize("suffix", [".ply", ".stl", ".obj"])
def test_a_crop_lies_on_the_whole_and_a_tile_at_its_origin(tmp_path, suffix):
    whole, path = EVM.from_array(BOX, spacing=(2, 0.5, 0.25)), tmp_path / f"box{suffix}"
    bounds = np.array([[0.25, 1.5, 4], [1.25, 3, 8]])
    for model, shift in (
        (whole.crop((1, 2, 1), BOX.shape), 0),
        (whole.calibrated(origin=(10, -20, 30)), (30, -20, 10)),
    ):
        write_mesh(path, model.mesh())
        np.testing.assert_array_equal(trimesh.load_mesh(path).bounds, bounds + shift)


@pytest.mark.parametrize("suffix", [".ply", ".stl", ".obj"])
@pytest.mark.parametrize("mirror", [1, -1])
def test_an_oriented_mesh_lies_on_its_voxels(tmp_path, suffix, mirror):
    turn = nibabel.eulerangles.euler2mat(0.3, -0.2, 2.9) * (0.3, 0.7, 2.5 * mirror)
    affine = nibabel.affines.from_matvec(turn, (-90, 12, 7))
    nibabel.save(nibabel.Nifti1Image(BOX.T.astype("u1"), affine), tmp_path / "box.nii")
    write_mesh(path := tmp_path / f"box{suffix}", read(tmp_path / "box.nii").mesh())
    mesh, centres = (
        trimesh.load_mesh(path),
        nibabel.affines.apply_affine(affine, np.argwhere(BOX.T)),
    )
    np.testing.assert_allclose(mesh.center_mass, centres.mean(axis=0), atol=1e-3)
    assert mesh.volume == pytest.approx(BOX.sum() * 0.3 * 0.7 * 2.5, 1e-3)
    assert b"SPACE=RAS" in path.read_bytes()[:80]
