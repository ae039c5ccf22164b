"""End a command on Ctrl-C or a scheduler's signal, with no traceback and no draft left."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

EXIT_INTERRUPTED = 130

# Seconds until a signal that could not be acted on is tried again.
_RETRY_AFTER = 0.02
# Seconds for which a further signal does not disturb the removal of drafts.
_GRACE = 3.0


class _Handler:
    def __init__(self) -> None:
        self.was_signalled = False
        self._raised_at: float | None = None

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.was_signalled, self._number = True, number
        if self._raised_at is not None and time.monotonic() - self._raised_at < _GRACE:
            return
        if _is_in_llvm(frame):
            self._try_again()
            return
        self._raised_at = time.monotonic()
        raise KeyboardInterrupt

    def on_unraisable(self, unraisable: Any) -> None:
        """Python prints and drops an exception in a finalizer, where a signal may well arrive."""
        if not self.was_signalled:
            sys.__unraisablehook__(unraisable)
        elif issubclass(unraisable.exc_type, KeyboardInterrupt):
            self._raised_at = None
            self._try_again()

    def _try_again(self) -> None:
        timer = threading.Timer(_RETRY_AFTER, _thread.interrupt_main, [self._number])
        timer.daemon = True
        timer.start()


def _is_in_llvm(frame: FrameType | None) -> bool:
    """LLVM calls back into Python, and cannot go on if such a call is cut short."""
    while frame and not frame.f_globals.get("__name__", "").startswith("llvmlite.binding."):
        frame = frame.f_back
    return frame is not None


_handler = _Handler()


def was_signalled() -> bool:
    """If so, any error is the interruption: libraries turn it into errors of their own."""
    return _handler.was_signalled


@contextmanager
def handled() -> Iterator[None]:
    # Job schedulers stop work with SIGTERM, and a closed terminal with SIGHUP unless under nohup.
    known = (getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP"))
    numbers = [one for one in known if one and signal.getsignal(one) is not signal.SIG_IGN]
    for number in numbers:
        signal.signal(number, _handler)
    sys.unraisablehook = _handler.on_unraisable
    try:
        yield
    except BaseException as error:
        if isinstance(error, SystemExit) or not (
            was_signalled() or isinstance(error, KeyboardInterrupt)
        ):
            raise
        print("Interrupted: unfinished outputs were not written.", file=sys.stderr, flush=True)
        raise SystemExit(EXIT_INTERRUPTED) from None
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
