"""File dialogs that leave the window's events running."""

from collections.abc import Callable, Sequence
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QWidget

Then = Callable[[str], None]


def ask_to_save(
    parent: QWidget, title: str, name: str, suffixes: Sequence[str], then: Then
) -> None:
    dialog = _dialog(parent, title, then)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilters([f"{suffix[1:].upper()} (*{suffix})" for suffix in suffixes])
    dialog.setDefaultSuffix(suffixes[0][1:])
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(kind.split()[0].lower()))
    dialog.selectFile(f"{Path(name).name}{suffixes[0]}")
    dialog.open()


def ask_to_open(parent: QWidget, title: str, suffix: str, then: Then) -> None:
    dialog = _dialog(parent, title, then)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.setNameFilters([f"{suffix[1:].upper()} (*{suffix})", "All files (*)"])
    dialog.open()


def ask_for_folder(parent: QWidget, title: str, then: Then) -> None:
    dialog = _dialog(parent, title, then)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.open()


def _dialog(parent: QWidget, title: str, then: Then) -> QFileDialog:
    dialog = QFileDialog(parent, title)
    dialog.fileSelected.connect(then)
    dialog.finished.connect(dialog.deleteLater)
    return dialog
