"""Squared lengths as weighted sums of squared offsets, whole where the spacing allows."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ndevm.core.errors import EVMError

# Keeps every squared length within a frame below the largest float32.
MAX_STEP_RATIO = 1e9
_FINEST_FRACTION = 32


class Metric(NamedTuple):
    """An offset has the length ``unit * sqrt(sum(weights * offset**2))``.

    A weight is a float32 of 1 or more, or 0 for an axis along which no length is measured. Steps
    in a simple ratio, such as 0.5 to 0.2, have whole weights: squares below 2**24 are then exact.
    """

    weights: tuple[float, ...]
    unit: float

    @classmethod
    def of(cls, spacing: Sequence[float], axes: Sequence[int]) -> "Metric":
        steps = [spacing[axis] for axis in axes]
        if max(steps) > MAX_STEP_RATIO * min(steps):
            raise EVMError(
                f"The steps in space, {tuple(steps)}, differ by more than {MAX_STEP_RATIO:g} "
                "times. Give them all in one unit."
            )
        unit = _common_step(steps)
        weights = [(step / unit) ** 2 if k in axes else 0 for k, step in enumerate(spacing)]
        whole = [round(w) if math.isclose(w, round(w), rel_tol=2e-7) else w for w in weights]
        return cls(tuple(np.array(whole, np.float32).tolist()), unit)

    @property
    def axes(self) -> list[int]:
        return [axis for axis, weight in enumerate(self.weights) if weight]


def _common_step(steps: Sequence[float]) -> float:
    """A length of which all steps are small multiples, or else at least the last one."""
    finest = min(steps)
    ratios = [Fraction(step / finest).limit_denominator(_FINEST_FRACTION) for step in steps]
    parts = math.lcm(*(ratio.denominator for ratio in ratios))
    simple = all(math.isclose(r, step / finest, rel_tol=1e-7) for r, step in zip(ratios, steps))
    if simple and parts <= _FINEST_FRACTION:
        return finest / parts
    return steps[-1] / 2 ** math.ceil(math.log2(steps[-1] / finest))
