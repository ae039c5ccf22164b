"""Every way of saving a stack as TIFF reads as the same array."""

import logging

import numpy as np
import pytest
import tifffile
from dialects import assert_reads, noise, write_grey, write_lsm, write_micromanager, write_ome_set
from PIL import Image as Pillow

from ndevm import EVMError
from ndevm.io.image import open_image

STACK = noise((5, 37, 45))
LOSSLESS = [None, "zlib", "deflate", "lzw", "packbits", "zstd", "lzma", "png", "jpeg2000", "lerc"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stack.tif"


@pytest.mark.parametrize("compression", LOSSLESS)
@pytest.mark.parametrize("layout", [{}, {"rowsperstrip": 5}, {"tile": (16, 32)}])
def test_compressions_in_strips_and_tiles(path, compression, layout):
    write_grey(path, STACK, compression=compression, metadata=None, **layout)
    assert assert_reads(path, STACK).axes == "ZYX"


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", "i2", "u4", "i4", "i8", "f2", "f4", "f8"])
@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize(
    "options", [{}, {"bigtiff": True, "compression": "zlib", "tile": (16, 16)}]
)
def test_types_and_byte_orders(path, dtype, byteorder, options):
    stack = STACK.astype(dtype)
    if stack.dtype.kind in "if":
        stack[0, 0, :2] = -3, np.nan if stack.dtype.kind == "f" else -1
    assert_reads(write_grey(path, stack, byteorder=byteorder, **options), stack)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_predictors(path, dtype):
    stack = STACK.astype(dtype)
    assert_reads(write_grey(path, stack, compression="lzw", predictor=True), stack)


def test_jpeg(path):
    write_grey(path, STACK, compression="jpeg")
    assert_reads(path, tifffile.imread(path))


@pytest.mark.parametrize("compression", ["tiff_ccitt", "group3", "group4"])
def test_fax_compression(path, compression):
    Pillow.fromarray(STACK[0] > 0).save(path, compression=compression)
    assert_reads(path, STACK[0] > 0)


def test_tiles_with_depth(path):
    assert_reads(write_grey(path, STACK, tile=(2, 16, 16), volumetric=True), STACK)


def test_tiles_that_are_left_out_are_zero(path):
    tiles = iter([np.ones((16, 16), "u1"), None])
    write_grey(path, tiles, shape=(16, 32), dtype="u1", tile=(16, 16), compression="zlib")
    assert_reads(path, np.tile(np.arange(32) < 16, (16, 1)).astype("u1"))


def test_palettes_and_inverted_luts_give_the_stored_values(path):
    palette = np.tile(np.arange(255, -1, -1, dtype="u2") * 257, (3, 1))
    assert_reads(write_grey(path, STACK, photometric="palette", colormap=palette), STACK)
    assert_reads(write_grey(path, STACK, photometric="miniswhite"), STACK)
    assert_reads(write_grey(path, STACK > 0, photometric="miniswhite"), STACK > 0)


@pytest.mark.parametrize("flavour", [{}, {"metadata": None}, {"imagej": True}, {"ome": True}])
@pytest.mark.parametrize("grey", [STACK, STACK[0]], ids=["stack", "plane"])
@pytest.mark.parametrize("alpha", [[], [255]], ids=["rgb", "rgba"])
def test_grey_stored_as_colour(path, flavour, grey, alpha):
    samples = [grey] * 3 + [np.full_like(grey, opacity) for opacity in alpha]
    tifffile.imwrite(path, np.stack(samples, -1), photometric="rgb", **flavour)
    assert assert_reads(path, grey).ndim == grey.ndim


def test_grey_in_separate_colour_planes_and_with_alpha(path):
    planar = {"photometric": "rgb", "planarconfig": "separate"}
    tifffile.imwrite(path, np.stack([STACK[0]] * 3), metadata=None, **planar)
    assert assert_reads(path, STACK[0]).axes == "YX"
    # This is also how tifffile saves any stack of three or four planes.
    tifffile.imwrite(path, np.stack([STACK[0]] * 3), **planar)
    with pytest.warns(UserWarning, match="If they are planes, name all 3 axes"):
        assert open_image(path).ndim == 2
    tifffile.imwrite(path, np.stack([0 * STACK[0]] * 3 + [STACK[0]]), **planar)
    with pytest.warns(UserWarning, match="Reading it as a stack"):
        assert open_image(path).shape == (4, *STACK[0].shape)
    opaque = np.stack([STACK[0], np.full_like(STACK[0], 255)], -1)
    assert_reads(write_grey(path, opaque, extrasamples=["unassalpha"]), STACK[0])


def test_a_mask_in_the_alpha_channel_is_pointed_out(path):
    black = np.zeros_like(STACK[0])
    tifffile.imwrite(path, np.stack([black] * 3 + [STACK[0]], -1), photometric="rgb")
    with pytest.warns(UserWarning, match="channel=3"):
        open_image(path)
    assert_reads(path, STACK[0], channel=3)


def test_true_colour_needs_a_channel(path):
    colour = noise((20, 30, 3))
    tifffile.imwrite(path, colour, photometric="rgb")
    with pytest.raises(EVMError, match=r"colour image.*channel="):
        open_image(path)
    assert assert_reads(path, colour[..., 1], channel=1, axes="XZ").axes == "XZ"
    assert assert_reads(path, colour, axes="ZYX").axes == "ZYX"
    with pytest.raises(EVMError, match=r"0 to 2.*got 3"):
        open_image(path, channel=3)


def test_colour_far_from_the_first_look_is_still_refused(path, monkeypatch):
    monkeypatch.setattr("ndevm.core.blocks.BLOCK_BYTES", 1000)
    colour = np.stack([STACK] * 3, -1)
    colour[-1, -1, -1] = 1, 2, 3
    tifffile.imwrite(path, colour, photometric="rgb")
    with pytest.raises(EVMError, match="colour image"):
        np.asarray(open_image(path))


def test_three_planes_that_tifffile_took_for_rgb(path):
    tifffile.imwrite(path, STACK[:3], photometric="rgb", planarconfig="separate")
    with pytest.warns(UserWarning, match="channel="):
        image = open_image(path)
    assert image.frame.axes == "ZYX"
    np.testing.assert_array_equal(image, STACK[:3])


def test_channel_drops_the_c_axis(path):
    stack = noise((3, 4, 2, 9, 8))
    tifffile.imwrite(path, stack, imagej=True, metadata={"axes": "TZCYX"})
    assert assert_reads(path, stack[:, :, 1], channel=1).axes == "TZYX"
    assert assert_reads(path, stack[2], channel=2, axes="CZTYX").axes == "ZTYX"
    with pytest.raises(EVMError, match="no channels"):
        open_image(write_grey(path, STACK), channel=1)


@pytest.mark.parametrize("shape", [(1, 9, 8), (4, 1, 9, 8), (9, 8, 1), (2, 3, 2, 9, 8), (1, 1)])
def test_a_shape_that_the_file_states_is_kept(path, shape):
    assert_reads(write_grey(path, noise(shape)), noise(shape))


@pytest.mark.parametrize("options", [{"metadata": None}, {}, {"contiguous": True}])
def test_planes_appended_in_a_loop_are_a_stack(path, options):
    with tifffile.TiffWriter(path) as writer:
        for plane in STACK:
            writer.write(plane, **options)
    assert assert_reads(path, STACK).axes == "ZYX"


def test_pages_may_differ_in_compression_and_type(path):
    stack = noise((12, 20, 20), "u2")
    with tifffile.TiffWriter(path) as writer:
        for z, plane in enumerate(stack):
            odd = {"data": plane.astype("u1"), "compression": "lzw"}
            writer.write(**odd if z == 4 else {"data": plane}, metadata=None)
    assert_reads(path, stack)


@pytest.mark.parametrize("flavour", [{"ome": True}, {"shaped": True}, {"shaped": False}])
@pytest.mark.parametrize("subifds", [1, None])
def test_a_pyramid_gives_its_full_level(path, flavour, subifds):
    stack = noise((2, 64, 64))
    with tifffile.TiffWriter(path, **flavour) as writer:
        writer.write(stack, subifds=subifds, tile=(16, 16))
        writer.write(stack[:, ::2, ::2], subfiletype=1, tile=(16, 16))
    assert_reads(path, stack)


@pytest.mark.parametrize("flavour", [{"ome": True}, {"shaped": True}, {"shaped": False}])
def test_several_series(path, flavour):
    other = noise((2, 11, 13), seed=3)
    with tifffile.TiffWriter(path, **flavour) as writer:
        writer.write(STACK)
        writer.write(other)
    with pytest.warns(UserWarning, match="2 series.*series="):
        assert open_image(path).shape == STACK.shape
    assert_reads(path, STACK, series=0)
    assert_reads(path, other, series=1)
    with pytest.raises(EVMError, match="0 to 1, got 2"):
        open_image(path, series=2)


@pytest.mark.parametrize("flavour", [{"imagej": True, "metadata": {"axes": "ZYX"}}, {}])
def test_a_stack_behind_a_single_page(path, flavour):
    write_grey(path, STACK, truncate=True, byteorder=">", **flavour)
    assert assert_reads(path, STACK).axes == "ZYX"


@pytest.mark.parametrize("contiguous", [True, False])
def test_an_imagej_stack_that_states_only_its_length(path, contiguous):
    options = {} if contiguous else {"compression": "zlib"}
    write_grey(path, STACK, description="ImageJ=1.54\nimages=5\n", metadata=None, **options)
    assert assert_reads(path, STACK).axes == "ZYX"


@pytest.mark.parametrize("companion", [True, False])
def test_an_ome_set_reads_from_its_folder_and_any_file(tmp_path, companion):
    folder = tmp_path / "set"
    write_ome_set(folder, STACK, companion)
    for entry in (folder, folder / "*.tif", *folder.iterdir()):
        frame = assert_reads(entry, STACK)
        assert (frame.axes, frame.spacing, frame.unit) == ("ZYX", (2, 0.5, 0.5), "µm")


def test_a_renamed_ome_file(tmp_path):
    (member,) = write_ome_set(tmp_path / "set", STACK[:1], companion=False)
    assert_reads(member.rename(tmp_path / "renamed.ome.tif"), STACK[0])


def test_ome_xml_that_disagrees_with_its_pages(path, caplog):
    xml = tifffile.OmeXml()
    xml.addimage("u1", (19, 400, 300), (19, 1, 1, 400, 300, 1), axes="CYX")
    write_grey(path, STACK, description=xml.tostring(), metadata=None)
    with pytest.warns(UserWarning, match=r"\(19, 400, 300\)") as caught:
        image = open_image(path)
    assert len(caught) == 1
    assert image.frame.axes == "CYX"
    np.testing.assert_array_equal(image, STACK)
    assert not caplog.records
    logging.getLogger("tifffile").warning("The logger still works for others.")
    assert len(caplog.records) == 1


def test_lsm(tmp_path):
    stack = noise((4, 3, 10, 12))
    frame = assert_reads(write_lsm(tmp_path / "scan.lsm", stack, (2e-6, 1e-7, 1e-7)), stack)
    assert (frame.axes, frame.spacing, frame.unit) == ("ZCYX", (2, 1, 0.1, 0.1), "µm")


def test_micromanager(tmp_path):
    stack, path = noise((2, 3, 10, 12)), tmp_path / "run_MMStack.ome.tif"
    frame = assert_reads(write_micromanager(path, stack), stack)
    assert (frame.axes, frame.spacing) == ("TZYX", (500, 1.5, 0.25, 0.25))
    assert (frame.unit, frame.time_unit) == ("µm", "ms")
    with pytest.warns(UserWarning, match="6 of the 15 planes"):
        open_image(write_micromanager(path, stack, planned_frames=5))
