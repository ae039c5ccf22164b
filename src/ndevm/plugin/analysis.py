"""Label a source, measure its objects, filter them by size and check them."""

import itertools
import math
import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ndevm.components import Components
from ndevm.core.limits import check_memory
from ndevm.core.progress import reported
from ndevm.drop_in import Comparison, compare
from ndevm.evm import EVM
from ndevm.ops.measure.table import DEFAULT, INTENSITY, Table
from ndevm.plugin.script import Line, Traced, script
from ndevm.plugin.source import Choice, Rule, Source

_SKIMAGE_BYTES_PER_VOXEL = 25


class Linking(NamedTuple):
    """What touches what. The connectivity counts the axes that are not separate."""

    connectivity: int
    separate: tuple[int, ...]

    def named(self, axes: str | None) -> str | tuple[int, ...] | None:
        """The separate axes as a person would write them in a call."""
        letters = axes and "".join(axes[axis] for axis in self.separate)
        return letters or self.separate or None


class Settings(NamedTuple):
    choice: Choice
    linking: Linking
    min_size: int = 1
    intensity: Source | None = None
    shape_columns: bool = False


@dataclass(frozen=True)
class Result:
    """`mask` is the foreground, with the objects that are too small still in it."""

    settings: Settings
    mask: EVM
    n_vertices: int
    components: Traced[Components]
    table: Traced[Table]
    seconds: float

    def as_python(self) -> str:
        return script(self.components.line, self.table.line) + "print(components)\n"


def analyse(source: Source, settings: Settings) -> Result:
    start = time.perf_counter()
    settings = settings._replace(choice=source.settled(settings.choice))
    separate = settings.linking.named(source.frame.axes)
    options: dict[str, Any] = {"intensity": settings.intensity and settings.intensity.image}
    if settings.choice.rule is Rule.AS_LABELED:
        components = source.labels()
        mask = components.value.mask()
        options["separate"] = separate
    else:
        traced = source.mask(settings.choice)
        mask, connectivity = traced.value, settings.linking.connectivity
        components = traced.call(
            "components", "label", connectivity=connectivity, separate=separate
        )
        if settings.min_size > 1:
            components = components.call("components", "remove_small", settings.min_size)
    if settings.shape_columns:
        shape = _shape_columns(mask.ndim, settings.linking)
        if settings.choice.rule is Rule.AS_LABELED:
            options["connectivity"] = settings.linking.connectivity
        options["properties"] = [*DEFAULT, *shape, *(INTENSITY if settings.intensity else ())]
    table = components.call("table", "measure", **options)
    return Result(settings, mask, mask.n_vertices, components, table, time.perf_counter() - start)


def _shape_columns(ndim: int, linking: Linking) -> list[str]:
    """Those that are defined for this many linked axes and this connectivity."""
    linked = ndim - len(linking.separate)
    names = ["equivalent_diameter"]
    if linking.connectivity in (1, linked):
        names.append("euler_number")
    if linked in (2, 3):
        names += ["surface_area_crofton", "sphericity"]
    return names


def filtered(result: Result, least: int, most: int) -> Result:
    """Only the labels with a row of `least` to `most` voxels. They keep their numbers."""
    table, whole = result.table.value, result.table.line
    sizes = table["num_pixels"]
    kept = table["label"][(sizes >= least) & (sizes <= most)]
    rows = np.isin(table["label"], kept)
    if rows.all():
        return result
    size = Line("sizes", (whole, '["num_pixels"]'))
    ids = Line("kept", (whole, '["label"][(', size, f" >= {least}) & (", size, f" <= {most})]"))
    wanted = Line("rows", ("np.isin(", whole, '["label"], ', ids, ")"), "import numpy as np")
    code = ("{name: column[", wanted, "] for name, column in ", whole, ".items()}")
    return replace(
        result,
        components=result.components.call("components", "select", Traced(kept, ids)),
        table=Traced({name: column[rows] for name, column in table.items()}, Line("table", code)),
    )


def compare_frames(result: Result) -> Comparison:
    """Label the foreground with both libraries. scikit-image takes one frame at a time."""
    mask, (connectivity, separate) = result.mask, result.settings.linking
    count = math.prod(mask.shape[axis] for axis in separate)
    check_memory(
        _SKIMAGE_BYTES_PER_VOXEL * math.prod(mask.shape) // count,
        "scikit-image",
        "Compare on a part of the stack.",
    )
    cuts = [range(n) if axis in separate else [slice(None)] for axis, n in enumerate(mask.shape)]
    frames = reported("Comparing", itertools.product(*cuts), count)
    parts = [compare(mask[frame], connectivity) for frame in frames]
    return Comparison(
        all(part.equal for part in parts),
        sum(part.ndevm_count for part in parts),
        sum(part.skimage_count for part in parts),
        sum(part.ndevm_seconds for part in parts),
        sum(part.skimage_seconds for part in parts),
    )
