"""Speed and accuracy of velocity_change: python benchmarks/velocity_change.py [PAIRS]

Times the stretching of 365 rows (lags to ±100 s at 20 Hz) for 1,000 pairs on all cores, from memory, and exits with
status 1 if that takes a minute. Then measures how much of a true step is left after low-rank denoising.
"""

import sys
import time
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import obspy_interf as oi
from obspy_interf.core.resources import thread_count, thread_map

OPTIONS = {"coda": (5, 50), "band": (0.5, 2)}


def speed(pairs):
    """Return the seconds that 1,000 pairs take. Ten different correlograms stand for them in turn."""
    seasons = np.round(0.002 * np.sin(2 * np.pi * np.arange(365) / 365), 4)
    made = [oi.synthetic.changing_coda(seasons, max_lag=100, noise=0.3, seed=seed) for seed in range(10)]
    made = [oi.Correlogram(c.data.astype(np.float32), c.lags) for c in made]  # as a store holds them
    oi.velocity_change(made[0], **OPTIONS)
    wall, cpu = time.perf_counter(), time.process_time()
    with threadpool_limits(1, "blas"):  # as the command does
        errors = list(
            thread_map(lambda i: np.std(oi.velocity_change(made[i % 10], **OPTIONS).dvv - seasons), range(pairs))
        )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{pairs} pairs: {wall:.1f} s on {thread_count()} cores, {cpu:.1f} s of CPU; scatter {np.mean(errors):.3%}")
    return wall * 1000 / pairs


def denoising():
    print("\nThe share of a step that is left (and the scatter of a row), by rank")
    after = np.arange(100) >= 50
    for step in (0.0005, 0.002):
        for noise in (0.1, 0.3, 1):
            made = [oi.synthetic.changing_coda(step * after, noise=noise, seed=seed) for seed in range(10)]
            cells = []
            for rank in (1, 2, 5, 20, None):
                dvv = np.array([oi.velocity_change(c, rank=rank, **OPTIONS).dvv for c in made])
                kept = (dvv[:, after].mean() - dvv[:, ~after].mean()) / step
                cells.append(f"{rank}: {kept:4.0%} ({dvv[:, after].std(axis=1).mean():.3%})")
            print(f"step {step:.2%}, noise {noise:3g} | " + " | ".join(cells))


if __name__ == "__main__":
    warnings.simplefilter("ignore", oi.InterfWarning)  # the noisiest rows are counted instead
    seconds = speed(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
    denoising()
    sys.exit(int(seconds >= 60))
