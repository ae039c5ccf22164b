"""Edits and measures of labels against their dense peers, and how they grow with the objects."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import fastmorph
import numpy as np
from inputs import Inputs
from numpy.typing import NDArray
from skimage.measure import regionprops_table
from skimage.segmentation import expand_labels
from timing import best_time, geometric_mean, goal, heading, ms, race, row

from ndevm import EVM, Components
from ndevm.core.threads import thread_count

Array = NDArray[Any]

# Ours, and scikit-image's name where that differs.
SHARED = {
    **dict.fromkeys(["num_pixels", "centroid", "bbox", "extent", "euler_number"]),
    **dict.fromkeys(["inertia_tensor_eigvals", "axis_major_length", "axis_minor_length"]),
    **dict.fromkeys(["intensity_mean", "intensity_min", "intensity_max", "intensity_std"]),
    "centroid_weighted": None,
    "volume": "area",
    "equivalent_diameter": "equivalent_diameter_area",
}
SHARED_IN_2D = ("eccentricity", "orientation")


def _label_images(inputs: Inputs) -> Iterator[tuple[str, Array, str]]:
    """Each with its title and axes. A peer gets the movie frame by frame."""
    for name, axes in (("nuclei_3d", "ZYX"), ("hela_2dt", "TYX"), ("rock_3d", "ZYX")):
        labels = inputs.image(name)
        if name == "rock_3d" or labels.dtype == bool:
            mask = EVM.from_array(labels != 0, axes=axes)
            labels = mask.split_touching(separate="T" if "T" in axes else None).to_array()
        yield inputs.title(name), labels, axes


def _by_frame(job: Callable[..., Any], axes: str, *images: Array) -> list[Any]:
    return list(map(job, *images)) if "T" in axes else [job(*images)]


def _compare(
    inputs: Inputs,
    title: str,
    least: float | None,
    jobs_for: Callable[[Array, str], tuple[Callable[[], Any], Callable[[], Any]]],
    same: Callable[[Any, Any], bool],
) -> None:
    heading(title, "Labels", "ndevm ms", "Peer ms", "Ratio")
    ratios = []
    for name, labels, axes in _label_images(inputs):
        ours, peer = race(dict(zip(("ndevm", "peer"), jobs_for(labels, axes))), same).values()
        ratios.append(peer / ours)
        row(name, ms(ours), ms(peer), ratios[-1])
    if least:
        goal(f"{title}, set", geometric_mean(ratios), least=least)
        goal(f"{title}, worst", min(ratios), least=least)


def label_expansion(inputs: Inputs) -> None:
    def jobs_for(labels: Array, axes: str) -> Any:
        return (
            lambda: Components.from_array(labels, axes=axes).expand(5).to_array(),
            partial(_by_frame, partial(expand_labels, distance=5), axes, labels),
        )

    def same(ours: Array, frames: list[Array]) -> bool:
        """Of equally near labels ours is the lowest, and theirs any."""
        theirs = np.reshape(frames, ours.shape)
        return np.array_equal(ours > 0, theirs > 0) and (ours <= theirs).all()

    _compare(inputs, "expand(5), array to array, against expand_labels", 10, jobs_for, same)


def label_erosion(inputs: Inputs) -> None:
    def jobs_for(labels: Array, axes: str) -> Any:
        separate = "T" if "T" in axes else None
        return (
            lambda: Components.from_array(labels, axes=axes).erode(3, separate=separate).to_array(),
            partial(_by_frame, partial(fastmorph.erode, parallel=thread_count()), axes, labels),
        )

    def same(ours: Array, frames: list[Array]) -> bool:
        return np.array_equal(ours, np.reshape(frames, ours.shape))

    _compare(inputs, "erode(3) of labels, array to array, against fastmorph", 2, jobs_for, same)


def shared_columns(inputs: Inputs) -> None:
    def jobs_for(encoded: bool, labels: Array, axes: str) -> Any:
        grey = np.random.default_rng(0).integers(1, 4096, labels.shape, np.uint16)
        separate, names = ("T", [*SHARED, *SHARED_IN_2D]) if "T" in axes else (None, [*SHARED])
        theirs = partial(regionprops_table, properties=[SHARED.get(n) or n for n in names])
        encode = partial(Components.from_array, labels, axes=axes)
        model = cache(encode) if encoded else encode
        return (
            lambda: model().measure(names, intensity=grey, separate=separate),
            partial(_by_frame, theirs, axes, labels, grey),
        )

    def same(ours: dict[str, Array], frames: list[dict[str, Array]]) -> bool:
        order = np.argsort(ours.get("T", ours["label"]), kind="stable")
        return all(
            np.allclose(ours[name][order], np.concatenate([x[name] for x in frames]), atol=1e-5)
            for name in ours.keys() & frames[0].keys()
            if "-" not in name and name != "orientation"
        )

    # From the array there is no goal: merely reading sparse labels takes half of what it allows.
    for encoded, start in ((True, "the model"), (False, "the array")):
        title = f"Shared columns, from {start}, against regionprops_table"
        _compare(inputs, title, 20 if encoded else None, partial(jobs_for, encoded), same)


@cache
def _cells(count: int, seed: int = 0) -> Components:
    """Some `count` cells of about 150 voxels, many of which touch, in ten frames."""
    side = round(math.sqrt(count / 10 * 300))
    places = np.random.default_rng(0).integers(2, side - 2, (2, count // 10))
    rng, seeds = np.random.default_rng(seed), np.zeros((10, side, side), np.uint32)
    for index, frame in enumerate(seeds):
        frame[tuple(places + rng.integers(-2, 2, places.shape))] = (
            index * count // 10 + 1 + rng.permutation(count // 10)
        )
    return Components.from_array(seeds, axes="TYX").expand(8)


def many_objects(_: Inputs) -> None:
    shapes = ["axis_major_length", "feret_diameter", "convexity", "euler_number"]
    jobs: dict[str, Callable[[Components, Components], Any]] = {
        "expand(5)": lambda a, _: a.expand(5),
        "erode(3)": lambda a, _: a.erode(3, separate="T"),
        "open(radius=3)": lambda a, _: a.open(radius=3),
        "fill_holes": lambda a, _: a.fill_holes(separate="T"),
        "filter": lambda a, _: a.filter(volume=(100, None)),
        "relabel": lambda a, _: a.relabel(),
        "- mask": lambda a, b: a - b.mask(),
        "shape columns": lambda a, _: a.measure(shapes),
        "summary": lambda a, _: a.summary(separate="T"),
        "overlaps": Components.overlaps,
        "match(iou=0.1)": partial(Components.match, iou=0.1),
        "track": lambda a, _: a.track(),
    }
    counts = (1000, 10_000, 100_000)
    heading("ms for more and more objects", "Work", *map("{:,}".format, counts), "Last step")
    growth = []
    for name, job in jobs.items():
        times = [best_time(partial(job, _cells(count), _cells(count, 1))) for count in counts]
        growth.append(times[-1] / times[-2])
        row(name, *map(ms, times), growth[-1])
    _cells.cache_clear()
    goal("Time for 100,000 objects over that for 10,000, set", geometric_mean(growth), most=12)
    goal("Time for 100,000 objects over that for 10,000, worst", max(growth), most=15)


PARTS = (label_expansion, label_erosion, shared_columns, many_objects)
