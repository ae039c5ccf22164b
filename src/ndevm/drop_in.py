"""A replacement for ``skimage.measure.label``, and a check against it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ndevm.core.blocks import as_sliceable
from ndevm.core.decode import paint
from ndevm.core.encode import label_sections, mask_sections
from ndevm.core.errors import EVMError
from ndevm.core.frame import checked_connectivity, whole_number
from ndevm.core.limits import check_shape
from ndevm.core.sections import Sections
from ndevm.core.touching import Neighbourhood
from ndevm.ops.labeling import label as labeling

Labels = NDArray[np.int32]


@overload
def label(
    label_image: ArrayLike,
    background: float | None = ...,
    return_num: Literal[False] = ...,
    connectivity: int | None = ...,
) -> Labels: ...
@overload
def label(
    label_image: ArrayLike,
    background: float | None = ...,
    return_num: bool = ...,
    connectivity: int | None = ...,
) -> Any: ...
def label(
    label_image: ArrayLike,
    background: float | None = None,
    return_num: bool = False,
    connectivity: int | None = None,
) -> Labels | tuple[Labels, int]:
    """Label the connected regions of equal value, as ``skimage.measure.label`` does.

    Parameters
    ----------
    label_image : array_like
        Booleans or integers. Floats are compared exactly, and NaN is background.
    background : int, optional
        The value that gets label 0. The default is 0.
    return_num : bool
        Whether to return the number of labels too.
    connectivity : int, optional
        On how many axes at once neighbours may differ: 1 to ndim, which is the default.

    Returns
    -------
    labels : ndarray of int32
        Regions numbered from 1, in the raster order of their first voxels. As in scikit-image,
        an image of shape (M, N, 1) that is not boolean is numbered column by column.
    num : int
        Only with `return_num`.

    Examples
    --------
    >>> label([[1, 0, 2], [0, 1, 2]], connectivity=1).tolist()
    [[1, 0, 2], [0, 3, 2]]
    """
    image = np.asarray(as_sliceable(label_image))
    check_shape(image.shape)
    neighbourhood = Neighbourhood(checked_connectivity(connectivity, image.ndim))
    by_columns = image.shape[2:] == (1,) and image.dtype.kind != "b"
    image = image.T if by_columns else image
    sections, count = labeling.label(_encode(image, background), neighbourhood)
    labels = paint(sections, image.shape, np.arange(count + 1, dtype=np.int32))
    labels = np.ascontiguousarray(labels.T) if by_columns else labels
    return (labels, count) if return_num else labels


def _encode(image: NDArray[Any], background: Any) -> Sections:
    if background is None:
        background = 0
    elif not isinstance(background, int | float | np.integer | np.floating | np.bool_):
        raise EVMError(f"background must be a number, got {background!r}.")
    if image.dtype.kind == "b":
        return mask_sections(~image if background == 1 else image)
    if image.dtype.kind == "f":
        # Adding zero gives -0.0 the bits of 0.0.
        numbers = np.where(np.isnan(image), background, image) + 0.0
        absent = int(np.float64(numbers.dtype.type(background) + 0.0).view(np.int64))
        return label_sections(numbers.astype(np.float64, copy=False), absent)
    if image.dtype.kind not in "iu":
        raise EVMError(f"An image must hold booleans, integers or floats, got {image.dtype}.")
    if not image.dtype.isnative:
        image = image.astype(image.dtype.newbyteorder("="))
    if background == 0:
        return label_sections(image)
    absent = whole_number(int(background) if background % 1 == 0 else background, "background")
    if np.iinfo(image.dtype).min <= absent <= np.iinfo(image.dtype).max:
        return label_sections(image, absent)
    # No voxel can hold this background, so every voxel gets a label.
    return label_sections(np.unique(image, return_inverse=True)[1].reshape(image.shape), -1)


@dataclass(frozen=True)
class Comparison:
    """Whether ndevm and scikit-image give the same label array, and how long each took."""

    equal: bool
    ndevm_count: int
    skimage_count: int
    ndevm_seconds: float
    skimage_seconds: float

    def __str__(self) -> str:
        verdict = "identical" if self.equal else "DIFFERENT"
        return (
            f"The label arrays are {verdict}.\n"
            f"ndevm:        {self.ndevm_count:,} components in {self.ndevm_seconds * 1e3:.2f} ms\n"
            f"scikit-image: {self.skimage_count:,} components in "
            f"{self.skimage_seconds * 1e3:.2f} ms"
        )


def compare(array: ArrayLike, connectivity: int | None = None) -> Comparison:
    """Label an array with ndevm and with scikit-image. The result prints as a report.

    Both times leave out loading and compiling. Where scikit-image refuses or truncates the input
    (several values in 4D and above, or floats), it gets the same regions in a form it takes.
    """
    image = np.asarray(as_sliceable(array))
    ours, our_seconds = _timed(lambda part: label(part, None, True, connectivity), image)
    theirs, their_seconds = _timed(lambda part: _reference(part, connectivity), image)
    equal = bool(np.array_equal(ours[0], theirs[0]))
    return Comparison(equal, ours[1], int(theirs[1]), our_seconds, their_seconds)


def _timed(function: Callable[[NDArray[Any]], Any], image: NDArray[Any]) -> tuple[Any, float]:
    function(np.ones((2,) * image.ndim, image.dtype))
    start = time.perf_counter()
    return function(image), time.perf_counter() - start


def _reference(image: NDArray[Any], connectivity: int | None) -> tuple[NDArray[Any], int]:
    from scipy.ndimage import find_objects
    from skimage.measure import label as skimage_label

    if image.size == 0:
        return np.zeros(image.shape, np.int32), 0
    if image.dtype.kind == "b" or (image.dtype.kind != "f" and image.ndim <= 3):
        return skimage_label(image, return_num=True, connectivity=connectivity)
    filled = (image != 0) & (image == image)
    ranks = np.zeros(image.shape, np.int64)
    ranks[filled] = np.unique(image[filled], return_inverse=True)[1] + 1
    if image.ndim <= 3:
        return skimage_label(ranks, return_num=True, connectivity=connectivity)
    labels, count = np.zeros(image.shape, np.int64), 0
    for rank, box in enumerate(find_objects(ranks), 1):
        part, more = skimage_label(ranks[box] == rank, return_num=True, connectivity=connectivity)
        labels[box][part > 0] = part[part > 0] + count
        count += more
    first_voxels = np.unique(labels[filled], return_index=True)[1]
    return np.append(0, np.argsort(np.argsort(first_voxels)) + 1)[labels], count
