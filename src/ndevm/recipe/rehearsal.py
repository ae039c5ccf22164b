"""Find what does not fit an input before any voxel is read.

An empty model costs nothing in any frame. So the steps first run on empty values with the input's
own frame, and each method refuses its own wrong axes, sizes and columns.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import ndevm
from ndevm.core.errors import UnknownLabelError
from ndevm.core.foreground import Foreground
from ndevm.core.frame import Frame
from ndevm.core.progress import progress
from ndevm.core.sections import empty
from ndevm.core.touching import Neighbourhood
from ndevm.recipe.inputs import Inputs, Opened
from ndevm.recipe.operation import Operation
from ndevm.recipe.plan import Planned
from ndevm.recipe.runner import Engine, Result, results


def rehearse(steps: Sequence[Planned], inputs: Inputs) -> Result:
    """An empty result with the real one's frame and columns, or a `StepError`."""
    return rehearsals(steps, inputs)[-1] if steps else Result()


def rehearsals(steps: Sequence[Planned], inputs: Inputs) -> list[Result]:
    """The empty result after each step."""
    with progress(None):
        return list(results(steps, inputs, Rehearsal()))


class Rehearsal(Engine):
    def read(self, opened: Opened, **rule: Any) -> Any:
        Foreground.checked(opened.frame, **rule)
        return _no_mask(opened.frame)

    def read_labels(self, opened: Opened) -> Any:
        near = getattr(opened.data, "_near", Neighbourhood(opened.frame.ndim))
        no_runs = empty(opened.frame.ndim).valued(np.empty(0, np.int64))
        return ndevm.Components._of(opened.frame, no_runs, np.empty(0, np.int64), near)

    def apply(self, operation: Operation, value: Any, arguments: Mapping[str, Any]) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                made = operation(value, **arguments)
        except UnknownLabelError:  # Which labels exist depends on the voxels.
            return value
        # The complement of nothing is everything, whose distances would be real work.
        return _no_mask(made._frame) if isinstance(made, ndevm.EVM) else made


def _no_mask(frame: Frame) -> Any:
    return ndevm.EVM._of(frame, empty(frame.ndim))
