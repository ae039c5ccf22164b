"""Time ndevm and its peers in one run, check that they agree, and print ratios as Markdown.

A ratio is the peer's time over ours, so more than 1 is a win.
"""

import argparse
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import timing
from inputs import Inputs

from ndevm.core.threads import thread_count

# Each module here lists its own parts.
SUBJECTS = sorted(path.stem for path in Path(__file__).parent.glob("*.py") if path.stem != "run")
PARTS = {
    part.__name__: part
    for subject in SUBJECTS
    for part in getattr(import_module(subject), "PARTS", ())
}
TOOLS = (
    "numpy numba scipy scikit-image connected-components-3d opencv-python-headless fastmorph "
    "diplib edt porespy dask dask-image"
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder of real TIFF masks")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="parts to run")
    arguments = parser.parse_args()
    if arguments.data and not any(arguments.data.glob("*.tif*")):
        parser.error(f"{arguments.data} holds no TIFF files.")
    print(f"{platform.machine()}, {thread_count()} threads, Python {platform.python_version()}")
    print(", ".join(f"{tool} {version(tool)}" for tool in TOOLS.split()))
    inputs = Inputs(arguments.data)
    for name in arguments.only:
        PARTS[name](inputs)
    timing.heading("Goals", "Goal", "Measured", "Bound", "")
    for goal in timing.goals:
        timing.row(*goal)


if __name__ == "__main__":
    main()
