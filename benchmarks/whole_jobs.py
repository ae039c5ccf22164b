"""Whole processes from a TIFF to a table, against the scripts that people write today.

The peers get a crop, since they would need tens of gigabytes and many minutes for the whole stack.
ndevm runs on both, so one ratio compares equal files, and one compares the cost of a voxel.
"""

import itertools
import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from inputs import Inputs
from scipy import ndimage as ndi
from timing import goal, heading, row, run_process

from ndevm.core.limits import usable_memory

SPACING = (1.0, 0.5, 0.5)
SIGMA = 0.5
TILE = (64, 256, 256)
WHOLE = (256, 2048, 2048)
ROCK_TILES = 2


def _crop(voxel_bytes: int) -> tuple[int, int, int]:
    """The largest for which a peer needs no more than two thirds of the memory."""
    fitting = (n for n in (128, 256, 512) if voxel_bytes * n * 1024**2 < usable_memory() * 2 / 3)
    return max(fitting, default=64), 1024, 1024


CROPS = {"scikit-image": _crop(55), "DIPlib": _crop(22)}

_PREAMBLE = f"""
import sys, numpy as np, pandas as pd, tifffile
image, spacing = tifffile.imread(sys.argv[1]), np.array({SPACING})
sigma, depth = {SIGMA} / spacing, spacing.prod() ** (1 / 3)
"""
SCRIPTS = {
    "scikit-image": _PREAMBLE
    + """
from scipy import ndimage as ndi
from skimage import feature, filters, measure, segmentation
smooth = ndi.gaussian_filter(image.astype(np.float32), sigma)
mask = smooth > filters.threshold_otsu(smooth)
del smooth
distance = ndi.distance_transform_edt(mask, spacing)
peaks = feature.peak_local_max(distance, min_distance=4, exclude_border=False)
markers = np.zeros(mask.shape, np.int32)
markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
labels = segmentation.watershed(-distance, markers, mask=mask)
columns = "label", "area", "centroid", "bbox", "intensity_mean"
table = measure.regionprops_table(labels, image, columns, spacing=spacing)
pd.DataFrame(table).to_csv(sys.argv[2])
""",
    "DIPlib": _PREAMBLE
    + """
import diplib as dip
grey = dip.Image(image, None)
grey.SetPixelSize(dip.PixelSize(spacing[::-1].tolist(), dip.Units("um")))
mask = dip.OtsuThreshold(dip.Gauss(grey, sigma[::-1].tolist()))
distance = dip.EuclideanDistanceTransform(mask, "object")
labels = dip.Watershed(distance, mask, 3, depth, flags={"high first", "labels"})
del distance
table = dip.MeasurementTool.Measure(labels, grey, ["Size", "Center", "Minimum", "Maximum", "Mean"])
pd.DataFrame(np.asarray(table)).to_csv(sys.argv[2])
""",
}
OUR_PORES = """
import sys, math, ndevm, pandas as pd
pores = ndevm.read(sys.argv[1])
print(pores.num_pixels / math.prod(pores.shape))
pd.DataFrame(pores.thickness().sizes()).to_csv(sys.argv[2])
"""
PORESPY = """
import sys, pandas as pd, porespy, tifffile
pores = tifffile.imread(sys.argv[1]) > 0
print(pores.mean())
sizes = porespy.metrics.pore_size_distribution(porespy.filters.local_thickness(pores), log=False)
pd.DataFrame({"radius": sizes.bin_centers, "cdf": sizes.cdf}).to_csv(sys.argv[2])
"""


def nuclei_tile(count: int = 330) -> Any:
    """The light of nuclei that are about 9 µm across and often touch. It wraps around."""
    rng, size = np.random.default_rng(0), np.multiply(TILE, SPACING)
    light, centres, radii = np.zeros(TILE, np.float32), np.empty((0, 3)), np.empty(0)
    while len(radii) < count:
        centre, radius = rng.random(3) * size, rng.uniform(4, 5.2)
        apart = np.linalg.norm((centres - centre + size / 2) % size - size / 2, axis=1)
        if (apart < 0.88 * (radii + radius)).any():
            continue
        centres, radii = np.vstack([centres, centre]), np.append(radii, radius)
        box = np.ogrid[tuple(slice(int(at) - 12, int(at) + 13) for at in centre / SPACING)]
        squares = sum((index * step - at) ** 2 for index, step, at in zip(box, SPACING, centre))
        wrapped = tuple(index % length for index, length in zip(box, TILE))
        light[wrapped] = np.where(squares < radius**2, rng.uniform(900, 1400), light[wrapped])
    return ndi.gaussian_filter(light, (0.5, 1, 1), mode="wrap") + 200


def write_nuclei(path: Path, shape: tuple[int, int, int], light: Any) -> None:
    """A 16-bit stack of that tile, with shot noise."""
    noisy = (light + 3 * np.sqrt(light) * np.random.default_rng(0).normal(size=TILE)).clip(0)

    def planes() -> Iterator[Any]:
        for plane in itertools.islice(itertools.cycle(noisy.astype(np.uint16)), shape[0]):
            yield np.tile(plane, np.floor_divide(shape[1:], TILE[1:]))

    tifffile.imwrite(
        path,
        planes(),
        shape=shape,
        dtype=np.uint16,
        imagej=True,
        resolution=(1 / SPACING[2], 1 / SPACING[1]),
        metadata={"axes": "ZYX", "unit": "micron", "spacing": SPACING[0]},
    )


def _runner(title: str, table: Path) -> Callable[..., tuple[float, int]]:
    """Prints the heading, and gives a function that runs one process and prints its row."""
    heading(title, "Tool", "Mvoxel", "Seconds", "Peak MB", "Rows of the table")

    def run(tool: str, voxels: int, *arguments: Any) -> tuple[float, int]:
        table.unlink(missing_ok=True)
        seconds, peak = run_process(*arguments)
        rows = len(table.read_text().splitlines()) - 1
        row(tool, f"{voxels / 1e6:,.0f}", seconds, f"{peak / 1e6:,.0f}", f"{rows:,}")
        return seconds, peak

    return run


def nuclei_job(_: Inputs) -> None:
    light = nuclei_tile()
    with tempfile.TemporaryDirectory() as folder:
        image, table = Path(folder, "nuclei.tif"), Path(folder, "nuclei.csv")
        ours = "-m", "ndevm", "label", image, "--smooth", SIGMA, "--threshold", "otsu", "--split"
        ours += "--intensity", "--table", table
        write_nuclei(image, CROPS["DIPlib"], light)
        run_process(*ours)  # It may have to compile.
        run = _runner("From a grey TIFF of touching nuclei to their table", table)
        write_nuclei(image, WHOLE, light)
        whole = np.divide(run("ndevm", math.prod(WHOLE), *ours), math.prod(WHOLE))
        for (tool, shape), least in zip(CROPS.items(), (10, 3)):
            write_nuclei(image, shape, light)
            voxels = math.prod(shape)
            same = run("ndevm", voxels, *ours)
            theirs = np.array(run(tool, voxels, "-c", SCRIPTS[tool], image, table))
            for how, (time, memory) in {
                f"on {voxels / 1e6:.0f} Mvoxel": theirs / same,
                "for each voxel, with ndevm on 1 Gvoxel": theirs / voxels / whole,
            }.items():
                goal(f"Nuclei to a table, time against {tool}, {how}", time, least=least)
                if tool == "DIPlib":
                    goal(f"Nuclei to a table, memory against {tool}, {how}", memory, least=10)


def rock_job(inputs: Inputs) -> None:
    rock = inputs.mask("rock_3d")
    # Mirrored, so that the pores go on across the seams.
    rock = np.pad(rock, [(0, (ROCK_TILES - 1) * length) for length in rock.shape], "symmetric")
    with tempfile.TemporaryDirectory() as folder:
        image, table = Path(folder, "rock.tif"), Path(folder, "sizes.csv")
        ours, theirs = (("-c", script, image, table) for script in (OUR_PORES, PORESPY))
        tifffile.imwrite(image, rock[:60, :60, :60].astype(np.uint8))
        run_process(*theirs)
        tifffile.imwrite(image, rock.astype(np.uint8))
        run_process(*ours)  # Both may have to compile. Only a large stack is read in blocks.
        run = _runner(f"From {inputs.title('rock_3d')} to porosity and pore sizes", table)
        seconds = run("ndevm", rock.size, *ours)[0]
        ratio = run("PoreSpy", rock.size, *theirs)[0] / seconds
        goal("Rock to porosity and pore sizes, against PoreSpy", ratio, least=4)


PARTS = (nuclei_job, rock_job)
