"""Follow objects through time by their overlap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.jit import Ints
from ndevm.core.ordering import order_by
from ndevm.core.sections import Sections, shift_along
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.label import label_graph
from ndevm.ops.measure.pairs import overlapping
from ndevm.ops.measure.sums import Sums
from ndevm.ops.objects.overlaps import ious

_NONE = -1


def track(objects: Sections, sums: Sums, time: int) -> tuple[Ints, dict[str, NDArray[Any]]]:
    """For objects that each lie within one time point: the track of each, and the tracks' table.

    Tracks are numbered by their first frame, and then in raster order.
    """
    count, frames = len(sums.voxels), sums.low[:, time]
    before = _predecessors(objects, sums.voxels, time)
    successors = np.bincount(before + 1, minlength=count + 1)[before + 1]
    goes_on = (before != _NONE) & (successors == 1)
    order = order_by([frames, labeled.first_runs(objects, count)])
    place = np.empty(count, np.int64)
    place[order] = np.arange(count)
    links = np.column_stack([place[before[goes_on]], place[goes_on]])
    tracks = label_graph(count, links)[0][place]
    starts = order[~goes_on[order]]
    return tracks, {
        "label": tracks[starts],
        "first": frames[starts],
        "last": frames[starts] + np.bincount(tracks)[1:] - 1,
        "parent": np.append(tracks, 0)[before[starts]],
    }


def _predecessors(objects: Sections, voxels: Ints, time: int) -> Ints:
    """For each object, the one of the frame before with the largest IoU; of equals, the lowest."""
    pairs = overlapping(objects, shift_along(objects, time, 1))
    best_first = np.lexsort([-ious(pairs, voxels, voxels), pairs.left])
    best = best_first[np.diff(pairs.left, prepend=_NONE) > 0]
    before = np.full(len(voxels), _NONE)
    before[pairs.left[best]] = pairs.right[best]
    return before
