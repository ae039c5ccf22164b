"""Join boxes that a sweep cut apart because something else changed beside them."""

from collections.abc import Iterable

import numpy as np

from ndevm.core.jit import Ends, Ints
from ndevm.core.ordering import Columns, group_starts, order_by


def join_boxes(owner: Ints, corners: Ends, axes: Iterable[int]) -> tuple[Ints, Ends]:
    """Along each axis in turn, join an owner's boxes that abut and agree on the other axes.

    The (m, 2, n) boxes come back in the order of their owners.
    """
    for axis in axes:
        others = [k for k in range(corners.shape[2]) if k != axis]
        profile: Columns = [owner, *(corners[:, side, k] for k in others for side in (0, 1))]
        order = order_by([*profile, corners[:, 0, axis]])
        low, high = corners[:, 0, axis][order], corners[:, 1, axis][order]
        starts = group_starts(profile, order)
        starts[1:] |= low[1:] != high[:-1]
        owner, corners = owner[order[starts]], corners.take(order[starts], axis=0)
        corners[:, 1, axis] = high[np.roll(starts, -1)]
    return owner, corners
