"""The size of a store of 276 pairs and 60 days with daily and with long rows, and the time to go through its pairs."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from obspy import Stream, Trace, UTCDateTime

import obspy_interf as oi

STATIONS, DAYS, RATE = 24, 60, 0.1
OPTIONS = {"window": 21600, "max_lag": 10000, "band": (0.005, 0.04), "progress": False}  # 2,001 lags


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def correlate(data, out, substack):
    """Return the size of the store at its largest, which is just before a file gets its name, and at the end."""
    sizes, replace = [], Path.replace
    Path.replace = lambda *both: (sizes.append(size_of(out) * (substack != 86400)), replace(*both))
    try:
        oi.correlate_archive(data, out=out, substack=substack, **OPTIONS)
    finally:
        Path.replace = replace
    return max(*sizes, size_of(out)), size_of(out)


def best_time(work):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def loop(store):
    for _ in store.items():
        pass


with tempfile.TemporaryDirectory() as name:
    folder, random = Path(name), np.random.default_rng(0)
    (folder / "data").mkdir()
    for day in range(DAYS):
        header = {"channel": "VHZ", "sampling_rate": RATE, "starttime": UTCDateTime(2020, 1, 1) + 86400 * day}
        noise = random.integers(-999, 999, (STATIONS, round(86400 * RATE)), np.int32)
        traces = [Trace(own, header | {"station": f"S{i:02d}"}) for i, own in enumerate(noise)]
        Stream(traces).write(str(folder / f"data/{day}"), "MSEED")
    daily = correlate(folder / "data", folder / "daily", 86400)[1]
    print(f"daily rows: {daily / 1e6:.0f} MB")
    for label, substack in (("30d", 30 * 86400), ("all", "all")):
        peak, final = correlate(folder / "data", folder / label, substack)
        print(f"{label}: {final / daily:.1%} of that, and {peak / daily:.1%} at most during the run")
    store = oi.open_store(folder / "daily", progress=False)
    stacking, looping = best_time(store.stack), best_time(lambda: loop(store))
    tracemalloc.start()
    loop(store)
    print(f"stack(): {stacking:.2f} s; items(): {looping:.2f} s, in {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
