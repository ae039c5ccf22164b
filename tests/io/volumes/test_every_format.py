"""What holds for each entry in the table of formats."""

import gzip
import pickle
import sys
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ndevm
from ndevm import EVM, EVMError, open_image
from ndevm.core import blocks
from ndevm.core.frame import Frame
from ndevm.io.formats import FORMATS, WRITTEN_SUFFIXES, output_format
from ndevm.io.volumes import raster, streams

VOLUMES = [".nii", ".nii.gz", ".nrrd", ".nhdr", ".h5", ".mrc"]
TURNED = {
    "axes": (2, 1, 0),
    "directions": ((0.6, 0.8, 0.0), (0.48, -0.36, 0.8), (-0.64, 0.48, 0.6)),
    "world": "LPS",
}
FRAMES = [
    Frame.checked((4, 5, 7)),
    Frame.checked((5, 7), "YX", (1 / 3, 0.1), "in", origin=(1e-7, -2)),
    Frame.checked((4, 5, 7), "XZY", (2, 3, 4), "Å", origin=(5, 6, 7)),
    Frame.checked((4, 5, 7), "ZYX", (2, 3, 4), "mm", origin=(5, 6, 7), orientation=TURNED),
    Frame.checked((3, 5, 7, 1), "TYXC", (2, 3, 4, 1), "µm", "h", (3,), (1, 2, 3, 0)),
    Frame.checked((2, 3, 2, 5, 7), "RZCYX", (1, 2, 1, 3, 4), "rods"),
    Frame.checked((2, 3, 2, 5, 7), None, (1, 2, 3, 4, 5), origin=9),
]


def written(path, array):
    if path.suffix in (".png", ".bmp"):
        Image.fromarray(array.astype(np.uint8)).save(path)
    else:
        ndevm.write(path, ndevm.Components.from_array(array))
    return path


@pytest.mark.parametrize("suffix", [*VOLUMES[:-1], ".evm"])
@pytest.mark.parametrize("frame", FRAMES, ids=lambda frame: frame.axes)
def test_the_whole_frame_comes_back(tmp_path, rng, small_blocks, suffix, frame):
    array = rng.integers(0, 3, frame.shape) * 40_000
    array[0] = 0
    labels = ndevm.Components.from_array(array)._reframed(frame)
    for model, read in ((labels, ndevm.read_labels), (labels.mask(), ndevm.read)):
        ndevm.write(path := tmp_path / f"a{suffix}", model)
        np.testing.assert_array_equal(read(path), model)
        assert read(path)._frame == frame


@pytest.mark.parametrize("suffix", sorted(set(WRITTEN_SUFFIXES) - {".evm"}))
def test_a_field_is_a_float_image(tmp_path, grey, suffix):
    mask = EVM.from_array(grey > 10, axes="ZYX", spacing=(4, 3, 2), unit="Å")
    field = mask.calibrated(origin=(-8, 1, 5)).distance()
    ndevm.write(tmp_path / f"a{suffix}", field)
    image = open_image(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(image[...], field.to_array(), strict=True)
    assert image.frame == field._frame


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd", ".h5", ".mrc"])
def test_grey_options_and_pickling(tmp_path, rng, suffix):
    array = rng.integers(0, 100, (2, 4, 5, 7)) * np.array([1, 9])[:, None, None, None]
    path = written(tmp_path / f"a{suffix}", array)
    options = {"smooth": 1.5, "threshold": "otsu", "threshold_per": "T", "axes": "TZYX"}
    mask = ndevm.read(path, **options)
    assert mask == EVM.from_array(array, **options)
    assert mask != ndevm.read(path, **options | {"threshold_per": None})
    assert mask != ndevm.read(path, **options | {"smooth": None})
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(open_image(path)))[...], array)


@pytest.mark.parametrize("suffix", [".nii", ".nrrd"])
def test_any_region_from_any_thread(tmp_path, rng, monkeypatch, suffix):
    array = rng.integers(0, 999, (3, 6, 9, 11))
    path = written(tmp_path / f"a{suffix}", array)
    monkeypatch.setattr(streams, "_LEAST_SPAN", 100)
    ends = np.sort(rng.integers(0, np.add(array.shape, 1), (150, 2, 4)), axis=1)
    regions = [tuple(map(slice, low, high)) for low, high in ends.tolist()] + [...]
    for seek, block in ((1, 1 << 20), (30, 500), (1 << 14, 50)):
        monkeypatch.setattr(raster, "WORTH_A_SEEK", seek)
        monkeypatch.setattr(blocks, "BLOCK_BYTES", block)
        with ThreadPoolExecutor(3) as pool:
            for region, block in zip(regions, pool.map(open_image(path).__getitem__, regions)):
                np.testing.assert_array_equal(block, array[region])


@pytest.mark.parametrize("suffix", VOLUMES)
def test_the_dense_stack_is_never_in_memory(tmp_path, monkeypatch, restored_threads, suffix):
    ndevm.set_threads(2)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1 << 17)
    mask = EVM.from_boxes([[(9, 9, 9), (390, 200, 250)]], (400, 256, 256))
    # Compiling and importing take memory too.
    ndevm.write(path := tmp_path / f"a{suffix}", mask.crop((0, 0, 0), (40, 256, 256)))
    ndevm.read(path)
    tracemalloc.start()
    try:
        ndevm.write(path, mask)
        assert ndevm.read(path) == mask
        assert tracemalloc.get_traced_memory()[1] < mask.lazy.size / 3
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", [*VOLUMES, ".png", ".bmp"])
def test_a_file_that_is_cut_anywhere_is_refused(tmp_path, grey, suffix):
    path = written(tmp_path / f"cut{suffix}", grey.reshape(-1, 4))
    cut = path.with_suffix(".raw.gz") if suffix == ".nhdr" else path
    content = cut.read_bytes()
    for length in (
        *range(0, len(content), len(content) // 40),
        *range(len(content) - 12, len(content)),
    ):
        cut.write_bytes(content[:length])
        with pytest.raises(EVMError, match=r"cut\."):
            open_image(path)[...]


@pytest.mark.parametrize("suffix", [".nii", ".nrrd", ".mrc", ".png", ".bmp"])
def test_a_changed_byte_gives_no_other_error_than_ours(tmp_path, rng, grey, suffix):
    content = written(path := tmp_path / f"a{suffix}", grey[0]).read_bytes()
    for place in rng.integers(0, min(len(content), 350), 150):
        path.write_bytes(content[:place] + rng.bytes(1) + content[place + 1 :])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                image = open_image(path)
                assert image[...].shape == image.shape
            except EVMError as error:
                assert path.name in str(error)


def test_gzip_is_checked_against_its_checksum(tmp_path, grey):
    plain = written(tmp_path / "a.nii", grey).read_bytes()
    packed = bytearray(gzip.compress(plain, compresslevel=0))
    packed[-20] ^= 1
    (tmp_path / "a.nii.gz").write_bytes(packed)
    with pytest.raises(EVMError, match="damaged"):
        ndevm.read(tmp_path / "a.nii.gz")


def with_shape(path, length):
    content = path.read_bytes()
    if path.suffix == ".nrrd":
        content = content.replace(b"sizes: 7 5 4", b"sizes: %d %d %d" % ((length,) * 3))
    elif path.suffix == ".mrc":
        content = np.full(3, length, "<i4").tobytes() + content[12:]
    else:
        plain = gzip.decompress(content) if path.suffix == ".gz" else content
        plain = plain[:42] + np.full(3, length, "<i2").tobytes() + plain[48:]
        content = gzip.compress(plain) if path.suffix == ".gz" else plain
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".nrrd", ".mrc"])
def test_a_header_with_a_wrong_shape(tmp_path, grey, suffix):
    for length in (30_000, 6, 0, -5):
        with pytest.raises(EVMError, match="truncated or damaged"):
            open_image(with_shape(written(tmp_path / f"a{suffix}", grey), length))
    with pytest.warns(UserWarning, match="is not read"):
        open_image(with_shape(written(tmp_path / f"a{suffix}", grey), 4))


@pytest.mark.parametrize("suffix", [".nii", ".nrrd", ".h5", ".mrc", ".png", ".bmp"])
def test_the_content_counts_for_more_than_the_name(tmp_path, grey, suffix):
    path = written(tmp_path / f"a{suffix}", grey[0]).rename(tmp_path / "a.tif")
    np.testing.assert_array_equal(open_image(path)[...], grey[0])


@pytest.mark.parametrize(
    ("suffix", "package"),
    [(".nii.gz", "nibabel"), (".nrrd", "pynrrd"), (".h5", "h5py"), (".mrc", "mrcfile")],
)
def test_a_missing_library_gets_its_command(tmp_path, grey, monkeypatch, suffix, package):
    path = written(tmp_path / f"a{suffix}", grey)
    monkeypatch.setitem(sys.modules, output_format(path).needs[0], None)
    for attempt in (lambda: ndevm.read(path), lambda: written(path, grey)):
        with pytest.raises(EVMError, match=rf"pip install {package}, or .*\[formats\]"):
            attempt()


def test_the_docs_and_the_manifest_list_every_suffix():
    root = Path(__file__).parents[3]
    docs, manifest = (root / "docs/files.md").read_text(), (root / "napari.yaml").read_text()
    for one in FORMATS:
        for suffix in one.suffixes:
            plain = suffix.replace(".ome.", ".")
            assert f"`{plain}`" in docs and f'"*{plain}"' in manifest
            assert suffix not in one.written or f" {plain}" in manifest


@pytest.mark.parametrize("suffix", VOLUMES)
def test_a_folder_of_volumes_is_a_time_series(tmp_path, grey, suffix):
    for index in (1, 2):
        mask = EVM.from_array(grey > 30 * index, axes="ZYX", spacing=2, unit="Å")
        ndevm.write(tmp_path / f"t{index}{suffix}", mask.calibrated(origin=(1, 2, 3)))
    series = ndevm.read(tmp_path)
    np.testing.assert_array_equal(series, [grey > 30, grey > 60])
    assert (series.axes, series.spacing, series.origin) == ("TZYX", (1, 2, 2, 2), (0, 1, 2, 3))


@pytest.mark.parametrize("suffix", VOLUMES)
@pytest.mark.parametrize("room", [100, 3000])
def test_a_full_disk_leaves_the_old_file(tmp_path, rng, suffix, room):
    resource = pytest.importorskip("resource")
    mask = EVM.from_array(rng.random((20, 40, 300)) < 0.3)
    ndevm.write(path := tmp_path / f"a{suffix}", mask)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    other, usual = ~mask, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        with pytest.raises(OSError, match="File too large"):
            ndevm.write(path, other)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
