"""Start-up, progress, signals and full disks."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import ndevm
from ndevm.cli import terminal

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def command(arguments, before=""):
    """The real entry point, in a process that first runs `before`."""
    return [
        sys.executable,
        "-c",
        f"{before}\nimport ndevm.cli; ndevm.cli.main()",
        *arguments.split(),
    ]


def finished(arguments, before="", **environment):
    return subprocess.run(
        command(arguments, before), capture_output=True, text=True, env=os.environ | environment
    )


@pytest.mark.parametrize("arguments", ["--help", "label --help", "--version"])
def test_help_loads_nothing_heavy(arguments):
    result = finished(arguments, "import atexit, sys; atexit.register(lambda: print(*sys.modules))")
    assert result.returncode == 0
    assert "typer" in result.stdout.split()
    assert not {"numpy", "numba", "rich", "tifffile"} & set(result.stdout.split())


def test_python_dash_m():
    printed = subprocess.check_output([sys.executable, "-m", "ndevm", "--version"], text=True)
    assert printed == f"ndevm {ndevm.__version__}\n"


def test_compiling_is_explained_once(run, tmp_path):
    np.save("a.npy", np.eye(3, dtype=bool))
    cache = str(tmp_path / "cache")
    first, second = (
        finished(f"convert a.npy {n}.evm --value 1", NUMBA_CACHE_DIR=cache) for n in "ab"
    )
    assert (first.returncode, first.stderr.count("compiling")) == (0, 1)
    assert (second.returncode, second.stderr) == (0, "")


def test_an_ascii_terminal_survives_a_unit(run, mask):
    run("info mask.tif")
    assert "2 \\xb5m" in finished("info mask.tif", PYTHONIOENCODING="ascii").stdout


def test_progress_goes_to_standard_error(run, mask, monkeypatch):
    monkeypatch.setattr(terminal, "LINE_EVERY", 0)
    monkeypatch.setattr("ndevm.core.blocks.BLOCK_BYTES", mask[0].size * 2)
    result = run("label mask.tif -o out.tif")
    assert "Writing: 33%" in result.stderr
    assert len(result.stdout.splitlines()) == 1


@posix_only
def test_a_terminal_gets_a_bar(run, mask):
    screen, device = os.openpty()
    arguments = command(
        "convert mask.tif out.tif", "from ndevm.cli import terminal; terminal.BAR_AFTER = 0"
    )
    with subprocess.Popen(arguments, stderr=device, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(device)
        shown = b""
        with pytest.raises((OSError, EOFError)):
            while piece := os.read(screen, 4096):
                shown += piece
            raise EOFError
    os.close(screen)
    assert process.returncode == 0
    assert b"Writing" in shown
    assert b"\x1b[?25h" in shown, "the cursor is shown again"


@posix_only
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_stopping_while_the_second_output_is_written(run, mask, stop):
    old = {Path("out.tif"): b"old labels", Path("t.csv"): b"old table"}
    for path, content in old.items():
        path.write_bytes(content)
    pause = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "import time, ndevm.io.output.table as table\n"
        "def stall(column):\n"
        "    print('waiting', flush=True)\n"
        "    for _ in range(3000): time.sleep(0.01)\n"
        "table._cells = stall"
    )
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    arguments = command("label mask.tif -o out.tif --table t.csv --force", pause)
    with subprocess.Popen(arguments, text=True, **pipes) as process:
        assert process.stdout.readline() == "waiting\n"
        process.send_signal(getattr(signal, stop))
        errors = process.stderr.read()
    assert {path: path.read_bytes() for path in old} == old
    if stop != "SIGKILL":
        assert process.returncode == 130
        assert "Traceback" not in errors
        assert len(list(Path().iterdir())) == 3


@posix_only
@pytest.mark.parametrize("output", ["out.tif", "out.ome.zarr", "out.evm"])
@pytest.mark.parametrize("room", [200, 40_000], ids=["labels", "table"])
def test_a_disk_that_fills_up(run, output, room):
    dots = np.zeros((130, 130), bool)
    dots[::2, ::2] = True
    np.save("dots.npy", dots)
    run(f"label dots.npy -o {output} --table t.csv --invert")
    run(f"label dots.npy -o warm-{output}")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    limit = (
        "import resource, ndevm.io.output.atomic as atomic\n"
        "drafted = atomic._drafted\n"
        "def limited(*given, **named):\n"
        f"    resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))\n"
        "    return drafted(*given, **named)\n"
        "atomic._drafted = limited"
    )
    result = finished(f"label dots.npy -o {output} --table t.csv --force", limit)
    assert result.returncode == 2
    assert result.stderr == f"Error: File too large: {output if room == 200 else 't.csv'}\n"
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_windows_leaves_a_quoted_pattern_one_stack(run, mask):
    for z, plane in enumerate(mask):
        np.save(f"z{z}.npy", plane)
    as_windows = (
        "import os, types, typer.core, click.core\n"
        "typer.core.os = click.core.os = types.SimpleNamespace(**vars(os) | {'name': 'nt'})"
    )
    expected = run("label z*.npy").stdout
    assert finished("label z*.npy", as_windows).stdout == expected
    assert expected.startswith("z*.npy: ")


@posix_only
@pytest.mark.parametrize("delay", [0, 0.4])
def test_ctrl_c_during_the_first_compile(run, mask, tmp_path, delay):
    before = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    arguments = command("label mask.tif --out-dir out", before)
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, env=environment) as process:
        assert "compiling" in process.stderr.readline()
        time.sleep(delay)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == "Interrupted: unfinished outputs were not written.\n"
    assert process.returncode == 130
    assert not Path("out").exists()
