"""Accuracy of one pair's dv/v and its errors: python benchmarks/monitoring_accuracy.py [PART...]

The parts are tails and piton, which needs OBSPY_INTERF_DATA.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import obspy
from scipy.interpolate import CubicSpline
from scipy.signal import butter, resample, sosfiltfilt

import obspy_interf as oi

METHODS = ("stretching", "mwcs", "wavelet")


def describe(misses):
    sizes = np.abs(misses)
    rms = np.sqrt(np.mean(sizes**2))
    return f"{len(sizes)} valid, rms {rms:.2f}, {np.mean(sizes > 3):.1%} > 3, worst {sizes.max():.1f}"


def plain_search(data, reference, lags, coda):
    """The stretch with the highest correlation on a fine grid, in a window without tapers."""
    trials, inside = np.linspace(-0.03, 0.03, 2401), (np.abs(lags) >= coda[0]) & (np.abs(lags) <= coda[1])
    bank = CubicSpline(lags, reference)(lags[inside] * (1 + trials[:, None]))
    return trials[(data[:, inside] @ bank.T / np.linalg.norm(bank, axis=1)).argmax(axis=1)]


def tails():
    """Misses over their stated errors, with no true change."""
    lags, rng = np.arange(-640, 641) / 8, np.random.default_rng(1000)
    for band, coda, level in (
        ((0.2, 1.2), (8, 50), 0.4),
        ((1, 1.25), (10, 50), 0.3),
        ((0.6, 1.2), (8, 16), 0.4),
        ((0.3, 0.45), (15, 35), 0.25),
        ((0.6, 1.8), (10, 60), 1.2),
    ):
        sos, found, scatters = butter(4, band, "band", fs=8, output="sos"), {method: [] for method in METHODS}, []
        for _ in range(4):
            noise = sosfiltfilt(sos, rng.standard_normal((501, len(lags) + 800)))[:, 400:-400]
            noise /= noise.std()
            reference = noise[0] * np.exp(-np.abs(lags) / 35)
            rows = oi.Correlogram(reference + level * noise[1:], lags)
            for method in METHODS[::-1]:
                result = oi.velocity_change(rows, coda=coda, band=band, reference=reference, method=method)
                found[method] += list((result.dvv / result.uncertainty)[result.valid])
            both = result.dvv, plain_search(rows.data, reference, lags, coda)
            scatters.append(np.divide(*(np.percentile(np.abs(dvv), 68) for dvv in both)))
        print(f"{band} Hz, {coda} s, noise {level}: scatter over a plain search's {np.mean(scatters):.2f}")
        for method in METHODS:
            print(f"  {method:10} {describe(found[method])}")


def piton():
    """Real noise: stacks of windows drawn at random, without a change and with the records stretched by 0.4%."""
    stream, rng = obspy.read(Path(os.environ["OBSPY_INTERF_DATA"]) / "piton" / "YA*"), np.random.default_rng(0)
    stream.decimate(5)
    slower = stream.copy()
    for trace in slower:
        trace.data = resample(trace.data[:1728000], 1728000 + 6912)[:1728000]
    options = {"window": 600, "overlap": 0, "max_lag": 60, "band": (0.3, 4)}
    before, after = (list(oi.correlate_noise(records, **options).values()) for records in (stream, slower))
    for band, coda in (((0.5, 2), (5, 50)), ((1, 3), (5, 30)), ((0.5, 1), (10, 30))):
        for method in METHODS:
            misses, steps = [], []
            for _ in range(15):
                order = rng.permutation(138).reshape(6, 23)
                for one, other in zip(before, after, strict=True):
                    data = np.vstack([one.data[order[:3]].mean(axis=1), other.data[order[3:]].mean(axis=1)])
                    still, changed = (
                        oi.velocity_change(oi.Correlogram(rows, one.lags), coda=coda, band=band, method=method)
                        for rows in (one.data[order].mean(axis=1), data)
                    )
                    misses += list((still.dvv / still.uncertainty)[still.valid])
                    steps += [changed.dvv[3:].mean() - changed.dvv[:3].mean()] * bool(changed.valid.all())
            step = f"{np.median(steps):+.3%} of {len(steps)}" if steps else "none valid"
            print(f"{band} Hz, {coda} s, {method:10} {describe(misses)}; step of -0.398%: {step}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", oi.InterfWarning)
    for part in sys.argv[1:] or ("tails", "piton"):
        print(f"\n{globals()[part].__doc__}")
        globals()[part]()
