"""How much memory a recipe will take on an input, from a few samples of it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ndevm.chunked.grid import Grid, as_slices
from ndevm.chunked.layout import fitted
from ndevm.chunked.steps.local import reach_of
from ndevm.chunked.tasks import size_of
from ndevm.core.blocks import read_block, storage_of
from ndevm.core.encode import mask_sections
from ndevm.core.foreground import Foreground
from ndevm.core.frame import Frame
from ndevm.core.progress import progress
from ndevm.core.sections import Sections
from ndevm.core.touching import Neighbourhood
from ndevm.framed import Framed
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.label import label
from ndevm.ops.measure.sums import box_sums, tree_voxels
from ndevm.ops.measure.table import FROM_SUMS
from ndevm.recipe.inputs import Inputs, Opened
from ndevm.recipe.operation import Kind
from ndevm.recipe.plan import OPENING, Planned, in_step
from ndevm.recipe.rehearsal import rehearsals

_SAMPLES, _SAMPLE_VOXELS = 12, 1 << 19
# Peak bytes, which the benchmark's part `estimates` checks. Labeling and its sums are the leanest.
_PER_RUN_LABELING, _PER_RUN = 64, 200
_PER_FILLED = {"distance": 12, "split_touching": 16, "thickness": 24, "expand": 16, "radius": 8}
_PER_OBJECT_AND_AXIS, _PER_CHUNK = 100, 6000
# A chunk may be this much rougher than any sample, and has at least so many runs to a voxel.
_ROUGHER, _LEAST_RUNS = 2, 0.02

# Steps that keep, drop or tabulate whole labels by their sums alone.
_BY_SUMS = {
    "remove_small",
    "clear_border",
    "keep_largest",
    "select",
    "drop",
    "relabel",
    "calibrated",
}
# After these, the foreground may be much more than what was read.
_GROWING = {"invert", "dilate", "close", "fill_holes", "expand"}


class Density(NamedTuple):
    """For each voxel of the frame."""

    runs: float
    roughest: float
    filled: float
    objects: float


class Needs(NamedTuple):
    """In bytes, but for the `halo`."""

    whole: float
    # For a task: for each voxel of its chunk, and for the stored chunks that it decodes.
    per_voxel: float
    decoding: float
    # For each voxel of a halo, which is never dense, and the widest halo on each axis.
    per_halo_voxel: float
    halo: list[int]
    objects: float
    # Inputs that are models, and so are in memory already.
    inputs: float


def needs(steps: Sequence[Planned], inputs: Inputs) -> Needs:
    blanks = [result.value for result in rehearsals(steps, inputs)]
    opening = [one for one in steps if one.operation.takes is None and one.operation.gives]
    readings = [one for one in opening if one.operation.gives is not Kind.IMAGE]
    images = [inputs.open(one.opening).data for one in opening]
    runs, roughest, filled, objects = map(max, zip(*(_density(one, inputs) for one in readings)))
    voxels = max(math.prod(blank.shape) for blank in blanks if blank is not None)
    names = {name for planned in steps for name in (planned.step.do, *planned.step.arguments)}
    per_filled = max(_PER_FILLED.get(name, 0) for name in names)
    per_run = _PER_RUN_LABELING if _is_lean(steps) else _PER_RUN
    for planned in steps:
        if planned.step.name:  # What has a name stays in memory.
            per_run, per_filled = per_run + 24, per_filled + 4 * (planned.kind is Kind.FIELD)
    if any(planned.step.do in _GROWING for planned in steps):
        filled = 1
    reaches = [
        reach_of(planned.operation, before, planned.step.arguments)
        for planned, before in zip(steps[1:], blanks)
        if before is not None
    ]
    stored = [storage_of(image) for image in images if not isinstance(image, Framed)]
    dense = max((size for size, _ in stored), default=0) + (14 if "smooth" in names else 3)
    per_halo_voxel = max(_ROUGHER * roughest, _LEAST_RUNS) * per_run + per_filled
    ndim = max(blank.ndim for blank in blanks if blank is not None)
    rows = (
        objects
        * voxels
        * _PER_OBJECT_AND_AXIS
        * ndim
        * any(one.kind is Kind.LABELS for one in steps)
    )
    return Needs(
        whole=voxels * (runs * per_run + filled * per_filled) + rows,
        per_voxel=per_halo_voxel + dense,
        decoding=max((2 * size * math.prod(chunks or ()) for size, chunks in stored), default=0),
        per_halo_voxel=per_halo_voxel,
        halo=max(reaches, key=lambda reach: math.prod(by + 1 for by in reach), default=[]),
        objects=rows,
        inputs=sum(size_of(image._sections) for image in images if isinstance(image, Framed)),
    )


def bookkeeping(grid: Grid) -> int:
    """What the tasks of so many chunks take."""
    return _PER_CHUNK * len(grid)


def _is_lean(steps: Sequence[Planned]) -> bool:
    """Whether the recipe reads, labels, and then needs only each label's sums."""
    for step in (planned.step for planned in steps[2:]):
        names = set(np.ravel(step.arguments.get("properties", ()))) - {"label", *FROM_SUMS}
        if step.do not in _BY_SUMS and (step.do != "measure" or names):
            return False
    return can_stream(steps)


def can_stream(steps: Sequence[Planned]) -> bool:
    """Whether the recipe reads, labels, and then only keeps and measures whole labels."""
    if [planned.step.do for planned in steps[:2]] != ["read", "label"]:
        return False
    later = {*_BY_SUMS, "filter", "measure", "summary", "contacts"}
    return steps[1].step.arguments.get("periodic", False) is False and all(
        planned.step.do in later and not {"separate", "name"} & planned.step.to_keys().keys()
        for planned in steps[2:]
    )


def _density(planned: Planned, inputs: Inputs) -> Density:
    with in_step(planned.number, planned.step.do), progress(None):
        found = list(_samples(planned, inputs.open(planned.opening)))
    if not found:
        return Density(0, 0, 0, 0)
    voxels, runs, filled, objects = np.array(found, float).T
    total = voxels.sum()
    return Density(
        runs.sum() / total, max(runs / voxels), filled.sum() / total, objects.sum() / total
    )


def _samples(planned: Planned, opened: Opened) -> Iterator[tuple[int, int, int, int]]:
    """The voxels, runs, filled voxels and objects of blocks that are spread over the image."""
    image, shape = opened.grey, opened.frame.shape
    if 0 in shape:
        return
    grid = Grid.regular(shape, fitted(shape, _SAMPLE_VOXELS, storage_of(image)[1] or ()))
    # Evenly spaced numbers could all fall on one edge of the grid.
    places = np.random.default_rng(0).random((_SAMPLES, len(shape)))
    places[:, 0] = (np.arange(_SAMPLES) + places[:, 0]) / _SAMPLES
    chosen = np.unique((places * grid.counts).astype(int), axis=0).tolist()
    boxes = [[range(*cuts[k : k + 2]) for cuts, k in zip(grid.cuts, at)] for at in chosen]
    if planned.operation.gives is Kind.LABELS:
        for box in boxes:
            block = read_block(image, as_slices(box))
            sections, ids = labeled.encode(block, block.shape)
            yield block.size, sections.runs, int(tree_voxels(sections)[0]), len(ids)
        return
    rule = {key: given for key, given in planned.step.arguments.items() if key not in OPENING}
    grey = Foreground.checked(opened.frame, **rule).grey(image)
    blocks = [read_block(grey, as_slices(box)) for box in boxes]
    foreground = _fitted_to(blocks, rule)
    for block in blocks:
        sections = mask_sections(foreground(block, as_slices(list(map(range, block.shape)))))
        yield (
            block.size,
            sections.runs,
            int(tree_voxels(sections)[0]),
            _objects(sections, block.shape),
        )


def _fitted_to(blocks: Sequence[Any], rule: dict[str, Any]) -> Foreground:
    """The rule with one threshold for all frames, which the samples alone decide."""
    pooled = np.concatenate([block.ravel()[::7] for block in blocks])
    plain = {key: rule.get(key) for key in ("threshold", "value", "invert")}
    return Foreground.checked(Frame.checked(pooled.shape), **plain).fit(pooled)


def _objects(sections: Sections, shape: Sequence[int]) -> int:
    """Those that do not touch the block's first layers, and so begin in it."""
    sums = box_sums(*label(sections, Neighbourhood(len(shape))))
    return int(((sums.low > 0) | (np.array(shape) == 1)).all(axis=1).sum())
