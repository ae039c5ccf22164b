"""How much memory a recipe will take on an input, from a few samples of it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ndevm.chunked.grid import as_slices, whole
from ndevm.chunked.layout import fitted
from ndevm.chunked.steps.local import reach_of
from ndevm.chunked.tasks import size_of
from ndevm.core.blocks import Region, read_block, storage_of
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

_SAMPLES, _SAMPLE_VOXELS = 16, 1 << 18
# What the samples together may decode of the image.
_SAMPLED_SHARE = 0.02
# Peak bytes, which the benchmark's part `estimates` checks. Labeling and its sums are the leanest.
_PER_RUN_LABELING, _PER_RUN, _PER_NAMED_RUN = 48, 120, 24
_PER_FILLED = {"distance": 10, "split_touching": 14, "thickness": 20, "expand": 12, "radius": 6}
_PER_OBJECT_AND_AXIS = 100
# A chunk may be this much rougher than any sample, and has at least so many runs to a voxel.
_ROUGHER, _LEAST_RUNS = 2, 0.02
# Samples can miss the densest part. So the model may be this much larger than they say, and
# have this share of rough foreground besides.
_LARGER, _UNSEEN = 1.5, 0.02

# Steps that keep, drop or number whole labels by their sums alone.
_BY_SUMS = {"remove_small", "clear_border", "keep_largest", "select", "drop", "relabel"}
# How many times as many voxels may be filled after a step.
_GROWTH = {"invert": math.inf, "dilate": 4, "expand": 4, "close": 2, "fill_holes": 2}


class Density(NamedTuple):
    """For each voxel of the frame."""

    runs: float = 0
    roughest: float = 0
    filled: float = 0
    objects: float = 0
    unseen: float = 0


class Needs(NamedTuple):
    """In bytes, but for the `halo`."""

    # For the whole model: what is likely, and what is safe.
    whole: float
    safely_whole: float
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
    frames = [blank._frame for blank in blanks if blank is not None]
    voxels = max(math.prod(frame.shape) for frame in frames)
    opening = [one for one in steps if one.operation.takes is None and one.operation.gives]
    images = [inputs.open(one.opening).data for one in opening]
    found = (_density(one, inputs) for one in opening if one.operation.gives is not Kind.IMAGE)
    runs, roughest, filled, objects, unseen = map(max, zip(*found))
    for planned in steps:
        filled = min((filled + 1e-30) * _GROWTH.get(planned.step.do, 1), 1)
    per_run, per_filled = _costs(steps)
    rows = objects * voxels * _PER_OBJECT_AND_AXIS * max(frame.ndim for frame in frames)
    rows *= any(planned.kind is Kind.LABELS for planned in steps)
    likely = voxels * (runs * per_run + filled * per_filled) + rows

    reaches = [
        reach_of(planned.operation, before, planned.step.arguments)
        for planned, before in zip(steps[1:], blanks)
        if before is not None
    ]
    stored = [storage_of(image) for image in images if not isinstance(image, Framed)]
    smooths = any(planned.step.arguments.get("smooth") for planned in steps)
    dense = max((size for size, _ in stored), default=0) + (14 if smooths else 3)
    per_halo_voxel = max(_ROUGHER * roughest, _LEAST_RUNS) * per_run + per_filled
    return Needs(
        whole=likely,
        safely_whole=_LARGER * likely + voxels * unseen * (per_run / 4 + per_filled),
        per_voxel=per_halo_voxel + dense,
        decoding=max((2 * size * math.prod(chunks or ()) for size, chunks in stored), default=0),
        per_halo_voxel=per_halo_voxel,
        halo=max(reaches, key=lambda reach: math.prod(by + 1 for by in reach), default=[]),
        objects=rows,
        inputs=sum(size_of(image._sections) for image in images if isinstance(image, Framed)),
    )


def can_stream(steps: Sequence[Planned]) -> bool:
    """Whether the recipe reads, labels, and then only keeps and measures whole labels."""
    if [planned.step.do for planned in steps[:2]] != ["read", "label"]:
        return False
    later = {*_BY_SUMS, "filter", "calibrated", "measure", "summary", "contacts"}
    # Where an axis wraps around, its first chunks would wait in memory for its last.
    return steps[1].step.arguments.get("periodic", False) is False and all(
        planned.step.do in later and "separate" not in planned.step.arguments
        for planned in steps[2:]
    )


def _costs(steps: Sequence[Planned]) -> tuple[int, int]:
    """The bytes for each run, and for each filled voxel."""
    words = {word for planned in steps for word in (planned.step.do, *planned.step.arguments)}
    names = {name for one in steps for name in np.ravel(one.step.arguments.get("properties", ()))}
    is_lean = {one.step.do for one in steps} <= {"read", "label", "measure", *_BY_SUMS}
    per_run = _PER_RUN_LABELING if is_lean and names <= {"label", *FROM_SUMS} else _PER_RUN
    # What has a name stays in memory.
    named = [planned.kind for planned in steps if planned.step.name]
    per_filled = max(_PER_FILLED.get(word, 0) for word in words) + 4 * named.count(Kind.FIELD)
    return per_run + _PER_NAMED_RUN * len(named), per_filled + 4 * ("intensity_median" in names)


def _density(planned: Planned, inputs: Inputs) -> Density:
    opened = inputs.open(planned.opening)
    if not (size := math.prod(opened.frame.shape)):
        return Density()
    if isinstance(model := opened.data, Framed) and "smooth" not in planned.step.arguments:
        runs, filled = model._sections.runs / size, float(tree_voxels(model._sections)[0]) / size
        return Density(runs, runs, 1 if planned.step.arguments.get("invert") else filled)
    with in_step(planned.number, planned.step.do), progress(None):
        voxels, runs, filled, objects = np.array(list(_samples(planned, opened)), float).T
    runs, filled, objects = runs / voxels, filled / voxels, objects / voxels
    return Density(runs.mean(), runs.max(), filled.mean(), objects.mean(), _UNSEEN)


def _samples(planned: Planned, opened: Opened) -> Iterator[tuple[int, int, int, int]]:
    """The voxels, runs, filled voxels and objects of blocks that are spread over the image."""
    regions = _sampled_regions(opened.grey)
    if planned.operation.gives is Kind.LABELS:
        for block in (read_block(opened.grey, region) for region in regions):
            sections, ids = labeled.encode(block, block.shape)
            yield _counted(sections, len(ids), block.shape, opened.frame.shape)
        return
    rule = {key: given for key, given in planned.step.arguments.items() if key not in OPENING}
    grey = Foreground.checked(opened.frame, **rule).grey(opened.grey)
    blocks = [read_block(grey, region).copy() for region in regions]
    # One threshold for all frames, which the samples alone decide.
    pooled = np.concatenate([block.ravel()[::7] for block in blocks])
    plain = {key: rule[key] for key in ("threshold", "value", "invert") if key in rule}
    foreground = Foreground.checked(Frame.checked(pooled.shape), **plain).fit(pooled)
    for block in blocks:
        sections = mask_sections(foreground(block, as_slices(whole(block.shape))))
        yield _counted(*label(sections, Neighbourhood(block.ndim)), block.shape, opened.frame.shape)


def _sampled_regions(image: Any) -> list[Region]:
    """Cubes, which are flattened where they would cut through too many stored chunks."""
    shape = np.array(image.shape)
    stored = np.array(storage_of(image)[1] or np.ones_like(shape))
    lengths = np.array(fitted(image.shape, _SAMPLE_VOXELS))
    affordable = max(_SAMPLED_SHARE * math.prod(image.shape) / _SAMPLES, _SAMPLE_VOXELS)
    while (counts := -(-lengths // stored)).max() > 1:
        if np.prod(counts * stored, dtype=float) <= affordable:
            break
        lengths[counts.argmax()] //= 2
    # Each axis is cut into as many parts as there are samples, and each part gets one.
    rng = np.random.default_rng(0)
    parts = np.column_stack([rng.permutation(_SAMPLES) for _ in shape])
    corners = ((parts + rng.random(parts.shape)) / _SAMPLES * (shape - lengths + 1)).astype(int)
    corners = np.unique(corners, axis=0)
    return [tuple(map(slice, low.tolist(), (low + lengths).tolist())) for low in corners]


def _counted(
    labels: Sections, count: int, lengths: Sequence[int], shape: Sequence[int]
) -> tuple[int, int, int, int]:
    """Only objects that lie wholly inside count, since the others may be parts of one."""
    sums = box_sums(labels, count)
    inside = ((sums.low > 0) & (sums.high < lengths)) | np.equal(lengths, shape)
    return math.prod(lengths), labels.runs, sums.voxels.sum(), inside.all(axis=1).sum()
