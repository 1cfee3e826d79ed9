"""Whether the waveforms of stacks with incomplete names show them to be of more than one pair."""

from collections.abc import Iterator

import numpy as np

_ALIKE = 0.5  # the correlation above which two stacks may be of one pair; those of different pairs are near 0
_ALIKE_ALIGNED = 0.8  # more is asked of the best of many stretches and shifts
_SAME = 0.9  # of the correlation within two groups of stacks: less between them makes them two
_MOST_STRETCH = 0.03  # as much as velocity_change looks for
_STRETCHES = (61, 21)  # in a coarse search, and in a fine one around its best
_FINER = 4  # times the samples, so that straight lines join them well
_BOTH_SIDES = 0.25  # of the energy on each side: then a shift cannot match one pair's two arrivals to another's
_SPLITS = 4  # of the tree of stacks: a few bad days branch off before the second pair does
_SMALLEST_GROUP = 0.15  # of the stacks; fewer may be the days of a storm
_GAP = 2.0  # standard deviations between two groups; a gradual change leaves none
_SMOOTH = 17  # frequencies over which a sensor's response is taken to be constant
_FILTERED = 0.02  # of the energy: what a filter must explain beyond a stretch and a shift, and half of what they leave


def _unit_rows(data: np.ndarray) -> np.ndarray:
    rows = data[np.ptp(data, axis=1) > 0].astype(float)
    rows -= rows.mean(axis=1, keepdims=True)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _aligned(one: np.ndarray, other: np.ndarray, lags: np.ndarray, shift: bool) -> float:
    """Return the correlation of two waveforms after the best change of velocity, and with ``shift`` of a clock."""
    count = _FINER * len(lags)
    one, other = (np.fft.irfft(np.fft.rfft(row), count) for row in (one, other))
    times, spectrum = lags[0] + np.arange(count) * (lags[1] - lags[0]) / _FINER, np.fft.rfft(one, 2 * count).conj()

    def match(stretch: float) -> float:
        moved = np.interp(times * (1 + stretch), times, other, left=0, right=0)
        best = np.fft.irfft(np.fft.rfft(moved, 2 * count) * spectrum).max() if shift else moved @ one
        return float(best / (np.linalg.norm(moved) * np.linalg.norm(one) or 1))

    best, reach = 0.0, _MOST_STRETCH
    for steps in _STRETCHES:
        best, reach = max(best + np.linspace(-reach, reach, steps), key=match), 2 * reach / (steps - 1)
    return match(best)


def _coherent(one: np.ndarray, other: np.ndarray) -> float:
    """Return the share of one waveform's energy that the other explains through a smooth filter."""
    first, second = np.fft.rfft(one), np.fft.rfft(other)
    cross, power = (np.convolve(row * second.conj(), np.hanning(_SMOOTH), "same") for row in (first, second))
    return float(
        (np.abs(cross) ** 2 / (power.real + 1e-30)).sum() / np.hanning(_SMOOTH).sum() / (first @ first.conj()).real
    )


def _groups(rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the ways in which the rows fall into two sizeable groups with a gap between them."""
    from scipy.cluster.hierarchy import linkage, to_tree

    least = max(2, _SMALLEST_GROUP * len(rows))
    if len(rows) < 2 * least:
        return
    distances = np.sqrt((2 - 2 * rows @ rows.T).clip(0))[np.triu_indices(len(rows), 1)]
    for node in to_tree(linkage(distances, "ward"), rd=True)[1][-min(_SPLITS, len(rows) - 1) :]:
        one, other = rows[node.left.pre_order()], rows[node.right.pre_order()]
        if min(len(one), len(other)) >= least:
            high, low = (group @ (one.mean(axis=0) - other.mean(axis=0)) for group in (one, other))
            if high.min() - low.max() > _GAP * max(high.std(), low.std()):
                yield one, other


def two_sensors(data: np.ndarray, lags: np.ndarray) -> bool:
    """Tell whether the rows are two groups that differ by a filter, which no change of velocity or clock explains."""
    for groups in _groups(_unit_rows(data)):
        one, other = (group.mean(axis=0) for group in groups)
        left = 1 - max(_coherent(one, other), _coherent(other, one))
        if left < 0.5 and 1 - _aligned(one, other, lags, shift=True) ** 2 - left > max(_FILTERED, left):
            return True
    return False


def _within(group: np.ndarray) -> float:
    """Return the mean correlation between different rows."""
    return float((np.sum(group.sum(axis=0) ** 2) - len(group)) / (len(group) * (len(group) - 1)))


def two_paths(data: np.ndarray, lags: np.ndarray) -> bool:
    """Tell whether some rows are unlike the rest, even after a change of velocity or clock."""
    from scipy.sparse.csgraph import connected_components

    if len(rows := _unit_rows(data)) < 2:
        return False
    shift = _BOTH_SIDES < np.sum(rows[:, lags < 0] ** 2) / len(rows) < 1 - _BOTH_SIDES
    count, labels = connected_components(rows @ rows.T > _ALIKE, directed=False)
    means = [rows[labels == label].mean(axis=0) for label in range(count)]
    if any(_aligned(means[i - 1], means[i], lags, shift) < _ALIKE_ALIGNED for i in range(1, count)):
        return True
    for groups in _groups(rows):
        one, other = (group.mean(axis=0) for group in groups)
        between = _aligned(one, other, lags, shift) * np.linalg.norm(one) * np.linalg.norm(other)
        if between**2 < _SAME**2 * _within(groups[0]) * _within(groups[1]):
            return True
    return False
