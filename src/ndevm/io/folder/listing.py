"""Which files of a folder or a glob pattern are its slices."""

import re
from pathlib import Path

from ndevm.core.errors import EVMError
from ndevm.io.folder.names import in_order
from ndevm.io.formats import STACKED, each_pair_once
from ndevm.io.paths import matches_of

# What SkyScan, MetaXpress and others put beside the slices for a person to look at.
_PREVIEW = re.compile(r"_(spr|pp\d|arc|prev)$|preview|[_-]thumb|thumbnail", re.IGNORECASE)


def members(path: Path) -> list[Path]:
    """The image files of a folder or pattern in natural order, without hidden ones."""
    return listing(path)[0]


def listing(path: Path) -> tuple[list[Path], list[str]]:
    """The members, and a warning if files of another format could be the stack as well."""
    found = path.iterdir() if path.is_dir() else matches_of(path)
    visible = each_pair_once([one for one in found if not (one.match(".*") or one.is_dir())])
    kinds = [[file for file in visible if file.name.lower().endswith(kind)] for kind in STACKED]
    kinds = [files for files in kinds if files]
    # Cellpose leaves one of these beside each image.
    images = [files for files in kinds if not all(file.match("*_seg.npy") for file in files)]
    kinds = images or kinds
    if not kinds:
        raise EVMError(
            f"{path} holds no TIFF or other image files. Name the folder that has the planes."
        )
    if kinds[0][0].suffix.lower() == ".ome":
        return in_order(kinds[0]), []
    slices = [[file for file in files if not _PREVIEW.search(file.stem)] for files in kinds]
    if 2 * sum(map(len, slices)) >= sum(map(len, kinds)):
        kinds = [files for files in slices if files]
    # The likeliest kind, unless it is only a few files beside the slices.
    most = max(map(len, kinds))
    chosen = next(files for files in kinds if 2 * len(files) >= most)
    rivals = kinds[: kinds.index(chosen)] + [files for files in kinds if len(files) > len(chosen)]
    folder = path if path.is_dir() else path.parent
    doubts = [
        f"The {len(chosen)} {chosen[0].suffix} files of {path} are stacked, and not those such as "
        f"{min(files).name}. The pattern '{folder / ('*' + files[0].suffix)}' takes these instead."
        for files in rivals[:1]
    ]
    return in_order(chosen), doubts
