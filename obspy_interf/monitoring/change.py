"""Relative changes of velocity from the coda of a correlogram's rows."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from obspy import Stream, Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, Omission, check_choice, check_number, warn_left_out
from ..core.traces import provenance
from ..measurements.results import Measurement, pair_columns
from ..measurements.series import require_correlogram
from .coda import Coda
from .comparison import by_correlation
from .mwcs import MovingWindows
from .warping import SHIFT, STRETCH, Alignment, Fit
from .wavelet import WaveletPhases, wavelet_frequencies

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("stretching", "mwcs", "wavelet")


@dataclass(frozen=True, eq=False, repr=False)
class RowMeasurement(Measurement):
    """One value for each row of a correlogram."""

    _format_version: ClassVar[int] = 2  # version 1 had no band

    band: tuple[float, float]
    uncertainty: np.ndarray
    correlation: np.ndarray
    valid: np.ndarray
    times: np.ndarray | None
    meta: Mapping[str, Any]
    processing: tuple[str, ...]
    left_out: tuple[Omission, ...]

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "band" not in state:  # release 0.1.0 had it only in the record of the measurement
            found = re.search(r"\bband=[(\[]([\d.e+-]+), ([\d.e+-]+)", state["processing"][-1])
            state["band"] = (float(found[1]), float(found[2])) if found else (np.nan, np.nan)
        vars(self).update(state)

    def _table(self, **values: np.ndarray) -> dict[str, np.ndarray]:
        count = len(self.valid)
        times = np.full(count, "NaT", "M8[ns]") if self.times is None else self.times
        quality = {"correlation": self.correlation, "valid": self.valid}
        places = {"row": np.arange(count), "time": times}
        return pair_columns(self.meta, count) | places | values | quality | band_columns([self.band], count)


def band_columns(bands: ArrayLike, count: int) -> dict[str, np.ndarray]:
    """Return the columns that name (low, high) bands, each for ``count`` lines."""
    low, high = np.repeat(np.asarray(bands, float), count, axis=0).T
    return {"band_low_hz": low, "band_high_hz": high}


def row_fields(correlogram: Correlogram, coda: Coda, fit: Fit, step: str) -> dict[str, Any]:
    """Return the fields of a `RowMeasurement` but its uncertainty, and warn of the rows that are not valid."""
    warn_left_out(fit.left_out, "their .valid is False, and .left_out")
    times = correlogram.rows.get("starttime")
    if times is not None:
        times = times + (correlogram.rows.get("endtime", times) - times) // 2
    described = {"times": times, "meta": dict(correlogram.meta), "processing": (*correlogram.processing, step)}
    return described | {"band": coda.band, "correlation": fit.correlation, "valid": fit.valid, "left_out": fit.left_out}


@dataclass(frozen=True, eq=False, repr=False)
class VelocityChange(RowMeasurement):
    """The result of `velocity_change`. Each array has one value for each row.

    Attributes
    ----------
    dvv : ndarray
        The relative change of velocity, as a fraction. Positive is faster than the reference.
    uncertainty : ndarray
        The standard error of ``dvv``.
    correlation : ndarray
        The correlation coefficient of the coda with the reference, once the change is undone.
    valid : ndarray of bool
        False for a row that is empty, upside down, too unlike the reference, or at the end of the range searched.
    times : ndarray of datetime64, or None
        The middle of each row, if the rows have times.
    frequencies, spectrum, spectrum_uncertainty : ndarray, or None
        From the wavelet method: frequencies in Hz across the band, and dv/v at each with its standard error, as
        (frequencies, rows). NaN where it is not valid.
    band, meta, processing, left_out
        The band in Hz, the pair, the steps taken, and why each row that is not valid is not.
    """

    dvv: np.ndarray
    frequencies: np.ndarray | None = None
    spectrum: np.ndarray | None = None
    spectrum_uncertainty: np.ndarray | None = None

    def __repr__(self) -> str:
        span = f" | {self.dvv[self.valid].min():+.3%} to {self.dvv[self.valid].max():+.3%}" if self.valid.any() else ""
        return f"<VelocityChange of {len(self.dvv)} rows, {self.valid.sum()} valid{span}>"

    def table(self) -> dict[str, np.ndarray]:
        """Return the columns of the CSV file by name, as ``pandas.DataFrame`` takes them."""
        table = self._table(dvv=self.dvv, uncertainty=self.uncertainty)
        table["frequency_hz"] = np.full(len(self.dvv), np.nan)
        if self.frequencies is None or self.spectrum is None or self.spectrum_uncertainty is None:
            return table
        resolved = {
            "dvv": self.spectrum,
            "uncertainty": self.spectrum_uncertainty,
            "valid": np.isfinite(self.spectrum),
            "frequency_hz": np.repeat(self.frequencies, len(self.dvv)),
        }
        copies = len(self.frequencies)
        return {name: np.append(values, resolved.get(name, np.tile(values, copies))) for name, values in table.items()}

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw the change in percent with its error bars, under ``label`` in the legend, and return the axes."""
        from ..plotting.changes import plot_rows

        return plot_rows(self, self.dvv, 100, "Velocity change dv/v (%)", ax, label)


def velocity_change(
    correlogram: Correlogram | Stream,
    *,
    coda: tuple[float, float],
    band: tuple[float, float],
    method: str = "stretching",
    reference: Trace | Correlogram | ArrayLike | None = None,
    side: str = "both",
    max_change: float = 0.03,
    max_shift: float = 0.0,
    window: float | None = None,
    rank: int | None = None,
) -> VelocityChange:
    """Measure the relative change of velocity in each row. Positive is faster: the coda arrives earlier.

    Parameters
    ----------
    correlogram : Correlogram or obspy.Stream
        Rows of one pair at different times, such as ``pairs["A", "B"].substack(86400)``; or its saved stacks, in order
        of time.
    coda : (float, float)
        The lags to compare, in s from zero lag.
    band : (float, float)
        The band in Hz.
    method : {"stretching", "mwcs", "wavelet"}
        The stretch of the lag axis with the highest correlation; a line through the delays that cross-spectra give in
        moving windows; or through those that the cross-wavelet spectrum gives, which also resolves frequency.
    reference : Trace, Correlogram or array_like, optional
        What has no change: a stack, some rows to stack such as ``c[:30]``, or a value for each lag. By default the mean
        of the rows once their changes are undone, so that the valid changes average to zero.
    side : {"both", "causal", "acausal"}
        Use the coda at positive lags, at negative lags, or at both if there are both.
    max_change : float
        The largest change to look for, as a fraction.
    max_shift : float
        Also fit a clock error of up to this many s in each row, so that it is not taken for a change of velocity.
    window : float, optional
        The length of the moving windows of ``"mwcs"``, in s. By default, five of the longest periods if they fit.
    rank : int, optional
        Denoise first, by keeping this many leading singular vectors of the coda. That also shrinks true changes, and
        ``rank=1`` removes them.

    Returns
    -------
    VelocityChange
        With ``dvv``, ``uncertainty``, ``correlation``, ``valid``, ``times``, ``plot()`` and ``write()``.
    """
    correlogram = require_correlogram(correlogram)
    method = check_choice("method", method, METHODS)
    max_change = check_number("max_change", max_change, 0, 0.3, ends="(]")
    max_shift = check_number("max_shift", max_shift, 0, float(np.ptp(correlogram.lags)) / 2, ends="[]", unit="s")
    if window is not None and method != "mwcs":
        raise InterfError(f"window={window!r} is for method='mwcs'. The lags to compare are given by coda.")
    if rank is not None and not (isinstance(rank, Integral) and 1 <= rank <= len(correlogram)):
        raise InterfError(f"rank={rank!r} must be a whole number from 1 to {len(correlogram)}, the number of rows.")
    prepared = Coda(correlogram, coda, band, side, max_change, max_shift)
    fit, spectrum = measure(Alignment(prepared, reference, (max_change, max_shift), rank), method, window)
    step = provenance(
        "velocity_change",
        coda=prepared.window,
        band=prepared.band,
        method=method,
        reference="mean" if reference is None else "given",
        side=side,
        max_change=max_change,
        max_shift=max_shift,
        window=window,
        rank=rank,
    )
    fields = row_fields(correlogram, prepared, fit, step)
    return VelocityChange(dvv=fit.values[:, STRETCH], uncertainty=fit.errors[:, STRETCH], **fields, **spectrum)


def measure(alignment: Alignment, method: str, window: float | None = None) -> tuple[Fit, dict[str, Any]]:
    """Fit the rows by one of the `METHODS`. The wavelet method also gives the fields that resolve frequency."""
    coda = alignment.coda
    if method != "wavelet":
        return alignment.fit(MovingWindows(coda, window) if method == "mwcs" else by_correlation), {}
    frequencies = wavelet_frequencies(coda.band)
    fit, fits = alignment.fit(WaveletPhases(coda, frequencies)), []
    for centre in frequencies:
        narrow = coda.narrowed(centre, fit.values[:, SHIFT] * fit.valid)
        fits.append(alignment.of(narrow).fit(WaveletPhases(narrow, [centre])))
    dvv, errors = np.array(
        [np.where(f.valid & fit.valid, [f.values.T[STRETCH], f.errors.T[STRETCH]], np.nan) for f in fits]
    ).swapaxes(0, 1)
    return fit, {"frequencies": frequencies, "spectrum": dvv, "spectrum_uncertainty": errors}
