"""A damaged cache of kernels is compiled again, and is whole afterwards."""

import importlib.util
import random
import subprocess
import sys

import pytest

SOURCE = """
from ndevm.core.jit import kernel

@kernel
def twice(number):
    return 2 * number
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Load the kernel as a new process would."""
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def fresh():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        return module.twice

    return fresh


def assert_heals(fresh):
    for _ in range(2):
        twice = fresh()
        assert (twice(3), twice(0.25)) == (6, 0.5)
    assert not twice.stats.cache_misses


def flipped(content):
    middle = len(content) // 2
    return (
        content[:middle]
        + bytes(byte ^ 255 for byte in content[middle:][:9])
        + content[middle + 9 :]
    )


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: bytes(len(content)),
        lambda content: random.Random(0).randbytes(len(content)),
        flipped,
    ],
    ids=["empty", "half", "zeros", "noise", "flipped"],
)
def test_damage(fresh, tmp_path, files, damage):
    assert_heals(fresh)
    found = list(tmp_path.rglob(files))
    assert found
    for path in found:
        path.write_bytes(damage(path.read_bytes()))
    assert_heals(fresh)


def test_entries_that_changed_places(fresh, tmp_path):
    """Two first runs can each take the same file for another signature."""
    assert_heals(fresh)
    first, second = tmp_path.rglob("*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    first.write_bytes(contents[1])
    second.write_bytes(contents[0])
    assert_heals(fresh)


def test_first_runs_that_start_together(fresh, tmp_path):
    script = "from doubling import twice; print(flush=True); input(); print(twice({}))"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    runs = [subprocess.Popen([sys.executable, "-c", script.format(x)], **pipes) for x in (3, 0.25)]
    for run in runs:
        run.stdout.readline()
    for run in runs:
        print(file=run.stdin, flush=True)
    assert [run.communicate()[0] for run in runs] == ["6\n", "0.5\n"]
    assert_heals(fresh)
