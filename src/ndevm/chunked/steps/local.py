"""Steps that need only a voxel's surroundings: their method runs on each chunk and its halo."""

from collections.abc import Mapping, Sequence
from typing import Any

import ndevm
from ndevm.chunked import parts
from ndevm.chunked.grid import Grid, within
from ndevm.chunked.tasks import Task, parts_of
from ndevm.chunked.values import Chunked, ChunkedLabels
from ndevm.core.frame import Frame
from ndevm.core.select import window
from ndevm.core.tidy import tidy
from ndevm.ops.algebra import footprints
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.chunks import Box
from ndevm.recipe.operation import Chunks, Operation

# The arguments that say how far a step reaches.
REACHING = frozenset({"footprint", "radius", "distance"})
_TWICE = ("open", "close")


def apply(operation: Operation, value: Chunked, **arguments: Any) -> Chunked:
    other: Chunked | None = arguments.pop("other", None)
    others = [] if other is None else [other._kept()]
    blank = _called(operation, arguments, value._blank(), *(one._blank() for one in others))
    reach = reach_of(operation, value._blank(), arguments)
    grid = value._site.layout.grid(value.shape, reach) if any(reach) else value._grid
    # In one frame, or each chunk would warn of spacings that differ.
    operands = [value._kept(), *(one._reframed(value._frame) for one in others)]
    tasks = []
    for box in grid.boxes:
        region = grid.grown(box, reach)
        models = (one._model(region) for one in operands)
        tasks.append(Task(_on_chunk, operation, arguments, box, region, *models))
    return made_of(operation, value, blank, grid, tasks)


def made_of(
    operation: Operation, value: Chunked, blank: Any, grid: Grid, tasks: Sequence[Task]
) -> Chunked:
    """Run tasks that end in `as_part`, for a result of the type and frame of `blank`."""
    site, stage = value._site, f"Applying {operation.name}"
    if isinstance(value, ChunkedLabels) and isinstance(blank, ndevm.Components):
        return value._remade(stage, blank._frame, grid, tasks, blank._near)
    kind = site.mask if isinstance(blank, ndevm.EVM) else site.field
    return kind(site, blank._frame, grid, parts_of(tasks))._kept(stage)


def as_part(model: Any, box: Box, region: Box) -> tuple[Any, Any]:
    """The box of a model that covers a region, and for labels which of them it holds."""
    inner = within(box, region)
    if isinstance(model, ndevm.Field):
        return parts.placed_values(parts.cut_values(model._values, inner), box), None
    sections = model._sections if box == region else tidy(window(model._sections, inner))
    if isinstance(model, ndevm.EVM):
        return parts.placed(sections, box), None
    sections, ranks = labeled.ranked(parts.placed(sections, box))
    return sections, model._ids[ranks - 1]


def reach_of(operation: Operation, blank: Any, arguments: Mapping[str, Any]) -> list[int]:
    """The halo that a step needs on each axis."""
    frame: Frame = blank._frame
    if operation.chunks is not Chunks.HALO or REACHING.isdisjoint(operation.arguments):
        return [0] * frame.ndim
    separate = arguments.get("separate")
    if isinstance(blank, ndevm.Components):
        separate = blank._separate(separate)
    length = arguments.get("radius", arguments.get("distance"))
    if length is None:
        given = arguments.get("footprint", operation.arguments["footprint"].default or 3)
        reach = _extent(footprints.parse(given, frame, frame.flat_axes(separate)))
    else:
        space = frame.space_axes(separate)
        # A voxel that lies on the ball counts, whichever way its distance was rounded.
        steps = [length * (1 + 1e-6) / step for step in frame.spacing]
        reach = [int(min(steps[k], frame.shape[k])) * (k in space) for k in range(frame.ndim)]
    return [min(by * (1 + (operation.name in _TWICE)), n) for by, n in zip(reach, frame.shape)]


def _extent(footprint: footprints.Footprint) -> list[int]:
    if not footprint:
        return []
    inner = map(max, zip(*(_extent(section) for _, _, section in footprint)))
    return [max(-footprint[0][0], footprint[-1][1]), *inner]


def _called(operation: Operation, arguments: Mapping[str, Any], model: Any, *other: Any) -> Any:
    return operation(model, **arguments, **dict(zip(["other"], other)))


def _on_chunk(
    operation: Operation, arguments: Mapping[str, Any], box: Box, region: Box, *models: Any
) -> tuple[Any, Any]:
    return as_part(_called(operation, arguments, *models), box, region)
