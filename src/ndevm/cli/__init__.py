"""The ``ndevm`` command.

Commands import NumPy and the rest of the package only when they run, so that help is quick.
"""

import gc
import io
import os
import sys

from ndevm.cli import interrupts

__all__ = ["main"]


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Worker processes inherit this. Our own warnings are shown by the process that runs a command.
    os.environ.setdefault("PYTHONWARNINGS", "ignore")
    # Loading Numba makes many objects that live to the end. Searching them for garbage, on the
    # way and at exit, would be a good part of a short run.
    gc.set_threshold(100_000)
    try:
        with interrupts.handled():
            from ndevm.cli.app import app

            # On Windows, Click would turn a quoted pattern of planes into a batch.
            app(prog_name="ndevm", windows_expand_args=False)
    finally:
        gc.freeze()
