"""Compile what the first press and the first drawing need, while the user looks around."""

from functools import cache

import numpy as np

from ndevm.core.progress import report
from ndevm.plugin.view import geometry
from ndevm.plugin.view.geometry import Overlay, View
from ndevm.recipe.recipe import Recipe


@cache
def warm_up() -> None:
    """The likeliest work comes first, as a press waits for the kernel that is being compiled."""
    grey = np.zeros((6, 8, 8), np.uint8)
    grey[1:4, 1:5, 2:6] = grey[2:5, 3:7, 3:7] = 9
    mask = Recipe().then("read", threshold="otsu")
    labels = mask.then("label").then("measure", intensity=True).run(grey).value
    labels.summary()
    labels.to_array()
    for view in (View((1, 2), {0: 2}), View((0, 1, 2), {})):
        report("Compiling", 0, 0)
        geometry.draw(labels, view, {Overlay.OUTLINES, Overlay.SURFACE})
    geometry.central_voxel(labels, 1, {})
    report("Compiling", 0, 0)
    mask.then("split_touching").run(grey)
