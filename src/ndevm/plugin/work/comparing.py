"""Check the panel's labeling against scikit-image."""

import itertools
import math

from ndevm.core.errors import EVMError
from ndevm.core.limits import check_memory
from ndevm.core.progress import reported
from ndevm.drop_in import Comparison, compare
from ndevm.plugin.work.chain import Run

_SKIMAGE_BYTES_PER_VOXEL = 25


def compare_frames(run: Run) -> Comparison:
    """Label the mask of the last Label step with both. scikit-image takes one frame at a time."""
    if not run.done("label"):
        raise EVMError("Only a Label step can be compared, and none has run. Untick Split.")
    stage = run.done("label")[-1]
    mask, separate = stage.before.value, stage.after.value.separate
    connectivity = min(stage.after.value.connectivity, mask.ndim - len(separate))
    count = math.prod(mask.shape[axis] for axis in separate)
    check_memory(
        _SKIMAGE_BYTES_PER_VOXEL * math.prod(mask.shape) // count,
        "scikit-image",
        "Compare on a part of the stack.",
    )
    cuts = [range(n) if axis in separate else [slice(None)] for axis, n in enumerate(mask.shape)]
    frames = reported("Comparing", itertools.product(*cuts), count)
    parts = [compare(mask[frame], connectivity) for frame in frames]
    return Comparison(
        all(part.equal for part in parts),
        sum(part.ndevm_count for part in parts),
        sum(part.skimage_count for part in parts),
        sum(part.ndevm_seconds for part in parts),
        sum(part.skimage_seconds for part in parts),
    )
