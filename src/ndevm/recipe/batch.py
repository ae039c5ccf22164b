"""Run a recipe on one file or many, with safe outputs and one gathered table."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ndevm.core.errors import EVMError, warn
from ndevm.core.frame import Frame
from ndevm.io.files import write
from ndevm.io.formats import MODEL, output_format
from ndevm.io.output.atomic import together
from ndevm.io.output.guard import Outputs
from ndevm.io.output.names import name_of
from ndevm.io.output.table import joined, with_units, write_table
from ndevm.io.paths import PathLike, as_path
from ndevm.recipe.inputs import Inputs
from ndevm.recipe.operation import Kind
from ndevm.recipe.plan import Planned
from ndevm.recipe.recipe import Recipe
from ndevm.recipe.rehearsal import rehearse
from ndevm.recipe.runner import Engine, Result, results

Table = dict[str, Any]
# Gives the result after each step. The values stay usable until its block ends.
Runner = Callable[[Sequence[Planned], Inputs], AbstractContextManager[Iterable[Result]]]

_ENDINGS = {Kind.MASK: "mask", Kind.LABELS: "labels", Kind.FIELD: "map"}


@dataclass
class Done:
    """What the recipe gave for one input. `tables` has the last table of each kind of step."""

    path: Path
    inputs: Inputs
    last: Planned
    result: Result = field(default_factory=Result)
    tables: dict[str, Table] = field(default_factory=dict)

    @property
    def value(self) -> Any:
        return self.result.value

    @property
    def frame(self) -> Frame:
        return self.value._frame


class Watcher:
    """Hears how a batch goes, in the thread that runs it. If a method raises, the batch stops."""

    def started(self, path: Path) -> None:
        """The work on an input begins."""

    def before(self, planned: Planned, done: Done) -> None:
        """A step begins. All of them fit the input's header."""

    def after(self, planned: Planned, done: Done) -> None:
        """A step has given `done.result`."""

    def finished(self, done: Done) -> None:
        """An input's own outputs are in place."""

    def failed(self, path: Path, error: Exception) -> None:
        """One of several inputs has failed and left no output. The others go on."""

    def gathering(self) -> None:
        """All inputs have had their turn."""


@dataclass(frozen=True)
class _Product:
    """A file that each input gives."""

    place: Callable[[Path], Path]
    claim: Callable[[Outputs, Path], None]
    write: Callable[[Path, Done], None]


@dataclass(frozen=True)
class _Gathered:
    """A table to which each input adds its rows."""

    path: Path
    rows_of: Callable[[Done], Table]
    parts: list[tuple[Table, Table]] = field(default_factory=list)


@contextmanager
def whole(steps: Sequence[Planned], inputs: Inputs) -> Iterator[Iterable[Result]]:
    yield results(steps, inputs, Engine())


class Batch:
    """Say what to keep, and then `run`. Nothing is read before every output is known to be safe.

    `further` inputs serve each of `paths` as input 1 and so on. `spared` files are only protected.
    """

    def __init__(
        self,
        recipe: Recipe,
        paths: Iterable[PathLike],
        *,
        out_dir: PathLike | None = None,
        further: Iterable[PathLike] = (),
        spared: Iterable[PathLike] = (),
        force: bool = False,
        how_to_force: str = "Add --force",
    ) -> None:
        self._steps = recipe._plan()
        self.kind = self._steps[-1].kind or Kind.MASK
        self.paths, self.further = list(map(as_path, paths)), list(map(as_path, further))
        self._out_dir = None if out_dir is None else as_path(out_dir)
        self._outputs = Outputs([*self.paths, *self.further, *spared], force, how_to_force)
        self._products: list[_Product] = []
        self._gathered: list[_Gathered] = []
        # If nothing needs the last value's voxels, a runner may let go of them as it works.
        self.needs_voxels = False

    @property
    def has_table(self) -> bool:
        return any(map(gives_table, self._steps))

    def keep_value(self, path: PathLike | None = None, suffix: str = ".tif") -> None:
        """Write the last value to `path`, or else as NAME_labels, NAME_mask or NAME_map."""
        ending = f"{_ENDINGS[self.kind]}{suffix}"
        example = Path(f"NAME_{ending}") if path is None else as_path(path)
        if output_format(example) is MODEL and self.kind is Kind.FIELD:
            raise EVMError(f"An .evm file holds no map of numbers, got {example}. Write a .tif.")
        self.needs_voxels |= path is not None or self._out_dir is not None
        self._keep(path, ending, Outputs.claim_model, lambda to, done: write(to, done.value))

    def keep_table(
        self, path: PathLike | None = None, rows_of: Callable[[Done], Table] | None = None
    ) -> None:
        """Write the last table, or `rows_of`, to `path` for all inputs or else as NAME_table."""
        if not (rows_of or self.has_table):
            if path is None:
                return
            raise EVMError("The recipe makes no table. End it with a step such as 'measure'.")
        rows = rows_of or (lambda done: done.result.table or {})

        def write_own(to: Path, done: Done) -> None:
            write_table(to, with_units(rows(done), done.frame))

        if path is not None and len(self.paths) > 1:
            self.gather(path, rows)
        else:
            self._keep(path, "table.csv", Outputs.claim_table, write_own)

    def gather(self, path: PathLike, rows_of: Callable[[Done], Table]) -> None:
        """Write one table with the rows of all inputs, after the columns `file` and `unit`."""
        self._gathered.append(_Gathered(as_path(path), rows_of))

    def keep_file(
        self,
        path: PathLike,
        writer: Callable[[Path, Done], None],
        claim: Callable[[Outputs, Path], None] = Outputs.claim,
    ) -> None:
        """Write another file, such as a picture. Of several inputs, each puts NAME_ before it."""
        given = as_path(path)
        folder = self._out_dir if self._out_dir and given.parent == Path() else given.parent

        def place(source: Path) -> Path:
            return folder / f"{name_of(source)}_{given.name}" if len(self.paths) > 1 else given

        self._products.append(_Product(place, claim, writer))

    def run(self, watcher: Watcher | None = None, runner: Runner = whole) -> dict[Path, str]:
        """The inputs that failed, each with its cause. The error of a lone input is raised."""
        watcher = watcher or Watcher()
        failures: dict[Path, str] = {}

        @contextmanager
        def attempt(path: Path) -> Iterator[None]:
            try:
                yield
            except Exception as error:
                if len(self.paths) == 1 or isinstance(error, BrokenPipeError):
                    raise
                failures[path] = str(error)  # The error itself would keep its models alive.
                watcher.failed(path, error)

        with self._outputs:
            self._make_folder()
            for table in self._gathered:
                self._outputs.claim_table(table.path)
            claimed = []
            for path in self.paths:
                with attempt(path):
                    claimed.append((path, self._claim(path)))
            for path, places in claimed:
                watcher.started(path)
                with attempt(path):
                    self._run_one(path, places, watcher, runner)
            watcher.gathering()
            self._write_gathered()
        return failures

    def _keep(
        self,
        path: PathLike | None,
        ending: str,
        claim: Callable[[Outputs, Path], None],
        writer: Callable[[Path, Done], None],
    ) -> None:
        if path is not None:
            self._products.append(_Product(lambda _: as_path(path), claim, writer))
        elif (folder := self._out_dir) is not None:
            product = _Product(lambda source: folder / f"{name_of(source)}_{ending}", claim, writer)
            self._products.append(product)

    def _make_folder(self) -> None:
        if self._out_dir is not None:
            self._outputs.make_folder(self._out_dir)

    def _claim(self, path: Path) -> list[Path]:
        places = [product.place(path) for product in self._products]
        for product, place in zip(self._products, places):
            product.claim(self._outputs, place)
        return places

    def _run_one(self, path: Path, places: list[Path], watcher: Watcher, runner: Runner) -> None:
        done = Done(path, Inputs([path, *self.further]), self._steps[-1])
        rehearse(self._steps, done.inputs)
        with runner(self._steps, done.inputs) as after_each:
            coming = iter(after_each)
            for planned in self._steps:
                watcher.before(planned, done)
                done.result = next(coming)
                if gives_table(planned):
                    done.tables[planned.step.do] = done.result.table or {}
                watcher.after(planned, done)
            rows = [table.rows_of(done) for table in self._gathered]
            # Another job that shares the folder may have failed meanwhile, and removed it.
            self._make_folder()
            with together():
                for product, place in zip(self._products, places):
                    product.write(place, done)
            about = {"file": str(path), "unit": done.frame.unit}
            for table, own in zip(self._gathered, rows):
                table.parts.append((about, with_units(own, done.frame, lengths=False)))
            watcher.finished(done)

    def _write_gathered(self) -> None:
        filled = [table for table in self._gathered if table.parts]
        with together():
            for table in filled:
                write_table(table.path, joined(table.parts))
        for table in filled:
            if len({sum(name.startswith("bbox") for name in own) for _, own in table.parts}) > 1:
                warn(
                    f"The inputs differ in their number of axes, so a column of {table.path} such "
                    "as volume or bbox-2 means different things in different rows."
                )


def gives_table(planned: Planned) -> bool:
    return planned.operation.gives is Kind.TABLE or planned.operation.with_table
