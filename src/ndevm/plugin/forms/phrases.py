"""The panel's words for steps and their keys. What has none here goes by its name in a recipe."""

import math
from collections.abc import Mapping
from typing import Any

from ndevm.core.frame import Frame
from ndevm.plugin.widgets.controls import spelled
from ndevm.plugin.work.draft import Entry, ranges_of
from ndevm.recipe.operation import Operation

LENGTHS = ("radius", "distance", "depth", "smooth", "than")

_STEPS = {
    "read": "Threshold",
    "read_labels": "Labels as they are",
    "open_image": "Grey image",
    "use": "Back to a result",
    "xor": "Exclusive or",
    "split_touching": "Split touching",
    "drop": "Delete",
    "select": "Keep only",
    "mask": "To a mask",
    "calibrated": "Calibrate",
    "greater": "Greater than",
    "greater_equal": "At least",
    "less": "Less than",
    "less_equal": "At most",
}
# A key's title, what an empty field means, and a tip.
_KEYS = {
    "connectivity": ("Join by", "", "How voxels must touch to be one object"),
    "separate": ("Separate", "", "Nothing joins along these axes: each frame is handled alone"),
    "periodic": ("Wraps", "", "Axes whose two ends join"),
    "footprint": ("Or a box", "side in voxels", "One side for all axes, or one for each: 1, 3, 3"),
    "radius": ("Radius", "", "A ball, which is round whatever the shape of the voxels"),
    "border_value": ("Outside", "0", "1 if what lies outside the image counts as filled"),
    "min_size": ("Min. voxels", "", "Smaller objects are dropped"),
    "k": ("How many", "1", "In each frame"),
    "depth": ("Depth", "one voxel", "How much thinner a neck must be. More gives fewer pieces"),
    "inlet": ("Inlet", "", "Count only what a ball can reach from the first plane of this axis"),
    "other": ("With", "", "An earlier step's result, or another layer"),
    "intensity": ("Intensity", "", "The image for the intensity columns"),
    "properties": ("Columns", "", "What the table holds"),
    "input": ("Layer", "", "The layer to read"),
    "ids": ("Labels", "such as 3, 8", "The objects' numbers"),
    "than": ("Limit", "", ""),
    "iou": ("Least IoU", "0.5", "Pairs must overlap by more than this"),
    "at": ("At", "such as Z = 3", "An index for each axis to fix"),
    "low": ("From", "", "The first voxel's index on each axis"),
    "high": ("To", "", "The index after the last voxel's, on each axis"),
}
_CONTACTS = {
    1: ["ends"],
    2: ["edges", "edges and corners"],
    3: ["faces", "faces and edges", "faces, edges and corners"],
}


def step_title(do: str) -> str:
    return _STEPS.get(do, do.replace("_", " ").capitalize())


def key_words(name: str) -> tuple[str, str, str]:
    return _KEYS.get(name, (name.replace("_", " ").capitalize(), "", ""))


def about(operation: Operation) -> str:
    return operation.summary.replace("`", "")


def connectivities(ndim: int) -> list[str]:
    """The names of connectivity 1 to ndim."""
    between = [f"diagonals across {count} axes" for count in range(2, ndim)]
    names, neighbours = [], 0
    for count, contact in enumerate(_CONTACTS.get(ndim, ["faces", *between, "any contact"]), 1):
        neighbours += math.comb(ndim, count) * 2**count
        names.append(f"{contact}, {neighbours} neighbours")
    return names


def settings(entry: Entry, operation: Operation) -> str:
    """The keys that matter most, for the list of steps."""
    keys = entry.keys
    if operation.takes_ranges:
        return ", ".join(ranges_of(entry))
    if operation.name == "read":
        words = [
            _rule(keys),
            "inverted" * keys.get("invert", False),
            "smoothed" * ("smooth" in keys),
        ]
        return ", ".join(filter(None, words))
    quiet = ("separate", "connectivity", "intensity", "properties", "periodic")
    shown = [
        value for key, value in keys.items() if key in operation.arguments and key not in quiet
    ]
    return ", ".join(spelled(getattr(value, "name", value)) for value in shown)


def _rule(keys: Mapping[str, Any]) -> str:
    level = keys.get("threshold")
    if isinstance(level, str):
        return level.capitalize()
    if isinstance(level, list | tuple):
        return " to ".join(map(spelled, level))
    if level is not None:
        return f"above {spelled(level)}"
    return f"equal to {spelled(keys['value'])}" if "value" in keys else "not zero"


def first_keys(operation: Operation, frame: Frame) -> dict[str, Any]:
    """Values for the keys that a new step cannot do without."""
    first: int | str = 0
    space = [axis for axis in range(frame.ndim) if frame.name(axis) not in frame.outside_space]
    if frame.axes and space:
        first = frame.axes[space[0]]
    step = min((frame.spacing[axis] for axis in space), default=1)
    values = {
        **dict.fromkeys(("radius", "distance", "than"), float(f"{2 * step:.6g}")),
        "footprint": 3,
        "min_size": 10,
        "axis": first,
        "ids": [],
        "at": {str(first): 0},
        "low": [0] * frame.ndim,
        "widths": 1,
        "offset": 0,
        "factors": 2,
    }
    needed = [name for name, one in operation.arguments.items() if one.required]
    if "radius" in operation.arguments:
        needed = ["radius"]
    keys = {name: values[name] for name in needed if name in values}
    return keys | ({"high": list(frame.shape)} if "low" in keys else {})
