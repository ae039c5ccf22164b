"""nibabel writes what we read, and reads what we write."""

import gzip

import nibabel
import numpy as np
import pytest
from nibabel.eulerangles import euler2mat

import ndevm
from ndevm import EVM, EVMError, open_image
from ndevm.io.output.names import images_in

STEPS, CORNER = (0.3, 0.7, 2.5), (-90.3, 12, 7.25)
TURNS = {
    "upright": np.eye(3),
    "flipped": np.diag([-1, -1, 1]),
    "mirrored": np.diag([-1, 1, 1]),
    "sagittal": np.array([[0, 0, 1], [-1, 0, 0], [0, 1, 0]]),
    "oblique": euler2mat(0.3, -0.2, 2.9) @ np.diag([1, 1, -1]),
}


def affine_of(turn="oblique", corner=CORNER):
    return nibabel.affines.from_matvec(TURNS[turn] * STEPS, corner)


def saved(path, array, affine=None, kind=nibabel.Nifti1Image, **fields):
    image = kind(array.T, affine, dtype=array.dtype)
    image.header.set_xyzt_units("mm", "sec")
    for name, value in fields.items():
        image.header[name] = value
    image.to_filename(path)
    return path


def patched(path, **fields):
    """nibabel would mend or recompute these fields as it saves."""
    content = path.read_bytes()
    header = nibabel.Nifti1Header(content[:348], check=False)
    for name, value in fields.items():
        header[name] = value
    path.write_bytes(header.binaryblock + content[348:])
    return path


def labels_of(path, **options):
    return ndevm.read(path, threshold=50, **options).label()


def assert_alike(written, source, labels):
    ours, theirs = nibabel.load(written), nibabel.load(source)
    assert ours.shape == theirs.shape
    np.testing.assert_allclose(ours.affine, theirs.affine, atol=1e-6)
    np.testing.assert_allclose(ours.header.get_zooms(), theirs.header.get_zooms(), rtol=1e-6)
    np.testing.assert_array_equal(np.asarray(ours.dataobj).T, labels)
    assert ndevm.read_labels(written)._frame == labels._frame


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "A.NII.GZ"])
@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u8", "f4", "f8"])
def test_values_and_calibration(tmp_path, grey, name, kind, dtype):
    path = saved(tmp_path / name.lower(), grey.astype(dtype), affine_of(), kind)
    image = open_image(path.rename(tmp_path / name))
    np.testing.assert_array_equal(image[...], grey.astype(dtype), strict=True)
    frame = image.frame
    assert (frame.axes, frame.unit, frame.time_unit) == ("ZYX", "mm", None)
    assert (frame.spacing, frame.origin) == (STEPS[::-1], CORNER[::-1])


def test_big_endian_with_an_extension(tmp_path, grey):
    header = nibabel.Nifti1Header(endianness=">")
    header.set_data_dtype(">i2")
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"x" * 20_000))
    nibabel.Nifti1Image(grey.T, affine_of(), header).to_filename(tmp_path / "a.nii.gz")
    assert gzip.decompress((tmp_path / "a.nii.gz").read_bytes())[:4] == (348).to_bytes(4, "big")
    image = open_image(tmp_path / "a.nii.gz")
    np.testing.assert_array_equal(image[...], grey, strict=True)
    assert (image.frame.spacing, image.frame.origin) == (STEPS[::-1], CORNER[::-1])


@pytest.mark.parametrize("slope", [0.1, -2, 1, 0, np.nan])
def test_values_are_scaled_as_the_header_says(tmp_path, grey, slope):
    path = patched(saved(tmp_path / "ct.nii", grey), scl_slope=slope, scl_inter=-24.5)
    expected = np.asarray(nibabel.load(path).dataobj).T
    np.testing.assert_array_equal(open_image(path)[...], expected, strict=True)
    np.testing.assert_array_equal(ndevm.read(path, threshold=-20), expected > -20)


@pytest.mark.parametrize("turn", TURNS)
@pytest.mark.parametrize("codes", [(2, 0), (0, 1), (1, 1), (4, 1), (0, 0)])
def test_labels_have_the_shape_and_affine_of_their_image(tmp_path, grey, turn, codes):
    source = saved(tmp_path / "a.nii", grey, affine_of(turn))
    labels = labels_of(patched(source, sform_code=codes[0], qform_code=codes[1]))
    ndevm.write(tmp_path / "labels.nii.gz", labels)
    assert_alike(tmp_path / "labels.nii.gz", source, labels)
    header = nibabel.load(tmp_path / "labels.nii.gz").header
    assert (header["sform_code"], header["qform_code"]) == (
        codes[0] or codes[1],
        codes[1] or codes[0],
    )
    assert header.get_xyzt_units()[0] == "mm"
    if any(codes):
        np.testing.assert_allclose(header.get_qform(), affine_of(turn), atol=1e-4)


def test_a_qform_of_its_own_is_kept_too(tmp_path, grey):
    image = nibabel.Nifti1Image(grey.T, None)
    image.set_qform(affine_of("flipped", (1, 2, 3)), "scanner")
    image.set_sform(affine_of("oblique"), "mni")
    image.to_filename(tmp_path / "a.nii")
    ndevm.write(
        tmp_path / "a.evm", ndevm.read(tmp_path / "a.nii", threshold=50).crop((1, 2, 3), grey.shape)
    )
    ndevm.write(tmp_path / "part.nii", ndevm.read(tmp_path / "a.evm"))
    part, shift = (
        nibabel.load(tmp_path / "part.nii"),
        nibabel.affines.from_matvec(np.eye(3), (3, 2, 1)),
    )
    np.testing.assert_allclose(part.get_sform(), image.get_sform() @ shift, atol=1e-4)
    np.testing.assert_allclose(part.get_qform(), image.get_qform() @ shift, atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "axes", "padded"),
    [
        ((9,), "X", ()),
        ((5, 7), "YX", ()),
        ((1, 5, 7), "ZYX", (0,)),
        ((3, 4, 5, 7), "TZYX", ()),
        ((1, 4, 5, 7), "TZYX", (0,)),
        ((2, 1, 4, 5, 7), "CTZYX", (1,)),
    ],
)
def test_other_numbers_of_axes(tmp_path, rng, shape, axes, padded):
    array = rng.integers(0, 100, shape).astype("u1")
    labels = labels_of(source := saved(tmp_path / "a.nii", array, affine_of()))
    assert (labels.shape, labels.axes, labels._frame.padded) == (shape, axes, padded)
    ndevm.write(tmp_path / "labels.nii", labels)
    assert_alike(tmp_path / "labels.nii", source, labels)


def test_time_has_its_step_unit_and_start(tmp_path, grey):
    path = saved(tmp_path / "a.nii", np.stack([grey, grey]), affine_of(), toffset=4.5)
    frame = open_image(patched(path, pixdim=[1, *STEPS, 20, 0, 0, 0], xyzt_units=3 | 16)).frame
    assert (frame.spacing[0], frame.origin[0], frame.time_unit, frame.unit) == (20, 4.5, "ms", "µm")
    assert open_image(path, axes="CZYX").frame.axes == "CZYX"
    ndevm.write(tmp_path / "labels.nii", labels := labels_of(path, axes="CZYX"))
    assert_alike(tmp_path / "labels.nii", path, labels)


def test_a_shear_stays_in_the_sform_and_is_pointed_out(tmp_path, grey):
    sheared = affine_of("upright")
    sheared[1, 2] = 1.2
    with pytest.warns(UserWarning, match="not at right angles.* 11% too large"):
        labels = labels_of(source := saved(tmp_path / "tilted.nii", grey, sheared))
        ndevm.write(tmp_path / "labels.nii", labels)
        assert_alike(tmp_path / "labels.nii", source, labels)
    assert nibabel.load(tmp_path / "labels.nii").header["qform_code"] == 0


def test_doubtful_geometry_gets_a_warning(tmp_path, grey):
    path = patched(saved(tmp_path / "a.nii", grey, affine_of()), pixdim=[1, 2, 2, 2, 0, 0, 0, 0])
    with pytest.warns(UserWarning, match="pixdim"):
        np.testing.assert_allclose(open_image(path).frame.spacing, STEPS[::-1], rtol=1e-6)
    with pytest.warns(UserWarning, match="sform .* is ignored"):
        assert open_image(patched(path, srow_x=0, srow_y=0, srow_z=0)).frame.spacing == (2, 2, 2)


def test_colour_and_complex_voxels(tmp_path, grey):
    colours = np.zeros(grey.shape, [(letter, "u1") for letter in "RGB"])
    for letter in "RGB":
        colours[letter] = grey
    image = open_image(saved(tmp_path / "rgb.nii", colours, affine_of()))
    np.testing.assert_array_equal(image[...], grey)
    assert image.frame.origin == CORNER[::-1]
    with pytest.raises(EVMError, match="complex64"):
        open_image(saved(tmp_path / "complex.nii", grey.astype("c8")))


def test_a_microscope_stack_gets_the_standard_axes_and_units(tmp_path, rng, small_blocks):
    array = rng.random((2, 4, 3, 5, 7)) < 0.4
    mask = EVM.from_array(array, axes="TZCYX", spacing=(2, 900, 1, 300, 200), unit="nm")
    mask = mask.calibrated(time_unit="min", origin=(1, 4000, 0, -500, 100))
    ndevm.write(tmp_path / "a.nii.gz", mask)
    image = nibabel.load(tmp_path / "a.nii.gz")
    np.testing.assert_array_equal(image.dataobj, array.transpose(4, 3, 1, 0, 2))
    assert (image.header.get_xyzt_units(), image.header["toffset"]) == (("micron", "sec"), 60)
    np.testing.assert_allclose(image.header.get_zooms(), (0.2, 0.3, 0.9, 120, 1), rtol=1e-6)
    np.testing.assert_allclose(image.affine[:3, 3], (0.1, -0.5, 4), rtol=1e-6)

    ndevm.write(tmp_path / "planes.nii", mask.section({"Z": 0, "C": 0}))
    assert nibabel.load(tmp_path / "planes.nii").shape == (7, 5, 1, 2)


def test_the_record_lapses_when_the_header_is_corrected(tmp_path, grey):
    ndevm.write(tmp_path / "a.nii", EVM.from_array(grey > 50, axes="ZYX", spacing=5, unit="nm"))
    image = nibabel.load(tmp_path / "a.nii")
    assert image.header.extensions
    nibabel.Nifti1Image(image.get_fdata(), affine_of(), image.header).to_filename(
        tmp_path / "b.nii"
    )
    assert open_image(tmp_path / "b.nii").frame.spacing == STEPS[::-1]


def test_a_long_axis_takes_version_2(tmp_path):
    ndevm.write(tmp_path / "a.nii.gz", EVM.from_boxes([[(0, 5), (1, 39_000)]], (2, 40_000)))
    image = nibabel.load(tmp_path / "a.nii.gz")
    assert isinstance(image, nibabel.Nifti2Image) and image.get_fdata().sum() == 38_995


@pytest.mark.parametrize("kind", [nibabel.Nifti1Pair, nibabel.Nifti2Pair])
@pytest.mark.parametrize("packing", ["", ".gz"])
def test_a_pair_by_either_file(tmp_path, grey, kind, packing):
    nibabel.save(kind(grey.T, affine_of()), tmp_path / f"a.img{packing}")
    for name in (f"a.hdr{packing}", f"a.img{packing}"):
        np.testing.assert_array_equal(open_image(tmp_path / name)[...], grey)
        ndevm.write(tmp_path / "labels.nii", ndevm.read_labels(tmp_path / name))
        np.testing.assert_allclose(nibabel.load(tmp_path / "labels.nii").affine, affine_of(), 1e-5)
    (tmp_path / f"a.hdr{packing}").unlink()
    with pytest.raises(EVMError, match=r"a\.hdr is missing"):
        open_image(tmp_path / f"a.img{packing}")


@pytest.mark.parametrize("byte_order", "<>")
@pytest.mark.parametrize("centre", [(0, 0, 0), (3, 2, 1)])
def test_analyze(tmp_path, grey, byte_order, centre):
    header = nibabel.Spm2AnalyzeHeader(endianness=byte_order)
    header.set_data_dtype(grey.dtype)
    header.set_data_shape(grey.shape[::-1])
    header.set_zooms(STEPS)
    header["origin"][:3], header["vox_units"], header["scl_slope"] = centre, b"um", 2
    (tmp_path / "a.hdr").write_bytes(header.binaryblock)
    (tmp_path / "a.img").write_bytes(grey.astype(f"{byte_order}i2").tobytes())
    theirs, ours = nibabel.load(tmp_path / "a.img"), open_image(tmp_path / "a.img")
    np.testing.assert_array_equal(ours[...], theirs.get_fdata().T)
    assert (ours.frame.spacing, ours.frame.unit) == (STEPS[::-1], "µm")
    ndevm.write(tmp_path / "mask.nii", ndevm.read(tmp_path / "a.hdr", threshold=50))
    np.testing.assert_allclose(nibabel.load(tmp_path / "mask.nii").affine, theirs.affine, 1e-5)
    (tmp_path / "a.img").write_bytes(bytes(9))
    with pytest.raises(EVMError, match=r"a\.img is truncated"):
        open_image(tmp_path / "a.hdr")


def test_a_folder_counts_each_pair_once_and_no_lone_header(tmp_path, grey):
    for index in range(2):
        nibabel.save(nibabel.Nifti1Pair(grey.T + index, affine_of()), tmp_path / f"t{index}.img")
    (tmp_path / "sem-tif.hdr").write_text("[MAIN]")
    assert [path.name for path in images_in(tmp_path)] == ["t0.hdr", "t1.hdr"]
    for named in (tmp_path, tmp_path / "*.img", tmp_path / "*.hdr"):
        np.testing.assert_array_equal(open_image(named)[...], [grey, grey + 1])


@pytest.mark.parametrize("depth", [slice(None), 0])
def test_a_folder_of_slices_is_the_volume_in_its_place(tmp_path, grey, depth):
    whole = nibabel.Nifti1Image(grey.T, affine_of())
    for z in range(len(grey)):
        part = whole.slicer[:, :, z : z + 1]
        stored = nibabel.Nifti1Image(part.dataobj[:, :, depth], part.affine)
        nibabel.save(stored, tmp_path / f"slice{z}.nii")
    labels = ndevm.read_labels(tmp_path)
    assert labels.axes == "ZYX"
    ndevm.write(tmp_path / "labels.nii", labels)
    written = nibabel.load(tmp_path / "labels.nii")
    np.testing.assert_array_equal(written.dataobj, grey.T)
    np.testing.assert_allclose(written.affine, affine_of(), 1e-5)
