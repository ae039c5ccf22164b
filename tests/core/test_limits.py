"""The memory checks see what this process may use, and a lack of it is called that."""

import errno
import subprocess
import sys
import zlib

import pytest

from ndevm import EVMError
from ndevm.core import limits
from ndevm.core.errors import is_lack_of_memory

GB = 10**9


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/\n", {"memory.max": GB // 2}),
        ("0::/job/step\n", {"job/memory.max": GB // 2, "job/step/memory.max": "max"}),
        ("3:cpu:/a\n2:memory:/docker/b\n", {"memory/memory.limit_in_bytes": GB // 2}),
    ],
    ids=["container", "batch job", "version 1"],
)
def test_a_control_group_limits_the_memory(tmp_path, monkeypatch, own, files):
    for name, text in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    monkeypatch.setattr(limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_ALL_GROUPS", tmp_path)
    assert limits.usable_memory() == GB // 2
    with pytest.raises(EVMError, match=r"needs 1\.0 GB and this process may use 0\.5 GB"):
        limits.check_memory(GB, "It", "")


@pytest.mark.skipif(sys.platform != "linux", reason="needs resource limits")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_ulimit_limits_the_memory(kind):
    script = (
        f"import resource; resource.setrlimit(resource.{kind}, ({GB // 2},) * 2)\n"
        "from ndevm.core.limits import usable_memory; print(usable_memory())"
    )
    assert GB // 4 < int(subprocess.check_output([sys.executable, "-c", script])) <= GB // 2


def test_each_name_for_a_lack_of_memory():
    lacks = [MemoryError(), OSError(errno.ENOMEM, ""), RuntimeError("can't start new thread")]
    lacks.append(ImportError("libx.so: failed to map segment from shared object"))
    assert all(map(is_lack_of_memory, lacks))
    others = [zlib.error("incomplete stream"), FileNotFoundError(errno.ENOENT, "out of memory.tif")]
    assert not any(map(is_lack_of_memory, others))
