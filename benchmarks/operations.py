"""Morphology, Booleans and boundaries against their dense peers."""

import itertools
from functools import partial

import diplib as dip
import fastmorph
import numpy as np
from inputs import Inputs, Mask
from scipy import ndimage as ndi
from skimage import measure
from timing import geometric_mean, goal, heading, ms, race, row

from ndevm import EVM
from ndevm.core.threads import thread_count


def _ours(mask: Mask, size: int) -> Mask:
    return EVM.from_array(mask).erode(size).to_array()


def _fastmorph(mask: Mask, size: int) -> Mask:
    return fastmorph.erode(mask, parallel=thread_count(), iterations=size // 2)


def _diplib(mask: Mask, size: int) -> Mask:
    return np.asarray(dip.Erosion(mask, dip.SE(size, "rectangular"), ["add zeros"]))


def _scipy(mask: Mask, size: int) -> Mask:
    return ndi.minimum_filter(mask, size, mode="constant")


def erosion(inputs: Inputs) -> None:
    tools = {"ndevm": _ours, "SciPy": _scipy, "fastmorph": _fastmorph, "DIPlib": _diplib}
    columns = "ndevm ms", "Fastest peer", "Ratio", "Size 31 over this size"
    heading("Box erosion, array in and array out", "Mask", "Size", *columns)
    ratios, growth = [], []
    for (name, mask), size in itertools.product(inputs.timing_set(), (3, 15)):
        times = race(
            {tool: partial(job, mask, size) for tool, job in tools.items()}, np.array_equal
        )
        ours, peer = times.pop("ndevm"), min(times, key=times.__getitem__)
        ratios.append(times[peer] / ours)
        small, large = race({str(n): partial(_ours, mask, n) for n in (size, 31)}).values()
        growth.append(large / small)
        row(name, size, ms(ours), peer, ratios[-1], growth[-1])
    goal("Box erosion by 3 and 15, set, against the fastest peer", geometric_mean(ratios), least=10)
    goal("Box erosion, worst case of the set", min(ratios), least=3)
    goal("Box erosion, size 31 over size 3, worst mask", max(growth[::2]), most=2)


def one_boolean(inputs: Inputs) -> None:
    def through_models(left: Mask, right: Mask) -> Mask:
        return (EVM.from_array(left) | EVM.from_array(right)).to_array()

    heading("One union, against NumPy", "Mask", "NumPy ms", "Ratio on arrays", "Ratio on models")
    for name, mask in inputs.timing_set():
        other = mask[::-1].copy()
        jobs = {job.__name__: partial(job, mask, other) for job in (through_models, np.logical_or)}
        ours, numpy = race(jobs, np.array_equal).values()
        (on_models,) = race(
            {"ndevm": partial(EVM.__or__, *map(EVM.from_array, (mask, other)))}
        ).values()
        row(name, ms(numpy), numpy / ours, numpy / on_models)
        if name.startswith(("bone", "rock")):
            goal(f"One union of two models, {name}, against NumPy", numpy / on_models, least=1)


def boundaries(inputs: Inputs) -> None:
    mask = inputs.mask("rock_3d")
    jobs = {
        "mesh()": lambda: EVM.from_array(mask).mesh().triangles,
        "marching_cubes": lambda: measure.marching_cubes(mask, 0.5)[1],
        "boundary()": lambda: EVM.from_array(mask).boundary().counts,
        "boundary() with the geometry of every element": lambda: list(
            EVM.from_array(mask).boundary()
        ),
    }
    times = race(jobs)
    ours, theirs = len(jobs["mesh()"]()), len(jobs["marching_cubes"]())
    heading(f"Boundary of {inputs.title('rock_3d')}, from the array", "Work", "ms", "Triangles")
    for (name, seconds), triangles in zip(times.items(), (f"{ours:,}", f"{theirs:,}", "", "")):
        row(name, ms(seconds), triangles)
    mesh, cubes, _, elements = times.values()
    goal("mesh(), against marching_cubes", cubes / mesh, least=2)
    goal("Triangles of mesh() over those of marching_cubes", ours / theirs, most=1)
    goal("Time of boundary() with geometry over that of marching_cubes", elements / cubes, most=5)


PARTS = (erosion, one_boolean, boundaries)
