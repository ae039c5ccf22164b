"""What a command prints: results to standard output, and everything else to standard error."""

import logging
import sys
import threading
import time
import warnings
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

import typer

import ndevm
from ndevm.cli import advice, interrupts
from ndevm.core.errors import EVMWarning

EXIT_ERROR = 2

# Seconds of work before a terminal shows a bar, and between the lines that a log gets instead.
BAR_AFTER = 0.5
LINE_EVERY = 3.0


@dataclass
class _Command:
    """The names of the running command's options, the inputs at hand, and the warnings so far."""

    options: Collection[str] = ()
    subjects: tuple[object, ...] = ()
    warned: set[str] = field(default_factory=set)


class _Progress:
    """Stays silent on quick work."""

    def __init__(self) -> None:
        self.bar: Any = None
        self.since = time.monotonic()

    def __call__(self, stage: str, done: int, total: int) -> None:
        waited = time.monotonic() - self.since
        if done == total:
            self.clear()
        elif self.bar is not None or (waited >= BAR_AFTER and sys.stderr.isatty()):
            self._draw(stage, done, total)
        elif waited >= LINE_EVERY and done:
            self.since += waited
            print(f"{stage}: {done / total:.0%}", file=sys.stderr, flush=True)

    def _draw(self, stage: str, done: int, total: int) -> None:
        if self.bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self.bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self.bar.add_task(stage)
            self.bar.start()
        self.bar.update(self.bar.task_ids[0], description=stage, completed=done, total=total)

    def clear(self) -> None:
        bar, self.bar = self.bar, None
        if bar is not None:
            bar.stop()


_progress = _Progress()
_command = _Command()


def result(text: object) -> None:
    _progress.clear()
    print(text, flush=True)


def aside(text: str) -> None:
    """Figures for the reader, which stay out of the lines that programs parse."""
    _progress.clear()
    print(text, file=sys.stderr, flush=True)


def remark(kind: str, text: object) -> None:
    """One line on standard error, with the library's keywords spelled as options."""
    aside(f"{kind}: {advice.in_options(str(text), _command.options)}")


def note(text: str) -> None:
    """A note about the input at hand."""
    remark("Note", _about(_command.subjects, text))


def failure(error: BaseException, *subjects: object) -> None:
    remark("Error", _about(subjects, advice.explained(error, _command.options)))


def working_on(*files: object) -> None:
    """Name the first of these in the warnings that name none, as a command may read several."""
    _command.subjects = files


def has_option(name: str) -> bool:
    return name in _command.options


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


@contextmanager
def session(options: Collection[str]) -> Iterator[None]:
    """Run a command with progress, plain warnings, and one line in place of a traceback."""
    global _command
    _command, _progress.since = _Command(set(options)), time.monotonic()
    try:
        with _only_our_warnings(), ndevm.progress(_progress), _compilation_explained():
            yield
    except (BrokenPipeError, typer.Exit):
        raise  # Typer ends quietly when the reader of a pipe has left.
    except (Exception, KeyboardInterrupt) as error:
        if isinstance(error, KeyboardInterrupt) or interrupts.was_signalled():
            remark("Interrupted", "unfinished outputs were not written.")
            raise typer.Exit(interrupts.EXIT_INTERRUPTED) from None
        if not advice.is_expected(error):
            raise
        failure(error)
        raise typer.Exit(EXIT_ERROR) from None
    finally:
        _progress.clear()
        _command = _Command()


@contextmanager
def _only_our_warnings() -> Iterator[None]:
    """What other libraries warn of or log names their own functions, which is no help here."""

    def show(message: Warning | str, *where: Any, **more: Any) -> None:
        text = _about(_command.subjects, message)
        if isinstance(message, EVMWarning) and text not in _command.warned:
            _command.warned.add(text)
            remark("Warning", text)

    disabled = logging.root.manager.disable
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # In a batch, each file gets its warning even if the words are the same.
        warnings.simplefilter("always", EVMWarning)
        warnings.showwarning = show
        logging.disable()
        try:
            yield
        finally:
            logging.disable(disabled)


def _about(subjects: tuple[object, ...], text: object) -> str:
    is_named = not subjects or any(str(subject) in str(text) for subject in subjects)
    return str(text) if is_named else f"{subjects[0]}: {text}"


def _compilation_explained() -> AbstractContextManager[Any]:
    from numba.core import event

    from ndevm.core.jit import CompileListener

    said = threading.Lock()

    def explain() -> None:
        if said.acquire(blocking=False):
            remark("Note", "compiling for this machine. It happens once for each kind of work.")

    return event.install_listener("numba:compile", CompileListener(explain))
