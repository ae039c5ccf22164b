"""The lattice directions of Crofton's formula, and the weight of each."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ndevm.core.jit import Floats

Step = tuple[int, ...]


def crofton_weights(spacing: Sequence[float]) -> dict[Step, float]:
    """For each lattice step in 2D or 3D, the area that each entry of its lines stands for."""
    ndim = len(spacing)
    steps = [step for step in itertools.product((-1, 0, 1), repeat=ndim) if step > (0,) * ndim]
    vectors = np.multiply(steps, spacing)
    lengths = np.linalg.norm(vectors, axis=1)
    cells = (_arcs if ndim == 2 else _solid_angles)(vectors / lengths[:, None])
    shadows = cells / cells.sum() * math.prod(spacing) / lengths
    return dict(zip(steps, (shadows * (math.pi if ndim == 2 else 4)).tolist()))


def _arcs(directions: Floats) -> Floats:
    """The angle that lies nearest to each direction or to its opposite."""
    angles = np.arctan2(directions[:, 1], directions[:, 0])
    gaps = (angles[:, None] - angles) % math.pi
    np.fill_diagonal(gaps, math.pi)
    return np.asarray(gaps.min(axis=0) + gaps.min(axis=1)) / 2


def _solid_angles(directions: Floats) -> Floats:
    """The same on the sphere. SciPy has it, but its import would double the time of a command.

    Seen from the centre, a direction's cell is a polygon in its tangent plane. Each rival gives a
    line there, which the other lines cut down to an edge.
    """
    count = len(directions)
    others = directions[(np.arange(count)[:, None] + np.arange(1, count)) % count]
    own = directions[:, None]
    chords = np.concatenate([others, -others], axis=1) - own
    outward = np.cross(np.cross(own, chords), own)
    sines = np.linalg.norm(outward, axis=2)
    outward /= sines[..., None]
    apothems = np.square(chords).sum(axis=2) / 2 / sines
    slopes = np.einsum("dik,djk->dij", np.cross(own, outward), outward)
    room = apothems[:, None] - apothems[..., None] * np.einsum("dik,djk->dij", outward, outward)
    room += np.eye(chords.shape[1])
    cuts = room / np.where(abs(slopes) < 1e-30, 1e-30, slopes)
    low = cuts.max(axis=2, where=slopes <= -1e-30, initial=-1e30)
    high = np.maximum(low, cuts.min(axis=2, where=slopes > -1e-30, initial=1e30))

    def right_triangles(legs: Floats) -> Floats:
        foot = np.hypot(1, apothems)
        return 2 * np.arctan(apothems * legs / ((foot + 1) * (foot + np.hypot(foot, legs))))

    return np.asarray((right_triangles(high) - right_triangles(low)).sum(axis=1))
