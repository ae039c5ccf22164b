"""What the model can hold, and early refusals of what it cannot."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from ndevm.core.errors import EVMError

MAX_DIMENSIONS = 8
# Five times this fits 32 bits, which leaves morphology room outside the frame.
MAX_AXIS_LENGTH = 400_000_000
# A vertex is one signed 64-bit key, and merges need a larger value as a sentinel.
MAX_KEY_BITS = 62
# Runs are numbered with 32 bits. A component has at least one, so this bounds components too.
MAX_RUNS = 2**31 - 1
# Some 70 TB of dense data, whose list of blocks alone takes a good part of a gigabyte.
MAX_BLOCKS = 2**22

_ALWAYS_FITS = 1 << 28
_OWN_GROUPS = Path("/proc/self/cgroup")
_ALL_GROUPS = Path("/sys/fs/cgroup")


def check_shape(shape: Sequence[int]) -> None:
    """Refuse a frame whose lattice points do not fit a key."""
    if not 1 <= len(shape) <= MAX_DIMENSIONS:
        raise EVMError(
            f"An image needs 1 to {MAX_DIMENSIONS} axes, but shape {tuple(shape)} has {len(shape)}."
        )
    if min(shape) < 0 or max(shape) > MAX_AXIS_LENGTH:
        raise EVMError(
            f"Each axis must be 0 to {MAX_AXIS_LENGTH:,} voxels long, got shape {tuple(shape)}."
        )
    bits = sum(length.bit_length() for length in shape)
    if bits > MAX_KEY_BITS:
        raise EVMError(
            f"Shape {tuple(shape)} is too large: its coordinates take {bits} bits and a vertex "
            f"holds {MAX_KEY_BITS}. Work on a part of it."
        )


def check_runs(count: int) -> None:
    """Refuse a model with more runs than labeling can number."""
    if count > MAX_RUNS:
        raise EVMError(
            f"The model has {count:,} runs and one process handles {MAX_RUNS:,}. "
            "Label it in chunks with ndevm.dask.label."
        )


def check_memory(nbytes: int, what: str, way_out: str) -> None:
    """Refuse an allocation that is larger than the memory that this process may use."""
    if nbytes > _ALWAYS_FITS and nbytes > (usable := usable_memory()):
        raise EVMError(
            f"{what} needs {nbytes / 1e9:,.1f} GB and this process may use {usable / 1e9:,.1f} GB "
            f"of memory. {way_out}"
        )


def usable_memory() -> int:
    """The bytes that this process may hold in all, with what it holds now.

    That is the least of the machine's memory, the limits of a container or batch job, and ulimit.
    """
    import psutil

    return min([psutil.virtual_memory().total, *_group_limits(), *_resource_limits()])


def _group_limits() -> Iterator[int]:
    """The limit of this process's control group and of each above it, in cgroup v1 or v2."""
    try:
        entries = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in entries:
        if not controllers:
            root, name = _ALL_GROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            root, name = _ALL_GROUPS / "memory", "memory.limit_in_bytes"
        else:
            continue
        # A container often has its own group mounted as the root, so the levels between are absent.
        own = PurePosixPath(group.lstrip("/"))
        for level in (own, *own.parents):
            with suppress(OSError, ValueError):  # No limit is spelled "max".
                yield int((root / level / name).read_text())


def _resource_limits() -> Iterator[int]:
    """What ulimit -v and -d leave. They also count addresses that libraries only reserve."""
    if sys.platform == "win32":
        return
    import resource

    import psutil

    for kind, counted in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            used = psutil.Process().memory_info()
            yield max(0, limit - max(0, getattr(used, counted, 0) - used.rss))
