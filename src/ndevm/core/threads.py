"""One thread pool for all kernels.

How work is cut into parts depends on the data alone, so any number of threads gives the same
result. The calling thread always works too, so nested and concurrent calls cannot deadlock.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

from ndevm.core.errors import EVMError
from ndevm.core.frame import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

# Roughly nanoseconds. A smaller part is not worth waking a thread for.
PART_COST = 500_000
MAX_PARTS = 64


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool(Executor):
    """Threads if there are any, and else the caller's own.

    Python's pools take no work once the main thread has ended, and ulimit can deny a new thread.
    """

    def __init__(self, count: int, name: str) -> None:
        self._workers: Executor | None = None
        with suppress(RuntimeError):  # By then even the import fails.
            from concurrent.futures import ThreadPoolExecutor

            self._workers = ThreadPoolExecutor(count, name)

    def submit(self, job: Callable[..., Result], /, *args: Any, **named: Any) -> Future[Result]:
        future: Future[Result] = Future()
        # A pool that fails to start a thread has queued the job even so. It must run only once.
        unclaimed = [partial(job, *args, **named)]
        with suppress(RuntimeError):
            if self._workers:
                self._workers.submit(_fulfil, future, unclaimed)
                return future
        _fulfil(future, unclaimed)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if self._workers:
            self._workers.shutdown(wait)


def _fulfil(future: Future[Result], unclaimed: list[Any]) -> None:
    try:
        job = unclaimed.pop()
    except IndexError:
        return
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(job())
        except BaseException as error:
            future.set_exception(error)


_threads: int
_pool: Pool
_alone = ContextVar("alone", default=False)


def set_threads(n: int | None = None) -> None:
    """Use `n` threads from now on. None restores the default: the cores this process may use."""
    global _threads, _pool
    count = usable_cores() if n is None else whole_number(n, "The number of threads")
    if count < 1:
        raise EVMError(f"The number of threads must be at least 1, got {n}.")
    # The old pool ends by itself once running calls let go of it.
    _threads, _pool = count, Pool(count, "ndevm")


def thread_count() -> int:
    return 1 if _alone.get() else _threads


@contextmanager
def alone() -> Iterator[None]:
    """Keep the block's work on the calling thread, where others already run beside it."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


set_threads()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: set_threads(_threads))


def parts(count: int, cost: float) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into (start, stop) ranges, more of them the more the whole costs."""
    number = min(int(cost // PART_COST), MAX_PARTS, count)
    if number < 2:
        return [(0, count)]
    return list(pairwise(count * part // number for part in range(number + 1)))


def run_all(job: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """``[job(item) for item in items]`` on all threads."""
    if len(items) < 2 or thread_count() == 1:
        return [job(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = deque(range(len(items)))

    def drain(take: Callable[[], int]) -> None:
        while True:
            try:
                index = take()
            except IndexError:
                return
            results[index] = job(items[index])

    # Starting from both ends keeps threads off each other's cache lines and pages.
    helpers = [_pool.submit(drain, waiting.pop) for _ in range(min(_threads, len(items)) - 1)]
    try:
        drain(waiting.popleft)
    finally:
        waiting.clear()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return results


def run_ranges(kernel: Callable[..., Result], count: int, cost: float, *args: Any) -> list[Result]:
    """Call ``kernel(*args, start, stop)`` over ``range(count)``, on all threads."""
    if cost < 2 * PART_COST:
        return [kernel(*args, 0, count)]
    return run_all(lambda part: kernel(*args, *part), parts(count, cost))


def stream(job: Callable[[Item], Result], items: Iterable[Item], most: int = 8) -> Iterator[Result]:
    """Yield ``job(item)`` in order, while threads work on at most `most` items ahead."""
    if thread_count() == 1:
        yield from map(job, items)
        return
    ahead: deque[Future[Result]] = deque()
    # Its own pool: a job may wait for a disk, which must not hold up the kernels.
    with Pool(min(_threads, most), "ndevm-stream") as pool:
        try:
            for item in items:
                ahead.append(pool.submit(job, item))
                if len(ahead) > min(_threads, most):
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            wait([future for future in ahead if not future.cancel()])
