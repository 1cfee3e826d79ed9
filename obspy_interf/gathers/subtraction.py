"""Least-squares matching filters, and subtraction with them (Halliday, 2009, sections 2.3, 7.4 and 8.4)."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from obspy import Stream, Trace
from threadpoolctl import threadpool_limits

from ..core.errors import InterfError, check_number
from ..core.resources import require_memory, thread_map
from ..core.traces import as_traces, provenance
from .fk_lines import as_matrix, with_samples

DAMPING = 1e-4  # the default: it keeps the filter bounded where the prediction has no energy


def overlapping(count: int, size: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield windows of ``size`` that overlap by half or more and cover ``count``, with weights that sum to one."""
    size = min(size, count)
    starts = np.unique(np.linspace(0, count - size, -(-2 * (count - size) // size) + 1).round().astype(int))
    shape, total = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2, np.zeros(count)
    for start in starts:
        total[start : start + size] += shape
    for start in starts:
        yield slice(start, start + size), shape / total[start : start + size]


def _lagged(channels: np.ndarray, half: int, stride: int = 1) -> np.ndarray:
    """Return a view of (channels, traces, samples) as (traces, samples, channels, lags), out to ``half`` samples."""
    half -= half % stride
    padded = np.pad(channels, ((0, 0), (0, 0), (half, half)))
    return np.moveaxis(sliding_window_view(padded, 2 * half + 1, axis=2)[..., ::stride], 0, 2)


def _least_squares(data: np.ndarray, copies: np.ndarray, damping: float, floor: float) -> np.ndarray:
    """Return the sum of lagged copies that is closest to ``data`` (traces, samples).

    The normal equations are damped by ``damping`` times the copies' mean square, to which ``floor`` is added.
    """
    design = copies.reshape(data.size, -1)
    normal = design.T @ design
    if not (level := normal.diagonal().mean()) > 1e-200:
        return np.zeros(data.shape)
    normal[np.diag_indices_from(normal)] += damping * (level + floor * data.size)
    return (design @ np.linalg.solve(normal, design.T @ data.ravel())).reshape(data.shape)


def match(
    data: np.ndarray,
    prediction: np.ndarray,
    lags: tuple[int, int],
    window: tuple[int, int],
    damping: float = DAMPING,
    stride: int = 1,
) -> np.ndarray:
    """Filter predictions (channels, traces, samples) so that their sum is like ``data``, window by window.

    ``lags`` is how far the filters reach to either side and ``window`` the size of a window, both in (traces, samples).
    """
    scale = np.abs(data).max() or 1.0
    data, prediction = data / scale, prediction / (np.abs(prediction).max() or 1.0)
    padded = np.pad(prediction, ((0, 0), (lags[0], lags[0]), (0, 0)))
    copies = _lagged(np.concatenate([padded[:, i : i + len(data)] for i in range(2 * lags[0] + 1)]), lags[1], stride)
    taps, size = float(copies[0, 0].size), float(np.prod(np.minimum(window, data.shape)))
    require_memory(32 * taps * (size + taps), f"A filter of {taps:.0f} coefficients", "Shorten it, or its windows.")
    times, rows = list(overlapping(data.shape[1], window[1])), list(overlapping(len(data), window[0]))

    def work(part: tuple[slice, np.ndarray]) -> np.ndarray:
        traces, fitted = part[0], np.zeros(data[part[0]].shape)
        floor = float(np.mean(prediction[:, traces] ** 2))  # or a nearly empty window would be raised to the data
        for span, weights in times:
            fitted[:, span] += weights * _least_squares(data[traces, span], copies[traces, span], damping, floor)
        return fitted * part[1][:, None]

    result = np.zeros(data.shape)
    with threadpool_limits(1, "blas"):  # the windows fill the cores
        for (traces, _), fitted in zip(rows, thread_map(work, rows), strict=True):
            result[traces] += fitted
    return result * scale


def _frequencies(data: np.ndarray) -> tuple[float, float]:
    """Return the mean frequency of the power, and the one above which there is next to none, in cycles per sample."""
    power = (np.abs(np.fft.rfft(data / np.abs(data).max())) ** 2).sum(axis=0)[1:] + 1e-300
    frequencies = np.fft.rfftfreq(data.shape[1])[1:]
    top = np.searchsorted(np.cumsum(power), (1 - 1e-6) * power.sum())
    return float(frequencies @ power / power.sum()), float(frequencies[top])


def _aligned(traces: list[Trace], prediction: list[Trace]) -> np.ndarray:
    """Return the prediction's samples at the times of the data's, with zeros where it has none."""
    if len(prediction) != len(traces):
        raise InterfError(f"The data has {len(traces)} traces and the prediction {len(prediction)}: give one for each.")
    values, own, wanted = as_matrix(prediction, "the prediction"), prediction[0].stats, traces[0].stats
    shift = (own.starttime - wanted.starttime) / wanted.delta
    slip = abs(shift - round(shift)) + abs(own.delta / wanted.delta - 1) * own.npts
    first, last = max(round(shift), 0), min(round(shift) + own.npts, wanted.npts)
    if slip > 0.01 or first >= last:
        raise InterfError(
            f"The prediction ({own.sampling_rate:g} Hz, {own.starttime} to {own.endtime}) must overlap the data "
            f"({wanted.sampling_rate:g} Hz, {wanted.starttime} to {wanted.endtime}) with samples at the same times."
        )
    result = np.zeros((len(traces), wanted.npts))
    result[:, first:last] = values[:, first - round(shift) : last - round(shift)]
    return result


def _count(name: str, value: int) -> int:
    if (number := check_number(name, value, 1, ends="[)", unit="traces")) % 1:
        raise InterfError(f"{name}={value!r} must be a whole number of traces.")
    return int(number)


def adaptive_subtraction(
    data: Stream | Trace,
    prediction: Stream | Trace,
    *,
    filter_length: float | None = None,
    filter_traces: int = 1,
    window: float | None = None,
    window_traces: int = 5,
    damping: float = DAMPING,
) -> Stream | Trace:
    """Shape a prediction of unwanted waves to the data by least squares, and subtract it.

    Longer filters and smaller windows remove more of the unwanted waves, and more of everything else.

    Parameters
    ----------
    data : obspy.Stream or obspy.Trace
        A gather, on one time axis, with neighbouring receivers in neighbouring traces.
    prediction : obspy.Stream or obspy.Trace
        A trace for each of the data's, in the same order and at the same rate. It may start and end at other times.
        Its scale, polarity and wavelet do not matter.
    filter_length : float, optional
        In s, centred on zero lag. By default, two of the prediction's mean periods. 0 fits a gain alone.
    filter_traces : int
        The odd number of neighbouring traces that a filter spans: 1 for filters in time, more for two dimensions.
    window : float, optional
        The length in s of the windows that each have their own filter. They overlap by half. By default, whole traces.
    window_traces : int
        The number of traces in a window.
    damping : float
        Added to the diagonal of the normal equations, as a fraction of it.

    Returns
    -------
    obspy.Stream or obspy.Trace
        Like ``data``, less the matched prediction.
    """
    traces = as_traces(data)
    values, delta = as_matrix(traces, "the data"), traces[0].stats.delta
    model = _aligned(traces, as_traces(prediction))
    width, rows = _count("filter_traces", filter_traces), _count("window_traces", window_traces)
    if width % 2 == 0 or width > len(traces):
        raise InterfError(f"filter_traces={width} must be odd, and at most the number of traces, {len(traces)}.")
    if not model.any():
        raise InterfError("The prediction is zero at all the times of the data: there is nothing to subtract.")
    mean, top = _frequencies(model)
    length = 2 * delta / mean if filter_length is None else check_number("filter_length", filter_length, ends="[)")
    span = min(
        values.shape[1] * delta, np.inf if window is None else check_number("window", window, 2 * delta, unit="s")
    )
    if length >= span:
        raise InterfError(
            f"A filter of {length:.3g} s in windows of {span:.3g} s would match anything: shorten filter_length."
        )
    damping = check_number("damping", damping, 1e-12, ends="[)")
    # Coefficients closer together than the prediction's bandwidth can tell apart would add cost and nothing else.
    half = round(length / delta / 2)
    stride = max(min(int(0.2 / top), half // 4), 1)
    matched = match(values, model[None], (width // 2, half), (rows, round(span / delta)), damping, stride)
    options = {"filter_length": length, "filter_traces": width, "window": window, "window_traces": rows}
    result = with_samples(traces, values - matched, provenance("adaptive_subtraction", **options, damping=damping))
    return result[0] if isinstance(data, Trace) else result
