"""Room for a kernel's output, whose size is not known beforehand."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ndevm.core.jit import kernel


@kernel
def resized(items: NDArray[Any], count: int, length: int) -> NDArray[Any]:
    """A flat array of this length that starts with `count` of the items."""
    out = np.empty(length, items.dtype)
    for index in range(count):  # Assigning a slice would take seconds to compile.
        out[index] = items[index]
    return out
