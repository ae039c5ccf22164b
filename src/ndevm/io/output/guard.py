"""Check where a run will write, before it does any work."""

import os
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import Self

from ndevm.core.errors import EVMError, warn
from ndevm.io.formats import output_format, suffix_of, written_files
from ndevm.io.image import files_of
from ndevm.io.output.atomic import ZARR_RECORDS, check_target, check_writable, pinned, resolved
from ndevm.io.paths import PathLike, as_path, is_zarr, mesh_format

Identity = tuple[int, int]

_NO_TABLES = (".xls", ".xlsx", ".ods", ".tsv", ".parquet")


class Outputs:
    """The outputs of one run. None may replace an input, under any name, or overlap another.

    Claim each output and then write it, both inside the ``with`` block: the writers then use the
    very place that was checked. Folders that were made and stayed empty are removed at its end.
    """

    def __init__(
        self, inputs: Iterable[PathLike | None], force: bool, how_to_force: str = "Add --force"
    ) -> None:
        self._inputs = [as_path(path) for path in inputs if path]
        self._places = set(map(resolved, self._inputs))
        self._stores = _identities(filter(_is_store, self._places))
        self._force, self._how_to_force = force, how_to_force
        self._targets: dict[Path, Path] = {}
        self._claimed: dict[Path, Path] = {}
        self._around_claimed: dict[Path, Path] = {}
        self._ending = ExitStack()

    def __enter__(self) -> Self:
        self._ending.enter_context(pinned(self._targets))
        return self

    def __exit__(self, *failure: object) -> None:
        self._ending.close()

    def make_folder(self, path: PathLike) -> None:
        """Make a folder for outputs, with those above it."""
        folder = resolved(path)
        if folder.exists() and not folder.is_dir():
            raise EVMError(f"{path} is a file, so outputs cannot go into it. Name a folder.")
        if _identities([folder]) & _identities(self._places):
            raise EVMError(
                f"{path} is an input, where labels would pass for planes. Choose another."
            )
        if _identities(folder.parents) & self._stores:
            raise EVMError(f"Writing to {path} would overwrite an input. Choose another folder.")
        for level in (*reversed(folder.parents), folder):
            if not level.is_dir():
                self._ending.callback(_remove_if_empty, level)
                level.mkdir(exist_ok=True)
        check_writable(as_path(path), folder / "probe")

    def claim_model(self, path: PathLike) -> None:
        is_directory = output_format(as_path(path)).is_directory
        for file in written_files(as_path(path)):
            self.claim(file, is_directory)

    def claim_mesh(self, path: PathLike) -> None:
        mesh_format(as_path(path))
        self.claim(path)

    def claim_table(self, path: PathLike) -> None:
        path = as_path(path)
        if path.name == "-" or path.suffix.lower() in _NO_TABLES:
            raise EVMError(f"A table is written as a CSV file, so name it NAME.csv, not {path}.")
        self.claim(path)
        # In "--table *.tif", the shell makes the first image the table.
        if suffix_of(path) and self._targets[path].exists():
            raise EVMError(f"{path} is named as an image, which a table will not replace.")

    def claim(self, path: PathLike, is_directory: bool = False) -> None:
        path = as_path(path)
        target = resolved(path)
        check_target(path, target, is_directory)
        self._check_against_outputs(path, target)
        if (
            target in self._places
            or _identities(target.parents) & self._stores
            or (target.exists() and _identities([target]) & self._input_files_and_folders)
        ):
            raise EVMError(f"Writing {path} would overwrite an input. Choose another name.")
        if target.exists() and not self._force:
            raise EVMError(f"{path} exists. {self._how_to_force} to replace it.")
        check_writable(path, target)
        if target.parent in self._places and any(target.parent.glob(f"*{target.suffix}")):
            self._warn_of_a_false_plane(path, target)
        self._targets[path] = target
        self._claimed[_folded(target)] = path
        self._around_claimed |= dict.fromkeys(_folded(target).parents, path)

    def _check_against_outputs(self, path: Path, target: Path) -> None:
        place = _folded(target)
        if place in self._claimed:
            raise EVMError(f"Two outputs would be written to {path}. Give them different names.")
        nested = [(path, self._claimed[above]) for above in place.parents if above in self._claimed]
        if place in self._around_claimed:
            nested.append((self._around_claimed[place], path))
        for inner, outer in nested:
            raise EVMError(f"The output {inner} lies inside the output {outer}. Put it beside it.")

    def _warn_of_a_false_plane(self, path: Path, target: Path) -> None:
        if any(file.suffix == target.suffix for file in files_of(target.parent)[1:]):
            warn(f"{path} goes into a folder of planes, where a later run will take it for one.")

    @cached_property
    def _input_files_and_folders(self) -> set[Identity]:
        named = {file for path in {*self._inputs, *self._places} for file in files_of(path)}
        # A link is lost with the folder that it lies in, as a file is.
        files = {*map(resolved, named), *(resolved(file.parent) / file.name for file in named)}
        folders = {folder for file in files for folder in file.parents}
        # An array takes its calibration from the groups above it.
        records = (folder / name for folder in folders for name in ZARR_RECORDS)
        return _identities({*files, *folders, *records})


def _is_store(path: Path) -> bool:
    try:
        return is_zarr(path)
    except OSError:  # An input that cannot be read fails in its turn, and stops no other.
        return False


def _identities(paths: Iterable[Path]) -> set[Identity]:
    """What stays the same through links and in file systems that ignore letter case."""
    found = set()
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            found.add((status.st_dev, status.st_ino))
    return found


def _folded(path: Path) -> Path:
    """Windows and macOS take two names that differ only in letter case for one."""
    return Path(os.fspath(path).casefold()) if sys.platform in ("win32", "darwin") else path


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
