"""Outputs are checked before any work, and written to the place that was checked."""

import errno
import os
from pathlib import Path

import pytest

from ndevm import EVMError
from ndevm.io.output.atomic import atomic_file
from ndevm.io.output.guard import Outputs
from ndevm.io.output.names import images_in, name_of


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_a_link_that_moves_after_the_check_changes_nothing():
    Path("raw.tif").write_bytes(b"input")
    Path("link.csv").symlink_to("new.csv")
    with Outputs(["raw.tif"], force=True) as outputs:
        outputs.claim("link.csv")
        Path("link.csv").unlink()
        Path("link.csv").symlink_to("raw.tif")
        with atomic_file("link.csv") as file:
            file.write(b"table")
    assert (Path("raw.tif").read_bytes(), Path("new.csv").read_bytes()) == (b"input", b"table")


@pytest.mark.parametrize("order", [1, -1])
def test_an_output_inside_another(order):
    Path("out.zarr").mkdir()
    outputs = Outputs([], force=True)
    first, second = [("out.zarr", True), ("out.zarr/t.csv", False)][::order]
    outputs.claim(*first)
    with pytest.raises(EVMError, match=r"t\.csv lies inside the output out\.zarr"):
        outputs.claim(*second)


def test_a_folder_that_only_looks_like_a_store_is_kept():
    Path("work.zarr").mkdir()
    Path("work.zarr/zarr.json").write_text("my notes on Zarr")
    Path("work.zarr/thesis.txt").touch()
    with pytest.raises(EVMError, match="not a Zarr store"):
        Outputs([], force=True).claim_model("work.zarr")


def test_a_folder_that_cannot_be_written_to(monkeypatch):
    def read_only(path, **options):
        raise OSError(errno.EROFS, "Read-only file system", str(path))

    # Permissions would not stop root.
    monkeypatch.setattr(Path, "touch", read_only)
    for claim in (Outputs.claim, Outputs.make_folder):
        with pytest.raises(OSError, match="cannot be written to"), Outputs([], False) as outputs:
            claim(outputs, "out")
    assert not list(Path().iterdir())


def test_only_folders_that_were_made_and_stayed_empty_go():
    Path("mine").mkdir()
    with pytest.raises(KeyboardInterrupt), Outputs([], force=False) as outputs:
        outputs.make_folder("mine/empty/deep")
        outputs.make_folder("full/deep")
        Path("full/t.csv").touch()
        raise KeyboardInterrupt
    assert sorted(path.as_posix() for path in Path().rglob("*")) == ["full", "full/t.csv", "mine"]


def test_the_images_of_a_folder_and_their_names():
    Path("day[1]").mkdir()
    for name in ("b10.TIF", "b9.ome.tif", "a.v2.npy", "._a.tif", "notes.txt"):
        Path("day[1]", name).touch()
    assert list(map(name_of, images_in("day[1]"))) == ["a.v2", "b9", "b10"]
    assert list(map(name_of, images_in("day[1]/b*"))) == ["b9", "b10"]
    assert (name_of(Path("day[1]/*.tif")), name_of(Path("head.nii.gz"))) == ("day[1]", "head")
    with pytest.raises(FileNotFoundError):
        images_in("day[1]/c*")
