"""Label with Dask, for ``--scheduler``."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import ndevm
from ndevm.core.errors import EVMError
from ndevm.core.threads import thread_count
from ndevm.recipe.batch import Runner
from ndevm.recipe.inputs import Inputs
from ndevm.recipe.operation import Operation
from ndevm.recipe.plan import Planned
from ndevm.recipe.runner import Engine, Result, results

LOCAL_SCHEDULERS = ("threads", "processes")
CHUNK_BYTES = "64MiB"
CONNECT_SECONDS = 10


class _LabelingInChunks(Engine):
    def apply(self, operation: Operation, value: Any, arguments: Mapping[str, Any]) -> Any:
        import dask.array

        if operation.name != "label":
            return super().apply(operation, value, arguments)
        if "periodic" in arguments:
            raise EVMError("--periodic works on one machine only. Leave it or --scheduler out.")
        mask = dask.array.from_array(value.lazy, CHUNK_BYTES, name=False, fancy=False)
        found = ndevm.dask.label(mask, **arguments, axes=value.axes)
        labels = ndevm.Components.from_array(found.to_dask())._reframed(value._frame)
        labels._near = value._near(arguments.get("connectivity"), arguments.get("separate"))
        return labels


def on_dask(scheduler: str) -> Runner:
    if not all(map(find_spec, ("dask", "distributed", "zarr"))):
        raise EVMError('--scheduler needs Dask. Run pip install ".[dask]" in the ndevm checkout.')

    @contextmanager
    def runner(steps: Sequence[Planned], inputs: Inputs) -> Iterator[Iterator[Result]]:
        with _running_on(scheduler):
            yield results(steps, inputs, _LabelingInChunks())

    return runner


@contextmanager
def _running_on(scheduler: str) -> Iterator[None]:
    import dask

    if scheduler in LOCAL_SCHEDULERS:
        with dask.config.set(scheduler=scheduler, num_workers=thread_count()):
            yield
        return
    from distributed import Client

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise EVMError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Give the address that "
            "'dask scheduler' prints, or 'threads' or 'processes'."
        ) from None
    with client:
        yield
