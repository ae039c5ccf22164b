"""A control for each kind of key. It shows a value, and reports another that the user gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QMenu,
    QPushButton,
    QWidget,
    QWidgetAction,
)

from ndevm.core.frame import Axes, Axis, Frame
from ndevm.ops.measure import columns
from ndevm.plugin.forms import phrases
from ndevm.plugin.widgets import wording
from ndevm.plugin.widgets.controls import Menu, ValueEdit, spelled
from ndevm.recipe.arguments import Argument
from ndevm.recipe.operation import Kind

Options = Sequence[tuple[str, Any]]


@dataclass(frozen=True)
class Context:
    """What a step works on, and what it can refer to. Its `keys` are all filled in."""

    frame: Frame
    keys: Mapping[str, Any]
    # The axes that the labels already keep apart, and their connectivity.
    apart: tuple[int, ...] = ()
    connectivity: int | None = None
    references: Mapping[str, Options] = field(default_factory=dict)
    takes: Kind | None = None

    def axes(self, given: Any) -> tuple[int, ...]:
        """Those that exist, since the steps outlive a change of layer."""
        if isinstance(given, bool):
            return tuple(self.frame.other_axes(self.separate)) if given else ()
        known = [*range(-self.frame.ndim, self.frame.ndim), *(self.frame.axes or "")]
        listed = given.upper() if isinstance(given, str) else given
        listed = listed if isinstance(listed, str | list | tuple) else [listed]
        return self.frame.axis_set([axis for axis in listed if axis in known])

    def key_for(self, axes: Sequence[int]) -> str | list[int]:
        letters = self.frame.axes
        return "".join(letters[axis] for axis in axes) if letters and axes else list(axes)

    @property
    def separate(self) -> tuple[int, ...]:
        return tuple(sorted({*self.apart, *self.axes(self.keys.get("separate"))}))


class KeyField(QWidget):
    changed = Signal(object)

    def __init__(self, *widgets: QWidget) -> None:
        super().__init__()
        self.row = QHBoxLayout(self)
        self.row.setContentsMargins(0, 0, 0, 0)
        for widget in widgets:
            self.row.addWidget(widget)

    def load(self, value: Any, context: Context) -> bool:
        """Show the value silently, and say whether there is anything to choose."""
        raise NotImplementedError


class Typed(KeyField):
    def __init__(self, argument: Argument) -> None:
        is_number = argument.accepts(1) and not argument.accepts([1]) and not argument.accepts("")
        default = "" if argument.required else spelled(argument.default)
        self.edit = ValueEdit(phrases.key_words(argument.name)[1] or default, is_number)
        self._unit, self._is_length = QLabel(), argument.name in phrases.LENGTHS
        self._is_list = argument.accepts([1]) and not argument.accepts(1)
        super().__init__(self.edit, self._unit)
        self._unit.setVisible(self._is_length)
        self.edit.typed.connect(self._report)

    def load(self, value: Any, context: Context) -> bool:
        if not (self._is_list and value == [self.edit.value]):
            self.edit.show_value(value)
        self._unit.setText(wording.length_unit(context.frame))
        return True

    def _report(self, value: Any) -> None:
        self.changed.emit([value] if self._is_list and isinstance(value, int) else value)


class Tick(KeyField):
    def __init__(self) -> None:
        self.box = QCheckBox()
        super().__init__(self.box)
        self.box.clicked.connect(self.changed)

    def load(self, value: Any, context: Context) -> bool:
        self.box.setChecked(bool(value))
        return True


class Choice(KeyField):
    def __init__(self, options: Callable[[Any, Context], tuple[Options, Any]]) -> None:
        self.menu, self._options = Menu(), options
        super().__init__(self.menu)
        self.menu.chosen.connect(self.changed)

    def load(self, value: Any, context: Context) -> bool:
        options, value = self._options(value, context)
        if not any(type(one) is type(value) and one == value for _, one in options):
            options = [("choose" if value is None else spelled(value), value), *options]
        self.menu.offer(options, value)
        return len(options) > 1


class AxisTicks(KeyField):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.boxes: dict[int, QCheckBox] = {}
        self._name = name
        self._context: Context | None = None
        self.row.addStretch()

    def load(self, value: Any, context: Context) -> bool:
        frame, self._context = context.frame, context
        ticked, offered = context.axes(value), list(range(frame.ndim))
        if self._name in ("separate", "threshold_per"):
            # The last two axes in space are the plane, which is never taken apart.
            plane = frame.other_axes(context.axes(frame.outside_space))[-2:]
            if self._name == "threshold_per" and frame.axes:
                plane = frame.other_axes(context.axes(frame.outside_space))
            offered = [k for k in offered if k in ticked or k not in (*plane, *context.apart)]
        else:
            offered = [axis for axis in offered if axis in ticked or axis not in context.separate]
            ticked = tuple(offered) if value is None and self._name == "axes" else ticked
        for axis in range(len(self.boxes), frame.ndim):
            self.boxes[axis] = QCheckBox()
            self.boxes[axis].toggled.connect(self._report)
            self.row.insertWidget(axis, self.boxes[axis])
        for axis, box in self.boxes.items():
            box.blockSignals(True)
            box.setChecked(axis in ticked)
            box.blockSignals(False)
            box.setText(wording.axis_name(frame, axis) if axis in offered else "")
            box.setVisible(axis in offered)
        return bool(offered)

    def _report(self) -> None:
        assert self._context is not None
        self.changed.emit(
            self._context.key_for([k for k, b in self.boxes.items() if b.isChecked()])
        )


class Columns(KeyField):
    """A menu of ticks that stays open. It offers what the library can measure on this image."""

    def __init__(self) -> None:
        self.button, sheet = QPushButton(), QWidget()
        super().__init__(self.button)
        self.boxes = {name: QCheckBox() for name in columns.PROPERTIES}
        grid, rows = QGridLayout(sheet), -(-len(self.boxes) // 2)
        for index, box in enumerate(self.boxes.values()):
            grid.addWidget(box, index % rows, index // rows)
            box.toggled.connect(self._report)
        menu = QMenu(self)
        action = QWidgetAction(menu)
        action.setDefaultWidget(sheet)
        menu.addAction(action)
        self.button.setMenu(menu)
        self._order: list[str] = []

    def load(self, value: Any, context: Context) -> bool:
        frame, grey = context.frame, context.keys.get("intensity")
        separate = context.separate[: frame.ndim - 1]
        reach = context.keys.get("connectivity", context.connectivity)
        offered = columns.available(frame, separate, grey, reach)
        given = columns.checked(None, intensity=grey) if value is None else value
        self._order = [given] if isinstance(given, str) else list(given)
        for name, box in self.boxes.items():
            box.blockSignals(True)
            box.setChecked(name in self._order)
            box.blockSignals(False)
            box.setText(wording.title(name, len(columns.measured_axes(frame, separate))))
            box.setEnabled(name in offered or name in self._order)
        self.button.setText(f"{len(self._order)} of {len(offered)} measures")
        return True

    def _report(self) -> None:
        names = dict.fromkeys([*self._order, *self.boxes])
        self.changed.emit(
            [name for name in names if name in self.boxes and self.boxes[name].isChecked()]
        )


def field_for(argument: Argument) -> KeyField:
    """By the key's annotation, or by its name where that says more."""
    name = argument.name
    if name == "properties":
        return Columns()
    if name == "connectivity":
        return Choice(_connectivities)
    if name in ("other", "intensity", "input", "channel"):
        return Choice(lambda value, context: (context.references.get(name, []), value))
    if argument.hint in (Axes, Axes | bool):
        return AxisTicks(name)
    if argument.hint in (Axis, Axis | None):
        return Choice(lambda value, context: _axes(value, context, argument.required))
    return Tick() if argument.hint is bool else Typed(argument)


def _connectivities(value: Any, context: Context) -> tuple[Options, Any]:
    linked = max(1, context.frame.ndim - len(context.separate))
    options: list[tuple[str, Any]] = list(zip(phrases.connectivities(linked), range(1, linked + 1)))
    value = min(value, linked) if isinstance(value, int) else value
    if context.takes is Kind.LABELS:
        return [("as in the labeling", None), *options], value
    # The fullest is the default, which then suits any number of axes.
    return [*options[:-1], (options[-1][0], None)], None if value == linked else value


def _axes(value: Any, context: Context, is_required: bool) -> tuple[Options, Any]:
    frame = context.frame
    keys: Sequence[Any] = frame.axes or range(frame.ndim)
    options = [(wording.axis_name(frame, axis), key) for axis, key in enumerate(keys)]
    known = context.axes(value)
    return options if is_required else [("none", None), *options], keys[
        known[0]
    ] if known else value
