"""The rows of a correlogram made ready for comparison: band-passed, oversampled, and weighted over a window of lags."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from obspy import Stream, Trace

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, check_band, check_choice, check_range
from ..core.filters import bandpass_gain, fast_length
from ..core.resources import require_memory
from ..kernels.warp import warp
from ..measurements.lags import trace_lags
from ..measurements.results import SIDES
from ..measurements.saved import as_stack, trace_fields
from ..stacking.signals import ramp

_OVERSAMPLING = 8  # samples in the shortest period
_SKIRT = 1.25  # rows that were made for a band reach this factor beyond its edges
_BEYOND_SKIRT, _IN_SKIRT = 0.03, 0.45  # the most that such rows hold there, as fractions of their power in the band
_MOST_BLOCKS = 24  # more add time, and little freedom

MORLET = 6.0
"""The Morlet wavelet's frequency over the width of its spectrum: the usual choice."""


def morlet_gain(frequencies: np.ndarray, centre: float) -> np.ndarray:
    """Return the spectrum of the Morlet wavelet of ``centre`` Hz."""
    return np.exp(-0.5 * (MORLET * (frequencies / centre - 1)) ** 2)


@dataclass(frozen=True)
class Rows:
    """Band-limited rows, sampled finely enough for `read` to interpolate. They fade to zero at both ends."""

    data: np.ndarray
    start: float
    delta: float

    @cached_property
    def coarse(self) -> np.ndarray:
        """Every other sample, which is enough to compare rows."""
        return np.ascontiguousarray(self.data[:, ::2])

    def read(self, lags: np.ndarray, warps: np.ndarray) -> np.ndarray:
        """Return each row at ``lags * exp(-stretch) + shift``, for ``warps`` of (rows, 2) stretches and shifts."""
        scales = np.exp(-warps[:, 0])
        step = (lags[-1] - lags[0]) / (len(lags) - 1)
        out = np.empty((len(warps), len(lags)), np.float32)
        warp(self.data, (lags[0] * scales + warps[:, 1] - self.start) / self.delta, scales * step / self.delta, out)
        return out


def oversample(
    data: np.ndarray,
    lags: np.ndarray,
    band: tuple[float, float],
    corners: tuple[float, float],
    span: tuple[float, float],
) -> Rows:
    """Filter the part of the rows within ``span`` (s) between ``corners``, with zero phase and an arbitrary scale."""
    from scipy import fft

    delta = (lags[-1] - lags[0]) / (len(lags) - 1)
    ringing = min(3 / min(band[0], band[1] - band[0]), lags[-1] - lags[0])
    first, stop = np.searchsorted(lags, (span[0] - ringing, span[1] + ringing))
    part, pad = data[:, first:stop], int(ringing / delta) + 4
    nfft = fast_length(part.shape[1] + 2 * pad)
    fine = 2 * fast_length(int(nfft * delta * band[1] * _OVERSAMPLING / 2) + 1)
    require_memory(24.0 * len(data) * max(nfft, fine), "Comparing these rows", "Select or substack them first.")
    padded = np.zeros((len(data), nfft), np.float32)
    highest, lowest = part.max(axis=1, keepdims=True), part.min(axis=1, keepdims=True)
    centred = part - part.mean(axis=1, keepdims=True)
    scales = np.where(highest > lowest, highest - lowest, np.inf)
    np.divide(centred, scales, out=padded[:, pad : pad + part.shape[1]], casting="same_kind")
    # A sharp end would ring into the band, the same in every row. The fades keep out of the span where there is room.
    own = lags[first:stop]
    rise, fall = np.clip((span[0] - own[0], own[-1] - span[1]), min(1 / band[0], np.ptp(own) / 8), ringing)
    padded[:, pad : pad + len(own)] *= (ramp((own - own[0]) / rise) * ramp((own[-1] - own) / fall)).astype(np.float32)
    frequencies = np.fft.rfftfreq(nfft, delta)[: fine // 2]
    gain = bandpass_gain(frequencies, corners, delta) * ramp((1.8 - frequencies / band[1]) / 0.5)
    spectra = fft.rfft(padded)[:, : len(gain)] * gain.astype(np.float32)
    return Rows(fft.irfft(spectra, fine), lags[0] + (first - pad) * delta, nfft * delta / fine)


def _corners(correlogram: Correlogram, band: tuple[float, float]) -> tuple[float, float]:
    """Return the corners of the filter. An edge at which the rows end already is not filtered a second time.

    That would narrow the band, and lose the highest frequencies, which tell most. A band so empty that its filter
    would pass little but what leaks in from other frequencies is refused.
    """
    rows = correlogram.data[:: -(-len(correlogram) // 8)].astype(float)
    rows = (rows - rows.mean(axis=1, keepdims=True)) / (np.abs(rows).max(axis=1, keepdims=True) + 1e-300)
    nfft = fast_length(max(rows.shape[1], min(int(4 / (np.ptp(band) * correlogram.delta)), 8 * rows.shape[1])))
    power = np.sum(np.abs(np.fft.rfft(rows * _fade(rows.shape[1]), nfft)) ** 2, axis=0)
    frequencies = np.fft.rfftfreq(nfft, correlogram.delta)
    passed = power * bandpass_gain(frequencies, band, correlogram.delta) ** 2
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    if passed[inside].sum() < 0.1 * passed.sum():
        low, high = frequencies[np.searchsorted(np.cumsum(power) / power.sum(), (0.02, 0.98))]
        raise InterfError(
            f"The rows have next to no signal in band=({band[0]:g}, {band[1]:g}) Hz: their energy lies from {low:.3g} "
            f"to {high:.3g} Hz. Choose a band within that of the correlation."
        )

    def ends(weighted: np.ndarray, beyond: np.ndarray) -> bool:
        skirt, rest = weighted[(beyond > 1) & (beyond <= _SKIRT)].sum(), weighted[beyond > _SKIRT].sum()
        return bool(max(skirt / _IN_SKIRT, rest / _BEYOND_SKIRT) < weighted[inside].sum())

    low = band[0] / _SKIRT**2 if ends(power, band[0] / (frequencies + 1e-300)) else band[0]
    return low, band[1] * _SKIRT**2 if ends(power * frequencies**2, frequencies / band[1]) else band[1]


@lru_cache(maxsize=4)
def _fade(npts: int) -> np.ndarray:
    """Return a window whose side lobes are 100 dB down."""
    return np.kaiser(npts, 14)


class Coda:
    """A correlogram's rows, each with unit energy in a window of lags.

    Attributes
    ----------
    lags : ndarray
        Where rows are compared, in s: every other sample of ``rows``.
    taper : ndarray
        The weight of each of those lags.
    live : ndarray
        Which rows have any signal in the window.
    weights : ndarray
        The weight of each row in their mean.
    overlap : float
        How many rows share any one stretch of time, and so its noise: more than 1 for moving stacks.
    mirrored : bool
        Whether both sides are used and are the same data, as in an autocorrelation.
    emphasis : ndarray or float
        The part of ``taper`` that does not come from the window: lags where the reference is noisy count for less.
    centre : float or None
        The frequency in Hz of the wavelet that the rows have been through, if any.
    """

    def __init__(
        self, correlogram: Correlogram, coda: Any, band: Any, side: str, max_change: float, max_shift: float
    ) -> None:
        self.correlogram = correlogram
        self.band = self._whole_band = check_band(band, 1 / correlogram.delta)
        self.window = first, last = check_range("coda", coda, "s", ends="[)")
        if (last - first) * self.band[0] < 1:
            raise InterfError(
                f"coda=({first:g}, {last:g}) s is shorter than the band's longest period, {1 / self.band[0]:g} s. "
                "Lengthen it, or raise the band."
            )
        self.signs = self._signs(check_choice("side", side, SIDES))
        self.mirrored = len(self.signs) == 2 and is_even(correlogram)
        self.overlap, self.weights = _overlap(correlogram), correlogram.weights
        self.centre: float | None = None
        self.emphasis: np.ndarray | float = 1.0
        self._corners = _corners(correlogram, self.band)
        ends = [sign * lag for sign in self.signs for lag in self.window]
        margin = 2 * (max_change * last + max_shift)
        self._span = (min(ends) - margin, max(ends) + margin)
        self._adopt(oversample(correlogram.data, correlogram.lags, self.band, self._corners, self._span))

    def _adopt(self, rows: Rows) -> None:
        first, last = self.window
        self.lags = rows.start + rows.delta * np.arange(0, rows.data.shape[1], 2)
        rise = min((last - first) / 4, 0.5 / self.band[1])  # a longer taper would waste the lags that tell most
        inner = ramp((np.abs(self.lags) - first) / rise) if first or len(self.signs) == 1 else 1
        taper = inner * ramp((last - np.abs(self.lags)) / rise)
        taper = taper * np.any([sign * self.lags >= 0 for sign in self.signs], axis=0)
        self.taper = (taper * self.emphasis).astype(np.float32)
        self._used = float(self.taper.sum() ** 2 / (np.sum(self.taper * self.emphasis) * taper.sum()))
        energies = rows.data[:, ::2] ** 2 @ self.taper
        self.live = energies > 1e-12
        self.rows = replace(rows, data=rows.data / np.sqrt(np.where(self.live, energies, np.inf))[:, None])

    def derive(self, data: np.ndarray | None = None, **changes: Any) -> "Coda":
        """Return a copy with other rows on the same lags, or with other attributes."""
        other = copy(self)
        vars(other).update(changes)
        other._adopt(self.rows if data is None else replace(self.rows, data=data))
        return other

    def moved(self, shifts: np.ndarray) -> np.ndarray:
        """Return the samples of ``rows``, each row moved back by its shift in s."""
        rows = self.rows
        if not shifts.any():
            return rows.data
        return rows.read(rows.start + rows.delta * np.arange(rows.data.shape[1]), np.outer(shifts, [0, 1]))

    def narrowed(self, centre: float, shifts: np.ndarray) -> "Coda":
        """Return the real part of the rows' Morlet transform at ``centre`` Hz, with their ``shifts`` (s) undone."""
        data = _through_wavelet(self.moved(shifts), self.rows.delta, centre)
        return self.derive(data, centre=centre, band=(centre * (1 - 1.5 / MORLET), centre * (1 + 1.5 / MORLET)))

    def _signs(self, side: str) -> list[int]:
        """Return the signs of the lags to use. "both" means the one side of a correlogram that has no other."""
        lags, (first, last) = self.correlogram.lags, self.window
        slack = 1.01 * self.correlogram.delta
        wanted = {"both": [1, -1], "causal": [1], "acausal": [-1]}[side]
        if side == "both":
            wanted = [sign for sign in wanted if (sign * lags).max() > first + slack] or wanted
        for sign in wanted:
            if (sign * lags).min() > first + slack or (sign * lags).max() < last - slack:
                raise InterfError(
                    f"coda=({first:g}, {last:g}) s with side={side!r} needs lags from {sign * first:g} to "
                    f"{sign * last:g} s, and there are {lags[0]:g} to {lags[-1]:g} s. Shorten it or change the side."
                )
        return wanted

    def reference(self, given: Any) -> np.ndarray:
        """Return a Trace, the stack of a Correlogram or an array on the rows' lags, filtered and read at ``lags``."""
        own = self.correlogram
        given = given[0] if isinstance(given, Stream) and len(given) == 1 else given
        given = given.stack() if isinstance(given, Correlogram) else given
        if isinstance(given, Trace):
            given = as_stack(given)
            _require_same_pair(own.meta, trace_fields(given))
            data, lags = given.data, trace_lags(given)
        elif isinstance(given, np.ndarray | list | tuple) and np.shape(given) == own.lags.shape:
            data, lags = np.asanyarray(given), own.lags
        else:
            raise InterfError(
                f"reference must be a Trace, a Correlogram (such as c[:30]) or {len(own.lags)} values, one for each "
                f"lag; got {type(given).__name__}{f' of shape {given.shape}' if hasattr(given, 'shape') else ''}."
            )
        if data.dtype.kind not in "iuf" or np.ma.is_masked(data) or not np.isfinite(data).all() or len(data) < 2:
            raise InterfError("The reference must be finite real numbers, without gaps.")
        used, slack = self.lags[self.taper > 0], 1.01 * (lags[1] - lags[0])
        if lags[0] > used[0] + slack or lags[-1] < used[-1] - slack:
            raise InterfError(
                f"The reference has lags {lags[0]:g} to {lags[-1]:g} s, which do not cover {used[0]:.3g} to "
                f"{used[-1]:.3g} s. The zero lag of a Trace is UTCDateTime(0)."
            )
        check_band(self._whole_band, 1 / (lags[1] - lags[0]))
        filtered = oversample(np.array([data], float), lags, self._whole_band, self._corners, self._span)
        values = filtered.read(self.lags, np.zeros((1, 2)))[0]
        values = values if self.centre is None else _through_wavelet(values, 2 * self.rows.delta, self.centre)
        energy = values**2 @ self.taper
        if energy <= 1e-12:
            raise InterfError(f"The reference has no signal at lags of {self.window[0]:g} to {self.window[1]:g} s.")
        return values / np.sqrt(energy)

    def interpolator(self, values: np.ndarray) -> Rows:
        """Return a waveform given at ``lags`` in a form that can be read anywhere."""
        fine = 2 * np.fft.irfft(np.fft.rfft(values), 2 * len(values))
        return replace(self.rows, data=fine[None].astype(np.float32))

    def derivative(self, values: np.ndarray) -> np.ndarray:
        """Return the time derivative of waveforms given at ``lags``."""
        omega = 2 * np.pi * np.fft.rfftfreq(len(self.lags), 2 * self.rows.delta)
        return np.fft.irfft(1j * omega * np.fft.rfft(values), len(self.lags))

    def cells(self, values: np.ndarray) -> float:
        """Return the length of one side of the window times a waveform's bandwidth, were its spectrum flat."""
        power = np.abs(np.fft.rfft(values * self.taper)).astype(float) ** 2
        frequencies = np.fft.rfftfreq(len(values), 2 * self.rows.delta)
        return float(np.ptp(self.window) * np.sqrt(12 * np.cov(frequencies, aweights=power + 1e-30, ddof=0)))

    def freedom(self, values: np.ndarray) -> float:
        """Return how many independent numbers the window holds of noise like a waveform."""
        return 2 * self.cells(values) * self._used * (1 if self.mirrored else len(self.signs))

    def blocks(self, values: np.ndarray) -> np.ndarray:
        """Divide the window into (blocks, lags) masks whose noise is nearly independent, given a typical waveform.

        A block holds both sides, which in an autocorrelation are the same data.
        """
        first, last = self.window
        count = int(np.clip(self.cells(values) / 1.5, 4, _MOST_BLOCKS))
        index = np.clip((np.abs(self.lags) - first) / (last - first) * count, 0, count - 1).astype(int)
        return index == np.arange(count)[:, None]


def _through_wavelet(data: np.ndarray, delta: float, centre: float) -> np.ndarray:
    from scipy import fft

    gain = morlet_gain(fft.rfftfreq(data.shape[-1], delta), centre).astype(np.float32)
    return fft.irfft(fft.rfft(data) * gain, data.shape[-1])


def is_even(correlogram: Correlogram) -> bool:
    """Tell whether the rows are the same at negative lags as at positive ones."""
    rows, zero = correlogram.data[:: -(-len(correlogram) // 4)], np.abs(correlogram.lags).argmin()
    causal, acausal = rows[:, zero:], rows[:, zero::-1]
    npts = min(causal.shape[1], acausal.shape[1])
    return npts > 1 and bool(
        (np.abs(causal[:, :npts] - acausal[:, :npts]).max(axis=1) <= 1e-4 * np.ptp(rows, axis=1)).all()
    )


def _overlap(correlogram: Correlogram) -> float:
    """Return how many rows cover any one time. Tapered windows that overlap by half share little, and count as one."""
    rows = correlogram.rows
    if len(correlogram) < 3 or not {"starttime", "endtime"} <= rows.keys():
        return 1.0
    step = np.median(np.diff(np.sort(rows["starttime"])).astype(float))
    ratio = np.median((rows["endtime"] - rows["starttime"]).astype(float)) / step if step else 1.0
    stacked = "windows" not in rows or rows["windows"].max() > 2
    return float(min(ratio, len(correlogram) / 2)) if ratio > (1.5 if stacked else 2.5) else 1.0


def _require_same_pair(own: Any, other: Any) -> None:
    """Refuse a reference of the same two ends in the other order, whose lags run the other way."""
    ends: Iterable[Any] = (own.get("source"), own.get("receiver"))
    if len(set(ends)) == 2 and (other.get("receiver"), other.get("source")) == ends:
        raise InterfError(
            f"The reference runs from {other['source']} to {other['receiver']}, and the rows the other way: "
            "take both from the pair in one order."
        )
