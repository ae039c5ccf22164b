"""The line that shows progress, messages and errors."""

import threading
from typing import Any

from numba.core import event as numba_event
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QHBoxLayout, QLabel, QProgressBar, QPushButton, QVBoxLayout, QWidget

from ndevm.core.jit import CompileListener
from ndevm.plugin.jobs import Runner

COMPILING = "Compiling for this machine. It takes some seconds, once; later runs are quick."
_ERROR_STYLE = "border-left: 3px solid #e5534b; padding-left: 4px"


_compiling = threading.Event()
numba_event.register("numba:compile", CompileListener(_compiling.set))


class Text(QLabel):
    """Wrapped text that is never read as markup, and that takes no room when it is empty."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        # Otherwise a long path would widen the panel.
        self.setMinimumWidth(1)
        self.hide()

    def say(self, text: str) -> None:
        self.setText(text)
        self.setVisible(bool(text))


class Status(QWidget):
    """Shows a bar and a cancel button for `work`, and the errors of all runners."""

    def __init__(self, work: Runner, *background: Runner) -> None:
        super().__init__()
        self._runners = (work, *background)
        self.message, self.compiling = Text(), Text()
        self.bar, self.cancel_button = QProgressBar(), QPushButton("Cancel")
        self._stage, self._progress = QLabel(), QWidget()
        row = QHBoxLayout(self._progress)
        column = QVBoxLayout(self)
        for layout, widgets in (
            (row, (self._stage, self.bar, self.cancel_button)),
            (column, (self._progress, self.compiling, self.message)),
        ):
            layout.setContentsMargins(0, 0, 0, 0)
            for widget in widgets:
                layout.addWidget(widget)
        self._progress.hide()
        self.cancel_button.clicked.connect(self._cancel)
        work.busy_changed.connect(self._progress.setVisible)
        work.progressed.connect(self._show_progress)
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

    def _cancel(self) -> None:
        self._runners[0].cancel()
        self.say("Cancelled.")

    def _show_progress(self, stage: str, done: int, total: int) -> None:
        # Between stages the bar only shows that work goes on.
        is_counting = done < total and total > 1
        self._stage.setText(stage if done < total or not total else "Working")
        self.bar.setRange(0, total if is_counting else 0)
        self.bar.setValue(done)

    def _explain_compilation(self, *_: Any) -> None:
        if not any(runner.busy for runner in self._runners):
            _compiling.clear()
        self.compiling.say(COMPILING if _compiling.is_set() else "")
