"""Distances, balls and splitting against their dense peers, from an array to an array."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import diplib as dip
import edt
import numpy as np
from inputs import Inputs, Mask
from numpy.typing import NDArray
from timing import geometric_mean, goal, heading, ms, race, row, run_process

from ndevm import EVM
from ndevm.core.threads import thread_count

RADII = (3, 8, 20)

_LOAD = "import sys, numpy as np; mask = np.load(sys.argv[1])\n"
_SPLIT_SCRIPTS = {
    "ndevm": "import ndevm; ndevm.EVM.from_array(mask).split_touching().to_array()",
    # Plain local maxima are the markers that need the least memory.
    "SciPy and scikit-image": """
from scipy import ndimage as ndi
from skimage.morphology import local_maxima
from skimage.segmentation import watershed
distance = ndi.distance_transform_edt(mask)
watershed(-distance, ndi.label(local_maxima(distance), np.ones((3, 3, 3)))[0], 3, mask=mask)
""",
}


def deep_solid() -> Mask:
    """Two balls of radius 80 that overlap."""
    z, y, x = np.ogrid[-88:88, -88:88, -150:150]
    return z**2 + y**2 + (abs(x) - 62) ** 2 <= 80**2


def _masks(inputs: Inputs) -> Iterator[tuple[str, Mask]]:
    yield from inputs.timing_set()
    yield "a solid 80 deep", deep_solid()
    for name in inputs.others():
        if inputs.mask(name).ndim <= 3:
            yield name, inputs.mask(name)


def _edt(mask: Mask) -> NDArray[Any]:
    return edt.edt(mask, parallel=thread_count())


def _diplib(mask: Mask) -> NDArray[Any]:
    return np.asarray(dip.EuclideanDistanceTransform(mask, "object"))


PEERS = {"edt": _edt, "DIPlib": _diplib}


def _goals(what: str, ratios: list[float], least: float) -> None:
    goal(what, geometric_mean(ratios), least=least)
    goal(f"{what}, worst case", min(ratios), least=1.5)


def distance(inputs: Inputs) -> None:
    def ours(mask: Mask) -> NDArray[Any]:
        return EVM.from_array(mask).distance().to_array()

    heading("Distance, array in and array out", "Mask", "ndevm ms", "Fastest peer", "Ratio")
    ratios = []
    for name, mask in _masks(inputs):
        jobs = {tool: partial(job, mask) for tool, job in {"ndevm": ours, **PEERS}.items()}
        times = race(jobs, np.allclose)
        seconds, peer = times.pop("ndevm"), min(times, key=times.__getitem__)
        ratios.append(times[peer] / seconds)
        row(name, ms(seconds), peer, ratios[-1])
    _goals("distance(), against the faster of edt and DIPlib", ratios, 5)


def ball_dilation(inputs: Inputs) -> None:
    def ours(mask: Mask, radius: float) -> Mask:
        return EVM.from_array(mask).dilate(radius=radius).to_array()

    def theirs(tool: str, mask: Mask) -> Mask:
        return PEERS[tool](~mask) <= RADII[-1]

    columns = "Radius", "ndevm ms", "Fastest peer", "Ratio"
    heading("Dilation by a ball, array in and array out", "Mask", *columns)
    ratios = []
    for name, mask in _masks(inputs):
        # A peer's time does not depend on the radius.
        jobs = {"ndevm": partial(ours, mask, RADII[-1])}
        times = race(jobs | {tool: partial(theirs, tool, mask) for tool in PEERS}, np.array_equal)
        peer = min(PEERS, key=times.__getitem__)
        for radius, seconds in race({str(r): partial(ours, mask, r) for r in RADII}).items():
            ratios.append(times[peer] / seconds)
            row(name, radius, ms(seconds), peer, ratios[-1])
    _goals("Dilation by radius 3, 8 and 20, against a peer's distance", ratios, 5)


def splitting(inputs: Inputs) -> None:
    def ours(mask: Mask) -> NDArray[Any]:
        return EVM.from_array(mask).split_touching().to_array()

    def diplib(mask: Mask) -> NDArray[Any]:
        heights = dip.EuclideanDistanceTransform(mask, "object")
        flags = {"high first", "labels"}
        return np.asarray(dip.Watershed(heights, mask, mask.ndim, maxDepth=1, flags=flags))

    heading("Splitting, array in and array out", "Mask", "ndevm ms", "DIPlib ms", "Ratio")
    ratios = []
    for name, mask in _masks(inputs):
        # DIPlib leaves dams and merges by another rule, so the pieces are not compared.
        seconds, theirs = race(
            {job.__name__: partial(job, mask) for job in (ours, diplib)}
        ).values()
        ratios.append(theirs / seconds)
        row(name, ms(seconds), ms(theirs), ratios[-1])
    _goals("split_touching(), against DIPlib's distance and watershed", ratios, 4)


def splitting_memory(inputs: Inputs) -> None:
    mask = inputs.mask("hela_2dt")
    EVM.from_array(mask).split_touching().to_array()  # Compiling is no part of the peak.
    heading(f"Splitting {inputs.title('hela_2dt')} as one volume", "Process", "Seconds", "Peak MB")
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "mask.npy", mask)
        for name, script in _SPLIT_SCRIPTS.items():
            seconds, peak = run_process("-c", _LOAD + script, path)
            row(name, seconds, round(peak / 1e6))
            peaks.append(peak)
    goal("Peak memory of splitting over that of the dense way", peaks[0] / peaks[1], most=0.25)


PARTS = (distance, ball_dilation, splitting, splitting_memory)
