"""Noise of plane waves on an array, in one medium or in two halves, and the velocity that a result implies."""

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from scipy.special import j0

RATE = 4
BAND = (0.3, 1.0)
OPTIONS = {"window": 100, "max_lag": 20, "band": BAND}


def disc(count, radius, seed=0):
    rng = np.random.default_rng(seed)
    points = radius * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    return np.column_stack([points.real, points.imag])


def plane_wave(positions, omega, azimuth, west, east):
    """Return (stations, frequencies) of a wave that is reflected and refracted at x = 0, by the Helmholtz equation."""
    sign = 1 if np.sin(azimuth) > 0 else -1
    here, there = (west, east)[::sign]
    along, across = np.cos(azimuth) / here, abs(np.sin(azimuth)) / here
    beyond = np.conj(np.sqrt(1 / there**2 - along**2 + 0j))
    x, y = sign * positions[:, :1], positions[:, 1:]
    reflection = (across - beyond) / (across + beyond)

    def travelling(delay):
        return np.exp((-1j * omega * delay).astype(np.complex64))

    wave = travelling(along * y + np.where(x < 0, across, beyond) * x)
    if west == east:
        return wave
    return np.where(x < 0, wave + reflection * travelling(along * y - across * x), (1 + reflection) * wave)


def noise(positions, dominant=0, west=2000, east=2000, duration=3600, own=0.1, azimuth=1.0, seed=0, directions=48):
    """Return even noise of power 1, plus one direction of power ``dominant`` and incoherent noise of power ``own``."""
    rng, frequencies = np.random.default_rng(seed), np.fft.rfftfreq(duration * RATE, 1 / RATE)
    used = (frequencies > 0.6 * BAND[0]) & (frequencies < 1.4 * BAND[1])

    def random(*shape):
        return rng.standard_normal((*shape, used.sum(), 2)) @ [1, 1j]

    waves = [(2 * np.pi * (k + 0.5) / directions, 1 / directions) for k in range(directions)] + [(azimuth, dominant)]
    spectra = np.zeros((len(positions), len(frequencies)), complex)
    spectra[:, used] = np.sqrt(own) * random(len(positions)) + sum(
        np.sqrt(power) * random() * plane_wave(positions, 2 * np.pi * frequencies[used], angle, west, east)
        for angle, power in waves
    )
    header = {"network": "XX", "channel": "BHZ", "sampling_rate": RATE, "starttime": UTCDateTime(2020, 1, 1)}
    return Stream([Trace(row, header | {"station": f"S{i:02d}"}) for i, row in enumerate(np.fft.irfft(spectra))])


def table(positions, folder):
    path = folder / "stations.csv"
    path.write_text("station,x,y\n" + "".join(f"S{i:02d},{x},{y}\n" for i, (x, y) in enumerate(positions)))
    return path


def cross_spectra(pairs, stations=None):
    """Return the real cross-spectra (pairs, frequencies) within the band, and 2π f d for each."""
    stacks = [t for t in pairs.stack() if stations is None or {*_numbers(t)} <= set(stations)]
    frequencies = np.linspace(1.1 * BAND[0], 0.95 * BAND[1], 20)
    real = np.array([t.data for t in stacks]) @ np.cos(2 * np.pi * np.outer(stacks[0].times("timestamp"), frequencies))
    return real, 2 * np.pi * np.outer([t.stats.interf.distance for t in stacks], frequencies)


def _numbers(trace):
    return (int(trace.stats.interf[end].split(".")[1][1:]) for end in ("source", "receiver"))


def likeness(pairs, velocity=2000):
    """Return the correlation coefficient of the real cross-spectra with J0."""
    real, phases = cross_spectra(pairs)
    return np.corrcoef(real.ravel(), j0(phases / velocity).ravel())[0, 1]


def fitted_velocity(pairs, stations=None):
    """Return the velocity whose J0 fits the pairs among some stations best."""
    real, phases = (values.ravel() for values in cross_spectra(pairs, stations))
    best = 2000
    for span in (0.4, 0.02):
        velocities = best * np.linspace(1 - span, 1 + span, 41)
        models = j0(phases / velocities[:, None])
        best = velocities[(models @ real / np.linalg.norm(models, axis=1)).argmax()]
    return best
