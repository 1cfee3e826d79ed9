"""Clock errors between two stations, from shifts that are the same at positive and negative lags."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream, Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, check_number
from ..core.filters import fast_length
from ..core.traces import provenance
from ..measurements.series import require_correlogram
from .change import RowMeasurement, row_fields
from .coda import Coda
from .comparison import Comparison, by_correlation
from .warping import SHIFT, STRETCH, Alignment

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CHANGE = 0.03
_WEAKEST_SIDE = 0.15  # of the signal's energy


@dataclass(frozen=True, eq=False, repr=False)
class ClockDrift(RowMeasurement):
    """The result of `clock_drift`. Each array has one value for each row.

    Attributes
    ----------
    shift : ndarray
        How far the row has moved towards positive lags, in s: how far the clock of the second of the pair is ahead of
        the first's, beyond what it was in the reference.
    uncertainty : ndarray
        The standard error of ``shift``, in s.
    rate, rate_uncertainty : float or None
        The slope of a line through the valid shifts, in s per s, and its standard error. None without three such
        rows with times.
    two_sided : bool
        Whether there was enough energy on both sides to tell a shift from a change of velocity. If not, the velocity
        was taken to be constant.
    band, correlation, valid, times, meta, processing, left_out
        As in the result of `velocity_change`.
    """

    shift: np.ndarray
    rate: float | None
    rate_uncertainty: float | None
    two_sided: bool

    def __repr__(self) -> str:
        rate = "" if self.rate is None else f" | {self.rate * 86400:+.3g} s a day"
        return f"<ClockDrift of {len(self.shift)} rows, {self.valid.sum()} valid{rate}>"

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them."""
        return self._table(shift_s=self.shift, uncertainty_s=self.uncertainty)

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw the shifts with their error bars, under ``label`` in the legend, and return the axes."""
        from ..plotting.changes import plot_rows

        return plot_rows(self, self.shift, 1, "Second clock ahead of the first (s)", ax, label)

    def correct(self, correlogram: Correlogram) -> Correlogram:
        """Return the correlogram that was measured with each valid row moved back by its shift."""
        if len(require_correlogram(correlogram)) != len(self.shift):
            raise InterfError(f"There are {len(self.shift)} shifts for {len(correlogram)} rows: give the same rows.")
        ends, measured = ([meta.get(end) for end in ("source", "receiver")] for meta in (correlogram.meta, self.meta))
        if ends != measured:
            raise InterfError(f"The shifts are from {measured[0]} to {measured[1]}, not from {ends[0]} to {ends[1]}.")
        shifts = self.shift * self.valid
        data = moved_back(correlogram.data, shifts, correlogram.delta)
        return correlogram._derive(provenance("correct_clock", shifts=shifts), data=data)


def moved_back(data: np.ndarray, shifts: np.ndarray, delta: float) -> np.ndarray:
    """Return rows moved towards negative lags by their shifts in s, exactly, with zeros where they had no data."""
    from scipy import fft

    npts = data.shape[1]
    nfft = fast_length(npts + npts // 4 + min(int(np.abs(shifts).max() / delta), npts))
    distinct, which = np.unique(np.clip(shifts, -npts * delta, npts * delta), return_inverse=True)
    spectra = fft.rfft(data, nfft)
    spectra *= np.exp(2j * np.pi * np.outer(distinct, fft.rfftfreq(nfft, delta))).astype(spectra.dtype)[which]
    return fft.irfft(spectra, nfft)[:, :npts]


def clock_drift(
    correlogram: Correlogram | Stream,
    *,
    band: tuple[float, float],
    coda: tuple[float, float] | None = None,
    reference: Trace | Correlogram | ArrayLike | None = None,
    max_shift: float | None = None,
) -> ClockDrift:
    """Measure the error of one station's clock against the other's in each row.

    A clock error moves both sides of a correlation the same way, and a change of velocity moves them opposite ways.
    The two are fitted together, so that one is not taken for the other.

    Parameters
    ----------
    correlogram : Correlogram or obspy.Stream
        Rows of one pair at different times; or its saved stacks, in order of time.
    band : (float, float)
        The band in Hz.
    coda : (float, float), optional
        The lags to compare, in s from zero lag, on both sides. They may hold the direct waves. By default, all.
    reference : Trace, Correlogram or array_like, optional
        What has no error, such as ``c[:10]``. By default the mean of the rows once their shifts are undone, so that
        the valid shifts average to zero.
    max_shift : float, optional
        The largest shift to look for, in s. By default, a quarter of the longest lag.

    Returns
    -------
    ClockDrift
        With ``shift``, ``uncertainty``, ``rate``, ``correlation``, ``valid``, ``correct()``, ``plot()``, ``write()``.
        A shift is positive when the clock of the second of the pair is ahead.
    """
    correlogram = require_correlogram(correlogram)
    lags = correlogram.lags
    if coda is None:
        coda = (0, min(-lags[0], lags[-1])) if lags[0] < 0 < lags[-1] else (np.abs(lags).min(), np.abs(lags).max())
    max_shift = min(np.abs(lags).max(), np.ptp(lags)) / 4 if max_shift is None else max_shift
    max_shift = check_number("max_shift", max_shift, 0, float(np.ptp(lags)) / 2, ends="(]", unit="s")
    prepared = Coda(correlogram, coda, band, "both", _MAX_CHANGE, max_shift)
    alignment = Alignment(prepared, reference, (0, max_shift))
    start = alignment.search()
    if two_sided := separable(alignment.compare(start[0])):
        alignment.limits[STRETCH] = _MAX_CHANGE
    fit = alignment.fit(by_correlation, None if two_sided else start)
    given = "mean" if reference is None else "given"
    step = provenance("clock_drift", band=prepared.band, coda=prepared.window, reference=given, max_shift=max_shift)
    fields = row_fields(correlogram, prepared, fit, step)
    shift, errors = fit.values[:, SHIFT], fit.errors[:, SHIFT]
    rate, error = (None, None) if fields["times"] is None else _slope(fields["times"], shift, errors, fit.valid)
    return ClockDrift(shift=shift, uncertainty=errors, rate=rate, rate_uncertainty=error, two_sided=two_sided, **fields)


def separable(comparison: Comparison) -> bool:
    """Tell whether both sides have signal, without which a stretch looks much like a shift."""
    lags, shared = comparison.coda.lags, comparison.slopes()[1]
    return bool(min(shared[lags < 0].sum(), shared[lags > 0].sum()) > _WEAKEST_SIDE * abs(shared.sum()))


def _slope(
    times: np.ndarray, shifts: np.ndarray, errors: np.ndarray, valid: np.ndarray
) -> tuple[float | None, float | None]:
    """Fit a line to the valid shifts. No row counts for more than one of median precision."""
    seconds = (times[valid] - times[0]) / np.timedelta64(1, "s")
    if len(np.unique(seconds)) < 3:
        return None, None
    weights = 1 / np.maximum(errors[valid], np.median(errors[valid]) + 1e-12)
    line, covariance = np.polyfit(seconds - seconds.mean(), shifts[valid], 1, w=weights, cov=True)
    return float(line[0]), float(np.sqrt(covariance[0, 0]))
