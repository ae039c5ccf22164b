"""How time grows with the number of vertices, and where dense tools take over."""

import operator
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cc3d
import numpy as np
from inputs import Inputs, blobs, noise
from labeling import same_regions
from skimage import measure
from timing import best_time, goal, heading, ms, on_one_thread, race, row

import ndevm
from ndevm import EVM

PLOT = Path("crossover.png")


def _from_vertices(operation: Callable[..., Any], *models: EVM) -> Any:
    """Include the sweep, which a model otherwise does only once."""
    return operation(*(EVM._of(model._frame, model._model.keys) for model in models))


def exponents(_: Inputs) -> None:
    """The papers' random polytopes: each voxel of a cube is filled with probability one half."""
    unary = {"volume": EVM.volume, "surface area": EVM.surface_area, "boundary": EVM.boundary}
    binary = {
        "union": operator.or_,
        "intersection": operator.and_,
        "difference": operator.sub,
        "XOR": operator.xor,
    }
    heading("Fitted exponent of time against vertices, 10³ to 10⁶", "Axes", *binary, *unary)
    worst = dict.fromkeys(binary | unary, 0.0)
    for ndim in range(2, 6):
        vertices, times = [], {name: [] for name in worst}
        for target in np.geomspace(1e3, 1e6, 7):
            shape = (round((2 * target) ** (1 / ndim)) - 1,) * ndim
            pair = [EVM.from_array(noise(shape, 0.5, seed)) for seed in range(2)]
            vertices.append(pair[0].n_vertices)
            for name, operation in (binary | unary).items():
                operands = pair if name in binary else pair[:1]
                times[name].append(best_time(partial(_from_vertices, operation, *operands)))
        fitted = {
            name: float(np.polyfit(np.log(vertices), np.log(t), 1)[0]) for name, t in times.items()
        }
        worst = {name: max(worst[name], fitted[name]) for name in worst}
        row(ndim, *fitted.values())
    goal("Exponent of Booleans, worst", max(worst[name] for name in binary), most=1.1)
    for name in unary:
        goal(f"Exponent of {name}, worst", worst[name], most=1.1)


def huge_frame(_: Inputs) -> None:
    rng = np.random.default_rng(0)

    def boxes(count: int, longest: int) -> EVM:
        low = rng.integers(0, 100_000 - longest, (count, 3))
        high = low + rng.integers(longest // 10, longest, (count, 3))
        return EVM.from_boxes(np.stack([low, high], axis=1), (100_000,) * 3)

    def everything(a: EVM, b: EVM) -> None:
        assert (a | b) - (a & b) == a ^ b and ~a != a
        for operation in (a.erode, a.dilate, a.open, a.close, a.outline):
            operation(101)
        a.fill_holes().remove_small(1000).clear_border().keep_largest(5)
        for quantity in (a.volume, a.surface_area, a.edge_length, a.euler_number, a.compactness):
            quantity()
        a.label().measure()

    title = "Every Boolean, box morphology, clean-up, measure and labeling in a frame of 100,000³"
    heading(title, "Boxes", "Longest side", "Vertices", "Disjoint boxes", "ms for all", "Peak MB")
    for count, longest in ((100, 30_000), (1000, 3000), (5000, 2000)):
        a, b = boxes(count, longest), boxes(count, longest)
        seconds = best_time(partial(everything, a, b))
        tracemalloc.start()
        everything(a, b)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        row(
            count,
            f"{longest:,}",
            f"{a.n_vertices:,}",
            f"{len(a.boxes()):,}",
            ms(seconds),
            round(peak),
        )
        if count > 1000:  # Shows where the model stops being a good fit.
            continue
        goal(f"Seconds for all operations on {count} boxes in 100,000³", seconds, most=1)
        goal(f"MB for all operations on {count} boxes in 100,000³", peak, most=500)


def crossover(_: Inputs) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    densities, times = [], []
    for smoothing in (24, 12, 6, 3, 1.8, 1.2, 0.8, 0.55, 0):
        mask = blobs((256,) * 3, smoothing, 0.3)
        densities.append(EVM.from_array(mask).n_vertices / mask.size)
        jobs = {
            "scikit-image": partial(measure.label, mask),
            "cc3d": partial(cc3d.connected_components, mask),
            "ndevm, 1 thread": partial(on_one_thread, partial(ndevm.label, mask)),
            "ndevm": partial(ndevm.label, mask),
        }
        times.append(race(jobs, same_regions))
    heading("ms for 256³ voxels, 30% filled, full connectivity", "Vertices per voxel", *times[0])
    for density, found in zip(densities, times):
        row(f"{density:.3f}", *map(ms, found.values()))
    axes = Figure((7, 4), layout="constrained").subplots()
    for name, style in zip(times[0], ("s:", "^:", "o--", "o-")):
        axes.loglog(densities, [1e3 * found[name] for found in times], style, label=name)
    axes.set(xlabel="Extreme vertices per voxel", ylabel="Time (ms)")
    axes.set_title("Labeling 256³ voxels, 30% filled: from large blobs to noise")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.figure.legend(loc="outside lower center", ncols=4, frameon=False)
    axes.figure.savefig(PLOT, dpi=110)
    print(f"\nThe plot is in {PLOT}.")


PARTS = (exponents, huge_frame, crossover)
