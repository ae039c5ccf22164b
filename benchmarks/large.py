"""Whole commands, stacks larger than memory, and Dask. Memory budgets are in budgets.py."""

import itertools
import os
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from inputs import GENERATED, Inputs
from labeling import same_regions
from timing import geometric_mean, goal, heading, ms, race, row, run_process

import ndevm
from ndevm.core.touching import Neighbourhood
from ndevm.ops.labeling import chunks

SAMPLES = Path(__file__).parents[1] / "sample_data"
PITCH = 64


def start_up(_: Inputs) -> None:
    heading("Start-up", "Command", "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        outputs = "-o", work / "labels.tif", "--table", work / "table.csv", "--force"
        label = "label", SAMPLES / "foam_3d_mask.tif", *outputs
        split = "label", SAMPLES / "touching_3d_image.tif", "--threshold=otsu", "--split", *outputs
        for name, arguments, cache, rounds, most in (
            ("ndevm label, the first time ever", label, "label", 1, 10),
            ("ndevm label, afterwards", label, "label", 5, 1),
            ("ndevm label --split, the first time ever", split, "split", 1, 20),
            ("ndevm label --split, afterwards", split, "split", 5, 1.5),
            ("ndevm --help", ["--help"], "label", 5, 0.4),
        ):
            env = {**os.environ, "NUMBA_CACHE_DIR": str(work / cache)}
            seconds = min(run_process("-m", "ndevm", *arguments, env=env)[0] for _ in range(rounds))
            row(name, seconds)
            goal(f"Seconds for {name}", seconds, most=most)


def write_cells(path: Path, depth: int, width: int) -> int:
    """A zlib TIFF with one ellipsoid somewhere in each cube of a grid. Returns their number."""
    rng, grid = np.random.default_rng(0), np.ogrid[:PITCH, :PITCH, :PITCH]

    def cell() -> Any:
        radii = rng.uniform(8, 13.5, 3)
        centre = rng.uniform(radii + 2, PITCH - radii - 2)
        return sum(((x - at) / radius) ** 2 for x, at, radius in zip(grid, centre, radii)) <= 1

    def planes() -> Iterator[Any]:
        kinds = [cell() * np.uint8(255) for _ in range(500)]
        layer = np.empty((PITCH, width, width), np.uint8)
        for _ in range(depth // PITCH):
            for y, x in itertools.product(range(0, width, PITCH), repeat=2):
                layer[:, y : y + PITCH, x : x + PITCH] = kinds[rng.integers(len(kinds))]
            yield from layer

    options = {"compression": "zlib", "compressionargs": {"level": 1}, "bigtiff": True}
    tifffile.imwrite(path, planes(), shape=(depth, width, width), dtype=np.uint8, **options)
    return depth * width**2 // PITCH**3


def streaming(_: Inputs) -> None:
    columns = (
        "Cells",
        "Filled",
        "Vertices",
        "Seconds",
        "ns per voxel",
        "Peak MB",
        "Bytes per vertex",
    )
    heading("ndevm label, from a zlib TIFF to a table and a label TIFF", "Shape", *columns)
    per_voxel = []
    with tempfile.TemporaryDirectory() as folder:
        stack, labels, table = (Path(folder) / name for name in ("in.tif", "out.tif", "out.csv"))
        command = "-m", "ndevm", "label", stack, "-o", labels, "--table", table, "--force"
        write_cells(stack, PITCH, 1024)
        idle = [run_process(*command)[1] for _ in range(2)][-1]
        for depth, width in ((960, 960), (2048, 2048)):
            count = write_cells(stack, depth, width)
            seconds, peak = run_process(*command)
            model, written = ndevm.read(stack), ndevm.read_labels(labels)
            rows = len(table.read_text(encoding="utf-8").splitlines()) - 1
            if not (rows == len(written) == count and written.mask() == model):
                raise SystemExit(
                    f"Expected {count} cells, got {rows} rows and {len(written)} labels."
                )
            voxels, vertices = depth * width**2, model.n_vertices
            per_voxel.append(seconds / voxels * 1e9)
            sizes = f"{depth}³", f"{count:,}", f"{model.num_pixels / voxels:.1%}", f"{vertices:,}"
            row(*sizes, seconds, per_voxel[-1], round(peak / 1e6), round((peak - idle) / vertices))
    print(
        f"\nBytes per vertex are those above the {idle / 1e6:.0f} MB that 64 planes of 1024² take."
    )
    goal("Peak GB for 2048³", peak / 1e9, most=1.5)
    goal(
        "Time per voxel at 2048³ over that at a tenth of it", per_voxel[1] / per_voxel[0], most=1.25
    )


def with_dask(inputs: Inputs) -> None:
    import dask.array
    from dask_image import ndmeasure

    array = dask.array.from_array(np.tile(inputs.mask("rock_3d"), (2, 2, 2)), 200)
    title = f"{inputs.title('rock_3d')} tiled (2, 2, 2), chunks of 200³, threaded scheduler"
    heading(title, "Connectivity", "ndevm ms", "dask-image ratio")
    ratios = []
    for connectivity, structure in ((1, None), (3, np.ones((3, 3, 3)))):
        jobs = {
            "ndevm": lambda c=connectivity: ndevm.dask.label(array, c).to_dask().compute(),
            "dask-image": lambda s=structure: ndmeasure.label(array, s)[0].compute(),
        }
        ours, theirs = race(jobs, same_regions).values()
        ratios.append(theirs / ours)
        row(connectivity, ms(ours), ratios[-1])
    goal("Dask labels, worse connectivity, against dask-image", min(ratios), least=5)


def sizes(inputs: Inputs) -> None:
    """What a worker keeps of a chunk and what it sends, as pickled."""
    columns = "Model, per vertex", "Faces, per seam voxel", "Sums, per component"
    heading("Bytes for one chunk inside a larger stack", "Mask", "Vertices per voxel", *columns)
    for name, mask in inputs.timing_set():
        box, shape = tuple(range(1, n + 1) for n in mask.shape), [n + 2 for n in mask.shape]
        model = ndevm.EVM.from_array(mask)
        runs, summary = chunks.label_chunk(model._sections, box, shape, Neighbourhood(3))
        parts, vertices = (runs, chunks.last_layers(runs, box, range(3)), summary), model.n_vertices
        counts = vertices, sum(mask.size // n for n in mask.shape), len(summary.first_voxels)
        row(
            name,
            f"{vertices / mask.size:.3f}",
            *(len(pickle.dumps(p)) / n for p, n in zip(parts, counts)),
        )


def stored(inputs: Inputs) -> None:
    heading("File size in kB", "Mask", ".evm", "1-bit zlib TIFF", "8-bit zlib TIFF")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / name for name in ("mask.evm", "bits.tif", "bytes.tif")]
        for name in GENERATED:
            mask = inputs.mask(name)
            ndevm.write(paths[0], ndevm.EVM.from_array(mask))
            for path, image in zip(paths[1:], (mask, mask.astype(np.uint8))):
                tifffile.imwrite(path, image, compression="zlib", photometric="minisblack")
            ours, *tiffs = (path.stat().st_size for path in paths)
            ratios.append(ours / min(tiffs))
            row(inputs.title(name), *(round(size / 1e3) for size in (ours, *tiffs)))
    goal("Size of .evm over the smaller zlib TIFF", geometric_mean(ratios), most=1)


PARTS = (start_up, streaming, with_dask, sizes, stored)
