import itertools
import math
from collections import Counter

import dense
import numpy as np
import pytest
from scipy import ndimage as ndi

from ndevm import EVM


def dense_elements(mask):
    """Number the elements on a grid twice as fine, where even coordinates are lattice planes.

    An element is a connected set of points whose 3^n surroundings look the same.
    """
    fine = np.pad(mask, 1)
    for axis in range(mask.ndim):
        fine = fine.repeat(2, axis)
    windows = np.lib.stride_tricks.sliding_window_view(fine, (2,) * mask.ndim)
    windows = windows[(slice(1, -1),) * mask.ndim]
    looks, kinds = np.unique(windows.reshape(-1, 2**mask.ndim), axis=0, return_inverse=True)
    kinds, found = kinds.reshape(windows.shape[: mask.ndim]), [[] for _ in range(mask.ndim + 1)]
    for kind, look in enumerate(looks.reshape(-1, *(2,) * mask.ndim)):
        dimension = sum((look == np.flip(look, axis)).all() for axis in range(mask.ndim))
        labels, count = ndi.label(kinds == kind)
        for element in range(1, count + 1):
            found[dimension].append(frozenset(map(tuple, np.argwhere(labels == element).tolist())))
    return found[:-1]


def points_of(elements, row):
    """The points of the fine grid that lie strictly inside the element's unit cells."""
    for low, high in elements.boxes[elements.first[row] : elements.first[row + 1]].tolist():
        yield from itertools.product(
            *(range(2 * a + 1, 2 * b, 2) if a < b else [2 * a] for a, b in zip(low, high))
        )


def are_adjacent(element, rim):
    return any(
        (*point[:k], point[k] + step, *point[k + 1 :]) in element
        for point in rim
        for k in range(len(point))
        for step in (-1, 1)
    )


@pytest.mark.parametrize("ndim", range(1, 5))
def test_elements_equal_a_dense_reference(ndim):
    for _, mask in dense.masks(ndim, 10):
        mask = mask[(slice({3: 5, 4: 3}.get(ndim, 12)),) * ndim]
        boundary, expected = EVM.from_array(mask).boundary(), dense_elements(mask)
        assert boundary.counts == tuple(map(len, expected))
        matched = []
        for elements, references in zip(boundary, expected):
            home = {point: reference for reference in references for point in reference}
            matched.append([])
            for row in range(len(elements)):
                points = list(points_of(elements, row))
                reference = home[points[0]]
                cells = [p for p in reference if sum(x % 2 for x in p) == elements.dimension]
                assert sorted(points) == sorted(cells)
                assert elements.content[row] == len(cells)
                matched[-1].append(reference)
            assert len(set(matched[-1])) == len(references)
        for k in range(1, ndim if ndim < 4 else 2):
            pairs = itertools.product(enumerate(matched[k]), enumerate(matched[k - 1]))
            touching = [[i, j] for (i, a), (j, b) in pairs if are_adjacent(a, b)]
            assert boundary.incidence(k).tolist() == touching


@pytest.mark.parametrize("ndim", range(2, 6))
def test_facets_look_outward_and_edges_are_whole(ndim):
    for _, mask in dense.masks(ndim, 6):
        evm = EVM.from_array(mask, spacing=range(1, ndim + 1))
        boundary = evm.boundary()
        facets = boundary[-1]
        centres, normals = (
            facets.boxes.mean(axis=1),
            facets.normals.repeat(np.diff(facets.first), 0),
        )
        assert (evm.classify(centres + normals / 2) == -1).all()
        assert (evm.classify(centres - normals / 2) == 1).all()
        assert facets.content.sum() == evm.surface_area()
        edge, vertex = boundary.incidence(1).T
        np.testing.assert_array_equal(edge, np.arange(boundary.counts[1]).repeat(2))
        np.testing.assert_array_equal(
            boundary.vertices[vertex], boundary[1].boxes.reshape(-1, ndim)
        )


@pytest.mark.parametrize("n", range(1, 7))
def test_elements_of_a_cube(n):
    boundary = EVM.from_array(np.ones((2,) * n)).boundary()
    assert boundary.counts == tuple(2 ** (n - k) * math.comb(n, k) for k in range(n))
    for k in range(1, n):
        assert len(boundary.incidence(k)) == 2 * k * boundary.counts[k]
        assert not boundary[k].non_manifold.any()


@pytest.mark.parametrize(
    ("corners", "counts", "pinched"),
    [
        (("00", "11"), (7, 8), (1, 0)),
        (("000", "111"), (15, 24, 12), (1, 0, 0)),
        (("000", "110"), (14, 23, 12), (2, 1, 0)),
        (("0000", "1100"), (28, 60, 47, 16), (4, 4, 1, 0)),
        (("0000", "1011"), (30, 63, 48, 16), (2, 1, 0, 0)),
    ],
)
def test_cubes_that_only_just_touch(corners, counts, pinched):
    boundary = dense.cubes(*corners).boundary()
    assert boundary.counts == counts
    assert tuple(elements.non_manifold.sum() for elements in boundary) == pinched


def test_vertex_types_of_all_neighbourhoods():
    types = Counter()
    for bits in itertools.product((False, True), repeat=8):
        mask = np.reshape(bits, (2, 2, 2))
        boundary = EVM.from_array(mask).boundary()
        for row in np.flatnonzero((boundary.vertices == 1).all(axis=1)):
            name = boundary.vertex_types[row]
            types[name] += 1
            assert (name in ("V3", "V4N1", "V6N1")) == (sum(bits) % 2 == 1)
            assert (boundary.incidence(1)[:, 1] == row).sum() == int(name[1])
            in_pieces = ndi.label(mask)[1] > 1 or ndi.label(~mask)[1] > 1
            assert boundary[0].non_manifold[row] == in_pieces
    assert types == {
        "V3": 64,
        "V4": 24,
        "V4N1": 48,
        "V4N2": 24,
        "V5N": 24,
        "V6": 16,
        "V6N1": 16,
        "V6N2": 2,
    }


@pytest.mark.parametrize("ndim", range(2, 6))
def test_planes_across_any_axis(ndim):
    for rng, mask in dense.masks(ndim, 6):
        evm, axis = EVM.from_array(mask), rng.integers(ndim)
        padded = np.pad(np.moveaxis(mask, axis, 0), [(1, 1)] + [(0, 0)] * (ndim - 1))
        changes = [x for x in range(len(padded) - 1) if (padded[x] != padded[x + 1]).any()]
        assert [couplet.position for couplet in evm.couplets(axis)] == changes
        for (x, couplet), (_, up, down) in zip(evm.couplets(axis), evm.differences(axis)):
            dense.assert_models(couplet, padded[x] ^ padded[x + 1])
            dense.assert_models(up, padded[x] & ~padded[x + 1])
            dense.assert_models(down, ~padded[x] & padded[x + 1])
        slabs = [(a, b) for a, b in itertools.pairwise(changes) if padded[b].any()]
        assert [section[:2] for section in evm.sections(axis)] == slabs
        for _, high, section in evm.sections(axis):
            dense.assert_models(section, padded[high])
        odd_edges = np.zeros(np.add(mask.shape, 1), int)
        for low, high in evm.brinks(axis):
            high[np.arange(ndim) != axis] += 1
            odd_edges[tuple(map(slice, low, high))] += 1
        np.testing.assert_array_equal(odd_edges, dense.odd_occupancy(mask).cumsum(axis) % 2)


@pytest.mark.parametrize("ndim", range(1, 5))
def test_differences_tree(ndim):
    for _, mask in dense.masks(ndim, 6):
        shapes = [mask]
        for level in EVM.from_array(mask).differences_tree():
            rows, children = [], []
            for parent, shape in enumerate(shapes):
                steps = -np.diff(shape.astype(int), axis=0, prepend=0, append=0)
                for (position, step), sign in itertools.product(enumerate(steps), (1, -1)):
                    if (step == sign).any():
                        rows.append((parent, position, sign))
                        children.append(step == sign)
            assert list(zip(level.parent, level.position, level.sign)) == rows
            shapes = children
        assert all(shape.ndim == 0 for shape in shapes)
