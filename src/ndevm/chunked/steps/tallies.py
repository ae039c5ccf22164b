"""Add up counts that depend on a voxel's direct neighbours: faces, crossings, Euler numbers.

For such a count, two boxes that overlap by a layer give that of their union plus that of the layer.
So each chunk is counted with the layer before it on each axis, and those layers are taken off by
inclusion and exclusion. Any count of the whole model serves as it is.
"""

import itertools
from collections.abc import Iterator, Sequence
from operator import getitem

from ndevm.chunked.grid import extent, replaced, whole
from ndevm.chunked.parts import placed
from ndevm.chunked.tasks import Call, Task
from ndevm.chunked.values import ChunkedLabels
from ndevm.core.sections import Sections
from ndevm.core.select import window
from ndevm.core.tidy import tidy
from ndevm.ops.labeling.chunks import Box


def with_layers(labels: ChunkedLabels, separate: Sequence[int]) -> Iterator[tuple[Call, Box, Box]]:
    """For each chunk: its window with the layers before it, its box, and that window's region."""
    grid = labels._grid
    axes = [axis for axis, count in enumerate(grid.counts) if count > 1 and axis not in separate]

    def last_layer(chunk: int, axis: int) -> Call:
        layer = replaced(grid.boxes[chunk], axis, grid.boxes[chunk][axis][-1:])
        return Call(placed, labels._cut(chunk, layer), layer)

    layers = [Task(_listed, *(last_layer(k, axis) for axis in axes)) for k in range(len(grid))]
    for chunk, box in enumerate(grid.boxes):
        region = tuple(
            range(max(along.start - (axis in axes), 0), along.stop)
            for axis, along in enumerate(box)
        )
        cuts = [labels._cut(chunk, region)]
        for other in set(grid.under(region)) - {chunk}:
            side = next(k for k, axis in enumerate(axes) if grid.boxes[other][axis] != box[axis])
            cuts.append(Call(window, Call(getitem, layers[other], side), region))
        yield labels._joined(region, cuts), box, region


def terms(
    sections: Sections, box: Box, region: Box
) -> Iterator[tuple[int, Sections, tuple[int, ...]]]:
    """The signs, trees and shapes whose counts add up to a chunk's share. The whole comes first."""
    all_of = whole(extent(region))
    choices = [
        (along, range(1)) if outer.start < inner.start else (along,)
        for along, outer, inner in zip(all_of, region, box)
    ]
    for part in itertools.product(*choices):
        layers = sum(one != along for one, along in zip(part, all_of))
        yield (-1) ** layers, tidy(window(sections, part)) if layers else sections, extent(part)


def _listed(*layers: Sections) -> list[Sections]:
    return list(layers)
