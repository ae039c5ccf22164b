"""Cut a model where wide gaps cross it, so that work on bounding boxes skips those gaps."""

from collections.abc import Sequence

import numpy as np

from ndevm.core.overlay import BOTH, LEFT_ONLY, combine
from ndevm.core.sections import Sections, full


def islands(
    model: Sections, shape: Sequence[int], gaps: Sequence[int], most: int
) -> list[Sections]:
    """The parts that more than ``gaps[axis]`` empty planes keep apart, up to `most` of them."""
    waiting = [model]
    whole: list[Sections] = []
    while waiting and len(waiting) + len(whole) < most:
        part = waiting.pop(0)
        spare, axis, place = max(_widest_gap(part, axis, gap) for axis, gap in enumerate(gaps))
        if spare > 0:
            before = full([place if k == axis else length for k, length in enumerate(shape)])
            waiting += [combine(part, before, BOTH), combine(part, before, LEFT_ONLY)]
        else:
            whole.append(part)
    return whole + waiting


def _widest_gap(model: Sections, axis: int, allowed: int) -> tuple[int, int, int]:
    """By how much it is wider than allowed, its axis, and where it starts."""
    level = model.levels[axis]
    lows, highs = np.sort(level.low), np.sort(level.high)
    widths = np.append(lows[1:] - highs[:-1], 0)
    return int(widths.max()) - allowed, axis, int(highs[widths.argmax()])
