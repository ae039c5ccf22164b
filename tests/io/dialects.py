"""Writers for the TIFF layouts that tifffile does not write, and a check of any image."""

import json
import struct
import warnings

import numpy as np
import tifffile

from ndevm.io.image import open_image

OME_ROOT = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">'


def noise(shape, dtype=np.uint8, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.integers(1, 100, shape) * (rng.random(shape) < 0.4)).astype(dtype)


def write_grey(path, array, **options):
    tifffile.imwrite(path, array, **{"photometric": "minisblack"} | options)
    return path


def assert_reads(path, expected, **options):
    """The image equals `expected` as a whole and in random regions, with no warning."""
    with warnings.catch_warnings(action="error"), open_image(path, **options) as image:
        np.testing.assert_array_equal(np.asarray(image), expected, strict=True)
        rng = np.random.default_rng(1)
        for _ in range(6):
            region = tuple(slice(*sorted(rng.integers(0, n + 1, 2))) for n in expected.shape)
            np.testing.assert_array_equal(image[region], expected[region], strict=True)
    return image.frame


def write_ome_set(folder, stack, companion):
    """A file for each plane. The XML is in a companion file, or else in every member."""
    folder.mkdir()
    names = [f"cell-Z{z}.ome.tif" for z in range(len(stack))]
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    depth, height, width = stack.shape
    image = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" '
        f'SizeX="{width}" SizeY="{height}" SizeZ="{depth}" SizeC="1" SizeT="1" PhysicalSizeX="0.5" '
        f'PhysicalSizeY="0.5" PhysicalSizeZ="2"><Channel ID="Channel:0"/>{planes}</Pixels></Image>'
    )
    pointer = '<BinaryOnly MetadataFile="cell.companion.ome" UUID="urn:uuid:set"/>'
    if companion:
        (folder / "cell.companion.ome").write_text(f"{OME_ROOT.format('set')}{image}</OME>\n")
    for z, name in enumerate(names):
        xml = f"{OME_ROOT.format(z)}{pointer if companion else image}</OME>"
        write_grey(folder / name, stack[z], description=xml, metadata=None, ome=False)
    return [folder / name for name in names]


def write_lsm(path, zcyx, metres):
    """Zeiss's layout: channels as separate samples, and a thumbnail after each plane."""
    depth, channels, height, width = zcyx.shape
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    info["MagicNumber"], info["StructureSize"] = 67127628, info.nbytes
    for axis, length in zip(("Z", "Channels", "Y", "X", "Time"), (*zcyx.shape, 1)):
        info[f"Dimension{axis}"] = length
    for axis, size in zip("ZYX", metres):
        info[f"VoxelSize{axis}"] = size
    layout = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as writer:
        for z in range(depth):
            tags = [(34412, "B", info.nbytes, info.tobytes(), True)] * (z == 0)
            writer.write(zcyx[z], extratags=tags, **layout)
            writer.write(
                np.ones((channels, height // 2, width // 2), "u1"), subfiletype=1, **layout
            )
    return path


def write_micromanager(path, tzyx, planned_frames=None):
    """An 8-bit MMStack: a summary, pages of 13 tags with their pixels behind, and an index."""
    frames, depth, height, width = tzyx.shape
    summary = json.dumps(
        {"MicroManagerVersion": "2.0", "Frames": planned_frames or frames, "Slices": depth}
        | {"Channels": 1, "Positions": 1, "PixelSize_um": 0.25, "z-step_um": -1.5}
        | {"Interval_ms": 500}
    ).encode()
    body, index = bytearray(40) + summary, b""
    first = len(body)
    for t, z in np.ndindex(frames, depth):
        at, size, note = len(body), height * width, b'{"Camera": "demo"}\0\0'
        tags = {254: 0, 256: width, 257: height, 258: 8, 259: 1, 262: 1, 273: at + 162, 277: 1}
        tags |= {278: height, 279: size, 284: 1, 296: 3}
        is_last = (t, z) == (frames - 1, depth - 1)
        body += struct.pack("<H", 13)
        body += b"".join(struct.pack("<HHII", code, 4, 1, value) for code, value in tags.items())
        body += struct.pack("<HHII", 51123, 2, len(note), at + 162 + size)
        body += struct.pack("<I", 0 if is_last else at + 162 + size + len(note))
        body += tzyx[t, z].tobytes() + note
        index += struct.pack("<5I", 0, z, t, 0, at)
    header = (first, 54773648, len(body), 0, 0, 0, 0, 2355492, len(summary))
    body[:40] = b"II*\0" + struct.pack("<9I", *header)
    path.write_bytes(body + struct.pack("<II", 3453623, frames * depth) + index)
    return path


def write_imagej(path, stack, lines, **options):
    """ImageJ's own description, with the entries in `lines` apart by spaces."""
    counts = f"images={len(stack)} slices={len(stack)} " * (stack.ndim == 3)
    text = "\n".join(f"ImageJ=1.54f {counts}{lines}".split()) + "\n"
    return write_grey(path, stack, description=text, metadata=None, **options)


def write_metaseries(path, plane, state="on", z=0.0):
    """What MetaXpress writes, with its placeholder of 96 dpi."""
    props = {"state": ("bool", state), "x": ("float", 0.65), "y": ("float", 0.7)}
    props = {f"spatial-calibration-{key}": value for key, value in props.items()}
    props |= {"spatial-calibration-units": ("string", "um"), "z-position": ("float", z)}
    body = "".join(f'<prop id="{key}" type="{t}" value="{v}"/>' for key, (t, v) in props.items())
    text = f"<MetaData><PlaneInfo>{body}</PlaneInfo></MetaData>"
    options = {"software": "MetaSeries", "resolution": (96, 96), "metadata": None}
    return write_grey(path, plane, description=text, **options)
