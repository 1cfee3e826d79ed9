"""The likeliest path through a table of scores (Viterbi's algorithm)."""

import numpy as np

from .jit import kernel


@kernel
def best_path(scores: np.ndarray, slide: float, jump: float, out: np.ndarray) -> None:
    """Fill ``out`` with the state in each row of (rows, states) that makes the sum of the scores highest.

    Going on to a neighbouring state costs ``slide``, and to any other ``jump``. ``scores`` is overwritten.
    """
    rows, states = scores.shape
    for i in range(1, rows):
        before, now = scores[i - 1], scores[i]
        top = before[0]
        for k in range(states):
            top = max(top, before[k])
        for k in range(states):
            near = max(before[max(k - 1, 0)], before[min(k + 1, states - 1)]) - slide
            now[k] += max(before[k], near, top - jump) - top
    state = -1
    for i in range(rows - 1, -1, -1):
        best, choice = -np.inf, 0
        for k in range(states):
            cost = 0.0 if state < 0 or k == state else slide if abs(k - state) == 1 else jump
            if scores[i, k] - cost > best:
                best, choice = scores[i, k] - cost, k
        out[i] = state = choice
