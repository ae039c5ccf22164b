"""Label a dask array: a recipe of two or three steps."""

from typing import Any

import dask.array as da
import numpy as np

from ndevm.core.errors import EVMError
from ndevm.core.foreground import Foreground
from ndevm.core.frame import Axes, Frame, at_least, checked_connectivity
from ndevm.core.model import Model, encode
from ndevm.core.touching import Neighbourhood
from ndevm.dask.result import ChunkedComponents
from ndevm.dask.running import run
from ndevm.framed import Spacing
from ndevm.ops.labeling import chunks
from ndevm.recipe.inputs import Opened
from ndevm.recipe.recipe import Recipe
from ndevm.recipe.step import StepError


def label(
    array: Any,
    connectivity: int | None = None,
    *,
    separate: Axes = None,
    min_size: float = 0,
    axes: str | None = None,
    spacing: Spacing = None,
    unit: str | None = None,
    time_unit: str | None = None,
) -> ChunkedComponents:
    """Label the non-zero voxels of a dask array, with the same result as ``EVM.label``.

    This computes the array, and returns once the components are known. On a cluster the workers
    keep their chunks' models for writing. A local scheduler computes the array again instead.
    Components of fewer than `min_size` voxels are dropped.
    """
    if not isinstance(array, da.Array):
        raise EVMError(f"Expected a dask array, got {type(array).__name__}. See da.from_array.")
    if np.isnan(array.shape).any():
        raise EVMError("The array's chunk sizes are unknown. Call its compute_chunk_sizes first.")
    frame = Frame.checked(array.shape, axes, spacing, unit, time_unit)
    linking = checked_connectivity(connectivity, frame.ndim), frame.separate_axes(separate)
    recipe = Recipe().then("read").then("label", connectivity=linking[0], separate=linking[1])
    if at_least(min_size, 0, "min_size") > 1:
        recipe = recipe.then("remove_small", min_size=float(min_size))
    try:
        return run(recipe, Opened(array, frame)).value
    except StepError as error:
        raise EVMError(error.cause) from error.__cause__


def _label_block(near: Neighbourhood, block: Any, block_info: Any = None) -> chunks.Chunk:
    """The graphs in the pickles of release 0.1 call this."""
    box, block = tuple(range(*ends) for ends in block_info[0]["array-location"]), np.asarray(block)
    mask = Model(block.shape, encode(block, block.shape, Foreground())).sections
    sections, summary = chunks.label_chunk(mask, box, block_info[0]["shape"], near)
    return chunks.Chunk(sections, box, len(summary.first_voxels), set())
