from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from obspy_interf.kernels.path import best_path


@given(st.integers(0, 10**6), st.floats(0, 1), st.floats(1, 3))
def test_no_path_scores_more(seed, slide, jump):
    scores, found = 2 * np.random.default_rng(seed).standard_normal((4, 4), np.float32), np.empty(4, np.int64)

    def total(path):
        return scores[range(4), path].sum() - sum((0, slide, jump, jump)[abs(a - b)] for a, b in pairwise(path))

    best_path(scores.copy(), slide, jump, found)
    assert total(found) == pytest.approx(max(map(total, product(range(4), repeat=4))), abs=1e-4)
