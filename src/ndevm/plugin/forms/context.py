"""What a step's form may offer, from the draft, the layers and the last run."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.plugin.forms import phrases
from ndevm.plugin.forms.fields import Context, Options
from ndevm.plugin.source import Source
from ndevm.plugin.work.chain import Run, fitted
from ndevm.plugin.work.draft import Draft
from ndevm.plugin.work.threshold import opened_by
from ndevm.recipe.operation import Kind

_NO_FRAME = Frame.checked((1, 1, 1))


def context_of(
    draft: Draft, index: int, source: Source | None, layers: Sequence[Any], run: Run | None
) -> Context:
    """For the entry at `index`. `layers` are the others that a step could read."""
    entry, operation = draft.entries[index], draft.places[index].operation
    frame, value = frame_before(draft, index + (operation.takes is None), source, run)
    whole = source.frame if source else _NO_FRAME
    channels = range(whole.shape[whole.axis("C")] if "C" in (whole.axes or "") else 0)
    others = [(layer.name, layer) for layer in layers]
    references: dict[str, Options] = {
        "input": [("the chosen layer", None), *(others if index else [])],
        "channel": [("all", None), *((str(channel), channel) for channel in channels)],
        "other": [*_results(draft, index, operation.other), *(others if operation.other else [])],
        "intensity": [
            ("none", None),
            ("the image that was read", True),
            *_channels(channels if frame.ndim < whole.ndim else ()),
            *_results(draft, index, Kind.FIELD),
            *_results(draft, index, Kind.IMAGE),
            *((name, layer) for name, layer in others if not hasattr(layer, "selected_label")),
        ],
    }
    apart = getattr(value, "separate", ())
    if value is None and operation.takes is Kind.LABELS and draft.entries[0].do == "read":
        apart = frame.axis_set(frame.outside_space)
    keys = fitted(entry.keys, operation, frame, apart)
    reach = getattr(value, "connectivity", None)
    return Context(frame, keys, apart, reach, references, operation.takes)


def frame_before(
    draft: Draft, index: int, source: Source | None, run: Run | None
) -> tuple[Frame, Any]:
    """The frame of the value that reaches `index`, and that value if it has been computed."""
    if run and 0 < index <= len(run.stages):
        stages = run.stages[:index]
        if all(stage.entry is entry for stage, entry in zip(stages, draft.entries)):
            value = stages[-1].after.value
            return (value._frame, value) if value is not None else (_NO_FRAME, None)
    if source is None:
        return _NO_FRAME, None
    reading = [entry for entry in draft.entries[:index] if entry.do.startswith("read")]
    with suppress(EVMError):
        return opened_by(reading[-1].keys if reading else {}, source).frame, None
    return source.frame, None


def _results(draft: Draft, index: int, kind: Kind | None) -> Options:
    """The earlier steps that give this kind, or with None any value."""
    around = draft.places
    kinds = (kind,) if kind else (Kind.MASK, Kind.LABELS, Kind.FIELD)
    return [
        (f"step {place + 1}: {phrases.step_title(entry.do)}", entry.name)
        for place, entry in enumerate(draft.entries[:index])
        if place in draft.running()
        and (around[place].operation.gives or around[place].after) in kinds
    ]


def _channels(channels: Sequence[int]) -> Options:
    each = [(f"channel {channel}", {f"C{channel}": channel}) for channel in channels]
    return each and [("each channel", {f"C{channel}": channel for channel in channels}), *each]
