"""Connections to napari's events that end together, and timers that let events settle."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QTimer


class Links:
    def __init__(self) -> None:
        self._made: list[tuple[Any, Any]] = []

    def add(self, callback: Callable[..., Any], *emitters: Any) -> None:
        for emitter in emitters:
            emitter.connect(callback)
            self._made.append((emitter, callback))

    def clear(self) -> None:
        for emitter, callback in self._made:
            emitter.disconnect(callback)
        self._made = []


class Later(QTimer):
    """Acts once, a moment after the last of several requests."""

    def __init__(self, parent: Any, action: Callable[[], Any], milliseconds: int = 0) -> None:
        super().__init__(parent)
        self.setSingleShot(True)
        self.setInterval(milliseconds)
        self.timeout.connect(action)

    def request(self) -> None:
        self.start()
