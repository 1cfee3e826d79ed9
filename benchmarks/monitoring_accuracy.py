"""Accuracy of dv/v, its errors and the station checks: python benchmarks/monitoring_accuracy.py [PART...]

The parts are tails, network, piton and sweden. The last two need OBSPY_INTERF_DATA.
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
    lags, rng = np.arange(-640, 641) / 8, np.random.default_rng(7)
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


def network():
    """Six stations, 70 days of an hour each: a drop that heals, a gap, a clock jump and a late station."""
    days, results = np.arange(70), {}
    truth = np.where(days >= 30, -0.004 * np.exp(-(days - 30) / 15), 0)
    stacked = np.convolve(truth, np.ones(3), "same") / np.convolve(np.ones(70), np.ones(3), "same")
    for seed in range(10, 18):
        places = np.random.default_rng(seed).uniform(0, 15e3, (6, 2))
        noise = {"velocity": 2000, "band": (0.3, 1.8), "duration": 3600, "sampling_rate": 5, "seed": seed}
        stream, inventory = oi.synthetic.changing_noise(places, truth, **noise)
        for trace in stream.select(station="S02")[44:]:
            trace.data = np.roll(trace.data, 7)
        kept = [t for i, t in enumerate(stream) if not 12 <= i // 6 < 18 and (i % 6 < 5 or i // 6 >= 36)]
        options = {"window": 600, "overlap": 0, "max_lag": 70, "band": (0.4, 1.6), "normalize": "adaptive"}
        pairs = list(oi.correlate_noise(obspy.Stream(kept), inventory, **options).values())
        options = {
            "coda": (10, 60),
            "bands": [(0.5, 1.5)],
            "moving": 3 * 86400,
            "reference": ("2020-01-01", "2020-01-26"),
        }
        for name in (*METHODS, "pairwise"):
            change = oi.monitor(pairs, **options, **({"method": name} if name in METHODS else {"pairwise": True}))
            results.setdefault(name, []).append([change.dvv[0] - stacked, change.uncertainty[0]])
    for name, found in results.items():
        misses, stated = np.sqrt(np.nanmean(np.square(found), axis=2)).T
        print(
            f"{name:10} rms: median {np.median(misses):.4%}, worst {misses.max():.4%}; stated {np.median(stated):.4%}"
        )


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


def sweden():
    """Real stacks, with one station at a time reversed, mistimed by 1.5 s, or replaced by noise."""
    stacks = oi.read_correlations(Path(os.environ["OBSPY_INTERF_DATA"]) / "sweden" / "correlations" / "*.sac")
    stacks.trim(obspy.UTCDateTime(-400), obspy.UTCDateTime(400))
    options, rng = {"band": (0.04, 0.25), "velocities": (2000, 4500)}, np.random.default_rng(0)
    sound = oi.check_stations(stacks, **options)
    print(sound, *sound.cautions, sep="\n")
    for fault in ("reversed", "clocks", "dead"):
        named, wrong, misses = 0, 0, []
        for station in sound.sensors:
            spoilt = stacks.copy()
            for trace in spoilt:
                if end := (trace.stats.interf.receiver == station) - (trace.stats.interf.source == station):
                    hiss = np.fft.irfft(
                        np.fft.rfft(trace.data) * np.exp(7j * rng.random(len(trace) // 2 + 1)), len(trace)
                    )
                    trace.data = {"reversed": -trace.data, "clocks": np.roll(trace.data, 3 * end), "dead": hiss}[fault]
            check = oi.check_stations(spoilt, **options)
            named += station in getattr(check, fault)
            wrong += len(check.dead) + len(check.reversed) + len(check.clocks) - (station in getattr(check, fault))
            misses += [abs(check.clocks[station] - 1.5)] if station in check.clocks else []
        sizes = f"; missed by {np.median(misses):.2f} s in the median, {max(misses):.2f} s at worst" if misses else ""
        print(f"{fault}: {named} of {len(sound.sensors)} named, {wrong} wrong accusations{sizes}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", oi.InterfWarning)
    for part in sys.argv[1:] or ("tails", "network", "piton", "sweden"):
        print(f"\n{globals()[part].__doc__}")
        globals()[part]()
