"""The form of a step that reads a layer: which voxels are objects, over their histogram."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QLabel

from ndevm.core.grey.thresholds import METHODS
from ndevm.plugin.forms.fields import AxisTicks, Context, field_for
from ndevm.plugin.widgets import wording
from ndevm.plugin.widgets.controls import Form, Menu, ValueEdit
from ndevm.plugin.widgets.plot import Plot
from ndevm.plugin.work.draft import Entry
from ndevm.plugin.work.threshold import Tried
from ndevm.recipe import registry
from ndevm.recipe.operation import Operation

ABOVE, BETWEEN, EQUAL = "Above a threshold", "Between two values", "Equal to a value"
NOT_ZERO, AS_LABELED = "Not zero", "Its labels, as they are"

_METHODS = {"otsu": "Otsu's", "li": "Li's", "yen": "Yen's"}
_RULES = [(f"Above {_METHODS.get(name, f'the {name}')} threshold", name) for name in METHODS]
_RULES += [(rule, rule) for rule in (ABOVE, BETWEEN, EQUAL, NOT_ZERO, AS_LABELED)]
_NO_RULE = dict.fromkeys(("threshold", "value", "threshold_per"))
READING = ("read", "read_labels")


class ReadingForm(Form):
    """`changed` gives the keys to replace, and `do` if the step becomes the other one."""

    changed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        arguments = registry.named("read")[0].arguments
        self.rule, self.invert, self.plot = Menu(), QCheckBox("Invert"), Plot(52)
        self.level, self.high, self.smooth = ValueEdit(), ValueEdit(), ValueEdit("none")
        self.layer, self.channel = field_for(arguments["input"]), field_for(arguments["channel"])
        self.per, self._unit, self._smooth_title = (
            AxisTicks("threshold_per"),
            QLabel(),
            QLabel("Smooth"),
        )
        self._keys: Mapping[str, Any] = {}
        self._found: float | None = None
        self._rule = NOT_ZERO
        self._layer_row = self.add_row("Layer", "The layer to read", self.layer)
        self.add_row("Objects", "Which voxels belong to objects", self.rule, self.invert)
        self.rows.addRow(self.plot)
        self.plot.setToolTip("The grey values, counted on a logarithmic scale. Drag the line.")
        parts = self.level, self.high, self._smooth_title, self.smooth, self._unit
        self._level_row = self.add_row("Threshold", "Type or drag one to use your own", *parts)
        self.smooth.setToolTip("The sigma of a Gaussian that comes before the threshold")
        self._per_title = QLabel("One for each")
        self.per.setToolTip("Find a threshold of its own for each index of these axes")
        self._channel_row = self.add_row("Channel", "", self.channel, self._per_title, self.per)
        self.rule.chosen.connect(self._change_rule)
        self.plot.dragged.connect(self._drag)
        self.level.typed.connect(self._type)
        self.high.typed.connect(self._type)
        self.invert.toggled.connect(lambda is_on: self._report("invert", is_on or None))
        self.smooth.typed.connect(lambda sigma: self._report("smooth", sigma or None))
        self.per.changed.connect(lambda axes: self._report("threshold_per", axes or None))
        self.channel.changed.connect(partial(self._report, "channel"))
        self.layer.changed.connect(partial(self._report, "input"))

    def suits(self, operation: Operation, entry: Entry) -> bool:
        return operation.name in READING

    def load(self, context: Context, do: str) -> None:
        keys = self._keys = context.keys
        rule = self._rule = AS_LABELED if do == "read_labels" else _rule_of(keys)
        self.rule.offer(_RULES, rule)
        self.invert.blockSignals(True)
        self.invert.setChecked(keys.get("invert", False))
        self.invert.blockSignals(False)
        self.invert.setEnabled(rule != AS_LABELED)
        has_level = rule not in (NOT_ZERO, AS_LABELED)
        self.plot.setVisible(has_level)
        self.show_row(self._level_row, has_level)
        self.titles[self._level_row].setText(
            {EQUAL: "Value", BETWEEN: "Values"}.get(rule, "Threshold")
        )
        self.high.setVisible(rule == BETWEEN)
        for widget in (self._smooth_title, self.smooth, self._unit):
            widget.setVisible(rule != EQUAL)
        if (self.smooth.value or None) != keys.get("smooth"):
            self.smooth.show_value(keys.get("smooth"))
        self._unit.setText(wording.length_unit(context.frame))
        self.show_row(self._layer_row, self.layer.load(keys.get("input"), context))
        has_channels = self.channel.load(keys.get("channel"), context)
        has_frames = self.per.load(keys.get("threshold_per"), context) and rule in METHODS
        self.channel.setVisible(has_channels)
        self._per_title.setVisible(has_frames and has_channels)
        self.per.setVisible(has_frames)
        self.show_row(self._channel_row, has_channels or has_frames)
        self.titles[self._channel_row].setText("Channel" if has_channels else "One for each")
        self._show_levels()

    def show_tried(self, tried: Tried) -> None:
        self._found = tried.level
        self.plot.fill(np.log1p(tried.counts), tried.edges)
        self.level.setToolTip("From the plane in view. A run reads all." * tried.is_estimate)
        self._show_levels()

    def _levels(self) -> list[Any]:
        given = self._keys.get("threshold", self._keys.get("value"))
        return (
            [self._found]
            if self._rule in METHODS
            else list(given)
            if self._rule == BETWEEN
            else [given]
        )

    def _show_levels(self) -> None:
        levels = self._levels()
        for edit, level in zip((self.level, self.high), levels):
            # An edit that the user has just emptied is about to be typed in.
            if not (edit.hasFocus() and edit.value is None):
                edit.show_value(float(f"{level:.7g}") if self._rule in METHODS and level else level)
        self.plot.mark(levels)

    def _change_rule(self, rule: str) -> None:
        level = self._levels()[0]
        level = level if isinstance(level, int | float) else 0 if rule != EQUAL else 1
        keys: dict[str, Any] = {"do": READING[rule == AS_LABELED], **_NO_RULE}
        if rule in METHODS:
            keys |= {"threshold": rule, "threshold_per": self._keys.get("threshold_per")}
        elif rule in (ABOVE, BETWEEN):
            band = [level, max(level, float(self.plot.edges[-1]))]
            keys["threshold"] = band if rule == BETWEEN else level
        else:
            keys |= {"smooth": None, "value": level if rule == EQUAL else None}
        self.changed.emit(keys)

    def _drag(self, limits: list[Any]) -> None:
        ends = self.plot.edges[[0, -1]].tolist()
        self._set_levels([end if limit is None else limit for limit, end in zip(limits, ends)])

    def _type(self) -> None:
        levels = [self.level.value, self.high.value][: 1 + (self._rule == BETWEEN)]
        if all(isinstance(level, int | float) for level in levels):
            self._set_levels(levels)

    def _set_levels(self, levels: list[Any]) -> None:
        key = "value" if self._rule == EQUAL else "threshold"
        self.changed.emit(_NO_RULE | {key: levels if len(levels) == 2 else levels[0]})

    def _report(self, name: str, value: Any) -> None:
        self.changed.emit({name: value})


def _rule_of(keys: Mapping[str, Any]) -> str:
    threshold = keys.get("threshold")
    if isinstance(threshold, str):
        return threshold.lower()
    if threshold is None:
        return EQUAL if "value" in keys else NOT_ZERO
    return BETWEEN if isinstance(threshold, list | tuple) else ABOVE
