"""Correlograms of scattered waves with known velocity changes and clock errors."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, check_band, check_number


def changing_coda(
    dvv: ArrayLike,
    *,
    shift: ArrayLike = 0.0,
    band: tuple[float, float] = (0.5, 2.0),
    max_lag: float = 60.0,
    sampling_rate: float = 20.0,
    decay: float = 30.0,
    noise: float = 0.0,
    seed: int = 0,
) -> Correlogram:
    """Make daily rows of one random coda. It is a sum of sinusoids, so changes are imposed without interpolation.

    Parameters
    ----------
    dvv : array_like
        The relative change of velocity in each row, as a fraction: travel times are divided by ``1 + dvv``.
    shift : array_like
        The lag in s by which each row is then delayed, as when the second station's clock is ahead.
    band : (float, float)
        Where the coda and the noise have energy, in Hz.
    max_lag : float
        The longest lag in s, to either side. The two sides differ.
    sampling_rate : float
        In Hz.
    decay : float
        The lag in s over which the coda's rms falls from 1 to 1/e.
    noise : float
        The rms of each row's own noise, which is the same at all lags.
    seed : int
        Seeds the random numbers.

    Returns
    -------
    Correlogram
        With a row for each day from 2020-01-01.
    """
    low, high = check_band(band, sampling_rate)
    half = round(check_number("max_lag", max_lag, unit="s") * sampling_rate)
    decay = check_number("decay", decay, unit="s")
    changes, shifts = np.atleast_1d(np.asarray(dvv, float)), np.atleast_1d(np.asarray(shift, float))
    if changes.ndim != 1 or shifts.shape not in ((1,), changes.shape):
        raise InterfError(f"dvv and shift must have one value for each row, got {changes.shape} and {shifts.shape}.")
    lags, rng = np.arange(-half, half + 1) / sampling_rate, np.random.default_rng(seed)
    spacing = 1 / (3 * max_lag)  # the sum does not repeat within the lags
    count = int((high - low) / spacing) + 1
    amplitudes = rng.standard_normal((count, 2)) @ [1, 1j] / np.sqrt(count)
    warps, which = np.unique(np.column_stack(np.broadcast_arrays(changes, shifts)), axis=0, return_inverse=True)
    times = (lags - warps[:, 1:]) * (1 + warps[:, :1])
    waves = np.array([np.polyval(amplitudes, np.exp(2j * np.pi * spacing * row)) for row in times])
    data = ((waves * np.exp(2j * np.pi * low * times)).real * np.exp(-np.abs(times) / decay))[which.ravel()]
    frequencies = np.fft.rfftfreq(len(lags), 1 / sampling_rate)
    inside = (frequencies >= low) & (frequencies <= high)
    hiss = np.fft.irfft(np.fft.rfft(rng.standard_normal(data.shape)) * inside, len(lags))
    data += check_number("noise", noise, ends="[)") * hiss / (hiss.std() or 1)
    days = np.datetime64("2020-01-01") + np.arange(len(data) + 1).astype("m8[D]")
    meta = {"source": "A", "receiver": "B", "components": "ZZ", "kind": "noise", "operator": "correlation"}
    return Correlogram(data, lags, rows={"starttime": days[:-1], "endtime": days[1:]}, meta=meta)
