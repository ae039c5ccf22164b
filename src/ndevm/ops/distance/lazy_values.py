"""From the numbers on a mask to a dense block."""

import math
from typing import Any

import numpy as np

from ndevm.core.decode import dense_rows
from ndevm.core.jit import Ends, Ints, at, kernel
from ndevm.core.lazy import LazyArray, parse_index
from ndevm.core.limits import check_memory
from ndevm.core.threads import run_ranges
from ndevm.ops.distance.values import Singles, Values, copy_items


class LazyValues(LazyArray):
    """A read-only float32 array, 0 outside the mask, that decodes the region that is selected."""

    def __init__(self, values: Values, shape: tuple[int, ...]) -> None:
        super().__init__(values.rows, shape, values.items[:0])
        self._values = values

    def __getitem__(self, index: Any) -> Any:
        region, finish = parse_index(index, self.shape)
        shape = tuple(map(len, region))
        check_memory(
            4 * math.prod(shape),
            "The dense array",
            "Decode a region with .lazy, or stream it to a file with ndevm.write.",
        )
        rows, sources, items = self._values
        if region[-1].step > 1:
            rows, sources, items = self._values.within(region)
        elif shape != self.shape:
            rows, sources = self._values.runs_in(region)
        out = np.zeros(shape, np.float32)
        if rows.runs:
            row_starts = dense_rows(rows, shape)[1]
            args = *rows.levels[-1], sources, items, row_starts, out.ravel()
            run_ranges(_paint, len(row_starts), 4 * rows.runs + len(row_starts) * shape[-1], *args)
        return out[finish]


@kernel
def _paint(
    first: Ints,
    ends: Ends,
    sources: Ints,
    items: Singles,
    row_starts: Ints,
    out: Singles,
    start: int,
    stop: int,
) -> None:
    """The zeros that follow a run do no harm, as runs ascend in memory."""
    limit = row_starts[stop] if stop < len(row_starts) else len(out)
    for row in range(start, stop):
        for run in range(first[row], first[row + 1]):
            low, high = ends[at(2 * run)], ends[at(2 * run + 1)]
            copy_items(items, sources[at(run)], out, row_starts[row] + low, high - low, limit)
