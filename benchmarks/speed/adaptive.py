"""The time of normalize="adaptive" over the default's on W1: python benchmarks/speed/adaptive.py FOLDER [STATIONS]"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import obspy
from workloads import BAND, MAX_LAG, WINDOW, WORKLOADS

import obspy_interf as oi

OPTIONS = {"window": WINDOW, "max_lag": MAX_LAG, "band": BAND, "progress": False}


def timed(job, normalize):
    wall, cpu = time.perf_counter(), time.process_time()
    job(normalize)
    return time.perf_counter() - wall, time.process_time() - cpu


if __name__ == "__main__":
    folder = WORKLOADS["W1"].make(Path(sys.argv[1]))
    files = sorted(map(str, folder.glob("sds/*/*/*/*/*")))[: int(sys.argv[2]) if sys.argv[2:] else None]
    stream = sum(map(obspy.read, files), obspy.Stream())

    def from_files(normalize):
        with tempfile.TemporaryDirectory() as out:
            oi.correlate_archive(files, out=Path(out) / "store", normalize=normalize, **OPTIONS).stack()

    def from_memory(normalize):
        oi.correlate_noise(stream, normalize=normalize, **OPTIONS).stack()

    for job in (from_files, from_memory):
        default, adaptive = np.min([[timed(job, name) for name in ("onebit", "adaptive")] for _ in range(4)], axis=0)
        for kind, a, b in zip(("wall", "CPU"), default, adaptive, strict=True):
            print(f"{job.__name__:12} {kind:5} default {a:.2f} s, adaptive {b:.2f} s, ratio {b / a:.2f}")
