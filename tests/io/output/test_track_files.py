import numpy as np
import pytest
import tifffile

import ndevm
from ndevm import Components, EVMError


def tracks_of(shape, axes):
    movie = np.ones(shape, int)
    movie[1:, ..., 2:] = 2
    movie[2:] = 0
    return Components.from_array(movie, axes=axes).track()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("shape", "axes"), [((3, 4, 5), "TYX"), ((3, 3, 4, 4), "TZYX"), ((3, 1, 4, 5), "TCYX")]
)
def test_the_layout_is_the_challenges(shape, axes, tmp_path):
    tracks, folder = tracks_of(shape, axes), tmp_path / "new" / "01_RES"
    ndevm.write_tracks(folder, tracks)
    names = ["mask000.tif", "mask001.tif", "mask002.tif", "res_track.txt"]
    assert sorted(contents(folder)) == names
    assert contents(folder)["res_track.txt"] == b"1 0 0 0\n2 1 1 1\n3 1 1 1\n"
    frames = np.stack([tifffile.imread(folder / name) for name in names[:-1]])
    np.testing.assert_array_equal(frames, tracks.labels.to_array(np.uint16).squeeze(), strict=True)


def test_nothing_else_in_the_folder_is_lost(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for _ in range(2):
        ndevm.write_tracks(tmp_path, tracks_of((3, 4, 5), "TYX"))
    before = contents(tmp_path)
    assert before["notes.txt"] == b"mine"
    with pytest.raises(EVMError, match=r"holds mask002\.tif from another movie"):
        ndevm.write_tracks(tmp_path, tracks_of((2, 4, 6), "TYX"))
    with pytest.raises(EVMError, match="is a file"):
        ndevm.write_tracks(tmp_path / "notes.txt", tracks_of((2, 4, 6), "TYX"))
    assert contents(tmp_path) == before


def test_an_interrupted_write_changes_nothing(tmp_path):
    def stop(stage, done, total):
        if done == 2:
            raise KeyboardInterrupt

    ndevm.write_tracks(tmp_path, tracks_of((3, 4, 5), "TYX"))
    before, other = contents(tmp_path), tracks_of((3, 6, 6), "TYX")
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(KeyboardInterrupt), ndevm.progress(stop):
            ndevm.write_tracks(folder, other)
    assert contents(tmp_path) == before


def test_what_the_layout_cannot_hold_is_refused(tmp_path):
    tracks = tracks_of((3, 2, 4, 5), "TCYX")
    with pytest.raises(EVMError, match="one channel"):
        ndevm.write_tracks(tmp_path / "out", tracks)
    with pytest.raises(EVMError, match=r"what track\(\) gives"):
        ndevm.write_tracks(tmp_path / "out", tracks.labels)
    assert not contents(tmp_path)
