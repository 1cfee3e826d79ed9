"""Time dense arrays and beams: python benchmarks/speed/dense.py [fibre] [dascore] [long] [beams]"""

import statistics
import sys
import time
import tracemalloc

import numpy as np
import scipy.fft

import obspy_interf as oi

RATE, SECONDS, SPACING, REACH = 200, 300, 2.0, 200
OPTIONS = {"window": 10, "max_lag": 2, "band": (2, 40)}


def timed(function, repeats=3):
    """Return the median wall time and CPU time in s."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter(), time.process_time()
        result = function()
        times.append((time.perf_counter() - start[0], time.process_time() - start[1]))
        del result
    return tuple(map(statistics.median, zip(*times, strict=True)))


def report(name, times, base=None):
    ratio = f"{times[0] / base[0]:7.1f} times the FFT's wall time" if base else ""
    print(f"  {name:44}{times[0]:7.2f} s{times[1]:7.2f} CPU s{ratio}", flush=True)


def record(channels):
    return np.random.default_rng(0).standard_normal((channels, RATE * SECONDS), np.float32), SPACING * np.arange(
        channels
    )


def transform_windows(data):
    npts = RATE * OPTIONS["window"]
    for part in np.array_split(data, len(data) // 1000):
        scipy.fft.rfft(np.lib.stride_tricks.sliding_window_view(part, npts, axis=1)[:, :: npts // 2])


def ours(data, x, **options):
    array, sources = oi.DenseArray(data, RATE, x), range(0, len(x), 10)
    return oi.correlate_noise(array, **OPTIONS, source=sources, distance=(0, REACH), **options)


def fibre(channels, repeats):
    data, x = record(channels)
    print(f"{channels} channels, {len(ours(data[:, :4000], x).stack())} pairs")
    report("scipy.fft.rfft of the windows", base := timed(lambda: transform_windows(data), repeats))
    report("to spectra", timed(lambda: ours(data, x), repeats), base)
    report("to gathers", timed(lambda: ours(data, x).stack(), repeats), base)
    if channels <= 1000:
        by_sample = np.ascontiguousarray(data.T).T
        report("to gathers, stored sample by sample", timed(lambda: ours(by_sample, x).stack(), repeats), base)
        report("to gathers, with common_mode", timed(lambda: ours(data, x, common_mode=True).stack(), repeats), base)
    tracemalloc.start()
    ours(data, x).stack()
    print(f"  {tracemalloc.get_traced_memory()[1] / 1e9:.2f} GB beside a record of {data.nbytes / 1e9:.2f} GB")
    tracemalloc.stop()


def with_dascore():
    """The same gathers, without the filter, the normalisation or the whitening, from DASCore's own functions."""
    import dascore

    data, x = record(1000)
    times = np.datetime64("2020-01-01") + np.arange(data.shape[1]) * np.timedelta64(10**9 // RATE, "ns")
    patch = dascore.Patch(data, coords={"distance": x, "time": times}, dims=("distance", "time"))
    npts = RATE * OPTIONS["window"]

    def gathers():
        totals = {}
        for first in range(0, data.shape[1] - npts + 1, npts // 2):
            spectra = (
                patch.select(time=(first, first + npts), samples=True).pad(time="correlate").dft("time", real=True)
            )
            for source in x[::10]:
                near = spectra.select(distance=(source - REACH, source + REACH))
                cross = near.correlate(distance=source)
                totals[source] = cross.new(data=cross.data + totals[source].data) if first else cross
        return [total.idft().correlate_shift("time") for total in totals.values()]

    report(f"DASCore {dascore.__version__}", timed(gathers, 1))


def beams():
    rng = np.random.default_rng(0)
    array = oi.DenseArray(rng.standard_normal((60, 100 * 1200), np.float32), 100, rng.uniform(0, 200, (60, 2)))
    pairs = oi.correlate_noise(array, window=10, max_lag=2, band=(2, 20))
    oi.beamform(pairs, velocities=(1500, 2000), band=(2, 3))
    report("beams: 60 nodes over 200 m, 239 windows", timed(lambda: oi.beamform(pairs, velocities=(150, 1500)), 1))


if __name__ == "__main__":
    parts = {"fibre": lambda: fibre(1000, 5), "dascore": with_dascore, "long": lambda: fibre(10_000, 1), "beams": beams}
    for name in sys.argv[1:] or parts:
        parts[name]()
