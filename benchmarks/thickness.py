"""Local thickness against PoreSpy."""

from functools import partial
from typing import Any

import numpy as np
from inputs import Inputs, Mask
from scipy.spatial import KDTree
from timing import geometric_mean, goal, heading, ms, race, row

from ndevm import EVM


def foam(side: int = 128, cells: int = 20, wall: float = 3) -> Mask:
    """The cells of a Voronoi diagram, some 50 voxels across, between thin walls."""
    seeds = KDTree(np.random.default_rng(0).random((cells, 3)) * side)
    nearest = seeds.query(np.indices((side,) * 3, np.int16).reshape(3, -1).T, 2, workers=-1)[0]
    return (nearest[:, 1] - nearest[:, 0] > wall).reshape((side,) * 3)


def _thickness(mask: Mask, inlet: int | None = None) -> Any:
    return EVM.from_array(mask).thickness(inlet).to_array()


def local_thickness(inputs: Inputs) -> None:
    import porespy

    porespy.settings.tqdm["disable"] = True
    columns = (
        "ndevm ms",
        "With an inlet ms",
        "PoreSpy ms",
        "Ratio",
        "Twice PoreSpy's mean, over ours",
    )
    heading("Local thickness, array to array", "Mask", *columns)
    masks = {inputs.title(name): inputs.mask(name) for name in ("bone_3d", "rock_3d")}
    ratios = []
    for title, mask in (masks | {"foam (generated)": foam()}).items():
        found: dict[str, Any] = {}

        def with_porespy(mask: Mask = mask, found: dict[str, Any] = found) -> None:
            found["radii"] = porespy.filters.local_thickness(mask)

        jobs = {"ndevm": partial(_thickness, mask), "inlet": partial(_thickness, mask, 0)}
        ours, intruded, theirs = race(jobs | {"PoreSpy": with_porespy}).values()
        # PoreSpy rounds each radius down, and its smaller ball covers less.
        exact, rounded = _thickness(mask), 2 * found["radii"]
        if (rounded > exact).any() or rounded.max() != 2 * (exact.max() // 2):
            raise SystemExit("The result of PoreSpy is not ours with whole radii.")
        ratios.append(theirs / ours)
        share = float(rounded.sum() / exact.sum(dtype=float))
        row(title, ms(ours), ms(intruded), ms(theirs), ratios[-1], share)
    goal("thickness(), against PoreSpy", geometric_mean(ratios), least=3)


PARTS = (local_thickness,)
