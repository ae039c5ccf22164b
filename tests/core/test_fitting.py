from collections import Counter

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import filters

from ndevm import EVM
from ndevm.core import blocks, fitting
from ndevm.core.progress import progress


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 8000)


@pytest.mark.parametrize("method", ["otsu", "isodata"])
@pytest.mark.parametrize(("sample", "passes"), [(10**6, 2), (3, 3)])
@pytest.mark.parametrize("invert", [False, True])
def test_a_guess_saves_a_pass_and_changes_nothing(rng, monkeypatch, method, sample, passes, invert):
    monkeypatch.setattr(fitting, "SAMPLE_SIZE", sample)
    # A tiny sample is the first voxel of each block, and the slope makes those mislead.
    image = (rng.random((30, 40, 50)) + np.linspace(0, 1, 50)).astype(np.float32)
    image[3, 4, 5], image[20, 30, 40] = np.nan, np.inf
    smoothed, stages = gaussian_filter(image, 1), Counter()
    level = getattr(filters, f"threshold_{method}")(smoothed[np.isfinite(smoothed)])
    with progress(lambda stage, *_: stages.update([stage])):
        found = EVM.from_array(image, smooth=1, threshold=method, invert=invert)
    assert len(stages) == passes
    assert np.array_equal(found.to_array(), (smoothed > level) ^ invert)


@pytest.mark.parametrize("value", [0, 7, np.nan])
def test_an_image_of_one_value_has_no_foreground(value):
    assert not EVM.from_array(np.full((30, 40, 50), value), smooth=1, threshold="otsu")
