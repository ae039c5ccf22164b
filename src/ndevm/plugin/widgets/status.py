"""The line that shows progress, messages and errors."""

import threading
from typing import Any

from numba.core import event as numba_event
from qtpy.QtWidgets import QHBoxLayout, QLabel, QProgressBar, QWidget

from ndevm.core.jit import CompileListener
from ndevm.plugin.jobs import Runner
from ndevm.plugin.view.links import Later
from ndevm.plugin.widgets.controls import Text, button, column

COMPILING = "Compiling for this machine. It takes some seconds, once; later runs are quick."
_ERROR_STYLE = "border-left: 3px solid #e5534b; padding-left: 4px"
_QUICK_MS = 250


_compiling = threading.Event()
numba_event.register("numba:compile", CompileListener(_compiling.set))


class Progress(QWidget):
    """A bar and a cancel button, which show while a runner works."""

    def __init__(self, runner: Runner) -> None:
        super().__init__()
        self.stage, self.bar = QLabel(), QProgressBar()
        self.cancel_button = button("Cancel", "Stop this work", runner.cancel)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.stage, self.bar, self.cancel_button):
            layout.addWidget(widget)
        # Work that ends at once should not make the panel jump.
        self._slow = Later(self, self.show, _QUICK_MS)
        self.hide()
        runner.busy_changed.connect(self._follow)
        runner.progressed.connect(self._show_progress)

    def _follow(self, is_busy: bool) -> None:
        if is_busy:
            self._slow.request()
        else:
            self._slow.stop()
            self.hide()

    def _show_progress(self, stage: str, done: int, total: int) -> None:
        # Between stages the bar only shows that work goes on.
        is_counting = done < total and total > 1
        self.stage.setText(stage if done < total or not total else "Working")
        self.bar.setRange(0, total if is_counting else 0)
        self.bar.setValue(done)


class Status(QWidget):
    """Shows the progress of the steps and of work on files, and the errors of all runners."""

    def __init__(self, steps: Runner, files: Runner, *background: Runner) -> None:
        super().__init__()
        self._runners = (steps, files, *background)
        self.message, self.compiling = Text(), Text()
        self.steps, self.files = Progress(steps), Progress(files)
        column(self, self.steps, self.files, self.compiling, self.message)
        for progress in (self.steps, self.files):
            progress.cancel_button.clicked.connect(self._say_cancelled)
        for runner in self._runners:
            runner.failed.connect(self.complain)
            runner.progressed.connect(self._explain_compilation)
            runner.busy_changed.connect(self._explain_compilation)

    def say(self, text: str) -> None:
        self.message.setStyleSheet("")
        self.message.say(text)

    def complain(self, text: str) -> None:
        self.message.setStyleSheet(_ERROR_STYLE)
        self.message.say(text)

    def _say_cancelled(self) -> None:
        self.say("Cancelled.")

    def _explain_compilation(self, *_: Any) -> None:
        if not any(runner.busy for runner in self._runners):
            _compiling.clear()
        self.compiling.say(COMPILING if _compiling.is_set() and self._runners[0].busy else "")
