"""Checks of the numbers that users give, such as lengths and grey levels."""

import math
import sys
from numbers import Real
from typing import Any

import numpy as np

from ndevm.core.errors import EVMError


def is_number(value: Any) -> bool:
    """Whether values can be compared with it. NaN is no number, and infinity is one."""
    return isinstance(value, Real | np.bool_) and bool(value == value)


def as_float(number: Any) -> float:
    """A whole number beyond all floats becomes the nearest finite one."""
    try:
        return float(number)
    except OverflowError:
        return sys.float_info.max if number > 0 else -sys.float_info.max


def checked_length(length: Any, what: str) -> float:
    """A radius, depth or sigma as a float, or an error that says what is wrong with it."""
    if isinstance(length, bool | np.bool_) or not (is_number(length) and 0 <= length < math.inf):
        raise EVMError(f"{what} must be a finite number, 0 or more, got {length!r}.")
    return as_float(length)
