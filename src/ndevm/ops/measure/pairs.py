"""Pairs of labels: those of one image that touch, and those of two that overlap."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ndevm.core.jit import Ints
from ndevm.core.ordering import distinct
from ndevm.core.overlay import BOTH, overlay, same_trees
from ndevm.core.sections import Sections
from ndevm.core.touching import Contacts, Neighbourhood, map_contacts


class LabelPairs(NamedTuple):
    """The rows of two labels, from 0, and what they share. Each pair occurs once, in order."""

    left: Ints
    right: Ints
    shared: NDArray[Any]

    @classmethod
    def summed(cls, left: Ints, right: Ints, shared: NDArray[Any]) -> "LabelPairs":
        """From pairs that may repeat and come in any order."""
        examples, kinds = distinct([left, right])
        totals = np.zeros((len(examples), *shared.shape[1:]), np.int64)
        np.add.at(totals, kinds, shared)
        return cls(left[examples], right[examples], totals)


def touching(labels: Sections, separate: Sequence[int]) -> LabelPairs:
    """The smaller and the larger label, and for each axis the faces between them."""

    def between_labels(batch: Contacts) -> Contacts:
        return batch[labels.labels[batch["left"]] != labels.labels[batch["right"]]]

    found = np.concatenate(map_contacts(labels, Neighbourhood(1, separate), between_labels))
    left, right = (labels.labels[found[side]] - 1 for side in ("left", "right"))
    smaller, larger = np.minimum(left, right), np.maximum(left, right)
    examples, kinds = distinct([smaller, larger])
    faces = np.zeros(len(examples) * labels.ndim, np.int64)
    np.add.at(
        faces, kinds * labels.ndim + np.bitwise_count(found["abutting"] - 1), found["overlap"]
    )
    return LabelPairs(smaller[examples], larger[examples], faces.reshape(-1, labels.ndim))


def overlapping(left: Sections, right: Sections) -> LabelPairs:
    """A label of each image, and the voxels that they share."""
    levels, runs = overlay(left.levels, right.levels, BOTH, same_trees(left))
    voxels = np.ones(1, np.int64)
    for level in levels:
        voxels = np.repeat(voxels, np.diff(level.first)) * (level.high - level.low)
    return LabelPairs.summed(left.labels[runs.left] - 1, right.labels[runs.right] - 1, voxels)
