"""Read masks and labels from files, and write them."""

from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ndevm.components import Components
from ndevm.core.errors import EVMError
from ndevm.core.foreground import Foreground
from ndevm.core.frame import Axes
from ndevm.evm import EVM
from ndevm.framed import Framed, Spacing
from ndevm.io import evm_file
from ndevm.io.formats import output_format
from ndevm.io.image import FIRST_SERIES, Image, open_image
from ndevm.io.output.atomic import atomic_file
from ndevm.io.paths import PathLike, as_path, is_evm
from ndevm.io.pixels import Pixels
from ndevm.io.units import normalised


def read(
    path: PathLike,
    *,
    threshold: float | str | tuple[float, float] | None = None,
    value: float | None = None,
    invert: bool = False,
    smooth: float | None = None,
    threshold_per: Axes = None,
    series: int | None = FIRST_SERIES,
    channel: int | None = None,
    axes: str | None = None,
    spacing: Spacing = None,
    unit: str | None = None,
) -> EVM:
    """Read the foreground of an image, a block at a time.

    Parameters
    ----------
    path
        A TIFF, OME-Zarr, PNG, BMP, NIfTI, NRRD, MRC, HDF5, .npy or .evm file, or a folder or glob
        pattern of planes.
    threshold, value, invert
        The foreground is what is greater than `threshold` (a number, or a method such as "otsu"),
        what lies in a `(low, high)` band, or what equals `value`, and by default what is not
        zero. `invert` swaps it with the background.
    smooth
        The sigma of a Gaussian over space that comes before the threshold, as a length.
    threshold_per
        Axes such as "TC", for each index of which the method finds a threshold of its own.
    series
        Which image of a file that holds several. If it is left out there, a warning says so.
    channel
        Read only this index of the colour or C axis, and drop that axis.
    axes, spacing, unit
        Replace the calibration that the file states.

    Raises
    ------
    EVMError
        If the file is damaged, incomplete or ambiguous, or an option does not fit it.
    FileNotFoundError
        If nothing is at `path`.
    """
    stored = open_any(path, series=series, channel=channel, axes=axes, spacing=spacing, unit=unit)
    return as_mask(stored, threshold, value, invert, smooth=smooth, threshold_per=threshold_per)


def read_labels(
    path: PathLike,
    *,
    series: int | None = FIRST_SERIES,
    channel: int | None = None,
    axes: str | None = None,
    spacing: Spacing = None,
    unit: str | None = None,
) -> Components:
    """Read a label image and keep its ids. The parameters are those of `read`."""
    stored = open_any(path, series=series, channel=channel, axes=axes, spacing=spacing, unit=unit)
    return as_labels(stored)


def write(path: PathLike, evm_or_components: Framed) -> None:
    """Write a mask, labels or a field with their calibration and origin.

    The suffix names the format: .tif, .ome.tif, .ome.zarr, .nii, .nii.gz, .nrrd, .nhdr, .mrc, .h5
    or .evm. What was at `path` is replaced in one step, once the new file is complete.
    """
    model = evm_or_components
    if not isinstance(model, Framed):
        raise EVMError(
            "write takes a path and then an EVM or Components, or a Field, "
            f"got {type(path).__name__} and {type(model).__name__}. "
            "EVM.from_array and Components.from_array make one from an array."
        )
    path = as_path(path)
    if hasattr(model, "_write"):  # It is in chunks, and is written where they are.
        model._write(path)
    elif is_evm(path):
        if not isinstance(model, EVM | Components):
            raise EVMError(
                f"An .evm file holds a mask or labels, and no number for each voxel, got {path}. "
                "Write the field as an image, such as .tif."
            )
        with atomic_file(path) as file:
            evm_file.dump(model, file)
    else:
        write_pixels(path, Pixels(model._frame, model.lazy, model.any_in))


def write_pixels(path: Path, pixels: Pixels) -> None:
    output_format(path).write(path, pixels)


def open_any(path: PathLike, **options: Any) -> Image | EVM | Components:
    """The mask or labels of an .evm file, or else `open_image` with these options."""
    path = as_path(path)
    if not is_evm(path):
        return open_image(path, **options)
    if options.get("series") or options.get("channel") is not None:
        raise EVMError(f"{path} holds one model, so series= and channel= do not apply to it.")
    model = evm_file.load(path)
    unit = options.get("unit")
    return model.calibrated(options.get("axes"), options.get("spacing"), normalised(unit) or unit)


def as_mask(
    stored: Image | EVM | Components,
    threshold: float | str | tuple[float, float] | None = None,
    value: float | None = None,
    invert: bool = False,
    **grey: Any,
) -> EVM:
    """`grey` has the options that need the voxels' values: `smooth` and `threshold_per`."""
    grey = {name: option for name, option in grey.items() if option is not None}
    if isinstance(stored, Image):
        return EVM._from_image(stored, stored.frame, threshold, value, invert, **grey)
    if grey or not isinstance(threshold, Real | None):
        return EVM._from_image(stored.lazy, stored._frame, threshold, value, invert, **grey)
    # A model stays one: the rule is applied to its few values, and not to its voxels.
    foreground = Foreground.choose(stored.lazy, threshold, value, invert)
    ids = stored.ids if isinstance(stored, Components) else np.ones(1, np.uint8)
    is_foreground = foreground(np.insert(ids, 0, 0))
    foreground.warn_if_several_values()
    unlike_zero = ids[is_foreground[1:] != is_foreground[0]]
    if isinstance(stored, Components):
        mask = stored.select(unlike_zero).mask()
    else:
        mask = stored if len(unlike_zero) else stored ^ stored
    return ~mask if is_foreground[0] else mask


def as_labels(stored: Image | EVM | Components) -> Components:
    if isinstance(stored, Components):
        return stored
    frame = stored.frame if isinstance(stored, Image) else stored._frame
    return Components.from_array(stored)._reframed(frame)
