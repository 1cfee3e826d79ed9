"""Time and peak memory of a virtual gather from 1,000 shots on a moving spread of 240 channels and 2,000 samples.

Run as ``python benchmarks/long_line.py FOLDER``. It writes a SEG-Y file of 2 GB there, and removes it again.
"""

import resource
import sys
import tempfile
import time
import warnings

import numpy as np

import obspy_interf as oi

SHOTS, CHANNELS, NPTS, SPACING, STEP, SCATTER = 1000, 240, 2000, 12.5, 25, 0.2
BYTES = {"record": 8, "channel": 12, "scalar": 70, "source": 72, "x": 80, "y": 84, "samples": 240}
FORMATS = [">i4", ">i4", ">i2", ">i4", ">i4", ">i4", (">f4", NPTS)]


def write_line(file):
    rng, head = np.random.default_rng(0), np.zeros(1800, ">i2")
    head[[1608, 1610, 1612]] = 2000, NPTS, 5
    file.write(head.tobytes())
    shot = np.zeros(CHANNELS, {"names": list(BYTES), "offsets": list(BYTES.values()), "formats": FORMATS})
    shot["channel"], shot["scalar"] = np.arange(CHANNELS) + 1, -100
    shot["samples"] = rng.standard_normal((CHANNELS, NPTS))
    for number in range(SHOTS):
        shot["record"], shot["source"] = number + 1, 100 * STEP * number
        shot["x"] = 100 * (STEP * number + 100 + SPACING * np.arange(CHANNELS) + rng.normal(0, SCATTER, CHANNELS))
        shot["y"] = 100 * rng.normal(0, SCATTER, CHANNELS)
        file.write(shot.tobytes())
    file.flush()


def report(name, since):
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    seconds, busy = time.perf_counter() - since[0], time.process_time() - since[1]
    print(f"{name:8s}{seconds:5.1f} s ({busy:.1f} s of CPU), peak so far {peak / 1e6:.0f} MB")


with tempfile.NamedTemporaryFile(suffix=".sgy", dir=sys.argv[1] if sys.argv[1:] else None) as file:
    write_line(file)
    start = time.perf_counter(), time.process_time()
    survey = oi.Survey.read(file.name, tolerance=2)
    report("read", start)
    start = time.perf_counter(), time.process_time()
    with warnings.catch_warnings(action="ignore"):  # most receivers share no shot with the virtual source
        gather = oi.correlate_shots(survey, len(survey.receivers) // 2, band=(5, 80)).stack()
    report("gather", start)
    print(f"{survey!r}, fold {max(trace.stats.interf.count for trace in gather)}")
