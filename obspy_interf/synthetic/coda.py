"""Scattered waves with known velocity changes and clock errors: as correlograms, and as records of noise."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from obspy import Inventory, Stream

from ..core.correlogram import Correlogram
from ..core.errors import InterfError, check_band, check_number
from .homogeneous import as_positions, noise_array

_SCATTERERS = 300  # enough for their arrivals to overlap into a coda
_TABLE = 24  # a response is tabulated this many times more finely in frequency than its length needs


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


def changing_noise(
    positions: ArrayLike,
    dvv: ArrayLike,
    *,
    velocity: float,
    band: tuple[float, float],
    duration: float,
    sampling_rate: float,
    decay: float = 30.0,
    azimuths: ArrayLike | None = None,
    seed: int = 0,
) -> tuple[Stream, Inventory]:
    """Record noise each day among point scatterers, in ground whose velocity changes from day to day.

    Parameters
    ----------
    positions : array_like, shape (stations, 2)
        x (east) and y (north) in m. The stations are those of `noise_array`, with a vertical channel.
    dvv : array_like
        The relative change of velocity on each day from 2020-01-01, as a fraction.
    velocity : float
        In m/s, without the change.
    band : (float, float)
        Where the noise has energy, in Hz.
    duration : float
        How long the stations record from each midnight, in s.
    sampling_rate : float
        In Hz.
    decay : float
        The travel time in s from a scatterer over which its waves fall to 1/e. They have as much energy as the direct.
    azimuths : array_like, optional
        The directions that plane waves travel towards, in degrees clockwise from north. By default 40, all round.
    seed : int
        Seeds the random numbers.

    Returns
    -------
    stream : obspy.Stream
        A trace for each station and day.
    inventory : obspy.Inventory
    """
    from scipy import fft

    places, rng = as_positions("positions", positions), np.random.default_rng(seed)
    duration = check_number("duration", duration, 0, 86400, ends="(]", unit="s")
    velocity, band = check_number("velocity", velocity, unit="m/s"), check_band(band, sampling_rate)
    first, inventory = noise_array(
        places, velocity=velocity, band=band, duration=duration, sampling_rate=sampling_rate, azimuths=0
    )
    changes = np.atleast_1d(np.asarray(dvv, float))
    if changes.ndim != 1 or not (np.abs(changes) < 0.3).all():
        raise InterfError(f"dvv must be one fraction between -0.3 and 0.3 for each day, got {changes.ravel()[:5]}.")
    angles = np.radians(np.arange(4.5, 360, 9) if azimuths is None else np.atleast_1d(azimuths))
    table, spacing = _responses(places / velocity, angles, band[1], check_number("decay", decay, unit="s"), rng)
    frequencies, stream = np.fft.rfftfreq(len(first[0]), 1 / sampling_rate), Stream()
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    for day, change in enumerate(changes):
        # Dividing all travel times by a factor is to read the responses at frequencies divided by it.
        bins, rest = np.divmod(frequencies[inside] / (1 + change) / spacing, 1)
        sources = (rng.standard_normal((len(bins), len(angles), 1, 2)) @ [1, 1j]).astype(np.complex64)
        below, above = ((table[bins.astype(int) + k] @ sources)[..., 0].T for k in (0, 1))
        spectra = np.zeros((len(places), len(frequencies)), np.complex64)
        spectra[:, inside] = below + rest * (above - below)
        for template, data in zip(first, fft.irfft(spectra, len(first[0])), strict=True):
            stream += template.copy()
            stream[-1].data = data * np.float32(len(data) / np.sqrt(8 * len(bins) * len(angles)))
            stream[-1].stats.starttime += 86400 * day
    return stream, inventory


def _responses(
    places: np.ndarray, angles: np.ndarray, highest: float, decay: float, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Return each plane wave's spectrum, (frequencies, stations, waves), and its spacing in Hz. Lengths are in s."""
    from scipy import fft

    places = places - places.mean(axis=0)
    reach = 2 * decay + np.abs(places).max()
    spots = rng.uniform(-reach, reach, (_SCATTERERS, 2))
    ways, paths = np.array([np.sin(angles), np.cos(angles)]), np.linalg.norm(spots - places[:, None], axis=2)
    sizes = rng.choice([-1, 1], _SCATTERERS) * np.exp(-paths / decay) / np.sqrt(paths + decay / 3)
    sizes /= np.sqrt(np.mean(np.sum(sizes**2, axis=1)))
    delta = 1 / (16 * highest)
    npts = fft.next_fast_len(int(_TABLE * 2 * reach / delta), True)
    table = np.empty((npts // 10, len(places), len(angles)), np.complex64)
    for station, place in enumerate(places):
        pulses, waves = np.zeros((len(angles), npts), np.float32), np.arange(len(angles))
        delays = np.vstack([place @ ways, spots @ ways + paths[station, :, None]])
        np.add.at(pulses, (waves, np.round(delays / delta).astype(int) % npts), np.append(1, sizes[station])[:, None])
        table[:, station] = fft.rfft(pulses)[:, : len(table)].T
    return table, 1 / (npts * delta)
