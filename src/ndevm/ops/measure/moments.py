"""Second moments of each component, and the ellipsoid that has the same ones."""

import math
from collections.abc import Sequence

import numpy as np

from ndevm.core.jit import Ends, Floats, Ints, at, kernel, wide
from ndevm.core.sections import Sections, boxes
from ndevm.core.threads import parts, run_all


def products(sections: Sections, corners: Ints) -> Floats:
    """For each label, the sum of ``outer(v, v)`` over its voxels, with v = (index - corner, 1).

    They are whole numbers, so those of parts add up exactly, to some 10**15.
    """
    rows = boxes(sections.levels[:-1])
    args = *sections.levels[-1], sections.labels, rows, np.ascontiguousarray(corners)

    def sum_part(part: tuple[int, int]) -> Floats:
        sums = np.zeros((len(corners), sections.ndim + 1, sections.ndim + 1))
        _sum_products(*args, sums, *part)
        return sums

    # Each part needs rows for all components, so many components mean few parts.
    cost = 15 * sections.runs / (1 + len(corners) / 1000)
    lower = np.asarray(sum(run_all(sum_part, parts(len(rows), cost))))
    return np.asarray(lower + np.tril(lower, -1).transpose(0, 2, 1))


def covariances(sums: Floats, axes: Sequence[int], spacing: Sequence[float]) -> Floats:
    """Those of the voxels' centres along these axes, from their `products`."""
    count, first = sums[:, -1:, -1:], sums[:, -1:, axes]
    scatter = count * sums[:, axes][:, :, axes] - first * first.transpose(0, 2, 1)
    return np.asarray(scatter / count**2 * np.outer(spacing, spacing))


def variances(covariance: Floats) -> Floats:
    """Along the principal axes, descending."""
    if covariance.shape[1] != 2:
        return np.asarray(np.maximum(np.linalg.eigvalsh(covariance)[:, ::-1], 0))
    rows, mixed, _, columns = covariance.reshape(-1, 4).T
    mean, half_gap = (rows + columns) / 2, np.hypot((rows - columns) / 2, mixed)
    return np.maximum(np.column_stack([mean + half_gap, mean - half_gap]), 0)


def radii(principal: Floats) -> Floats:
    """The half-axes of the solid ellipsoid with these variances."""
    return np.sqrt((principal.shape[1] + 2) * principal)


def eccentricities(principal: Floats) -> Floats:
    major, minor = principal.T
    return np.sqrt(1 - np.divide(minor, major, out=np.ones_like(major), where=major > 0))


def orientations(covariance: Floats) -> Floats:
    """The angle from the first axis to the major one, with scikit-image's choice at a tie."""
    rows, mixed, _, columns = covariance.reshape(-1, 4).T
    diagonal = np.where(mixed > 0, math.pi / 4, -math.pi / 4)
    return np.where(rows == columns, diagonal, np.arctan2(2 * mixed, rows - columns) / 2)


@kernel
def _sum_products(
    first: Ints,
    ends: Ends,
    labels: Ints,
    rows: Ends,
    corners: Ints,
    sums: Floats,
    start: int,
    stop: int,
) -> None:
    """Fill the lower triangles. A label's next runs in a row are summed before it is touched."""
    last = rows.shape[2]
    centres = np.empty(last)
    for row in range(start, stop):
        run, across = first[row], 1.0
        for axis in range(last):
            across *= rows[row, 1, axis] - rows[row, 0, axis]
        while run < first[row + 1]:
            label = labels[at(run)]
            item = at(label - 1)
            length = along = squares = 0.0
            while run < first[row + 1] and labels[at(run)] == label:
                low = float(ends[at(2 * run)] - corners[item, last])
                size = float(ends[at(2 * run + 1)] - ends[at(2 * run)])
                length += size
                along += size * (low + (size - 1) / 2)
                squares += size * (low * (low + size - 1)) + size * (size - 1) * (2 * size - 1) / 6
                run += 1
            volume = across * length
            sums[item, last + 1, last + 1] += volume
            sums[item, last + 1, last] += across * along
            sums[item, last, last] += across * squares
            for axis in range(last):
                size = float(rows[row, 1, axis] - rows[row, 0, axis])
                centre = wide(rows[row, 0, axis]) - corners[item, axis] + (size - 1) / 2
                centres[axis] = centre
                sums[item, last + 1, axis] += volume * centre
                sums[item, last, axis] += across * along * centre
                for other in range(axis + 1):
                    sums[item, axis, other] += volume * centre * centres[other]
                if size > 1:
                    sums[item, axis, axis] += volume * (size * size - 1) / 12
