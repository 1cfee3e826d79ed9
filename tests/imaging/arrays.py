"""The correlations of an array in closed form: Bessel functions of disba's curves, and noise."""

import itertools

import numpy as np
import obspy
import pytest
from scipy.io import loadmat
from scipy.special import j0, j1, jv

import obspy_interf as oi
from tests.imaging.layered import CRUST


def mode_curve(layers=CRUST, band=(0.005, 1), wave="rayleigh", mode=0):
    """Return phase velocity as a function of frequency, NaN below a mode's cutoff."""
    from scipy.interpolate import PchipInterpolator

    solver = pytest.importorskip("disba").PhaseDispersion(*np.transpose(layers) / 1000, dc=0.0005)
    found = solver(1 / np.geomspace(*band, 80)[::-1], mode=mode, wave=wave)
    curve = PchipInterpolator(1 / found.period[::-1], 1000 * found.velocity[::-1])
    return lambda f: np.where((f < curve.x[0]) & (mode > 0), np.nan, curve(np.clip(f, curve.x[0], curve.x[-1])))


def group_of(curve):
    return lambda f: 0.02 * f / (1.01 * f / curve(1.01 * f) - 0.99 * f / curve(0.99 * f))


def crust(f):
    """Much like the fundamental Rayleigh mode of a crust, without disba."""
    return 2700 + 1100 / (1 + f / 0.08)


def scattered(count, size, seed=0):
    return np.random.default_rng(seed).uniform(-size / 2, size / 2, (count, 2))


def correlations(
    places,
    waves=((crust, 1),),
    *,
    band=(0.02, 0.35),
    max_lag=400,
    noise=0.0,
    seed=0,
    components="ZZ",
    other=None,
    speed=lambda a, b: 1,
    uneven=0.0,
):
    """Return a Stream of all pairs. ``waves`` are (curve, power), ``speed`` scales a path's, and ``other`` is the wave
    that RR or TT holds besides. ``uneven`` is how much more noise comes from one side. ``noise`` is relative to a wave
    that has gone 20 radians."""
    delta, rng, stream = 0.25 / band[1], np.random.default_rng(seed), obspy.Stream()
    half = round(max_lag / delta)
    f = np.fft.rfftfreq(4 * half, delta) + 1e-9
    shape = np.sin(np.pi / 2 * np.clip(np.minimum(3 * f / band[0] - 2, 6 - 5 * f / band[1]), 0, 1)) ** 2
    for (i, a), (j, b) in itertools.combinations(enumerate(np.asarray(places, float)), 2):
        distance, azimuth = np.linalg.norm(b - a), np.arctan2(*(b - a))
        spectrum = noise * 0.18 * (rng.standard_normal((len(f), 2)) @ [1, 1j])
        for curve, power in waves:
            x = 2 * np.pi * f * distance / (curve(f) * speed(a, b))
            even = j0(x) if components == "ZZ" else (j0(x) - jv(2, x)) / 2
            spectrum += np.nan_to_num(
                (power(f) if callable(power) else power) * (even - 1j * uneven * np.cos(azimuth) * j1(x))
            )
        if other:
            x = 2 * np.pi * f * distance / other[0](f)
            spectrum += other[1] * (j0(x) + jv(2, x)) / 2
        info = {"source": f"S{i}", "receiver": f"S{j}", "components": components, "distance": distance}
        info |= {"source_x": a[0], "source_y": a[1], "receiver_x": b[0], "receiver_y": b[1]}
        info |= {"azimuth": np.degrees(azimuth) % 360}
        header = {"delta": delta, "starttime": obspy.UTCDateTime(-half * delta), "interf": info}
        stream += obspy.Trace(np.fft.irfft(spectrum * shape)[np.arange(-half, half + 1)], header)
    return stream


def halves(contrast=0.06):
    """Return the speed of a path over a slow west and a fast east."""

    def speed(a, b):
        west = np.clip(-min(a[0], b[0]) / max(abs(a[0] - b[0]), 1e-9), 0, 1)
        return 1 / (west / (1 - contrast) + (1 - west) / (1 + contrast))

    return speed


def misses(curves, curve=crust, speeds=1):
    """Return how far the valid picks are off, as fractions and in errors."""
    truth = (curve if curves.kind == "phase" else group_of(curve))(curves.frequencies) * speeds
    off = np.abs(curves.velocity - truth)
    return (off / truth)[curves.valid], (off / curves.uncertainty)[curves.valid]


def of_station(curves, name):
    return np.array([name in pair[:2] for pair in curves.pairs])


def with_station(stream, name, change):
    stream = stream.copy()
    for trace in stream:
        if name in (trace.stats.interf.source, trace.stats.interf.receiver):
            trace.data = change(trace.data)
    return stream


def sweden_picks(folder):
    """Return our curves of the Swedish pairs, their authors' picks, and which of those are over two wavelengths."""
    periods = np.array([4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20])
    curves = oi.dispersion_curves(oi.read_correlations(folder / "correlations"), 1 / periods, (2500, 4500))
    theirs = np.full(curves.velocity.shape, np.nan)
    for row, (a, b, _) in zip(theirs, curves.pairs, strict=True):
        picks = dict(loadmat(folder / f"curves/{a}_{b}_zz.mat")["Intdisp"].tolist())
        row[:] = [1000 * picks.get(period, np.nan) for period in periods]
    return curves, theirs, curves.distances[:, None] > 2 * theirs * periods
