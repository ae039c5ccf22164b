"""The inputs of a batch, and the names that their outputs take from them."""

import re
from pathlib import Path

from ndevm.core.errors import EVMError
from ndevm.io.formats import BMP, PNG, each_pair_once, suffix_of
from ndevm.io.paths import PathLike, as_path, is_zarr, matches_of


def images_in(path: PathLike) -> list[Path]:
    """Each image file or Zarr store of a folder or pattern, in natural order."""
    path = as_path(path)
    if path.is_file() or is_zarr(path):
        return [path]
    if path.is_dir():
        found = each_pair_once([one for one in path.iterdir() if is_zarr(one) or _is_image(one)])
        # Beside other images, a picture is a preview or an overview.
        found = [one for one in found if suffix_of(one) not in PNG.suffixes + BMP.suffixes] or found
    else:
        found = each_pair_once([one for one in matches_of(path) if one.is_dir() or _is_image(one)])
    if not (visible := [entry for entry in found if not entry.name.startswith(".")]):
        raise EVMError(f"{path} holds no images.")
    return sorted(visible, key=_natural_order)


def name_of(path: Path) -> str:
    """An input's name without its format. A pattern takes the name of its folder."""
    path = path.absolute()
    while not path.exists() and set(path.name) & set("*?["):
        path = path.parent
    name = path.resolve().name if path.name == ".." else path.name
    if path.is_dir() and path.suffix.lower() != ".zarr":
        return name
    stem = Path(re.sub(r"(?i)\.(gz|bz2)$", "", name)).stem
    return re.sub(r"(?i)\.ome$", "", stem)


def _is_image(path: Path) -> bool:
    # An .ome file only describes the images beside it.
    return suffix_of(path) not in ("", ".ome") and not path.is_dir()


def _natural_order(path: Path) -> list[int | str]:
    pieces = re.split(r"(\d+)", str(path).casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]
