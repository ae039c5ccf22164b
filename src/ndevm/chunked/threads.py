"""The executor for one machine, which holds few results at a time and spills those it keeps."""

import ctypes
import gc
import pickle
import sys
import time
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from ndevm.chunked.spill import Shelf, Store
from ndevm.chunked.tasks import Call, Executor, Results, Task, in_order
from ndevm.core.progress import report
from ndevm.core.threads import Pool, alone

_TIDY_SECONDS = 2


class Threads(Executor):
    """Runs a task on each of a few threads, and spills what it keeps beyond `kept_bytes`."""

    def __init__(self, workers: int, kept_bytes: float) -> None:
        self.workers, self.store = workers, Store(kept_bytes)

    def fetch(self, call: Call) -> Any:
        return call.compute(_here)

    def results(self, stage: str, fetch: Sequence[Task], keep: Sequence[Task] = ()) -> Results:
        keep = [task for task in keep if task.held is None]
        if not fetch and not keep:
            return
        walk, running = _Walk(fetch, keep, self.store.shelf()), dict[Future[Any], Task]()
        report(stage, 0, len(walk.outputs))
        tidied = time.monotonic()
        with Pool(self.workers, "ndevm-chunk") as pool:
            while True:
                while len(running) < self.workers and (task := walk.next_task()):
                    running[pool.submit(walk.compute, task)] = task
                yield from walk.fetched()
                if time.monotonic() > tidied + (_TIDY_SECONDS if running else _TIDY_SECONDS / 10):
                    _give_back()
                    tidied = time.monotonic()
                if not running:
                    return
                for done in wait(running, return_when=FIRST_COMPLETED).done:
                    walk.finish(running.pop(done), done.result(), stage)
                del done


def _here(task: Task) -> Any:
    return task.compute(_here) if task.held is None else task.held.load()


def _give_back() -> None:
    """Return freed memory to the system. The C library keeps what lies between blocks in use."""
    gc.collect(0)
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class _Walk:
    """An order that holds few results: whatever can use one comes before a fresh start."""

    def __init__(self, fetch: Sequence[Task], keep: Sequence[Task], shelf: Shelf) -> None:
        self.outputs, self._keep, self._shelf = {*fetch, *keep}, set(keep), shelf
        self._to_fetch, self._done = deque(fetch), 0
        tasks = [task for task in in_order([*fetch, *keep]) if task.held is None]
        self._inputs = {task: {one for one in task.inputs() if one.held is None} for task in tasks}
        self._missing = {task: len(inputs) for task, inputs in self._inputs.items()}
        self._users: dict[Task, list[Task]] = defaultdict(list)
        for task, inputs in self._inputs.items():
            for needed in inputs:
                self._users[needed].append(task)
        self._uses = Counter(fetch) + Counter({t: len(users) for t, users in self._users.items()})
        self._ready = [task for task in reversed(tasks) if not self._missing[task]]
        self._results: dict[Task, Any] = {}

    def next_task(self) -> Task | None:
        return self._ready.pop() if self._ready else None

    def compute(self, task: Task) -> Any:
        with alone():
            result = task.compute(self._result_of)
        if task not in self._keep:
            return result
        task.hold(self._shelf.put(result))
        return None

    def _result_of(self, task: Task) -> Any:
        return self._results[task] if task.held is None else task.held.load()

    def finish(self, task: Task, result: Any, stage: str) -> None:
        if self._uses[task]:
            self._results[task] = result
        for needed in self._inputs.pop(task):
            self._release(needed)
        for user in self._users.pop(task, ()):
            self._missing[user] -= 1
            if not self._missing[user]:
                self._ready.append(user)
        if task in self.outputs:
            self._done += 1
            report(stage, self._done, len(self.outputs))

    def fetched(self) -> Results:
        while self._to_fetch and self._to_fetch[0] in self._results:
            task = self._to_fetch.popleft()
            # Small arrays that stayed among a thread's large ones would keep its heap from reuse.
            yield pickle.loads(pickle.dumps(self._result_of(task), pickle.HIGHEST_PROTOCOL))
            self._release(task)

    def _release(self, task: Task) -> None:
        self._uses[task] -= 1
        if not self._uses[task]:
            del self._results[task]
