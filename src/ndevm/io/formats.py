"""The table of formats, which the library, the command line and napari's reader share.

A new format is a module and an entry. Modules are named as text, so that only those in use load.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ndevm.core.errors import EVMError, is_lack_of_memory
from ndevm.io.paths import is_zarr

if TYPE_CHECKING:
    from ndevm.io.pixels import Pixels
    from ndevm.io.source import Source


@dataclass(frozen=True)
class Format:
    name: str
    # A suffix comes before any shorter one that it ends in.
    suffixes: tuple[str, ...]
    # "module:function" below ndevm.io. A reader takes (path, series) and gives a Source.
    reader: str = ""
    # A writer takes (path, pixels), and the keywords that `written` has for the suffix.
    writer: str = ""
    written: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    # A function that gives the other files that a header names, also if they are broken.
    parts: str = ""
    # What every such file starts with, as a pattern. It counts for more than the suffix.
    signature: bytes = b""
    # The optional library's module, and the extra that installs it.
    needs: tuple[str, str] | None = None
    is_directory: bool = False

    def open(self, path: Path, series: int | None) -> Source:
        if not self.reader:
            raise EVMError(f"{path} holds a model and no image. Open it with read or read_labels.")
        return self._function(self.reader)(path, series)

    def write(self, path: Path, pixels: Pixels) -> None:
        self._function(self.writer)(path, pixels, **self.written[suffix_of(path)])

    def files(self, path: Path) -> list[Path]:
        if self.parts:
            return self._function(self.parts)(path)
        return list(self.open(path, 0).files)

    def check_installed(self) -> None:
        if not self.needs:
            return
        module, extra = self.needs
        try:
            import_module(module)
        except ImportError as error:
            if is_lack_of_memory(error):
                raise MemoryError(f"There is not enough memory to load {module}.") from error
            package = _PACKAGES.get(module, module)
            raise EVMError(
                f"{self.name} needs the {package} package. Run pip install {package}, "
                f'or pip install ".[{extra}]" in the ndevm checkout.'
            ) from error

    def _function(self, name: str) -> Any:
        self.check_installed()
        module, function = name.split(":")
        return getattr(import_module(f"ndevm.io.{module}"), function)


_PACKAGES = {"nrrd": "pynrrd"}
# Enough for the signature of NIfTI-1, which ends its header.
_SIGNATURE_BYTES = 348
# The suffixes of a NIfTI or Analyze pair, each with that of its partner.
PAIRED = {".hdr": ".img", ".hdr.gz": ".img", ".img": ".hdr", ".img.gz": ".hdr"}

TIFF = Format(
    "TIFF",
    (".ome.tif", ".ome.tiff", ".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".ome"),
    "tiff.reader:open_tiff",
    "tiff.writer:write_tiff",
    {suffix: {"ome": "ome" in suffix} for suffix in (".ome.tif", ".ome.tiff", ".tif", ".tiff")},
    signature=rb"II[*+]\0|MM\0[*+]",
)
ZARR = Format(
    "OME-Zarr",
    (".ome.zarr", ".zarr"),
    "zarr.reader:open_zarr",
    "zarr.writer:write_zarr",
    {".ome.zarr": {}, ".zarr": {}},
    needs=("zarr", "dask"),
    is_directory=True,
)
# It holds the model itself, so files.py reads and writes it without pixels.
MODEL = Format(".evm", (".evm",), written={".evm": {}})
NPY = Format(".npy", (".npy",), "volumes.npy:open_npy", signature=rb"\x93NUMPY")
PNG = Format("PNG", (".png",), "volumes.pictures.png:open_png", signature=rb"\x89PNG")
BMP = Format(
    "BMP", (".bmp",), "volumes.pictures.bmp:open_bmp", signature=rb"BM.{12}[\x0c(48@l|]\0\0\0"
)
NIFTI = Format(
    "NIfTI",
    (".nii.gz", ".nii", *PAIRED),
    "volumes.nifti.reader:open_nifti",
    "volumes.nifti.writer:write_nifti",
    {".nii.gz": {"compressed": True}, ".nii": {"compressed": False}},
    signature=rb"(\\\x01\0\0|\0\0\x01\\).{340}n\+1\0|.{4}n\+2\0",
    needs=("nibabel", "formats"),
)
NRRD = Format(
    "NRRD",
    (".nrrd", ".nhdr"),
    "volumes.nrrd.reader:open_nrrd",
    "volumes.nrrd.writer:write_nrrd",
    {".nrrd": {}, ".nhdr": {}},
    parts="volumes.nrrd.reader:nrrd_files",
    signature=rb"NRRD0",
    needs=("nrrd", "formats"),
)
HDF5 = Format(
    "HDF5",
    (".h5", ".hdf5", ".hdf"),
    "volumes.hdf5.reader:open_hdf5",
    "volumes.hdf5.writer:write_hdf5",
    {".h5": {}, ".hdf5": {}},
    parts="volumes.hdf5.reader:hdf5_files",
    signature=rb"\x89HDF\r\n",
    needs=("h5py", "formats"),
)
MRC = Format(
    "MRC",
    (
        *(".mrc", ".map", ".rec", ".mrcs", ".st", ".ali", ".ccp4"),
        *(".mrc.gz", ".map.gz", ".mrc.bz2", ".map.bz2"),
    ),
    "volumes.mrc.reader:open_mrc",
    "volumes.mrc.writer:write_mrc",
    {".mrc": {}},
    signature=rb".{208}MAP[ \0](D[AD]|\x11\x11)",
    needs=("mrcfile", "formats"),
)
FORMATS = (TIFF, ZARR, NPY, PNG, BMP, NIFTI, NRRD, HDF5, MRC, MODEL)

READ_SUFFIXES = tuple(suffix for one in FORMATS for suffix in one.suffixes)
WRITTEN_SUFFIXES = tuple(suffix for one in FORMATS for suffix in one.written)
# The kinds of file that a folder's stack can be made of, the likeliest first.
STACKED = (
    (".ome",),
    (".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm"),
    *(one.suffixes for one in (NPY, BMP, PNG, NIFTI, NRRD, HDF5, MRC)),
)


def suffix_of(path: Path) -> str:
    """The known suffix that ends the name in any letter case, such as ".ome.tif", or else ""."""
    return next((suffix for suffix in READ_SUFFIXES if path.name.lower().endswith(suffix)), "")


def stem(path: Path) -> str:
    """The name without its whole suffix: "head" for head.nii.gz."""
    suffix = suffix_of(path)
    return path.name[: -len(suffix)] if suffix else path.stem


def partner_of(path: Path) -> Path | None:
    """The other file of a .hdr and .img pair, if it exists. Either may be gzipped."""
    if other := PAIRED.get(suffix_of(path)):
        for suffix in (other, f"{other}.gz", other.upper(), f"{other.upper()}.GZ"):
            if (partner := path.with_name(stem(path) + suffix)).is_file():
                return partner
    return None


def each_pair_once(files: list[Path]) -> list[Path]:
    """A pair counts by its header. Half of one is no image: microscopes write .hdr files too."""
    listed = set(files)

    def counts(file: Path) -> bool:
        partner = partner_of(file)
        return bool(partner) and (PAIRED[suffix_of(file)] == ".img" or partner not in listed)

    return [file for file in files if suffix_of(file) not in PAIRED or counts(file)]


def input_format(path: Path) -> Format:
    """The format of a Zarr store or of one file: by how it starts, and else by its name."""
    if is_zarr(path):
        return ZARR
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    signed = (one for one in FORMATS if one.signature and re.match(one.signature, start, re.DOTALL))
    named = (one for one in FORMATS if suffix_of(path) in one.suffixes and not one.is_directory)
    if found := next(signed, None) or next(named, None):
        return found
    cause = f"it starts with {start[:4]!r}" if start else "it is empty"
    raise EVMError(
        f"{path} is not a TIFF file, nor named as any other that ndevm reads: {cause}. "
        f"Export it as one of {', '.join(one.name for one in FORMATS)}."
    )


def output_format(path: Path) -> Format:
    """The format that the name asks for, if it can be written on this installation."""
    for one in FORMATS:
        if suffix_of(path) in one.written:
            one.check_installed()
            return one
    raise EVMError(
        f"The name of a mask or label file must end in one of {', '.join(WRITTEN_SUFFIXES)}, "
        f"got {path}."
    )


def written_files(path: Path) -> list[Path]:
    """All that writing to `path` replaces: a detached header has its voxels beside it."""
    return [path, path.with_suffix(".raw.gz")] if suffix_of(path) == ".nhdr" else [path]
