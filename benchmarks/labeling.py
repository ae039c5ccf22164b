"""Labels and tables from arrays in memory."""

import itertools
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import cc3d
import cv2
import numpy as np
from inputs import Inputs, Mask, noise
from numpy.typing import NDArray
from scipy import ndimage as ndi
from skimage import measure
from timing import (
    best_time,
    geometric_mean,
    goal,
    heading,
    ms,
    on_one_thread,
    race,
    row,
    run_process,
)

import ndevm

CC3D_NEIGHBOURS = {1: 6, 3: 26}


def same_regions(ours: NDArray[Any], theirs: NDArray[Any]) -> bool:
    """Equal but for the numbering, in which cc3d and OpenCV go their own ways."""
    renamed = np.zeros(ours.max() + 1, theirs.dtype)
    renamed[ours] = theirs
    return ours.max() == theirs.max() and np.array_equal(renamed[ours], theirs)


def floor(mask: Mask) -> NDArray[np.int32]:
    """Read the mask and fill the output, on one core: the least that a dense labeler does."""
    return np.full(mask.shape, np.count_nonzero(mask) > 0, np.int32)


def labels(inputs: Inputs) -> None:
    columns = "ndevm ms", "floor ms", "cc3d ratio", "scikit-image ratio", "cc3d ratio, 1 thread"
    heading("Label array, 3D timing set", "Mask", "Vertices per voxel", "Connectivity", *columns)
    ratios = []
    for (name, mask), connectivity in itertools.product(inputs.timing_set(), CC3D_NEIGHBOURS):
        jobs = {
            "ndevm": partial(ndevm.label, mask, connectivity=connectivity),
            "cc3d": partial(
                cc3d.connected_components, mask, connectivity=CC3D_NEIGHBOURS[connectivity]
            ),
            "scikit-image": partial(measure.label, mask, connectivity=connectivity),
        }
        jobs["one thread"] = partial(on_one_thread, jobs["ndevm"])
        ours, cc3d_time, skimage_time, alone = race(jobs, same_regions).values()
        ratios.append((cc3d_time / ours, skimage_time / ours, cc3d_time / alone))
        density = f"{ndevm.EVM.from_array(mask).n_vertices / mask.size:.3f}"
        row(name, density, connectivity, ms(ours), ms(best_time(partial(floor, mask))), *ratios[-1])
    row("Geometric mean", "", "", "", "", *map(geometric_mean, zip(*ratios)))
    against_cc3d, against_skimage, _ = zip(*ratios)
    goal("Label array, set, against cc3d", geometric_mean(against_cc3d), least=4.5)
    goal("Label array, worst case of the set, against cc3d", min(against_cc3d), least=2.5)
    goal("Label array, set, against scikit-image", geometric_mean(against_skimage), least=8)


def tables(inputs: Inputs) -> None:
    def ours(mask: Mask, connectivity: int) -> Any:
        return ndevm.EVM.from_array(mask).label(connectivity).measure()["num_pixels"]

    def theirs(mask: Mask, connectivity: int) -> Any:
        found = cc3d.connected_components(mask, connectivity=CC3D_NEIGHBOURS[connectivity])
        return cc3d.statistics(found, no_slice_conversion=True)["voxel_counts"][1:]

    heading("Default table, 3D timing set", "Mask", "Connectivity", "ndevm ms", "cc3d ratio")
    ratios = []
    for (name, mask), connectivity in itertools.product(inputs.timing_set(), CC3D_NEIGHBOURS):
        jobs = {job.__name__: partial(job, mask, connectivity) for job in (ours, theirs)}
        times = race(jobs, lambda a, b: np.array_equal(np.sort(a), np.sort(b)))
        ratios.append(times["theirs"] / times["ours"])
        row(name, connectivity, ms(times["ours"]), ratios[-1])
    goal("Default table, set, against cc3d with statistics", geometric_mean(ratios), least=25)


def other_kinds(inputs: Inputs) -> None:
    def dense_tools(image: Any, connectivity: int) -> dict[str, Any]:
        peers = {"scikit-image": partial(measure.label, image, connectivity=connectivity)}
        if image.ndim > 3:
            structure = ndi.generate_binary_structure(image.ndim, connectivity)
            peers["SciPy"] = lambda: ndi.label(image, structure)[0]
        return peers

    def opencv(mask: Mask, connectivity: int) -> dict[str, Any]:
        image = mask.view(np.uint8)
        return {"OpenCV": lambda: cv2.connectedComponents(image, connectivity=4 * connectivity)[1]}

    def only_cc3d(mask: Mask, connectivity: int) -> dict[str, Any]:
        neighbours = CC3D_NEIGHBOURS[connectivity]
        return {"cc3d": partial(cc3d.connected_components, mask, connectivity=neighbours)}

    hela = inputs.image("hela_2dt")
    if hela.dtype == bool:
        hela = ndi.label(hela)[0].astype(np.uint16)
    cases = [
        *(
            (inputs.title(name), inputs.mask(name), dense_tools, 3)
            for name in ("cho_3dt", "mitosis_5d")
        ),
        (inputs.title("pores_2d"), inputs.mask("pores_2d"), opencv, 1),
        ("30% noise, 200³", noise((200,) * 3, 0.3), only_cc3d, 1.3),
        (f"{inputs.title('hela_2dt')}, multi-valued", hela, dense_tools, 4),
        (
            "64x64 of pores_2d",
            inputs.mask("pores_2d")[::8, ::8][:64, :64].copy(),
            dense_tools,
            1 / 3,
        ),
        *((name, inputs.mask(name), dense_tools, 1) for name in inputs.others()),
    ]
    heading("Label array, other data", "Mask", "Connectivity", "ndevm ms", "Fastest peer", "Ratio")
    for name, image, peers, least in cases:
        ratios = []
        for connectivity in sorted({1, image.ndim}):
            ours = partial(ndevm.label, image, connectivity=connectivity)
            times = race({"ndevm": ours, **peers(image, connectivity)}, same_regions)
            seconds, peer = times.pop("ndevm"), min(times, key=times.__getitem__)
            ratios.append(times[peer] / seconds)
            row(name, connectivity, ms(seconds), peer, ratios[-1])
        goal(f"Label array, {name}, worse connectivity", min(ratios), least=round(least, 2))


PROGRAMS = {
    "ndevm table": ("import ndevm", "ndevm.EVM.from_array(mask).label().measure()"),
    "ndevm.label": ("import ndevm", "ndevm.label(mask)"),
    "cc3d": ("import cc3d", "cc3d.connected_components(mask)"),
    "scikit-image": ("from skimage import measure", "measure.label(mask)"),
}


def memory(inputs: Inputs) -> None:
    heading(
        "Peak memory in MB, above a process that has loaded the mask and the tool",
        "Mask",
        *PROGRAMS,
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mask.npy"
        for name, mask in inputs.timing_set():
            np.save(path, mask)
            peaks = []
            for imports, work in PROGRAMS.values():
                start = f"{imports}; import numpy, sys, time; whole = numpy.load(sys.argv[1])"
                warm = f"{start}; mask = whole[:2, :2, :2] | True; {work}; mask = whole"
                idle, busy = (
                    run_process("-c", f"{code}; time.sleep(0.05)", path)[1]
                    for code in (warm, f"{warm}; {work}")
                )
                peaks.append(round((busy - idle) / 1e6))
            row(name, *peaks)


PARTS = (labels, tables, other_kinds, memory)
