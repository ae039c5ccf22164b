"""The model that a closed orthogonal mesh encloses."""

import itertools
from typing import Any

import numpy as np

from ndevm.core import keys as key_codec
from ndevm.core.errors import EVMError
from ndevm.core.jit import Flags, Ints
from ndevm.core.ordering import distinct
from ndevm.core.sections import Sections, boxes
from ndevm.core.sweep import sweep
from ndevm.ops.algebra.build import check_valid, numbers, on_lattice


def from_mesh(vertices: Any, triangles: Any, shape: Any) -> tuple[Sections, tuple[int, ...]]:
    """The faces across axis 0 fix the model, and their edges along axis 2 end at its vertices."""
    points = numbers(vertices, "vertices", ("m", 3), None)
    corners = numbers(triangles, "triangles", ("m", 3), None)
    if ((corners < 0) | (corners >= len(points)) | (corners != np.floor(corners))).any():
        raise EVMError(f"triangles must hold indices from 0 to {len(points) - 1}, of the vertices.")
    # Ranks stand in for coordinates, which inside a face need not be whole numbers.
    ranks = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in points.T])
    examples, same_place = distinct(list(ranks.T))
    points, ranks, corners = points[examples], ranks[examples], same_place[corners.astype(np.int64)]
    tails, heads = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    moves = ranks[tails] != ranks[heads]
    is_flat = ~moves.reshape(-1, 3, 3).any(axis=1)
    if not is_flat.any(axis=1).all():
        raise EVMError(
            f"The mesh is not orthogonal: triangle {is_flat.any(axis=1).argmin()} does not lie "
            "in a plane across an axis."
        )
    _check_closed(points, tails, heads, moves)
    chosen = is_flat[:, 0].repeat(3) & ~moves[:, 1]
    turns = _net_ends(tails[chosen], heads[chosen], len(points))
    lattice, shape = on_lattice(points[turns != 0], "The mesh's corners", shape)
    keys, turns = key_codec.pack(lattice, shape), turns[turns != 0]
    check_valid(keys[turns % 2 == 1], shape)
    model = sweep(keys[turns % 2 == 1], shape)
    _check_single_cover(model, shape, keys, turns)
    return model, shape


def _net_ends(tails: Ints, heads: Ints, points: int) -> Ints:
    return np.bincount(heads, minlength=points) - np.bincount(tails, minlength=points)


def _check_closed(points: Any, tails: Ints, heads: Ints, moves: Flags) -> None:
    """The directed edges must cancel: along an axis in any pieces, and otherwise one for one."""
    moving = moves.sum(axis=1)
    loose = []
    for axis in range(3):
        along = moves[:, axis] & (moving == 1)
        loose.append(np.flatnonzero(_net_ends(tails[along], heads[along], len(points))))
    tails, heads = tails[moving > 1], heads[moving > 1]
    examples, edge = distinct([np.minimum(tails, heads), np.maximum(tails, heads)])
    loose.append(tails[examples[np.bincount(edge, np.sign(heads - tails)) != 0]])
    if len(where := np.concatenate(loose)):
        raise EVMError(
            f"The mesh is not closed: an edge at {tuple(points[where[0]].tolist())} has no "
            "opposite. A triangle is missing there, or faces the wrong way."
        )


def _check_single_cover(model: Sections, shape: tuple[int, ...], keys: Ints, turns: Ints) -> None:
    """Shells that overlap, or disagree on the outside, do not turn as the model's corners do."""
    corners = boxes(model.levels)
    sides = list(itertools.product((0, 1), repeat=3))
    box_keys = [key_codec.pack(corners[:, side, range(3)], shape) for side in sides]
    box_turns = np.repeat([(-1) ** sum(side) for side in sides], len(corners))
    kinds = distinct([np.concatenate([keys, *box_keys])])[1]
    if all(np.bincount(kinds, np.append(facing * turns, box_turns)).any() for facing in (1, -1)):
        raise EVMError(
            "The mesh's shells overlap, or some face outward and some inward. "
            "Convert each on its own, and unite the models."
        )
