import numpy as np
import pytest

from ndevm.core import blocks


@pytest.fixture
def grey(rng):
    """A stack in NumPy's order, with another length along each axis."""
    return rng.integers(0, 100, (4, 5, 7)).astype(np.int16)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 48)
