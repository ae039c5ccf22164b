"""Recipes within a memory budget, on one machine and on Dask."""

import math
import tempfile
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from inputs import Inputs
from scipy import ndimage as ndi
from timing import goal, heading, row, run_process

import ndevm
from ndevm.chunked import choice, estimate
from ndevm.recipe.inputs import Inputs as Opening

NO_LIMIT = "100GB"
NUCLEI_TILES = 8, 8, 8
SPLIT = ndevm.Recipe().then("read", threshold="otsu").then("split_touching").then("measure")


@contextmanager
def tiled(tile: Any, counts: Sequence[int]) -> Iterator[Path]:
    """A zlib TIFF of a repeated block, in a folder of its own. Each strip is compressed once."""
    strips = [zlib.compress(np.tile(plane, counts[2]).astype(np.uint8), 1) for plane in tile]
    stored = (strip for _ in range(counts[0]) for strip in strips for _ in range(counts[1]))
    shape = tuple(np.multiply(tile.shape, counts).tolist())
    options = {"compression": "zlib", "rowsperstrip": tile.shape[1], "bigtiff": True}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stack.tif"
        tifffile.imwrite(path, stored, shape=shape, dtype=np.uint8, **options)
        yield path


def nuclei() -> Any:
    """A grey block of 250³ that repeats without a seam: 50 blurred pairs of touching balls."""
    rng, grid = np.random.default_rng(0), np.ogrid[-16:17, -16:17, -16:17]
    image = np.zeros((250,) * 3, np.float32)
    for first in rng.integers(0, 250, (50, 3)):
        radii, way = rng.uniform(8, 13.5, 2), rng.normal(size=3)
        second = first + np.rint(0.85 * radii.sum() * way / np.linalg.norm(way)).astype(int)
        for centre, radius in zip((first, second), radii):
            around = np.ix_(*((at + np.arange(-16, 17)) % 250 for at in centre))
            ball = sum(offset**2 for offset in grid) <= radius**2
            image[around] = np.maximum(image[around], ball * rng.uniform(150, 220))
    return 10 + ndi.gaussian_filter(image, 1, mode="wrap").astype(np.uint8)


def command(stack: Path, recipe: ndevm.Recipe, *options: str) -> tuple[float, int, Any]:
    """The seconds and the peak of ``ndevm run``, and the voxels of each object."""
    saved, table = stack.with_name("recipe.toml"), stack.with_name("table.csv")
    recipe.save(saved)
    found = run_process("-m", "ndevm", "run", saved, stack, "--table", table, "--force", *options)
    return *found, np.loadtxt(table, delimiter=",", skiprows=1, usecols=1, ndmin=1)


def warm(tile: Any, recipe: ndevm.Recipe) -> None:
    """Compile the kernels, which would count as time and memory."""
    with tiled(tile, (2, 1, 1)) as stack:
        command(stack, recipe)
        command(stack, recipe, "--chunks", "190")


def rock_in_a_budget(inputs: Inputs) -> None:
    tile, recipe = inputs.mask("rock_3d"), ndevm.Recipe().then("read").then("label").then("measure")
    warm(tile, recipe)
    columns = "--memory", "Objects", "Seconds", "ns per voxel", "Peak MB"
    heading(f"The table of {inputs.title('rock_3d')}, tiled", "Gvoxel", *columns)
    unlimited, objects = 0.0, None
    for counts, budgets in (((6, 6, 7), (NO_LIMIT, "1GB")), ((14, 13, 14), ("1GB",))):
        size = tile.size * math.prod(counts) / 1e9
        with tiled(tile, counts) as stack:
            for budget in budgets:
                seconds, peak, voxels = command(stack, recipe, "--memory", budget)
                if voxels.sum() != tile.sum() * math.prod(counts):
                    raise SystemExit("The table has lost voxels.")
                row(size, budget, f"{len(voxels):,}", seconds, seconds / size, round(peak / 1e6))
                if budget == NO_LIMIT:
                    unlimited, objects = seconds / size, voxels
                    continue
                if NO_LIMIT in budgets and not np.array_equal(voxels, objects):
                    raise SystemExit("The table differs from that of the whole model.")
                what = f"{size:.0f} Gvoxel of rock with --memory 1GB"
                goal(f"Peak GB for {what}", peak / 1e9, most=1)
                goal(
                    f"Time per voxel for {what}, over no limit",
                    seconds / size / unlimited,
                    most=1.5,
                )


def nuclei_in_a_budget(_: Inputs) -> None:
    warm(tile := nuclei(), SPLIT)
    size = tile.size * math.prod(NUCLEI_TILES) / 1e9
    columns = "--memory", "Objects", "Filled", "Seconds", "Peak MB"
    heading("Threshold, split and table of generated nuclei", "Gvoxel", *columns)
    with tiled(tile, NUCLEI_TILES) as stack:
        seconds, peak, voxels = command(stack, SPLIT, "--memory", "2GB")
    filled = f"{voxels.sum() / size / 1e9:.1%}"
    row(size, "2GB", f"{len(voxels):,}", filled, seconds, round(peak / 1e6))
    goal(f"Peak GB to split {size:.0f} Gvoxel of nuclei", peak / 1e9, most=2)


def on_workers(stack: Path, tile: Any, workers: int) -> tuple[float, Any]:
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "memory_limit": "4GB"}
    options |= {"dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster):
        ndevm.dask.run(SPLIT, tile, chunks=100)
        start = time.perf_counter()
        table = ndevm.dask.run(SPLIT, stack).table
        return time.perf_counter() - start, table["num_pixels"]


def two_workers(_: Inputs) -> None:
    heading(
        "The same nuclei on Dask, with one thread to a process", "Workers", "Objects", "Seconds"
    )
    with tiled(tile := nuclei(), NUCLEI_TILES) as stack:
        (one, expected), (two, found) = (on_workers(stack, tile, count) for count in (1, 2))
    if not np.array_equal(found, expected):
        raise SystemExit("The tables of one and two workers differ.")
    row(1, f"{len(found):,}", one)
    row(2, f"{len(found):,}", two)
    goal("Two worker processes against one", one / two, least=1.6)


def estimates(inputs: Inputs) -> None:
    """The estimate decides whether the whole model is used, so it must not be too low."""
    tile, read = inputs.mask("rock_3d"), ndevm.Recipe().then("read")
    shapes = ["volume", "sphericity", "euler_number", "ellipsoid_radii", "feret_diameter"]
    recipes = {
        "label": read.then("label").then("measure"),
        "close, fill_holes": read.then("close", radius=3)
        .then("fill_holes")
        .then("label")
        .then("measure"),
        "shape columns": read.then("label").then("measure", properties=shapes),
        "split, expand": read.then("split_touching").then("expand", distance=2).then("measure"),
        "thickness of the solid": read.then("invert").then("thickness", inlet=0).then("sizes"),
    }
    columns = "Whole: estimate", "Whole: peak", "Peak with --memory 700MB"
    heading(f"MB for {inputs.title('rock_3d')} tiled to 128 Mvoxel", "Recipe", *columns)
    shares = []
    with tiled(tile, (4, 2, 2)) as stack:
        for name, recipe in recipes.items():
            warm(tile, recipe)
            needed = choice.BASE_BYTES + estimate.needs(recipe._plan(), Opening([stack])).whole
            whole, cut = (command(stack, recipe, "--memory", m)[1] for m in (NO_LIMIT, "700MB"))
            row(name, *(round(nbytes / 1e6) for nbytes in (needed, whole, cut)))
            shares.append(cut / 700e6)
    goal("Highest peak of five recipes, over their budget", max(shares), most=1)


PARTS = (rock_in_a_budget, nuclei_in_a_budget, two_workers, estimates)
