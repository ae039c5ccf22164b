"""How the labels of two images overlap, and how well one matches the other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.jit import Floats, Ints
from ndevm.core.ordering import order_by
from ndevm.ops.labeling.labeled import Ids
from ndevm.ops.measure.pairs import LabelPairs


def ious(pairs: LabelPairs, left_voxels: Ints, right_voxels: Ints) -> Floats:
    union = left_voxels[pairs.left] - pairs.shared + right_voxels[pairs.right]
    return np.asarray(pairs.shared / union)


def table(
    pairs: LabelPairs,
    ids: tuple[Ids, Ids],
    voxels: tuple[Ints, Ints],
    frames: dict[str, Ints],
    voxel_volume: float,
) -> dict[str, NDArray[Any]]:
    """`frames` has an index for each left label. With them an id may repeat, frame after frame."""
    if frames:
        order = order_by([np.searchsorted(each, each)[rows] for each, rows in zip(ids, pairs)])
        pairs = LabelPairs._make(column[order] for column in pairs)
    return {
        "label_a": ids[0][pairs.left],
        "label_b": ids[1][pairs.right],
        **{name: indices[pairs.left] for name, indices in frames.items()},
        "num_pixels": pairs.shared,
        "volume": pairs.shared * voxel_volume,
        "iou": ious(pairs, *voxels),
        "fraction_a": pairs.shared / voxels[0][pairs.left],
        "fraction_b": pairs.shared / voxels[1][pairs.right],
    }


def scores(pairs: LabelPairs, voxels: tuple[Ints, Ints], least: float) -> dict[str, Any]:
    """The left image is the truth. A ratio of nothing is 0, or 1 if both images are empty."""
    iou = ious(pairs, *voxels)
    good = iou > least
    matched = _one_to_one(pairs.left[good], pairs.right[good], iou[good])
    found, true, given = len(matched), len(voxels[0]), len(voxels[1])

    def ratio(part: float, whole: int) -> float:
        return part / whole if whole else float(true == given == 0)

    return {
        "tp": found,
        "fp": given - found,
        "fn": true - found,
        "precision": ratio(found, given),
        "recall": ratio(found, true),
        "f1": ratio(2 * found, true + given),
        "mean_iou": ratio(float(matched.sum()), found),
    }


def _one_to_one(left: Ints, right: Ints, iou: Floats) -> Floats:
    """The IoUs of as many pairs as can be had, and of such choices the best in sum.

    Above an IoU of one half no label has two partners, and there is nothing to choose.
    """
    contested = (np.bincount(left)[left] > 1) | (np.bincount(right)[right] > 1)
    if not contested.any():
        return iou
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    count = np.count_nonzero(contested)
    nodes = np.unique([2 * left[contested], 2 * right[contested] + 1], return_inverse=True)[1]
    uses = coo_array((np.ones(2 * count), (nodes.ravel(), np.tile(np.arange(count), 2))))
    # The corners of this polytope are whole numbers, and the simplex method ends on one.
    best = linprog(-count - iou[contested], uses, np.ones(uses.shape[0]), method="highs-ds")
    chosen = ~contested
    chosen[contested] = best.x > 0.5
    return iou[chosen]
