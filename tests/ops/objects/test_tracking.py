import pickle
from collections import Counter
from fractions import Fraction
from pathlib import Path

import dense
import numpy as np
import pytest
from napari.layers import Tracks as TracksLayer

from ndevm import EVM, Components, EVMError, read

SAMPLES = Path(__file__).parents[3] / "sample_data"


def dense_tracks(movie):
    out, rows = np.zeros_like(movie), []
    for t, frame in enumerate(movie):
        before, ids = {}, list(dict.fromkeys(frame[frame > 0]))
        for label in ids if t else ():
            now = frame == label
            ious = {
                old: Fraction(int((now & then).sum()), int((now | then).sum()))
                for old in np.unique(movie[t - 1][now])
                if old and (then := movie[t - 1] == old).any()
            }
            if ious:
                before[label] = out[t - 1][movie[t - 1] == max(ious, key=ious.get)][0]
        successors = Counter(before.values())
        for label in ids:
            track = before.get(label, 0)
            if successors[track] != 1:
                rows.append([len(rows) + 1, t, t, track])
                track = len(rows)
            rows[track - 1][2], out[t][frame == label] = t, track
    return out, rows


def rows_of(tracks):
    return np.column_stack(list(tracks.table.values())).tolist()


@pytest.mark.parametrize("axes", ["TX", "TYX", "TZYX", "YTX", "YXT"])
def test_tracks_agree_with_dense_ones(axes):
    time = axes.index("T")
    for rng, mask in dense.masks(len(axes)):
        movie = dense.random_labels(rng, mask.shape) * mask
        tracks = Components.from_array(movie, axes=axes).track()
        expected, rows = dense_tracks(np.moveaxis(movie, time, 0))
        assert tracks.labels == Components.from_array(np.moveaxis(expected, 0, time))
        assert rows_of(tracks) == rows
        assert tracks.graph == {label: [parent] for label, *_, parent in rows if parent}
        points = [
            [label, t, *np.argwhere(expected[t] == label).mean(axis=0)]
            for label, first, last, _ in rows
            for t in range(first, last + 1)
        ]
        np.testing.assert_allclose(tracks.points.tolist(), points)


def test_the_ids_of_each_frame_do_not_matter(rng):
    cells = read(SAMPLES / "cells_4d_mask.tif").label(separate="T")
    frames = [np.append(0, 1 + rng.permutation(len(cells)))[frame] for frame in cells.to_array()]
    tracks, shuffled = cells.track(), Components.from_array(frames, axes=cells.axes).track()
    assert (shuffled.labels, rows_of(shuffled)) == (tracks.labels, rows_of(tracks))
    assert tracks.graph


def test_a_division_starts_two_tracks_that_napari_shows():
    mask = EVM.from_array([[[1, 1, 1]], [[1, 1, 1]], [[1, 0, 1]]], axes="TYX")
    tracks = pickle.loads(pickle.dumps(mask.label(separate="T").track()))
    assert list(tracks.table) == ["label", "first", "last", "parent"]
    assert rows_of(tracks) == [[1, 0, 1, 0], [2, 2, 2, 1], [3, 2, 2, 1]]
    assert repr(tracks) == "Tracks(count=3, divisions=1)"
    layer = TracksLayer(tracks.points, graph=tracks.graph)
    assert layer.graph == {2: [1], 3: [1]}
    assert layer.data.tolist() == [[1, 0, 0, 1], [1, 1, 0, 1], [2, 2, 0, 0], [3, 2, 0, 2]]


def test_of_two_that_merge_the_better_goes_on():
    tracks = Components.from_array([[1, 0, 2, 2], [5, 5, 5, 5]], axes="TX").track()
    assert rows_of(tracks) == [[1, 0, 0, 0], [2, 0, 1, 0]]


def test_channels_are_tracked_apart():
    mask = EVM.from_array(np.ones((3, 2, 2, 2, 2), bool), axes="TZCYX")
    for tracks in (mask.label(separate="TC").track(), mask.label().track(separate="C")):
        assert rows_of(tracks) == [[1, 0, 2, 0, 0], [2, 0, 2, 0, 1]]
        assert (tracks.labels.separate, tracks.point_axes) == ((2,), (0, 1, 3, 4))


@pytest.mark.parametrize("axes", [None, "ZYX"])
def test_tracking_needs_time(axes):
    with pytest.raises(EVMError, match="needs a T axis"):
        Components.from_array(np.ones((2, 2, 2)), axes=axes).track()
