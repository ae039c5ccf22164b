"""Run each registered step on chunks, in the way that its entry names."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from ndevm.chunked.steps import (
    basins,
    distances,
    fields,
    geometry,
    labeling,
    local,
    objects,
    reading,
    thickness,
)
from ndevm.chunked.values import Site
from ndevm.core.errors import EVMError
from ndevm.recipe.inputs import Opened
from ndevm.recipe.operation import Chunks, Operation
from ndevm.recipe.plan import Planned, in_step
from ndevm.recipe.registry import FIELD, LABELS, MASK
from ndevm.recipe.runner import Engine

Step = Callable[..., Any]

# Steps with a way of their own. Each takes the value, and the keywords of the method.
_OWN: dict[tuple[Any, str], Step] = {
    (MASK, "label"): labeling.label_step,
    (MASK, "fill_holes"): labeling.fill_holes,
    (MASK, "distance"): distances.distance,
    (MASK, "split_touching"): basins.split_touching,
    (MASK, "thickness"): thickness.thickness,
    (LABELS, "fill_holes"): objects.fill_holes,
    (LABELS, "relabel"): objects.relabel,
    (FIELD, "sizes"): fields.size_table,
}
# Methods that touch no voxel themselves, and so work on a chunked value as they are.
_UNCHANGED = {
    *("calibrated", "remove_small", "clear_border", "keep_largest", "keep_spanning"),
    *("filter", "select", "drop", "merge", "measure", "summary", "contacts", "overlaps", "match"),
}
_MOVING = ("crop", "pad", "translate", "transpose", "flip", "upsample", "project", "section")


class InChunks(Engine):
    def __init__(self, site: Site) -> None:
        self._site = site

    def read(self, opened: Opened, **rule: Any) -> Any:
        return reading.read(self._site, opened, **rule)

    def read_labels(self, opened: Opened) -> Any:
        return reading.read_labels(self._site, opened)

    def apply(self, operation: Operation, value: Any, arguments: Mapping[str, Any]) -> Any:
        step = _step_for(operation)
        assert step is not None
        return step(value, **arguments)


def runs_in_chunks(operation: Operation) -> bool:
    return operation.takes is None or _step_for(operation) is not None


def check_steps(steps: Sequence[Planned], way_out: str) -> None:
    """Refuse the first step that cannot run in chunks."""
    for planned in steps:
        if not runs_in_chunks(planned.operation):
            with in_step(planned.number, planned.step.do):
                raise EVMError(f"{planned.step.do!r} cannot run in chunks. {way_out}")


def _step_for(operation: Operation) -> Step | None:
    if operation.chunks is Chunks.NEVER:
        return None
    if own := _OWN.get((operation.takes, operation.name)):
        return own
    if operation.name in _UNCHANGED:
        return operation
    if operation.name in _MOVING:
        return partial(getattr(geometry, operation.name), operation)
    reaches = not local.REACHING.isdisjoint(operation.arguments)
    if operation.chunks is Chunks.VOXELS or (operation.chunks is Chunks.HALO and reaches):
        return partial(local.apply, operation)
    return None
