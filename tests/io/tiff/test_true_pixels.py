"""The pixels are those of the right file, with the values and the size that it stores."""

import numpy as np
import pytest
import tifffile
from dialects import OME_ROOT, assert_reads, noise, write_grey, write_imagej

from ndevm import EVMError
from ndevm.io.image import open_image

STACK = noise((3, 40, 30)) + 1


def write_set(folder, keeper, uuids="012", roots="012", **options):
    """A plane in each file. `keeper` alone has the document, or all have if it is None."""
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1">'
        + f'<UUID FileName="z{z}.ome.tif">urn:uuid:{uuid}</UUID>' * (uuid != "-")
        + "</TiffData>"
        for z, uuid in enumerate(uuids)
    )
    image = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="30" '
        f'SizeY="40" SizeZ="3" SizeC="1" SizeT="1"><Channel ID="C:0"/>{planes}</Pixels></Image>'
    )
    pointer = f'<BinaryOnly MetadataFile="z{keeper}.ome.tif" UUID="urn:uuid:{keeper}"/>'
    for z, root in enumerate(roots):
        text = f"{OME_ROOT.format(root)}{image if keeper in (z, None) else pointer}</OME>"
        written = {"description": text, "metadata": None, "ome": False} | options
        write_grey(folder / f"z{z}.ome.tif", STACK[z], **written)
    return sorted(folder.iterdir())


@pytest.mark.parametrize(
    "layout",
    [
        {"keeper": 0},
        {"keeper": 2},
        {"keeper": 1, "uuids": "0-2"},
        {"keeper": None, "roots": "000"},
        {"keeper": None, "roots": "777", "uuids": "777"},
        {"keeper": 0, "metadata": {}},
    ],
    ids=["first", "last", "own-plane-unnamed", "copied-document", "one-uuid", "tifffile-shape"],
)
def test_every_member_gives_the_same_image(tmp_path, monkeypatch, layout):
    members = write_set(tmp_path, **layout)
    monkeypatch.chdir(tmp_path)
    for entry in (tmp_path, *members, *(member.name for member in members)):
        assert assert_reads(entry, STACK).axes == "ZYX"


def test_a_renamed_member_is_known_by_its_uuid(tmp_path):
    members = write_set(tmp_path, keeper=0)
    assert_reads(members[2].rename(tmp_path / "last.ome.tif"), STACK)


def test_a_file_that_its_set_does_not_list(tmp_path):
    members = write_set(tmp_path, keeper=0)
    text = tifffile.tiffcomment(members[1]).replace("urn:uuid:1", "urn:uuid:other")
    other = write_grey(tmp_path / "mask.tif", STACK[0], description=text, metadata=None)
    with pytest.raises(EVMError, match="does not list it"):
        open_image(other)


def test_a_result_with_the_document_of_its_source_has_its_own_pixels(tmp_path):
    text = (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image><Pixels '
        'DimensionOrder="XYZCT" SizeX="30" SizeY="40" SizeZ="3" SizeC="1" SizeT="1"><TiffData '
        'PlaneCount="3"><UUID FileName="raw.tif">urn:uuid:0</UUID></TiffData></Pixels></Image>'
        "</OME>"
    )
    write_grey(tmp_path / "raw.tif", STACK, description=text, metadata=None)
    mask = write_grey(tmp_path / "mask.tif", STACK // 50, description=text, metadata=None)
    assert_reads(mask, STACK // 50)


def test_a_member_of_another_size(tmp_path):
    members = write_set(tmp_path, keeper=0)
    write_grey(members[1], noise((40, 33)), metadata=None, ome=False)
    with pytest.raises(EVMError, match=r"z1\.ome\.tif .*\(40, 33\)"):
        open_image(members[0])


@pytest.mark.parametrize("options", [{}, {"byteorder": ">"}, {"compression": "zlib"}])
def test_imagej_signed_16_bits(tmp_path, options):
    values = STACK.astype("i2") - 50
    values[0, 0, :2] = -32768, 32767
    stored, entries = (values.astype(int) + 32768).astype("u2"), "cf=0 c0=-32768.0 c1=1.0"
    assert_reads(write_imagej(tmp_path / "ct.tif", stored, entries, **options), values)
    assert_reads(write_imagej(tmp_path / "ct.tif", values, entries, **options), values)
    for z, plane in enumerate(stored):
        write_imagej(tmp_path / f"z{z}.tif", plane, entries, **options)
    assert_reads(tmp_path / "z*.tif", values)


def test_other_calibrated_values_stay_as_stored_with_a_warning(tmp_path):
    path = write_imagej(tmp_path / "a.tif", STACK.astype("u2"), "cf=0 c0=-1024.0 c1=1.0 vunit=HU")
    with pytest.warns(UserWarning, match=r"-1024\.0 \+ 1\.0 × the stored"):
        np.testing.assert_array_equal(open_image(path), STACK)
    for entries in ("cf=20 vunit=counts", "cf=0 c0=0.0 c1=1.0"):
        assert_reads(write_imagej(path, STACK, entries), STACK)


def overwrite(path, page=0, **tags):
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name, value in tags.items():
            tiff.pages[page].tags[name].overwrite(value)
    return path


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits"])
@pytest.mark.parametrize("rows", [1, 8, 40])
@pytest.mark.parametrize(
    "tags",
    [
        {"ImageWidth": 29},
        {"ImageWidth": 31},
        {"ImageLength": 39},
        {"ImageLength": 32},
        {"BitsPerSample": 8},
    ],
    ids=str,
)
def test_a_header_that_disagrees_with_its_bytes(tmp_path, compression, rows, tags):
    options = {"compression": compression, "rowsperstrip": rows, "metadata": None}
    path = write_grey(tmp_path / "a.tif", STACK[0].astype("u2"), **options)
    path.write_bytes(path.read_bytes() + bytes(500))
    with pytest.raises(EVMError, match="damaged"):
        open_image(overwrite(path, **tags))


@pytest.mark.parametrize("flavour", [{}, {"metadata": None}, {"imagej": True}, {"ome": True}])
@pytest.mark.parametrize("layout", [{}, {"tile": (16, 16)}])
def test_a_stack_whose_pages_all_claim_less(tmp_path, flavour, layout):
    path = write_grey(tmp_path / "a.tif", STACK, **flavour, **layout)
    for page in range(len(STACK)):
        overwrite(path, page, ImageWidth=16)
    with pytest.raises(EVMError, match="40 x 16 pixels"):
        open_image(path)


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("stale", [False, True])
def test_a_last_strip_that_is_filled_up_is_no_damage(tmp_path, compression, stale):
    plane = STACK[0].copy()
    plane[37:] = plane[29:32] * stale
    options = {"compression": compression, "rowsperstrip": 8, "metadata": None}
    path = write_grey(tmp_path / "a.tif", plane, **options)
    assert_reads(overwrite(path, ImageLength=37), plane[:37])


@pytest.mark.parametrize("count", [0, 39 * 29 + 1])
def test_a_count_that_is_unknown_or_rounded_up_is_no_damage(tmp_path, count):
    path = write_grey(tmp_path / "a.tif", plane := STACK[0, :39, :29], metadata=None)
    assert_reads(overwrite(path, StripByteCounts=count), plane)


@pytest.mark.parametrize(("written", "claimed"), [(40, 8), (8, 40)])
def test_plain_strips_that_add_up_are_no_damage(tmp_path, written, claimed):
    path = write_grey(tmp_path / "a.tif", STACK[0], rowsperstrip=written, metadata=None)
    assert_reads(overwrite(path, RowsPerStrip=claimed), STACK[0])


def test_metadata_that_claims_fewer_planes_than_there_are(tmp_path):
    xml = tifffile.OmeXml()
    xml.addimage("u1", (2, 40, 30), (2, 1, 1, 40, 30, 1), axes="ZYX")
    for text in (xml.tostring(), "ImageJ=1.54\nimages=2\nslices=2\n"):
        path = write_grey(tmp_path / "a.tif", STACK, description=text, metadata=None)
        with pytest.warns(UserWarning, match="has 3 pages.*only 2"):
            open_image(path)
