"""Run a recipe on one machine within a budget: on the whole model, as a stream, or on chunks."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ndevm.core.limits import usable_memory
from ndevm.recipe.inputs import Inputs
from ndevm.recipe.plan import Planned
from ndevm.recipe.rehearsal import rehearsals
from ndevm.recipe.runner import Engine, Result, results

# The default budget's share of what the process may use.
SAFE_SHARE = 0.75
# No recipe takes more bytes for a voxel, not even on noise. So much fits anywhere.
_MOST_PER_VOXEL, _ALWAYS_FITS = 130, 1 << 27


@contextmanager
def running(
    steps: Sequence[Planned],
    inputs: Inputs,
    *,
    memory: int | None = None,
    chunks: Any = None,
    writes: bool = True,
    say: Callable[[str], None] = lambda line: None,
) -> Iterator[Iterable[Result]]:
    """A batch's runner. `memory` is in bytes for the whole process, and `chunks` forces chunks.

    `writes` is whether the last value's voxels will be wanted, and not only its tables.
    """
    if memory is None and chunks is None and _plainly_fits(steps, inputs):
        yield results(steps, inputs, Engine())
        return
    # A small job should not wait for these.
    from ndevm.chunked.choice import choose
    from ndevm.chunked.engine import InChunks

    choice = choose(steps, inputs, memory or default_budget(), chunks, writes)
    say(choice.line)
    try:
        yield results(steps, inputs, InChunks(choice.site) if choice.site else Engine())
    finally:
        choice.close()


def default_budget() -> int:
    return int(SAFE_SHARE * usable_memory())


def _plainly_fits(steps: Sequence[Planned], inputs: Inputs) -> bool:
    values = (result.value for result in rehearsals(steps, inputs))
    most = _MOST_PER_VOXEL * max(math.prod(value.shape) for value in values if value is not None)
    return most <= _ALWAYS_FITS or 2 * most <= default_budget()
