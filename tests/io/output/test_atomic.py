"""An output is whole or absent, and the old one survives every failure."""

import os
import stat
import subprocess
import sys

import pytest

from ndevm import EVMError
from ndevm.io.output import atomic
from ndevm.io.output.atomic import atomic_directory, atomic_file, together


@pytest.fixture
def old(tmp_path):
    (tmp_path / "out").write_bytes(b"old")
    return tmp_path / "out"


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failure_leaves_only_the_old_file(old, failure):
    with pytest.raises(failure), atomic_file(old) as file:
        file.write(b"new")
        raise failure
    assert [path.read_bytes() for path in old.parent.iterdir()] == [b"old"]


def test_a_kill_leaves_the_old_file_whole(old):
    script = (
        "import sys; from ndevm.io.output.atomic import atomic_file\n"
        "with atomic_file(sys.argv[1]) as file:\n"
        "    file.write(b'new'); file.flush(); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, old], **pipes) as writer:
        assert writer.stdout.readline()
        writer.kill()
    assert old.read_bytes() == b"old"


def test_outputs_that_belong_together_wait_for_each_other(old):
    with pytest.raises(FileNotFoundError), together():
        with atomic_file(old) as file:
            file.write(b"new")
        with atomic_file(old.parent / "absent" / "second"):
            pass
    assert [path.read_bytes() for path in old.parent.iterdir()] == [b"old"]


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_links_and_modes_stay_and_special_files_are_spared(old):
    old.chmod(0o640)
    (link := old.with_name("link")).symlink_to(old)
    with atomic_file(link) as file:
        file.write(b"new")
    assert (link.is_symlink(), old.read_bytes()) == (True, b"new")
    assert stat.S_IMODE(old.stat().st_mode) == 0o640
    os.mkfifo(old.with_name("pipe"))
    with pytest.raises(EVMError, match="not an ordinary file"), atomic_file(old.with_name("pipe")):
        pass


@pytest.mark.parametrize("can_swap", [True, False])
def test_a_store_is_replaced_whole(tmp_path, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr(atomic, "_swapped", lambda first, second: False)
    for marker in (".zgroup", "zarr.json"):
        with atomic_directory(tmp_path / "store") as draft:
            (draft / marker).touch()
    with pytest.raises(ValueError, match="stop"), atomic_directory(tmp_path / "store") as draft:
        (draft / "chunk").touch()
        raise ValueError("stop")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["store", "zarr.json"]


def test_a_folder_of_other_things_is_never_replaced(old):
    with pytest.raises(EVMError, match="not a Zarr store"), atomic_directory(old.parent):
        pass
    assert old.exists()
