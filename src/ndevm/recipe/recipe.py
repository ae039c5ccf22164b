"""The public type for a chain of steps."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from ndevm.core.errors import EVMError
from ndevm.io.output.atomic import atomic_file
from ndevm.io.paths import PathLike, as_path
from ndevm.recipe import file, runner
from ndevm.recipe.inputs import Inputs
from ndevm.recipe.plan import Planned, in_step, plan
from ndevm.recipe.rehearsal import rehearse
from ndevm.recipe.script import script
from ndevm.recipe.step import Step


class Recipe:
    """A chain of steps from an image to a result: an immutable value, checked when it is made.

    Each step is a mapping with `do`, and the keywords of the function or method of that name.

    Examples
    --------
    >>> recipe = Recipe().then("read", threshold=1).then("label").then("measure")
    >>> recipe.run([[2, 3, 1, 4]]).table["num_pixels"].tolist()
    [2, 1]
    """

    __module__ = "ndevm"

    def __init__(self, steps: Iterable[Mapping[str, Any] | Step] = ()) -> None:
        if isinstance(steps, str | Mapping) or not isinstance(steps, Iterable):
            raise EVMError(f"Recipe takes a list of steps, got {steps!r}. Recipe.load opens files.")
        given = [step.to_keys() if isinstance(step, Step) else step for step in steps]
        file.check_length(len(given))
        self._steps: list[Step] = []
        for number, keys in enumerate(given, 1):
            with in_step(number, keys.get("do") if isinstance(keys, Mapping) else None):
                self._steps.append(Step.from_keys(keys))
        self._planned = plan(self._steps)

    @classmethod
    def load(cls, path: PathLike) -> Recipe:
        """Read a recipe's TOML file. Nothing in it is evaluated."""
        path = as_path(path)
        try:
            recipe = cls(file.read_steps(path))
            recipe._plan()
        except EVMError as error:
            raise EVMError(f"{path}: {error}") from None
        return recipe

    def save(self, path: PathLike) -> None:
        """Write the TOML file that `load` and ``ndevm run`` read."""
        self._plan()
        content = file.as_toml(self._steps)
        with atomic_file(as_path(path)) as stream:
            stream.write(content)

    @property
    def steps(self) -> list[dict[str, Any]]:
        """A copy of the steps, from which a changed recipe can be made."""
        return [step.to_keys() for step in self._steps]

    def then(self, do: str, /, **keys: Any) -> Recipe:
        """This recipe with one more step."""
        return Recipe([*self._steps, {**keys, "do": do}])

    def run(self, source: Any, *further: Any) -> runner.Result:
        """Run on a path, an array or a model. The result has `value` and `table`.

        `further` inputs are for reading steps with ``input = 1`` and so on.
        """
        inputs = Inputs([source, *further])
        rehearse(self._plan(), inputs)
        return runner.run(self._plan(), inputs)

    def to_python(self, *paths: PathLike) -> str:
        """A script of plain library calls, which leaves its results in `value` and `table`.

        It works on `paths`, or else on the file that its command line names.
        """
        return script(self._plan(), list(map(as_path, paths)))

    def _plan(self) -> list[Planned]:
        if not (self._planned and self._planned[-1].kind):
            raise EVMError("The recipe reads nothing. Start it with 'read' or 'read_labels'.")
        return self._planned

    def __eq__(self, other: object) -> bool:
        return self._steps == other._steps if isinstance(other, Recipe) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(step.do for step in self._steps))

    def __reduce__(self) -> tuple[Any, ...]:
        return Recipe, (self.steps,)

    def __repr__(self) -> str:
        return f"Recipe({self.steps!r})"
