"""Check where a command will write, before it does any work."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from ndevm.core.errors import EVMError
from ndevm.io.paths import as_path, is_zarr, mesh_format, model_format

Identity = tuple[int, int]


class Outputs:
    """The outputs of one run. None may replace an input, under any name, or another output."""

    def __init__(self, inputs: Iterable[Path | None], force: bool) -> None:
        self._inputs = [as_path(path) for path in inputs if path]
        self._stores = _identities(filter(is_zarr, self._inputs))
        self._force = force
        self._claimed: set[Path] = set()

    def claim_model(self, path: Path) -> None:
        self.claim(path, is_directory=model_format(path).endswith(".zarr"))

    def claim_mesh(self, path: Path) -> None:
        mesh_format(path)
        self.claim(path)

    def claim_table(self, path: Path) -> None:
        if path.name == "-" or path.suffix.lower() in (".xls", ".xlsx", ".ods", ".tsv", ".parquet"):
            raise EVMError(f"A table is written as a CSV file, so name it NAME.csv, not {path}.")
        self.claim(path)

    def claim(self, path: Path, is_directory: bool = False) -> None:
        from ndevm.io.output.atomic import check_target

        path = as_path(path)
        check_target(path, is_directory)
        target = path.resolve()
        if target in self._claimed:
            raise EVMError(f"Two outputs would be written to {path}. Give them different names.")
        if _identities(target.parents) & self._stores or (
            path.exists() and _identities([path]) & self._input_files_and_folders
        ):
            raise EVMError(f"Writing {path} would overwrite an input. Choose another name.")
        if path.exists() and not self._force:
            raise EVMError(f"{path} exists. Add --force to replace it.")
        self._claimed.add(target)

    @cached_property
    def _input_files_and_folders(self) -> set[Identity]:
        from ndevm.io.image import files_of

        files = [file.resolve() for path in self._inputs for file in files_of(path)]
        return _identities({*files, *(folder for file in files for folder in file.parents)})


def _identities(paths: Iterable[Path]) -> set[Identity]:
    """What stays the same through links and in file systems that ignore letter case."""
    statuses = (path.stat() for path in paths if path.exists())
    return {(status.st_dev, status.st_ino) for status in statuses}
