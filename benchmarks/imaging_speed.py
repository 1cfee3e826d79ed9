"""A day's correlation against its dispersion curves, and a map of 100,000 paths: python benchmarks/imaging_speed.py"""

import dataclasses
import time

import numpy as np

import obspy_interf as oi


def timed(name, function, *arguments, **options):
    """Print the better of two runs: the first loads the kernels."""
    runs = []
    for _ in range(2):
        wall, cpu = time.perf_counter(), time.process_time()
        result = function(*arguments, **options)
        runs.append((time.perf_counter() - wall, time.process_time() - cpu))
    print("{}: {:.2f} s, {:.2f} s of CPU".format(name, *min(runs)))
    return result


rng = np.random.default_rng(0)
stream, inventory = oi.synthetic.noise_array(
    rng.uniform(0, 60e3, (48, 2)), velocity=2500, band=(0.05, 2.5), duration=5400, sampling_rate=20
)
for trace in stream:  # the waves repeat, which saves time here and none later
    trace.data = np.tile(trace.data, 16) + rng.standard_normal(16 * len(trace), np.float32)
settings = {"window": 1800, "overlap": 0.5, "band": (0.1, 2), "max_lag": 100, "progress": False}
stacks = timed("Correlating 1,128 pairs", lambda: oi.correlate_noise(stream, inventory, **settings).stack())
frequencies, velocities = np.geomspace(0.1, 2, 40), (1500, 4000)
timed("Group velocities", oi.dispersion_curves, stacks, frequencies, velocities, kind="group")
curves = timed("Phase velocities", oi.dispersion_curves, stacks, frequencies, velocities)
pairs = oi.correlate_noise(stream, inventory, **settings)
timed("Phase velocities, with the making of substacks", oi.dispersion_curves, pairs, frequencies, velocities)
timed("Their map", oi.velocity_map, curves, frequencies[20])

ends = rng.uniform((5, 42), (20, 52), (448, 2))[np.transpose(np.triu_indices(448, 1))]
speeds = 3000 + 100 * np.sin(ends.mean(axis=1)).prod(axis=1, keepdims=True) + rng.normal(0, 15, (len(ends), 1))
picks = {"velocity": speeds, "uncertainty": 0 * speeds + 15, "valid": speeds > 0, "frequencies": np.array([0.1])}
many = dataclasses.replace(curves, pairs=tuple((str(i), "", "ZZ") for i in range(len(ends))), _ends=ends, **picks)
timed(f"A map of {len(ends):,} great circles", oi.velocity_map, many, 0.1)
