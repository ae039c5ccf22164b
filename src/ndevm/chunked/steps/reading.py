"""Encode an image a chunk at a time, as a mask or as labels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.chunked.grid import Grid, as_slices, extent, within
from ndevm.chunked.parts import placed
from ndevm.chunked.tasks import Call, Task, notes_of, parts_of
from ndevm.chunked.values import ChunkedLabels, ChunkedMask, Site
from ndevm.core.encode import mask_sections
from ndevm.core.foreground import Foreground
from ndevm.core.grey.gaussian import reach
from ndevm.core.grey.smoothed import Smoothed
from ndevm.core.sections import Sections, empty
from ndevm.core.select import window
from ndevm.core.tidy import tidy
from ndevm.core.touching import Neighbourhood
from ndevm.framed import Framed
from ndevm.io.files import as_labels, as_mask
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.chunks import Box
from ndevm.recipe.inputs import Opened


def read(site: Site, opened: Opened, **rule: Any) -> ChunkedMask:
    """Only a threshold is found here. The chunks are read by the first step that needs them."""
    image, frame = opened
    if isinstance(image, Framed):
        grid, sections = site.layout.grid(frame.shape), as_mask(image, **rule)._sections  # type: ignore[arg-type]
        return site.mask(site, frame, grid, parts_of(_cut_up(sections, grid)))
    foreground = Foreground.checked(frame, **rule)
    halo = list(map(reach, foreground.sigmas))
    grid = site.layout.over(image, halo)

    def grey(box: Box) -> Call:
        if not halo:
            return site.executor.block(image, box)
        held = grid.grown(box, halo)
        return Call(_smoothed, site.executor.block(image, held), foreground.sigmas, box, held)

    def each_block(stage: str, job: Callable[..., Any], _: Any) -> Iterable[Any]:
        boxes = [box for box in grid.boxes if all(box)]
        return site.executor.results(stage, [Task(job, grey(b), as_slices(b)) for b in boxes])

    foreground.fit(foreground.grey(image), each_block)
    tasks = [Task(_encode, foreground, grey(box), box) for box in grid.boxes]
    mask = site.mask(site, frame, grid, parts_of(tasks))
    if foreground.threshold is None and foreground.value is None and image.dtype != bool:
        mask._pending = notes_of(tasks), _warn_if_several_values
    return mask


def read_labels(site: Site, opened: Opened) -> ChunkedLabels:
    image, frame = opened
    if isinstance(image, Framed):
        model, grid = as_labels(image), site.layout.grid(frame.shape)  # type: ignore[arg-type]
        tasks = _cut_up(model._labeled, grid)
        ranks = site.executor.merged("Reading", notes_of(tasks), tasks)
        return site.labels(site, frame, grid, parts_of(tasks), ranks, model._ids, model._near)
    grid = site.layout.over(image)
    tasks = [Task(_encode_labels, site.executor.block(image, box), box) for box in grid.boxes]
    found = site.executor.merged("Reading", notes_of(tasks), tasks)
    ids = np.unique(np.concatenate(found))
    ranks = [np.searchsorted(ids, own) + 1 for own in found]
    ids = ids if int(ids.max(initial=0)) >> 63 else ids.astype(np.int64)
    return site.labels(site, frame, grid, parts_of(tasks), ranks, ids, Neighbourhood(frame.ndim))


def _cut_up(sections: Sections, grid: Grid) -> list[Task]:
    return [Task(_as_part, window(sections, box), box) for box in grid.boxes]


def _as_part(sections: Sections, box: Box) -> tuple[Sections, Any]:
    if sections.values is None:
        return placed(tidy(sections), box), None
    return labeled.ranked(placed(sections, box))


def _smoothed(block: NDArray[Any], sigmas: Sequence[float], box: Box, held: Box) -> NDArray[Any]:
    return Smoothed(block, sigmas)[as_slices(within(box, held))]


def _encode(foreground: Foreground, block: NDArray[Any], box: Box) -> tuple[Sections, set[float]]:
    if not block.size:
        return empty(len(box)), set()
    foreground = replace(foreground, seen=set())
    return placed(tidy(mask_sections(foreground(block, as_slices(box)))), box), foreground.seen


def _encode_labels(block: NDArray[Any], box: Box) -> tuple[Sections, NDArray[np.uint64]]:
    sections, ids = labeled.encode(block, extent(box))
    return placed(sections, box), ids.astype(np.uint64)


def _warn_if_several_values(seen: list[set[float]]) -> None:
    Foreground(seen=set().union(*seen)).warn_if_several_values()
