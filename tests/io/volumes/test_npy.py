"""NumPy files that hold something other than one array."""

import numpy as np
import pytest
from dialects import noise

from ndevm import EVMError
from ndevm.io.image import open_image

STACK = noise((3, 4, 5))


class Creates:
    """Loading its pickle leaves a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("name", ["cells_seg.npy", "renamed.npy"])
def test_cellpose_results_are_explained_and_never_loaded(tmp_path, name):
    np.save(tmp_path / name, {"masks": STACK, "model": Creates(tmp_path / "loaded")})
    for path in (tmp_path / name, tmp_path):
        with pytest.raises(EVMError, match=r"Cellpose.*--save_tif") as error:
            open_image(path)
        assert "damaged" not in str(error.value)
    assert not (tmp_path / "loaded").exists()


def test_a_header_that_describes_less_than_is_stored(tmp_path):
    np.save(path := tmp_path / "a.npy", STACK)
    path.write_bytes(path.read_bytes().replace(b"(3, 4, 5)", b"(3, 4, 4)"))
    with pytest.raises(EVMError, match="damaged"):
        open_image(path)


def test_arrays_saved_one_after_another(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        for plane in STACK:
            np.save(file, plane)
    with pytest.warns(UserWarning, match="several arrays"):
        np.testing.assert_array_equal(open_image(tmp_path / "a.npy"), STACK[0])
