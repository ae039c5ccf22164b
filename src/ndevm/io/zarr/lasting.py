"""Keep Zarr working for a thread that outlives the main one.

Zarr reads and writes in asyncio's pool, which takes no work once the main thread has ended.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import zarr

from ndevm.core.threads import Pool, usable_cores


class _Lasting(Pool, ThreadPoolExecutor):
    """asyncio takes no pool of another type."""


def outlast_main_thread() -> None:
    if loop := getattr(zarr.core.sync, "_get_loop", lambda: None)():
        _give_lasting_pool(loop)


@cache
def _give_lasting_pool(loop: Any) -> None:
    count = zarr.config.get("threading.max_workers", None) or min(32, usable_cores() + 4)
    loop.set_default_executor(_Lasting(count, "ndevm-zarr"))
