"""Layered models, disba's curves for them, and waves made from those curves alone."""

import numpy as np
import obspy
import pytest

SOIL = [(5, 400, 180, 1800), (10, 700, 300, 1900), (0, 1200, 500, 2000)]
CRUST = [(2e3, 4000, 2200, 2300), (15e3, 6000, 3400, 2700), (18e3, 6700, 3800, 2900), (0, 8100, 4500, 3300)]


def from_disba(kind, layers, frequencies):
    """Return the "Phase" or "Group" velocity of the fundamental Rayleigh mode at rising frequencies."""
    solver = getattr(pytest.importorskip("disba"), f"{kind}Dispersion")(*np.transpose(layers) / 1000, dc=0.0005)
    return 1000 * solver(1 / np.asarray(frequencies, float)[::-1]).velocity[::-1]


def plane_waves(offsets, velocity, *, causal=1.0, acausal=0.0, peak=20.0, delta=0.002, half=1000):
    """Return two-sided traces of a wave whose phase velocity is a number or a function of frequency."""
    frequencies = np.fft.rfftfreq(4 * half, delta)
    speeds = velocity(frequencies) if callable(velocity) else velocity
    wave = np.exp(-2j * np.pi * np.outer(offsets, frequencies / speeds))
    wave = np.reshape(causal, (-1, 1)) * wave + np.reshape(acausal, (-1, 1)) * wave.conj()
    data = np.fft.irfft(wave * frequencies**2 * np.exp(-((frequencies / peak) ** 2)))[:, np.arange(-half, half + 1)]
    header = {"delta": delta, "starttime": obspy.UTCDateTime(-half * delta)}
    return obspy.Stream([obspy.Trace(row, header | {"distance": x}) for row, x in zip(data, offsets, strict=True)])
