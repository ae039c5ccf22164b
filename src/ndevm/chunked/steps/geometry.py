"""Steps that move voxels: each new chunk is made from the regions where its voxels were."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from ndevm.chunked.grid import Grid, moved, replaced
from ndevm.chunked.steps.local import as_part, made_of
from ndevm.chunked.tasks import Call, Task
from ndevm.chunked.values import Chunked
from ndevm.core.frame import per_axis
from ndevm.ops.algebra import geometry
from ndevm.ops.labeling.chunks import Box
from ndevm.recipe.operation import Operation


def crop(operation: Operation, value: Chunked, **arguments: Any) -> Chunked:
    low = np.ravel(arguments["low"])[: value.ndim].tolist()
    return _made(operation, value, arguments, lambda box: value._model(moved(box, low)))


def pad(operation: Operation, value: Chunked, **arguments: Any) -> Chunked:
    back = (-np.broadcast_to(arguments["widths"], (value.ndim, 2))[:, 0]).tolist()
    return _made(operation, value, arguments, lambda box: value._model(moved(box, back)))


def translate(operation: Operation, value: Chunked, **arguments: Any) -> Chunked:
    back = [-by for by in per_axis(arguments["offset"], value.ndim, "offset")]
    return _made(operation, value, arguments, lambda box: value._model(moved(box, back)))


def transpose(operation: Operation, value: Chunked, **arguments: Any) -> Chunked:
    order = np.argsort(geometry.axis_order(value._frame, arguments.get("order")))

    def model(box: Box) -> Call:
        return Call(_applied, operation, arguments, value._model([box[axis] for axis in order]))

    return _made(operation, value, arguments, model)


def flip(operation: Operation, value: Chunked, **arguments: Any) -> Chunked:
    axis = value._frame.axis(arguments["axis"])

    def model(box: Box) -> Call:
        mirrored = range(value.shape[axis] - box[axis].stop, value.shape[axis] - box[axis].start)
        return Call(_applied, operation, arguments, value._model(replaced(box, axis, mirrored)))

    return _made(operation, value, arguments, model)


def section(operation: Operation, value: Chunked, **arguments: Any) -> Chunked:
    fixed = geometry.fixed_axes(value._frame, arguments["at"])

    def model(box: Box) -> Call:
        region = list(box)
        for axis, index in sorted(fixed.items()):
            index %= value.shape[axis]
            region.insert(axis, range(index, index + 1))
        return Call(_applied, operation, {"at": dict.fromkeys(fixed, 0)}, value._model(region))

    return _made(operation, value, arguments, model)


def project(operation: Operation, value: Chunked, **arguments: Any) -> Chunked:
    axis, grid = value._frame.axis(arguments["axis"]), value._grid
    layers = list(map(range, grid.cuts[axis], grid.cuts[axis][1:]))

    def model(box: Box) -> Call:
        regions = ((*box[:axis], layer, *box[axis:]) for layer in layers)
        flat = [Task(_applied, operation, arguments, value._model(region)) for region in regions]
        while len(flat) > 1:
            flat = [Task(_united, *flat[low : low + 4]) for low in range(0, len(flat), 4)]
        return flat[0]

    return _made(operation, value, arguments, model, Grid(grid.cuts[:axis] + grid.cuts[axis + 1 :]))


def upsample(operation: Operation, value: Chunked, **arguments: Any) -> Chunked:
    blank = operation(value._kept()._blank(), **arguments)
    factors = per_axis(arguments["factors"], value.ndim, "factors")
    grid, tasks = value._site.layout.grid(blank.shape), []
    for box in grid.boxes:
        coarse = [range(one.start // by, -(-one.stop // by)) for one, by in zip(box, factors)]
        fine = tuple(range(one.start * by, one.stop * by) for one, by in zip(coarse, factors))
        model = Call(_applied, operation, arguments, value._model(coarse))
        tasks.append(Task(as_part, model, box, fine))
    return made_of(operation, value, blank, grid, tasks)


def _made(
    operation: Operation,
    value: Chunked,
    arguments: Mapping[str, Any],
    model: Callable[[Box], Call],
    grid: Grid | None = None,
) -> Chunked:
    blank = operation(value._kept()._blank(), **arguments)
    grid = grid or value._site.layout.grid(blank.shape)
    tasks = [Task(as_part, model(box), box, box) for box in grid.boxes]
    return made_of(operation, value, blank, grid, tasks)


def _applied(operation: Operation, arguments: Mapping[str, Any], model: Any) -> Any:
    return operation(model, **arguments)


def _united(*masks: Any) -> Any:
    return reduce(operator.or_, masks)
