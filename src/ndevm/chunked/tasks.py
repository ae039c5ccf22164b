"""Work as a graph of tasks, and what any executor of such a graph offers."""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from operator import itemgetter
from typing import Any

from ndevm.chunked.grid import as_slices
from ndevm.core.blocks import read_block
from ndevm.core.errors import EVMError
from ndevm.core.progress import progress

Results = Generator[Any, None, None]


class Call:
    """A call that is yet to be made. Arguments that are calls stand for their results.

    A plain call is made anew inside each task that uses it, so it costs a scheduler nothing.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.function, self.arguments = function, arguments

    def inputs(self) -> Iterator["Task"]:
        for argument in self.arguments:
            if isinstance(argument, Task):
                yield argument
            elif isinstance(argument, Call):
                yield from argument.inputs()

    def compute(self, result_of: Callable[["Task"], Any]) -> Any:
        def resolved(argument: Any) -> Any:
            if isinstance(argument, Task):
                return result_of(argument)
            return argument.compute(result_of) if isinstance(argument, Call) else argument

        return self.function(*map(resolved, self.arguments))


class Task(Call):
    """A call that is scheduled, and whose result is shared.

    It is computed again by each run that needs it, until a run keeps it. Then `held` is the
    executor's handle on the result, which lasts as long as the task does.
    """

    held: Any = None

    def hold(self, handle: Any) -> None:
        # Without its arguments, the results that led to this one are freed.
        self.held, self.arguments = handle, ()


def in_order(outputs: Iterable[Task]) -> list[Task]:
    """The tasks that these need, each after its inputs and as late as it can be."""
    ordered: dict[Task, None] = {}
    _visit(outputs, ordered)
    return list(ordered)


def _visit(tasks: Iterable[Task], ordered: dict[Task, None]) -> None:
    for task in tasks:
        if task not in ordered:
            _visit(task.inputs(), ordered)
            ordered[task] = None


def parts_of(tasks: Iterable[Task]) -> list[Call]:
    """For tasks that give a chunk's part and a small note about it."""
    return [Call(itemgetter(0), task) for task in tasks]


def notes_of(tasks: Iterable[Task]) -> list[Task]:
    return [Task(itemgetter(1), task) for task in tasks]


class Executor:
    """Runs tasks somewhere."""

    workers = 1
    # The memory for one task, and for what comes back to this process: a few rows for each object.
    task_bytes = merge_bytes = math.inf
    # Whether results lie in other processes, from which voxels should not be fetched.
    is_remote = False

    def results(self, stage: str, fetch: Sequence[Task], keep: Sequence[Task] = ()) -> Results:
        """Yield the results of `fetch` in order, and hold those of `keep` where they arise.

        After an error, or when the generator is closed, no task is running any more.
        """
        raise NotImplementedError

    def run(self, stage: str, fetch: Sequence[Task], keep: Sequence[Task] = ()) -> list[Any]:
        with closing(self.results(stage, fetch, keep)) as results:
            return list(results)

    def merged(self, stage: str, fetch: Sequence[Task], keep: Sequence[Task] = ()) -> list[Any]:
        """As `run`, for rows of objects, which must fit this process's share of the memory."""
        found, nbytes = [], 0
        with closing(self.results(stage, fetch, keep)) as results:
            for result in results:
                found.append(result)
                nbytes += MERGE_COPIES * size_of(result)
                if nbytes > self.merge_bytes:
                    needed = nbytes * len(fetch) / len(found)
                    raise OverBudgetError("Joining the objects", needed, self.merge_bytes)
        return found

    def fetch(self, call: Call) -> Any:
        """One result. Any thread may ask."""
        with progress(None):
            return self.run("", [Task(call.function, *call.arguments)])[0]

    def block(self, image: Any, box: Sequence[range]) -> Call:
        """A region of an array-like, read where it is used."""
        return Call(read_block, image, as_slices(box))


# Joining rows takes about this many times their own memory.
MERGE_COPIES = 3


def size_of(result: Any) -> int:
    """The bytes of the arrays in a result."""
    if isinstance(result, dict):
        result = list(result.values())
    if isinstance(result, tuple | list):
        return sum(map(size_of, result))
    return getattr(result, "nbytes", 0)


class OverBudgetError(EVMError):
    """A part of the work needs more than its share of the memory."""

    def __init__(self, what: str, needed: float, share: float) -> None:
        super().__init__(what, needed, share)
        self.what, self.needed, self.share = what, needed, share

    def __str__(self) -> str:
        return (
            f"{self.what} needs about {amount(self.needed)} of memory, and has "
            f"{amount(self.share)}. Allow {self.needed / self.share:.2g} times as much."
        )


def amount(nbytes: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if nbytes >= size:
            return f"{nbytes / size:,.{1 if nbytes < 10 * size else 0}f} {unit}".replace(".0 ", " ")
    return f"{nbytes / 1e3:.3g} kB"
