"""Adaptive weighting needs less noise than one-bit, and is as safe against bursts.

Six hours of faint waves, with ten loud bursts at one station. Away from the arrivals, a stack holds only noise.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_interf as oi

stream, inventory = oi.synthetic.noise_array(
    [(0, 0), (8000, 0)], velocity=2000, band=(0.2, 1.8), duration=21600, sampling_rate=10, noise=1.5
)
rng = np.random.default_rng(1)
for start in range(5000, 210_000, 21_000):
    stream[0].data[start : start + 2000] += 200 * np.exp(-np.arange(2000) / 400) * rng.standard_normal(2000)

fig, axes = plt.subplots(3, figsize=(8, 5.5), sharex=True, layout="constrained")
ways = {
    "no normalisation": {"normalize": "none", "whiten": False},
    "one-bit": {},
    "adaptive": {"normalize": "adaptive"},
}
for ax, (name, options) in zip(axes, ways.items(), strict=True):
    c = oi.correlate_noise(stream, inventory, window=300, max_lag=40, band=(0.3, 1.5), **options)["S00", "S01"]
    title = f"{name}: the arrival is {c.snr(signal=(3, 5), noise=(10, 40)):.1f} times the noise"
    print(title)
    stack = c.stack().data
    ax.plot(c.lags, stack / np.abs(stack).max(), "k", linewidth=0.8)
    ax.set(title=title, ylabel="Amplitude / peak", xlim=(-40, 40))
axes[-1].set_xlabel("Lag (s)")
fig.savefig("adaptive_weighting.png")
