"""A step's form, made from its entry in the registry."""

import math
from functools import partial
from typing import Any

from qtpy.QtCore import Signal

from ndevm.plugin.forms import phrases
from ndevm.plugin.forms.fields import Context, KeyField, field_for
from ndevm.plugin.widgets.controls import QUIET_STYLE, Form, Text, ValueEdit
from ndevm.plugin.work.draft import Entry, ranges_of
from ndevm.recipe.operation import Operation

# The axes and the voxel size are set on the layer, and a layer is one series.
_OF_THE_LAYER = ("series", "axes", "spacing", "unit")
_CROWDED = 4
_FIRST = ("radius", "footprint")
_EXCLUSIVE = {"radius": "footprint", "footprint": "radius"}


class StepForm(Form):
    """`changed` gives the keys to replace, of which None removes one."""

    changed = Signal(object)

    def __init__(self, operation: Operation, entry: Entry) -> None:
        super().__init__()
        self.operation = operation
        self.fields: dict[str, KeyField] = {}
        self.limits: dict[str, tuple[ValueEdit, ValueEdit]] = {}
        self._rows = {}
        names = sorted(operation.arguments, key=lambda name: (*_FIRST, name).index(name))
        if operation.takes is None:
            names = [name for name in names if name not in _OF_THE_LAYER]
        if operation.takes_ranges:
            names = []
            for column in ranges_of(entry):
                self._add_limits(column)
        for name in names:
            title, _, tip = phrases.key_words(name)
            self.fields[name] = field_for(operation.arguments[name])
            self.fields[name].changed.connect(partial(self._report, name))
            self._rows[name] = self.add_row(title, tip, self.fields[name])
        about = Text(QUIET_STYLE)
        self.rows.addRow(about)
        more = " Choose a column and its limits above the table." * operation.takes_ranges
        about.say((phrases.about(operation) + more) * (len(names) < _CROWDED))

    def suits(self, operation: Operation, entry: Entry) -> bool:
        has_same_columns = (
            not operation.takes_ranges or ranges_of(entry).keys() <= self.limits.keys()
        )
        return operation is self.operation and has_same_columns

    def load(self, context: Context) -> None:
        for name, field in self.fields.items():
            self.show_row(self._rows[name], field.load(context.keys.get(name), context))
        for column, edits in self.limits.items():
            for edit, limit in zip(edits, context.keys.get(column, (None, None))):
                edit.show_value(None if limit in (-math.inf, math.inf) else limit)

    def _add_limits(self, column: str) -> None:
        edits = self.limits[column] = ValueEdit("from"), ValueEdit("to")
        self.add_row(column.replace("&", "&&"), "Objects within these limits stay", *edits)
        for edit in edits:
            edit.typed.connect(partial(self._report_limits, column))

    def _report_limits(self, column: str, _: Any) -> None:
        ends = zip(self.limits[column], (-math.inf, math.inf))
        self.changed.emit({column: [end if one.value is None else one.value for one, end in ends]})

    def _report(self, name: str, value: Any) -> None:
        rival = {_EXCLUSIVE[name]: None} if name in _EXCLUSIVE and value is not None else {}
        self.changed.emit({name: value, **rival})
