"""The commands that edit, export and inspect."""

import sys
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
import trimesh
from scipy import ndimage
from skimage import measure

import ndevm
from ndevm.cli.commands import inspecting


def written(path="out.tif"):
    return tifffile.imread(path) > 0


@pytest.mark.parametrize(
    ("arguments", "reference"),
    [
        ("dilate", lambda mask: ndimage.binary_dilation(mask, np.ones((3, 3, 3)))),
        ("erode --size 1,1,2", lambda mask: ndimage.binary_erosion(mask, np.ones((1, 1, 2)))),
        ("open --size 1,2,1", lambda mask: ndimage.binary_opening(mask, np.ones((1, 2, 1)))),
        (
            "close --size 3 --separate Z",
            lambda mask: ndimage.binary_closing(np.pad(mask, 2), np.ones((1, 3, 3)))[
                2:-2, 2:-2, 2:-2
            ],
        ),
        ("fill-holes --invert", lambda mask: ndimage.binary_fill_holes(~mask)),
        (
            "fill-holes --invert --connectivity 1",
            lambda mask: ndimage.binary_fill_holes(~mask, np.ones((3, 3, 3))),
        ),
    ],
)
def test_morph(run, mask, arguments, reference):
    run(f"morph {arguments} mask.tif -o out.tif")
    np.testing.assert_array_equal(written(), reference(mask))
    assert ndevm.read("out.tif").spacing == (2, 0.5, 0.5)


def test_a_ball_is_physical_and_stays_in_its_frame(run, save):
    movie = save("movie.tif", (3, 5, 16, 16), "TZYX")
    run("morph dilate movie.tif --radius 2 -o out.tif")
    z, y, x = np.ogrid[-1:2, -4:5, -4:5]
    ball = (2 * z) ** 2 + (y / 2) ** 2 + (x / 2) ** 2 <= 4
    np.testing.assert_array_equal(written(), ndimage.binary_dilation(movie, ball[None]))
    assert "less than a voxel" in run("morph erode movie.tif --radius 0.1 -o same.tif").stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "erode --size 3 --radius 1",
        "erode --size 2.5",
        "erode --size 3,3",
        "erode --radius -1",
        "erode --connectivity 1",
        "fill-holes --size 3",
    ],
)
def test_morph_refuses(refused, mask, arguments):
    assert arguments.split()[1].strip("-") in refused(f"morph {arguments} mask.tif -o out.tif")


def test_boolean(run, refused, save):
    a, b = save("a.tif"), save("b.tif", seed=1)
    results = {"union": a | b, "intersection": a & b, "difference": a & ~b, "xor": a ^ b}
    for name, expected in results.items():
        run(f"boolean {name} a.tif b.tif -o out.tif --force")
        np.testing.assert_array_equal(written(), expected)
    save("small.tif", (5, 6, 7))
    message = refused("boolean union a.tif small.tif -o none.tif")
    assert "(9, 20, 24)" in message
    assert "(5, 6, 7)" in message


def test_convert_keeps_masks_labels_and_calibration(run, mask):
    run("label mask.tif -o labels.tif")
    for source, expected in (("mask.tif", mask * 255), ("labels.tif", measure.label(mask))):
        steps = [source, "a.evm", "a.ome.zarr", "a.ome.tif", "a.tif"]
        for before, after in pairwise(steps):
            run(f"convert {before} {after} --force")
        np.testing.assert_array_equal(tifffile.imread("a.tif"), expected)
        assert ndevm.read_labels("a.tif")._frame == ndevm.read("mask.tif")._frame
    run("convert labels.tif out.tif --value 2")
    np.testing.assert_array_equal(written(), measure.label(mask) == 2)
    np.save("halves.npy", mask * -0.5)
    run("convert halves.npy out.tif --force")
    np.testing.assert_array_equal(written(), mask)


def test_mesh(run, refused, save):
    movie = save("movie.tif", (3, 5, 2, 12, 12), "TZCYX")
    assert "triangles" in run("mesh movie.tif --at T=2,c=1 -o out.ply").stdout
    mesh = trimesh.load_mesh("out.ply", process=False)
    assert mesh.volume == pytest.approx(movie[2, :, 1].sum() * 0.5)
    run("mesh movie.tif --at 0=2,2=1 --labels -o out.obj")
    assert trimesh.load_mesh("out.obj").volume == pytest.approx(mesh.volume)
    assert "--at" in refused("mesh movie.tif -o none.ply")
    assert "T=3,C=0" in refused("mesh movie.tif --at T -o none.ply")
    assert "9" in refused("mesh movie.tif --at T=9,C=0 -o none.ply")
    assert ".stl" in refused("mesh movie.tif -o none.tif")


@pytest.mark.parametrize("labels", ["", "--labels"])
def test_a_smooth_mesh(run, labels):
    np.save("ball.npy", np.linalg.norm(np.indices((35, 35, 35)) - 17, axis=0) <= 15)
    run(f"mesh ball.npy --smooth {labels} -o out.ply")
    assert trimesh.load_mesh("out.ply").area == pytest.approx(4 * np.pi * 15**2, rel=0.03)


def test_info_shows_an_origin(run, mask):
    assert "origin" not in run("info mask.tif").stdout
    ndevm.write("tile.evm", ndevm.read("mask.tif").calibrated(origin=(4, -1.5, 0)))
    assert "origin        4 µm, -1.5 µm, 0 µm\n" in run("info tile.evm").stdout


def test_info(run):
    box = np.zeros((5, 7, 6), bool)
    box[2:4, 3:6, 1:5] = True
    np.save("box.npy", box)
    lines = run("info box.npy --spacing 2,1,1 --unit um").stdout.splitlines()
    rows = {line[:14].strip(): line[14:] for line in lines}
    assert (rows["axes"], rows["spacing"], rows["vertices"]) == ("ZYX", "2 µm, 1 µm, 1 µm", "8")
    assert (rows["volume"], rows["surface area"]) == ("48 µm³", "80 µm²")


def test_compare_exits_with_1_on_a_difference(run, mask, monkeypatch):
    assert (
        str(measure.label(mask, connectivity=1).max())
        in run("compare mask.tif --connectivity 1").stdout
    )
    monkeypatch.setattr(ndevm, "compare", lambda *arguments: SimpleNamespace(equal=False))
    run("compare mask.tif", status=1)


def test_view_passes_its_options_on_or_says_what_to_install(run, refused, monkeypatch):
    calls = []
    launch = SimpleNamespace(view=lambda path, **options: calls.append((str(path), options)))
    monkeypatch.setitem(sys.modules, "ndevm.plugin.launch", launch)
    run("view a.tif --threshold otsu --spacing 2,1")
    assert calls == [("a.tif", {"threshold": "otsu", "spacing": (2, 1)})]
    monkeypatch.setattr(inspecting, "find_spec", lambda name: None)
    assert 'pip install ".[gui]"' in refused("view")


def test_convert_keeps_the_id_of_a_lone_label(run, tmp_path):
    ndevm.write(tmp_path / "one.tif", ndevm.Components.from_array(7 * np.eye(5)))
    run("convert one.tif one.evm")
    assert ndevm.read_labels(tmp_path / "one.evm").ids.tolist() == [7]


def test_a_value_that_matches_nothing(run, mask):
    assert "no foreground with --value 1" in run("info mask.tif --value 1").stderr


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd", ".nhdr", ".mrc", ".h5"])
def test_volume_formats_in_and_out(run, mask, suffix):
    run(f"convert mask.tif head{suffix}")
    run(f"label head{suffix} --out-dir out --out-format {suffix}")
    np.testing.assert_array_equal(
        ndevm.read_labels(f"out/head_labels{suffix}"), measure.label(mask)
    )
    assert "exists" in run(f"convert mask.tif head{suffix}", status=2).stderr
