"""Write a mesh as PLY, STL or OBJ, in physical units and x, y, z order."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ndevm.core.errors import EVMError
from ndevm.core.frame import Frame
from ndevm.core.jit import Floats
from ndevm.core.progress import reported
from ndevm.io.output.atomic import atomic_file
from ndevm.io.paths import PathLike, as_path, mesh_format
from ndevm.io.volumes.placement import placement_of

_ROWS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class _Surface:
    """Points as x, y, z, and triangles that run counter-clockwise as seen from outside."""

    points: NDArray[np.float64]
    triangles: NDArray[Any]
    labels: NDArray[Any] | None
    note: str


def write_mesh(path: PathLike, mesh: Any) -> None:
    """Write what `EVM.mesh` or `Components.mesh` returned. The suffix chooses the format."""
    writers = {".ply": _write_ply, ".stl": _write_stl, ".obj": _write_obj}
    write = writers[mesh_format(as_path(path))]
    lies = mesh._frame and mesh._frame.orientation
    steps, corner = _in_world(mesh._frame) if lies else _along_axes(mesh)
    points = np.asarray(mesh.vertices, np.float64) @ steps + corner
    # A mirror would turn the surface inside out.
    is_mirrored = np.linalg.slogdet(steps).sign < 0
    triangles = mesh.triangles[:, ::-1] if is_mirrored else mesh.triangles
    # 3D Slicer looks for these words, and takes a file without them as LPS.
    note = f"SPACE={lies.world[:3]}" if lies and lies.world else ""
    with atomic_file(path) as file:
        write(file, _Surface(points, triangles, mesh.labels, note))


def _along_axes(mesh: Any) -> tuple[Floats, Floats]:
    """The x, y and z of a step along each axis, and of the first voxel's outer corner.

    That corner is at the origin and not half a voxel before it, since it has always been at 0
    for an origin of 0, and the meshes of tiles and crops have to fit that one.
    """
    order = [mesh.axes.index(axis) for axis in "XYZ"] if _is_xyz(mesh.axes) else [2, 1, 0]
    origin = mesh._frame.origin if mesh._frame else np.zeros(3)
    return np.diag(mesh.spacing)[:, order], np.take(origin, order)


def _in_world(frame: Frame) -> tuple[Floats, Floats]:
    """The same for an oriented volume, on whose voxels the mesh then lies exactly."""
    place, steps = placement_of(frame), np.zeros((3, 3))
    for axis, column in zip(place.space, place.affine[:3].T):
        # Time or channels can be the third axis of a section's mesh.
        steps[place.others.pop() if axis is None else axis] = column
    return steps, place.affine[:3, 3] - steps.sum(axis=0) / 2


def _is_xyz(axes: str | None) -> bool:
    return axes is not None and set(axes) == set("XYZ")


def _batches(rows: NDArray[Any]) -> Iterator[NDArray[Any]]:
    starts = range(0, len(rows), _ROWS_AT_ONCE)
    for start in reported("Writing the mesh", starts, len(starts)):
        yield rows[start : start + _ROWS_AT_ONCE]


def _write_ply(file: BinaryIO, surface: _Surface) -> None:
    fields: list[Any] = [("point", "<f8", 3)]
    header = [
        "ply",
        "format binary_little_endian 1.0",
        *[f"comment {surface.note}"] * bool(surface.note),
    ]
    header.append(f"element vertex {len(surface.points)}")
    header += [f"property double {axis}" for axis in "xyz"]
    if surface.labels is not None:
        if (largest := surface.labels.max(initial=0)) >= 2**32:
            raise EVMError(f"PLY holds labels of up to 32 bits, got {largest}. Write .obj.")
        fields.append(("label", "<u4"))
        header.append("property uint label")
    header += [f"element face {len(surface.triangles)}", "property list uchar int vertex_indices"]
    file.write("\n".join([*header, "end_header\n"]).encode())
    vertices = np.empty(len(surface.points), fields)
    vertices["point"] = surface.points
    if surface.labels is not None:
        vertices["label"] = surface.labels
    file.write(vertices.tobytes())
    for triangles in _batches(surface.triangles):
        faces = np.empty(len(triangles), [("count", "u1"), ("corners", "<i4", 3)])
        faces["count"], faces["corners"] = 3, triangles
        file.write(faces.tobytes())


def _write_stl(file: BinaryIO, surface: _Surface) -> None:
    file.write(
        f"ndevm {surface.note}".encode().ljust(80) + len(surface.triangles).to_bytes(4, "little")
    )
    layout = [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")]
    for triangles in _batches(surface.triangles):
        corners = surface.points[triangles]
        facets = np.zeros(len(triangles), layout)
        facets["corners"] = corners
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        facets["normal"] = normals / np.where(lengths, lengths, 1)
        file.write(facets.tobytes())


def _write_obj(file: BinaryIO, surface: _Surface) -> None:
    def fill_in(template: str, numbers: NDArray[Any]) -> None:
        file.write((template % tuple(numbers.ravel().tolist())).encode())

    file.write(f"# {surface.note}\n".encode() * bool(surface.note))
    face = "f %d %d %d\n"
    for points in _batches(surface.points):
        fill_in("v %r %r %r\n" * len(points), points)
    if surface.labels is None:
        for triangles in _batches(surface.triangles):
            fill_in(face * len(triangles), triangles + 1)
        return
    owners = surface.labels[surface.triangles[:, 0]].astype(np.uint64)
    previous = np.zeros(1, np.uint64)
    for order in _batches(np.argsort(owners, kind="stable")):
        rows = np.column_stack([owners[order], surface.triangles[order].astype(np.uint64) + 1])
        # Only an object's first triangle is preceded by its label.
        written = np.ones(rows.shape, np.bool_)
        written[:, 0] = np.diff(rows[:, 0], prepend=previous) != 0
        lines = np.where(written[:, 0], "o label_%d\n" + face, face)
        fill_in("".join(lines.tolist()), rows[written])
        previous = rows[-1:, 0]
