"""pynrrd writes what we read, and reads what we write. What it cannot write is spelled out."""

import gzip
from dataclasses import replace

import nibabel
import nrrd
import numpy as np
import pytest

import ndevm
from ndevm import EVM, EVMError, open_image
from ndevm.io.image import files_of

DIRECTIONS = np.array([[0.18, 0.24, 0], [0.336, -0.252, 0.56], [-1.6, 1.2, 1.5]])
PLACED = {
    "space": "left-posterior-superior",
    "space directions": DIRECTIONS,
    "space origin": [-90.3, 12, 7.25],
    "space units": ["mm"] * 3,
}


def saved(path, array, **header):
    nrrd.write(str(path), array, header, index_order="C")
    return path


def spelled(path, lines, voxels=b"", sizes="7 5 4", encoding="raw"):
    head = f"NRRD0004\ntype: short\ndimension: {len(sizes.split())}\nsizes: {sizes}\n"
    path.write_bytes(f"{head}endian: little\nencoding: {encoding}\n{lines}\n".encode() + voxels)
    return path


@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
@pytest.mark.parametrize("dtype", ["u1", "i1", ">i2", "u2", "i4", "u4", ">u8", "i8", "f4", ">f8"])
def test_values_and_calibration(tmp_path, grey, name, encoding, dtype):
    image = open_image(saved(tmp_path / name, grey.astype(dtype), encoding=encoding, **PLACED))
    np.testing.assert_array_equal(image[...], grey.astype(dtype.strip(">")), strict=True)
    frame = image.frame
    assert (frame.axes, frame.spacing, frame.unit) == ("ZYX", (2.5, 0.7, 0.3), "mm")
    assert frame.origin == (7.25, 12, -90.3)


@pytest.mark.parametrize("name", ["labels.nrrd", "labels.nhdr", "LIST 1.seg.nhdr"])
def test_labels_lie_where_their_image_does(tmp_path, grey, name):
    labels = ndevm.read(saved(tmp_path / "a.nrrd", grey, **PLACED), threshold=50).label()
    ndevm.write(tmp_path / name, labels)
    array, header = nrrd.read(str(tmp_path / name), index_order="C")
    np.testing.assert_array_equal(array, labels)
    for field in ("space", "space units"):
        assert header[field] == PLACED[field]
    for field in ("space directions", "space origin"):
        np.testing.assert_allclose(header[field], PLACED[field], rtol=1e-15)


def test_conversions_to_and_from_nifti_keep_the_patient(tmp_path, grey):
    ndevm.write(tmp_path / "a.nii", ndevm.read(saved(tmp_path / "a.nrrd", grey, **PLACED), value=5))
    in_lps = nibabel.affines.from_matvec(DIRECTIONS.T, PLACED["space origin"])
    affine = nibabel.load(tmp_path / "a.nii").affine
    np.testing.assert_allclose(affine, np.diag([-1, -1, 1, 1]) @ in_lps, rtol=1e-6)

    nibabel.Nifti1Image(grey.T, affine).to_filename(tmp_path / "b.nii")
    ndevm.write(tmp_path / "b.nrrd", ndevm.read(tmp_path / "b.nii", value=5))
    header = nrrd.read_header(str(tmp_path / "b.nrrd"))
    assert header["space"] == "right-anterior-superior"
    np.testing.assert_allclose(header["space directions"], affine[:3, :3].T, rtol=1e-6)


def test_a_section_and_a_transposed_volume_keep_their_place(tmp_path, grey):
    mask = ndevm.read(saved(tmp_path / "a.nrrd", grey, **PLACED), threshold=50)
    ndevm.write(tmp_path / "section.nrrd", mask.section({"Y": 3}))
    array, header = nrrd.read(str(tmp_path / "section.nrrd"), index_order="C")
    np.testing.assert_array_equal(array, [grey[:, 3] > 50])
    np.testing.assert_allclose(header["space directions"], DIRECTIONS[[0, 2, 1]])
    np.testing.assert_allclose(header["space origin"], PLACED["space origin"] + 3 * DIRECTIONS[1])
    ndevm.write(tmp_path / "turned.nrrd", mask.transpose())
    array, header = nrrd.read(str(tmp_path / "turned.nrrd"), index_order="C")
    np.testing.assert_array_equal(array, grey.T > 50)
    np.testing.assert_allclose(header["space directions"], DIRECTIONS[::-1])


def test_a_time_series_has_standard_fields(tmp_path, grey):
    mask = EVM.from_array(grey > 50, axes="TYX", spacing=(30, 0.7, 0.3), unit="µm", time_unit="s")
    ndevm.write(tmp_path / "a.nrrd", mask := mask.calibrated(origin=(60, -2, 1)))
    header = nrrd.read_header(str(tmp_path / "a.nrrd"))
    np.testing.assert_array_equal(header["space directions"], [[0.3, 0], [0, 0.7], [np.nan] * 2])
    assert (header["space units"], header["space origin"].tolist()) == (["um", "um"], [1, -2])
    assert (header["spacings"][2], header["units"][2]) == (30, "s")
    assert ndevm.read(tmp_path / "a.nrrd")._frame == mask._frame
    stored = (tmp_path / "a.nrrd").read_bytes()
    (tmp_path / "b.nrrd").write_bytes(stored.replace(b"ndevm:=", b"other:="))
    assert replace(ndevm.read(tmp_path / "b.nrrd")._frame, orientation=None) == mask._frame


@pytest.mark.parametrize(
    ("lines", "axes", "spacing", "unit", "origin"),
    [
        ("", "ZYX", (1, 1, 1), None, (0, 0, 0)),
        ('spacings: 2 -3 nan\nunits: "µm" "µm" ""\n', "ZYX", (1, 3, 2), "µm", (0, 0, 0)),
        ('spacings: 2 3 4\nunits: "microns" "um" "mm"\n', "ZYX", (4000, 3, 2), "µm", (0, 0, 0)),
        ("spacings: 2 3 4\naxismins: 1 1 1\n", "ZYX", (4, 3, 2), None, (3, 2.5, 2)),
        (
            "axis mins: 1 1 1\naxis maxs: 13 11 4\ncenters: node cell node\n",
            *("ZYX", (1, 2, 2), None, (1, 2, 1)),
        ),
        ("kinds: domain domain time\nspacings: 2 3 4\n", "TYX", (4, 3, 2), None, (0, 0, 0)),
        ('labels: "z" "x" "y"\n', "YXZ", (1, 1, 1), None, (0, 0, 0)),
        (
            "# sizes: 1\nSpace Dimension: 2\nSPACE DIRECTIONS: none ( 2, 0 ) (0, 3)\nsizes:=no\n"
            'kinds: list domain domain\nspace origin: (5, 6)\nspace units: "Å" "Å"\n',
            *("YXC", (3, 2, 1), "Å", (6, 5, 0)),
        ),
        (
            "space: RAS\nspace directions: (2,0,0) (0,3,0) (0,0,4)\nspace origin: (nan,nan,nan)\n",
            *("ZYX", (4, 3, 2), None, (0, 0, 0)),
        ),
    ],
)
def test_the_ways_to_state_a_calibration(tmp_path, grey, lines, axes, spacing, unit, origin):
    image = open_image(spelled(tmp_path / "a.nrrd", lines, grey.tobytes()))
    frame = image.frame
    assert (frame.axes, frame.spacing, frame.unit, frame.origin) == (axes, spacing, unit, origin)
    np.testing.assert_array_equal(image[...], grey)


def test_four_axes_as_slicer_and_itk_write_them(tmp_path, grey):
    layers = np.stack([grey, grey + 1], axis=-1)
    header = PLACED | {"space directions": np.vstack([[np.nan] * 3, DIRECTIONS])}
    path = saved(tmp_path / "a.seg.nrrd", layers, kinds=["list"] + ["domain"] * 3, **header)
    assert open_image(path).frame.axes == "ZYXC"
    np.testing.assert_array_equal((second := open_image(path, channel=1))[...], grey + 1)
    assert second.frame == open_image(saved(tmp_path / "a.nrrd", grey, **PLACED)).frame

    header = {"space dimension": 4, "space directions": np.diag([2, 3, 4, 5])}
    frame = open_image(saved(path, layers, **header, **{"space origin": [6, 7, 8, 9]})).frame
    assert (frame.axes, frame.spacing, frame.origin) == ("TZYX", (5, 4, 3, 2), (9, 8, 7, 6))
    assert open_image(saved(path, layers)).frame.axes is None

    rgb = saved(path, np.stack([grey] * 3, axis=-1), kinds=["RGB-color"] + ["domain"] * 3)
    np.testing.assert_array_equal(open_image(rgb)[...], grey)


def test_skips_and_other_encodings(tmp_path, grey):
    voxels = grey.tobytes()
    for lines, encoding, content in [
        ("line skip: 2\nbyte skip: 3\n", "raw", b"one\ntwo\nabc" + voxels),
        ("byte skip: -1\n", "raw", b"any header" + voxels),
        ("lineskip: 1\nbyteskip: 3\n", "gz", b"one\n" + gzip.compress(b"abc" + voxels)),
        ("byte skip: -1\n", "gzip", gzip.compress(b"any header" + voxels)),
        ("", "gzip", gzip.compress(voxels[:99]) + gzip.compress(voxels[99:]) + b"\n"),
        ("", "hex", voxels.hex("\n", 35).encode()),
        ("", "TEXT", ",\r\n".join(map(str, grey.ravel())).encode()),
    ]:
        path = spelled(tmp_path / "a.nrrd", lines, content, encoding=encoding)
        np.testing.assert_array_equal(open_image(path)[...], grey)
    path = spelled(tmp_path / "a.nrrd", "")
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n") + voxels)
    np.testing.assert_array_equal(open_image(path)[...], grey)


@pytest.mark.parametrize("named", ["z%02d.raw 6 0 -2", "LIST\nz06.raw\nz04.raw\nz02.raw\nz00.raw"])
def test_a_data_file_for_each_plane(tmp_path, grey, named):
    planes = [tmp_path / f"z{number:02}.raw" for number in (6, 4, 2, 0)]
    for file, plane in zip(planes, grey):
        file.write_bytes(b"ab" + plane.tobytes())
    path = spelled(tmp_path / "a.nhdr", f"byte skip: 2\ndata file: {named}")
    np.testing.assert_array_equal(open_image(path)[...], grey)
    np.testing.assert_array_equal(open_image(path)[1:3, 2:, 1], grey[1:3, 2:, 1])
    assert set(files_of(path)) == {path, *planes}
    planes[2].unlink()
    with pytest.raises(EVMError, match=r"z02\.raw, which is missing"):
        open_image(path)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("spacings: 1 2\n", "2 spacings for 3 axes"),
        ("space directions: (1,0,0) (2,0,0) (0,0,1)\n", "not independent"),
        ("byte skip: -2\n", "skips"),
        ("data file: z%d.raw 0 999999999999 1\n", "missing"),
        ("data file: LIST\n", "missing"),
        ("data file: .\n", "missing"),
        ("no field\n", "no field"),
    ],
)
def test_a_bad_header_is_refused(tmp_path, grey, lines, message):
    with pytest.raises(EVMError, match=message):
        open_image(spelled(tmp_path / "a.nrrd", lines, grey.tobytes()))


def test_a_unit_cannot_break_the_header(tmp_path, grey):
    mask = EVM.from_array(grey > 50, axes="ZYX", unit='rods"\ndata file: \\other é')
    ndevm.write(tmp_path / "a.nrrd", mask)
    np.testing.assert_array_equal(nrrd.read(str(tmp_path / "a.nrrd"), index_order="C")[0], mask)
    assert ndevm.read(tmp_path / "a.nrrd").unit == mask.unit


@pytest.mark.parametrize("ndim", [2, 4])
def test_images_of_itk_keep_their_dimension_and_are_in_lps(tmp_path, rng, ndim):
    directions, origin = np.diag([0.5, 0.7, 2, 3][:ndim]), [10, -20, 30, 4][:ndim]
    header = {"space dimension": ndim, "space directions": directions, "space origin": origin}
    array = rng.integers(0, 3, (3, 4, 5, 7)[-ndim:], np.uint8)
    labels = ndevm.read_labels(saved(tmp_path / "a.nrrd", array, **header))
    ndevm.write(tmp_path / "labels.nrrd", labels)
    values, written = nrrd.read(str(tmp_path / "labels.nrrd"), index_order="C")
    np.testing.assert_array_equal(values, array)
    np.testing.assert_array_equal(written["space directions"], directions)
    np.testing.assert_array_equal(written["space origin"], origin)
    ndevm.write(tmp_path / "labels.nii", labels)
    affine = nibabel.load(tmp_path / "labels.nii").affine
    np.testing.assert_allclose(affine[:2], [[-0.5, 0, 0, -10], [0, -0.7, 0, 20]])
    if ndim == 4:
        ndevm.write(tmp_path / "one.nrrd", labels.mask().section({"T": 1}))
        assert nrrd.read_header(str(tmp_path / "one.nrrd"))["space"] == PLACED["space"]


def test_a_header_that_notepad_saved(tmp_path, grey):
    path = saved(tmp_path / "a.nhdr", grey, **PLACED)
    before = open_image(path).frame
    path.write_text(path.read_text(), "utf-8-sig", newline="\r\n")
    assert open_image(path).frame == before
