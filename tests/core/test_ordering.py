"""Sorting and grouping, at sizes where threads share the work."""

import numpy as np
import pytest

import ndevm
from ndevm.core.ordering import distinct, order_by


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize(
    "bounds", [(1,), (1, 900, 70), (1 << 30, 3, 1 << 30), (1 << 60, 4)], ids=str
)
@pytest.mark.parametrize("count", [0, 1, 400_001])
def test_order_and_kinds_equal_numpy(count, bounds, threads, restored_threads):
    rng = np.random.default_rng(count)
    records = rng.integers(0, bounds, (50_000, len(bounds)))[rng.integers(0, 50_000, count)]
    columns = list(records.T)
    ndevm.set_threads(threads)
    order, (examples, kinds) = order_by(columns), distinct(columns)
    assert np.array_equal(order, np.lexsort(columns[::-1]))
    assert np.array_equal(records[examples][kinds], records)
    assert np.array_equal(records[examples], np.unique(records[examples], axis=0))
    assert np.array_equal(examples, np.unique(kinds, return_index=True)[1])
