"""Fill the cavities that one label alone borders."""

from collections.abc import Sequence

import numpy as np

from ndevm.core.jit import Ints
from ndevm.core.overlay import overlay_values
from ndevm.core.sections import Sections
from ndevm.core.select import take_runs
from ndevm.core.tidy import smallest
from ndevm.core.touching import Contacts, Neighbourhood, map_contacts
from ndevm.ops.algebra.boolean import complement
from ndevm.ops.labeling import labeled
from ndevm.ops.labeling.clean import dual, on_border
from ndevm.ops.labeling.label import label
from ndevm.ops.measure.sums import box_sums


def fill_holes(labels: Sections, shape: Sequence[int], near: Neighbourhood) -> Sections:
    """As for a mask, background connects by faces unless the objects do."""
    if not labels.runs:
        return labels
    behind = dual(near, len(shape))
    linked = [axis for axis in range(len(shape)) if axis not in near.separate]
    background, count = label(complement(labeled.mask(labels), shape), behind)
    enclosed = ~on_border(box_sums(background, count), shape, linked)
    if not enclosed.any():
        return labels
    cavities = labeled.keep(background, enclosed)
    least, greatest = bordering(labels, cavities, int(enclosed.sum()), behind)
    return filled(labels, cavities, np.where(least == greatest, least, 0))


def bordering(
    labels: Sections, cavities: Sections, count: int, near: Neighbourhood
) -> tuple[Ints, Ints]:
    """The least and the greatest label that touches each of the cavities 1..count."""
    both, label_of, cavity_of = overlay_values(labels, cavities)

    def walls(batch: Contacts) -> tuple[Ints, Ints]:
        wall = batch[(label_of[batch["left"]] == 0) != (label_of[batch["right"]] == 0)]
        left, right = wall["left"], wall["right"]
        return cavity_of[left] + cavity_of[right] - 1, label_of[left] + label_of[right]

    least, greatest = np.full(count, np.iinfo(np.int64).max), np.zeros(count, np.int64)
    for rows, found in map_contacts(both.valued(label_of), near, walls):
        np.minimum.at(least, rows, found)
        np.maximum.at(greatest, rows, found)
    return least, greatest


def filled(labels: Sections, cavities: Sections, owners: Ints) -> Sections:
    """Give each cavity to its owner. One whose owner is 0 stays empty."""
    owner_of = owners[cavities.labels - 1]
    runs = np.flatnonzero(owner_of)
    both, old, new = overlay_values(labels, take_runs(cavities, runs).valued(owner_of[runs]))
    return smallest(both.valued(old | new))
