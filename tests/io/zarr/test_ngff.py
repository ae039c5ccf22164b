"""The axes, scale and place that each version of NGFF states."""

import numpy as np
import pytest
import zarr
from dialects import assert_reads, noise

import ndevm
from ndevm.io.image import open_image

STACK = noise((3, 4, 5))
TYPES = {"t": "time", "c": "channel"} | dict.fromkeys("zyx", "space")


def axes_of(names, **units):
    listed = [{"name": name, "type": TYPES.get(name), "unit": units.get(name)} for name in names]
    return [{key: value for key, value in axis.items() if value} for axis in listed]


def scale(*factors):
    return {"type": "scale", "scale": factors}


def shift(*offsets):
    return {"type": "translation", "translation": offsets}


def add_image(group, array, own, version="0.4", **multiscale):
    group.create_array("0", data=array)
    multiscale["datasets"] = [{"path": "0", "coordinateTransformations": own}]
    if group.metadata.zarr_format == 2:
        group.attrs["multiscales"] = [multiscale | {"version": version}]
    else:
        group.attrs["ome"] = {"version": version, "multiscales": [multiscale]}


@pytest.fixture
def store(tmp_path):
    def write(array, own, version="0.4", **multiscale):
        zarr_format = 2 if version < "0.5" else 3
        group = zarr.create_group(tmp_path / "a.zarr", zarr_format=zarr_format, overwrite=True)
        add_image(group, array, own, version, **multiscale)
        return tmp_path / "a.zarr"

    return write


def test_a_plane_padded_to_five_axes_is_measured_as_a_plane(store):
    ring = np.zeros((1, 1, 1, 20, 20), "u1")
    ring[..., 5:15, 5:15], ring[..., 9:11, 9:11] = 1, 0
    path = store(ring, [scale(300, 1, 1, 0.5, 0.5)], axes=axes_of("tczyx"))
    mask = ndevm.read(path)
    assert (mask.shape, mask.volume(), mask.surface_area()) == (ring.shape, 24, 24)
    assert (mask.erode(3).num_pixels, mask.fill_holes().num_pixels) == (48, 100)
    assert ndevm.read(path, channel=0).volume() == 24


@pytest.mark.parametrize(
    ("shape", "padded"),
    [((1, 1, 3, 4, 5), (0, 1)), ((2, 1, 1, 4, 5), (1, 2)), ((2, 2, 2, 1, 5), ())],
)
def test_which_axes_are_padding(store, shape, padded):
    path = store(noise(shape), [scale(1, 1, 1, 1, 1)], axes=axes_of("tczyx"))
    assert assert_reads(path, noise(shape)).padded == padded


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_translations_compose_in_order_and_in_the_unit_of_x(store, version):
    axes = axes_of("zyx", z="nanometer", y="micrometer", x="micrometer")
    own, shared = [scale(500, 1, 1), shift(250, 3, -4)], [scale(2, 0.5, 0.5), shift(0, 10, 0)]
    path = store(STACK, own, version, axes=axes, coordinateTransformations=shared)
    frame = assert_reads(path, STACK)
    assert (frame.spacing, frame.origin, frame.unit) == ((1, 0.5, 0.5), (0.5, 11.5, -2), "µm")


def between(source, target, transform, version="0.6"):
    if "dev" in version:
        return transform | {"input": source, "output": target}
    return transform | {
        "input": {"path" if source == "0" else "name": source},
        "output": {"name": target},
    }


PHYSICAL = {"name": "physical", "axes": axes_of("tyx", t="second", y="nanometer", x="nanometer")}
ATLAS = {"name": "atlas", "axes": axes_of("zyx")}
PLACED = {"type": "sequence", "transformations": [scale(5, 2, 3), shift(1, 20, 30)]}


@pytest.mark.parametrize("version", ["0.6", "0.6.dev3"])
def test_the_coordinate_system_is_the_one_that_the_level_leads_to(store, version):
    turn = {"type": "rotation", "rotation": [[0, 1, 0], [1, 0, 0], [0, 0, 1]]}
    path = store(
        STACK,
        [between("0", "physical", PLACED, version)],
        version,
        coordinateSystems=[ATLAS, PHYSICAL],
        coordinateTransformations=[between("physical", "atlas", turn, version)],
    )
    frame = assert_reads(path, STACK)
    assert (frame.axes, frame.spacing, frame.origin) == ("TYX", (5, 2, 3), (1, 20, 30))
    assert (frame.unit, frame.time_unit) == ("nm", "s")


@pytest.mark.parametrize(
    "onward", [PLACED, {"type": "affine", "affine": [[5, 0, 0, 1], [0, 2, 0, 20], [0, 0, 3, 30]]}]
)
def test_a_level_that_leads_to_indices_first(store, onward):
    indices = {"name": "array", "axes": [{"name": f"dim_{i}", "type": "array"} for i in range(3)]}
    path = store(
        STACK,
        [between("0", "array", {"type": "identity"})],
        "0.6",
        coordinateSystems=[indices, PHYSICAL],
        coordinateTransformations=[between("array", "physical", onward)],
    )
    frame = assert_reads(path, STACK)
    assert (frame.axes, frame.spacing, frame.origin) == ("TYX", (5, 2, 3), (1, 20, 30))


def test_a_transformation_that_a_frame_cannot_hold(store):
    shear = {"type": "affine", "affine": [[5, 1, 0, 0], [0, 2, 0, 0], [0, 0, 3, 0]]}
    path = store(STACK, [between("0", "physical", shear)], "0.6", coordinateSystems=[PHYSICAL])
    with pytest.warns(UserWarning, match="type 'affine', which is left out"):
        assert open_image(path).frame.axes == "TYX"


@pytest.mark.parametrize("version", ["0.7", "0.10", "1.0"])
def test_the_axes_of_an_unknown_version_are_never_guessed(store, version):
    with pytest.warns(UserWarning, match=f"OME-Zarr {version}.*axes="):
        assert open_image(store(STACK, [scale(5, 2, 2)], version)).frame.axes is None
    with pytest.warns(UserWarning, match=f"OME-Zarr {version}"):
        assert open_image(store(STACK, [], version, axes=axes_of("tyx"))).frame.axes == "TYX"


def test_versions_without_a_list_of_axes(store):
    assert assert_reads(store(STACK[None, None], [], "0.1"), STACK[None, None]).axes == "TCZYX"
    assert assert_reads(store(STACK, [], "0.3", axes=["c", "y", "x"]), STACK).axes == "CYX"
    with pytest.warns(UserWarning, match="does not name its axes"):
        frame = open_image(store(STACK, [scale(5, 2, 2)], "0.4")).frame
    assert (frame.axes, frame.spacing) == (None, (5, 2, 2))


@pytest.mark.parametrize(
    ("axis", "letter"),
    [
        ({"name": "tile"}, "P"),
        ({"name": "r", "type": "position"}, "R"),
        ({"name": "index", "type": "position"}, "P"),
        ({"name": "time"}, "T"),
        ({"name": "wavelength", "type": "channel"}, "C"),
        ({"name": "theta"}, "Q"),
    ],
)
def test_a_further_axis_keeps_its_kind(store, axis, letter):
    assert assert_reads(store(STACK, [], axes=[axis, *axes_of("yx")]), STACK).axes == f"{letter}YX"


def test_a_z_step_that_is_left_out(store):
    axes = axes_of("zyx", y="micrometer", x="micrometer")
    with pytest.warns(UserWarning, match="none for Z"):
        open_image(store(STACK, [scale(1, 0.1, 0.1)], axes=axes))
    assert_reads(store(STACK[:1], [scale(1, 0.1, 0.1)], axes=axes), STACK[:1])


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_series_have_the_order_that_the_store_lists(tmp_path, version):
    def spelled(attributes):
        return attributes if version == "0.4" else {"ome": attributes | {"version": version}}

    layout = spelled({"bioformats2raw.layout": 3})
    zarr_format = 2 if version == "0.4" else 3
    root = zarr.create_group(tmp_path / "a.zarr", zarr_format=zarr_format, attributes=layout)
    root.create_group("OME", attributes=spelled({"series": ["1", "left/eye", "0"]}))
    for name, plane in zip(("1", "left/eye", "0"), STACK):
        add_image(root.create_group(name), plane, [], version, axes=axes_of("yx"))
    labels = root["1"].create_group("labels", attributes=spelled({"labels": ["cells"]}))
    add_image(labels.create_group("cells"), STACK[0] + 1, [], version, axes=axes_of("yx"))
    for series, plane in enumerate([*STACK, STACK[0] + 1]):
        assert_reads(tmp_path / "a.zarr", plane, series=series)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_a_level_that_is_named_has_its_axes_scale_and_place(store, version):
    path = store(STACK, [scale(5, 2, 3), shift(0, 7, 9)], version, axes=axes_of("tyx"))
    frame = open_image(path / "0").frame
    assert (frame.axes, frame.spacing, frame.origin) == ("TYX", (5, 2, 3), (0, 7, 9))
