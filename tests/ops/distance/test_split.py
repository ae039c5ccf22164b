import dense
import dense_distances as reference
import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import segmentation

import ndevm
from ndevm import EVM, EVMError
from ndevm.core.progress import progress
from ndevm.core.threads import alone
from ndevm.ops.distance import watershed


def blobs(rng, shape, sigma, filled=0.5):
    field = ndi.gaussian_filter(rng.random(shape), sigma)
    return field > np.quantile(field, 1 - filled)


def two_discs():
    y, x = np.ogrid[-15:16, -24:25]
    return y**2 + (abs(x) - 9) ** 2 <= 12**2


def assert_partition(labels, mask, connectivity):
    """The pieces fill the mask, are each connected, and are numbered in raster order."""
    np.testing.assert_array_equal(labels > 0, mask)
    ids, firsts = np.unique(labels[mask], return_index=True)
    assert ids.tolist() == list(range(1, len(ids) + 1))
    assert (np.diff(firsts) > 0).all()
    near = ndi.generate_binary_structure(mask.ndim, connectivity)
    for label, box in enumerate(ndi.find_objects(labels), 1):
        assert ndi.label(labels[box] == label, near)[1] == 1


@pytest.mark.parametrize("ndim", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("wide", [False, True])
def test_there_are_as_many_pieces_as_a_reconstruction_has_peaks(ndim, wide):
    for rng, mask in dense.masks(ndim, 12 if ndim < 4 else 5, wide=wide):
        spacing = reference.random_spacing(rng, ndim)
        separate = reference.random_separate(rng, ndim)
        depth, connectivity = rng.choice([0, 0.13, 0.3, 1]), int(rng.integers(1, ndim + 1))
        model = EVM.from_array(mask, spacing=spacing)
        pieces = model.split_touching(depth, connectivity=connectivity, separate=separate)
        assert len(pieces) == reference.count_peaks(mask, depth, connectivity, spacing, separate)
        assert_partition(pieces.to_array(), mask, connectivity)


@pytest.mark.parametrize(("shape", "sigma"), [((150, 170), 3), ((30, 40, 50), 2)])
@pytest.mark.parametrize("spacing", [1, 0.3, (2.5, 1, 1), (0.83, 0.31, 0.47)])
def test_smooth_shapes_at_the_default_depth(rng, shape, sigma, spacing):
    mask = blobs(rng, shape, sigma)
    model = EVM.from_array(mask, spacing=np.resize(spacing, mask.ndim))
    pieces, depth = model.split_touching(), np.prod(model.spacing) ** (1 / mask.ndim)
    assert len(pieces) == reference.count_peaks(mask, depth, mask.ndim, model.spacing)
    labels, heights = pieces.to_array(), reference.distance(mask, model.spacing)
    assert_partition(labels, mask, mask.ndim)
    markers = np.zeros_like(labels)
    markers[tuple(np.transpose(ndi.maximum_position(heights, labels, pieces.ids)))] = pieces.ids
    flooded = segmentation.watershed(-heights, markers, mask.ndim, mask=mask)
    assert (flooded == labels)[mask].mean() > 0.9


def test_two_discs_part_at_their_neck():
    discs = EVM.from_array(two_discs())
    assert [len(discs.split_touching(depth)) for depth in (None, 3.9, 4.1)] == [2, 2, 1]
    labels = discs.split_touching().to_array()
    assert set(labels[:, :24].flat) == {0, 1} and set(labels[:, 25:].flat) == {0, 2}


def test_an_oblique_neck_is_cut_straight():
    y, x = np.ogrid[-70:71, -70:71]
    for angle in np.radians([10, 22, 35, 45]):
        along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        mask = (abs(along) - 24) ** 2 + across**2 <= 30**2
        labels = EVM.from_array(mask).split_touching().to_array()
        assert set(labels[along < -3]) == {0, 1} and set(labels[along > 3]) == {0, 2}


def test_a_ridge_is_no_row_of_peaks():
    y, x = np.ogrid[-12:13, -32:33]
    assert len(EVM.from_array((y / 10) ** 2 + (x / 30) ** 2 <= 1).split_touching(1)) == 1


@pytest.mark.parametrize("step", [1, 0.1, 0.3, 1e-9, 7e5])
def test_a_peak_must_stand_more_than_the_depth(step):
    mask = np.zeros((9, 30), bool)
    mask[1:8, 1:10] = mask[1:8, 20:29] = mask[2:7, 1:29] = True  # Peaks of 4, and a pass of 3.
    model = EVM.from_array(mask, spacing=step)
    assert [len(model.split_touching(depth)) for depth in (None, step, 0.999 * step)] == [1, 1, 2]


@pytest.mark.parametrize("ndim", [2, 3, 4])
def test_a_huge_depth_gives_the_components(ndim):
    for rng, mask in dense.masks(ndim):
        connectivity = int(rng.integers(1, ndim + 1))
        pieces = EVM.from_array(mask).split_touching(1e300, connectivity=connectivity)
        np.testing.assert_array_equal(pieces.to_array(), dense.label(mask, connectivity))


@pytest.mark.parametrize(
    ("value", "shape", "count"), [(1, (40, 50), 1), (0, (4, 5), 0), (0, (0, 5), 0)]
)
def test_full_and_empty_frames(value, shape, count):
    model = EVM.from_array(np.full(shape, value))
    assert len(model.split_touching(0)) == count and model.split_touching().mask() == model


def test_pieces_stay_within_a_time_point():
    movie = EVM.from_array([two_discs()] * 3, axes="TYX", spacing=(600, 0.5, 0.5))
    pieces = movie.split_touching()
    assert (len(pieces), pieces.separate) == (6, (0,))
    assert pieces.contacts()["label_a"].tolist() == [1, 3, 5]
    assert pieces.measure()["volume"].sum() == 3 * two_discs().sum() * 0.25


@pytest.mark.parametrize(
    ("shape", "sigma"), [((400,), 3), ((160, 60), 4), ((70, 24, 20), 2.5), ((3, 30, 9, 10), 1.5)]
)
def test_the_thickness_of_the_slabs_changes_nothing(monkeypatch, shape, sigma):
    for seed in range(8 * dense.ROUNDS):
        rng = np.random.default_rng(seed)
        mask = blobs(rng, shape, sigma, rng.choice([0.1, 0.5, 0.9]))
        model = EVM.from_array(mask, spacing=reference.random_spacing(rng, mask.ndim))
        arguments = {
            "depth": rng.choice([0, 0.3, 1]),
            "connectivity": int(rng.integers(1, mask.ndim + 1)),
            "separate": (0,) if seed < 2 < mask.ndim else reference.random_separate(rng, mask.ndim),
        }
        whole = model.split_touching(**arguments).to_array()
        with monkeypatch.context() as patch:
            patch.setattr(watershed, "SLAB_VOXELS", int(rng.choice([1, mask.sum() // 5 + 1])))
            patch.setattr(watershed, "FIRST_HALO", 1)
            np.testing.assert_array_equal(model.split_touching(**arguments).to_array(), whole)


def test_slabs_grow_to_hold_a_long_climb_or_a_deep_solid(monkeypatch):
    monkeypatch.setattr(watershed, "SLAB_VOXELS", 1)
    monkeypatch.setattr(watershed, "FIRST_HALO", 1)
    y, x = np.ogrid[:300, -40:41]
    cones = abs(x) < 1 + (100 - abs(y % 150 - 100)) / 4
    for mask, count in ((cones, 2), (cones[::-1], 2), (np.ones_like(cones), 1)):
        pieces = EVM.from_array(mask).split_touching()
        assert len(pieces) == count
        assert_partition(pieces.to_array(), mask, 2)


def test_the_cost_follows_the_foreground_and_not_the_frame():
    low = np.array([[1, 1, 1], [7, 7, 7], [500_000, 9, 900_000]])
    boxes = EVM.from_boxes(np.stack([low, low + 9], axis=1), shape=(1_000_000,) * 3)
    assert (len(boxes.label()), len(boxes.split_touching())) == (2, 3)
    with pytest.raises(EVMError, match="filled voxels at once"):
        EVM.from_boxes([[(0, 0, 0), (90_000,) * 3]]).split_touching()


@pytest.mark.parametrize("depth", [-1, np.nan, np.inf, "1", True, (1, 2)])
def test_bad_depths(depth):
    with pytest.raises(EVMError, match="depth must be a finite number, 0 or more"):
        EVM.from_array(np.zeros((2, 2))).split_touching(depth)


def test_threads_change_nothing(rng, restored_threads):
    model = EVM.from_array(blobs(rng, (60, 100, 200), 1.5), spacing=(0.83, 0.31, 0.29))
    results = []
    for threads in (1, 3):
        ndevm.set_threads(threads)
        results.append(model.split_touching())
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("name", "arguments", "stage"),
    [
        ("distance", {}, "Measuring distances"),
        ("dilate", {"radius": 9}, "Applying the ball"),
        ("split_touching", {}, "Splitting"),
    ],
)
def test_long_work_shows_progress_and_can_be_stopped(rng, monkeypatch, name, arguments, stage):
    monkeypatch.setattr(watershed, "SLAB_VOXELS", 100_000)
    work = getattr(EVM.from_array(blobs(rng, (200, 80, 100), 1.5)), name)
    reports = []
    with progress(lambda *report: reports.append(report)), alone():
        expected = work(**arguments)
    assert {report[0] for report in reports} == {stage}
    shares = [done / total for _, done, total in reports]
    assert shares == sorted(shares) and shares[-1] == 1 and len(set(shares)) > 3

    def stop(_, done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), progress(stop):
        work(**arguments)
    assert work(**arguments) == expected
