"""Equalization removes the bias of a dominant direction of noise.

Twenty stations, with one direction nine times as strong as all the others together. Even noise would put the real
cross-spectra on the curve J0.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import j0

import obspy_interf as oi

positions = np.random.default_rng(2).uniform(-3500, 3500, (20, 2))
field = {"velocity": 2000, "band": (0.2, 1.3), "duration": 7200, "sampling_rate": 4}
stream, inventory = oi.synthetic.noise_array(positions, azimuths=range(0, 360, 9), noise=0.3, **field)
for trace, loud in zip(stream, oi.synthetic.noise_array(positions, azimuths=60, seed=1, **field)[0], strict=True):
    trace.data += 3 * loud.data

fig, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for ax, equalize in zip(axes, (None, 2300), strict=True):
    stacks = oi.correlate_noise(stream, inventory, window=100, max_lag=10, band=(0.3, 1), equalize=equalize).stack()
    distances = np.array([trace.stats.interf.distance for trace in stacks])
    real = np.array([trace.data @ np.cos(2 * np.pi * 0.6 * trace.times("timestamp")) for trace in stacks])
    model, line = j0(2 * np.pi * 0.6 * distances / 2000), np.linspace(0, distances.max(), 200)
    title = f"equalize={equalize}: r = {np.corrcoef(real, model)[0, 1]:.2f}"
    print(title)
    ax.plot(distances / 1000, real * (model @ model) / (real @ model), "k.", markersize=4)
    ax.plot(line / 1000, j0(2 * np.pi * 0.6 * line / 2000), color="tab:red")
    ax.set(title=title, xlabel="Distance (km)")
axes[0].set_ylabel("Real cross-spectrum at 0.6 Hz, scaled to J0")
fig.savefig("equalization.png")
