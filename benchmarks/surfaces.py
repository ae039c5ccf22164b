"""Smooth meshes against marching cubes."""

from functools import partial

import trimesh
from inputs import Inputs, Mask
from skimage.measure import marching_cubes
from timing import goal, heading, ms, race, row

from ndevm import EVM
from ndevm.ops.boundary.mesh import Mesh


def _smooth(mask: Mask) -> Mesh:
    return EVM.from_array(mask).mesh(smooth=True)


def smooth_meshes(inputs: Inputs) -> None:
    columns = "ndevm ms", "marching_cubes ms", "Triangles", "Watertight", "Volume over the voxels'"
    heading("Smooth meshes, from the array", "Mask", *columns)
    ratios = []
    for name in ("bone_3d", "rock_3d"):
        mask = inputs.mask(name)
        jobs = {"ndevm": partial(_smooth, mask), "cubes": partial(marching_cubes, mask, 0.5)}
        ours, cubes = race(jobs).values()
        ratios.append(cubes / ours)
        mesh = _smooth(mask)
        surface = trimesh.Trimesh(mesh.vertices, mesh.triangles)
        checks = surface.is_watertight, float(surface.volume / mask.sum())
        row(inputs.title(name), ms(ours), ms(cubes), f"{len(mesh.triangles):,}", *checks)
    goal("mesh(smooth=True), against marching_cubes, worst mask", min(ratios), least=1)


PARTS = (smooth_meshes,)
