"""Time and memory of monitor on a store: python benchmarks/monitor_speed.py FOLDER

The store has 1,035 pairs of 46 stations over 365 days, with lags to ±70 s at 10 Hz: 2.1 GB. It is made in FOLDER if it
is not there, which takes two minutes. One station's clock jumps. The command is timed as a process of its own, and
the exit status is 1 if a band takes 30 s or more.
"""

import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import obspy_interf as oi

TRUTH = 0.002 * np.sin(2 * np.pi * np.arange(365) / 365)


def build(store):
    places = np.random.default_rng(0).uniform(0, 15e3, (46, 2))
    noise = {"velocity": 2000, "band": (0.3, 1.8), "duration": 600, "sampling_rate": 4, "azimuths": range(0, 360, 60)}
    stream, inventory = oi.synthetic.changing_noise(places, TRUTH, **noise)
    for trace in stream.select(station="S07")[200:]:
        trace.data = np.roll(trace.data, 5)
    with tempfile.TemporaryDirectory(dir=store.parent) as folder:
        for day in range(365):
            stream[46 * day : 46 * (day + 1)].write(f"{folder}/{day}.mseed")
        options = {"window": 600, "overlap": 0, "max_lag": 70, "band": (0.4, 1.6), "sampling_rate": 10}
        oi.correlate_archive(folder, inventory, out=store, **options)


if __name__ == "__main__":
    store = Path(sys.argv[1]).absolute()
    if not store.exists():
        build(store)
    line = f"monitor {store} --coda 10 60 --band 0.5 1.5 --moving 5d --level network".split()
    start = time.perf_counter()
    run = subprocess.Popen([Path(sys.executable).with_name("obspy-interf"), *line], stdout=subprocess.PIPE, text=True)
    table, used = run.stdout.read(), os.wait4(run.pid, 0)[2]
    wall = time.perf_counter() - start
    misses = np.array([float(row["dvv"]) for row in csv.DictReader(table.splitlines())]) - TRUTH
    print(f"{wall:.1f} s, {used.ru_utime + used.ru_stime:.1f} s of CPU, {used.ru_maxrss / 1e3:.0f} MB at most")
    print(f"The network's curve misses the truth by {misses.std():.4%} rms")
    sys.exit(int(wall >= 30))
