"""Reading and writing volume formats, against each format's own library on the dense array."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import mrcfile
import nibabel
import nrrd
import numpy as np
from inputs import Inputs
from timing import heading, ms, race, row

import ndevm


def _write_hdf5(path: str, array: Any) -> None:
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=array, compression="gzip", compression_opts=2)


def _read_hdf5(path: str) -> Any:
    with h5py.File(path) as file:
        return file["data"][...]


# Writer and reader. Where the level of compression can be set, it is ours.
PEERS = {
    ".nii.gz": (
        lambda path, array: nibabel.Nifti1Image(array.T, np.eye(4)).to_filename(path),
        lambda path: np.asarray(nibabel.load(path).dataobj).T,
    ),
    ".nrrd": (
        partial(nrrd.write, index_order="C", compression_level=2),
        lambda path: nrrd.read(path, index_order="C")[0],
    ),
    ".mrc": (partial(mrcfile.write, overwrite=True), mrcfile.read),
    ".h5": (_write_hdf5, _read_hdf5),
}


def _same(ours: Any, theirs: Any) -> bool:
    return np.array_equal(ours.to_array(), theirs)


def volume_files(inputs: Inputs) -> None:
    columns = "write ms", "Its library ms", "read_labels ms", "Its library ms"
    heading(f"Labels of {inputs.title('nuclei_3d')}, tiled, in volume formats", "Format", *columns)
    labels = ndevm.EVM.from_array(np.tile(inputs.mask("nuclei_3d"), (1, 2, 2))).label()
    dense = labels.to_array().astype(np.uint16)
    with tempfile.TemporaryDirectory() as folder:
        for suffix, (write, read) in PEERS.items():
            ours, theirs = (str(Path(folder, name + suffix)) for name in ("ours", "theirs"))
            writing = {
                "ndevm": partial(ndevm.write, ours, labels),
                "peer": partial(write, theirs, dense),
            }
            reading = {"ndevm": partial(ndevm.read_labels, theirs), "peer": partial(read, ours)}
            row(suffix, *map(ms, [*race(writing).values(), *race(reading, _same).values()]))


PARTS = (volume_files,)
