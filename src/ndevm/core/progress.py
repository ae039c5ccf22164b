"""Progress reports from long work, which are also where it can be stopped."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from ndevm.core.threads import run_all

Item = TypeVar("Item")
Result = TypeVar("Result")
Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def progress(listener: Listener | None) -> Iterator[None]:
    """Call ``listener(stage, done, total)`` as the work inside the ``with`` block goes on.

    The listener runs in the thread that entered the block. If it raises, the work stops.
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def portion(stage: str, low: int, high: int, total: int) -> Iterator[None]:
    """Pass on what the block reports as the way from `low` to `high` in a longer stage."""
    outer = _listener.get()

    def scaled(_: str, done: int, steps: int) -> None:
        if outer:
            outer(stage, low + (high - low) * done // max(steps, 1), total)

    with progress(scaled if outer else None):
        yield


def report(stage: str, done: int, total: int) -> None:
    if listener := _listener.get():
        listener(stage, done, total)


def reported(stage: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    """Yield the items, with a report before the first and after each."""
    report(stage, 0, total)
    for done, item in enumerate(items, 1):
        yield item
        report(stage, done, total)


def run_reported(stage: str, job: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """As `run_all`, with a report whenever the calling thread has finished an item."""
    finished: list[Item] = []

    def run(item: Item) -> Result:
        with progress(None):
            result = job(item)
        if len(finished) + 1 < len(items):
            report(stage, len(finished) + 1, len(items))
        finished.append(item)
        return result

    report(stage, 0, len(items))
    results = run_all(run, items)
    report(stage, len(items), len(items))
    return results
