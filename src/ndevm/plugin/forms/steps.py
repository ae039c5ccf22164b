"""The list of steps, with the form of the chosen one under it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QHeaderView, QMenu, QPushButton, QTreeWidget, QTreeWidgetItem, QWidget

from ndevm.plugin.forms import phrases
from ndevm.plugin.forms.fields import Context
from ndevm.plugin.forms.reading_form import READING, ReadingForm
from ndevm.plugin.forms.step_form import StepForm
from ndevm.plugin.widgets.controls import button, column, scrolling, side_by_side
from ndevm.plugin.work.draft import Draft
from ndevm.recipe import registry
from ndevm.recipe.operation import Kind, Operation

_GROUPS = {
    Kind.MASK: "On the mask",
    Kind.LABELS: "On the objects",
    Kind.FIELD: "On a field",
    None: "Another input",
}
_ROWS_SHOWN = 5


class Steps(QWidget):
    """It shows a draft and reports what the user wants. It changes nothing itself."""

    chosen = Signal(int)
    switched = Signal(int, bool)
    keys_changed = Signal(object)
    add_asked = Signal(object)
    move_asked = Signal(int)
    remove_asked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.list, self.add_button = QTreeWidget(), QPushButton("Add a step")
        self.form: Any = ReadingForm()
        self._shown_name = ""
        self._area = scrolling(QWidget())
        self.up_button = button("Up", "Run this step earlier", partial(self.move_asked.emit, -1))
        self.down_button = button("Down", "Run this step later", partial(self.move_asked.emit, 1))
        self.remove_button = button("Remove", "Take this step out", self.remove_asked.emit)
        self.actions_by_operation = self._build_menu()
        self._set_up_list()
        buttons = side_by_side(
            self.add_button, self.up_button, self.down_button, self.remove_button
        )
        column(self, self.list, buttons, self._area, grows=self._area).setContentsMargins(
            4, 4, 4, 0
        )

    def show_draft(self, draft: Draft, chosen: int, notes: Mapping[str, str]) -> None:
        self.list.blockSignals(True)
        while self.list.topLevelItemCount() > len(draft):
            self.list.takeTopLevelItem(len(draft))
        for index, (entry, place) in enumerate(zip(draft.entries, draft.places)):
            item = self.list.topLevelItem(index) or QTreeWidgetItem(self.list)
            title, settings = phrases.step_title(entry.do), phrases.settings(entry, place.operation)
            item.setText(0, f"{index + 1}  {title}{': ' * bool(settings)}{settings}")
            unfit = f"needs {(place.operation.takes or Kind.MASK).value}"
            item.setText(1, notes.get(entry.name, "") if place.fits else unfit)
            item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            item.setCheckState(
                0, Qt.CheckState.Checked if entry.enabled else Qt.CheckState.Unchecked
            )
            item.setToolTip(0, phrases.about(place.operation))
            font = item.font(0)
            font.setStrikeOut(not (entry.enabled and place.fits))
            item.setFont(0, font)
        self.list.setCurrentItem(self.list.topLevelItem(chosen))
        self.list.blockSignals(False)
        self.up_button.setEnabled(chosen > 1)
        self.down_button.setEnabled(0 < chosen < len(draft) - 1)
        self.remove_button.setEnabled(chosen > 0)
        for operation, action in self.actions_by_operation.items():
            action.setEnabled(draft.place_for(operation) is not None)

    def show_form(self, draft: Draft, index: int, context: Context) -> None:
        """The same form stays while it can, so that typing is not interrupted."""
        entry, operation = draft.entries[index], draft.places[index].operation
        if entry.name != self._shown_name or not self.form.suits(operation, entry):
            self.form = ReadingForm() if entry.do in READING else StepForm(operation, entry)
            self.form.changed.connect(self.keys_changed)
            self._shown_name = entry.name
            # The old form may be in the middle of the signal that led here.
            old: Any = self._area.takeWidget()
            old.setParent(self)
            old.hide()
            old.deleteLater()
            self._area.setWidget(self.form)
            self.form.show()
        self.form.load(*((context, entry.do) if entry.do in READING else (context,)))

    def _build_menu(self) -> dict[Any, Any]:
        menu, actions = QMenu(self), {}
        for kind, title in _GROUPS.items():
            group: Any = menu.addMenu(title)
            group.setToolTipsVisible(True)
            for operation in sorted(
                registry.taking(kind), key=lambda one: phrases.step_title(one.name)
            ):
                action = actions[operation] = group.addAction(phrases.step_title(operation.name))
                action.triggered.connect(lambda _, one=operation: self.add_asked.emit(one))
                action.hovered.connect(partial(_explain, action, operation))
        self.add_button.setMenu(menu)
        return actions

    def _set_up_list(self) -> None:
        header: Any = self.list.header()
        self.list.setColumnCount(2)
        self.list.setHeaderHidden(True)
        self.list.setRootIsDecorated(False)
        self.list.setUniformRowHeights(True)
        row = self.fontMetrics().height() + 3
        self.list.setStyleSheet(f"QTreeView::item {{ height: {row}px }}")
        self.list.setFixedHeight(_ROWS_SHOWN * row + 4)
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.list.currentItemChanged.connect(self._report_chosen)
        self.list.itemChanged.connect(self._report_switched)

    def _report_chosen(self, item: Any) -> None:
        self.chosen.emit(self.list.indexOfTopLevelItem(item))

    def _report_switched(self, item: Any) -> None:
        is_on = item.checkState(0) == Qt.CheckState.Checked
        self.switched.emit(self.list.indexOfTopLevelItem(item), is_on)


def _explain(action: Any, operation: Operation) -> None:
    action.setToolTip(phrases.about(operation))
