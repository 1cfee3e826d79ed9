"""A four-second sweep and its three echoes, compressed by correlation with the pilot."""

import matplotlib.pyplot as plt
import numpy as np

import obspy_interf as oi


def sweep(times):
    """From 10 to 60 Hz in 4 s, with tapered ends."""
    return np.sin(2 * np.pi * (10 * times + 6.25 * times**2)) * np.clip(4 * np.minimum(times, 4 - times), 0, 1)


x, times = np.arange(10, 600, 10.0), np.arange(2600) * 0.002
arrivals = np.array([x / 900, np.hypot(0.4, x / 1800), np.hypot(0.8, x / 2400)])
records = sum(height * sweep(times - at[:, None]) for height, at in zip((1, 0.5, -0.3), arrivals, strict=True))
records += np.random.default_rng(0).normal(0, 0.5, records.shape)
raw = oi.Survey(records[None], [(0, 0)], np.column_stack([x, 0 * x]), 0.002)

survey = oi.correlate_sweep(raw, sweep(times[:2000]))

heights = [
    np.mean([np.interp(t, survey.times, row) for t, row in zip(at, survey.data[0], strict=True)]) for at in arrivals
]
print("Heights at the true times: {:.2f}, {:.2f}, {:.2f} (true: 1, 0.5, -0.3)".format(*heights))
fig, axes = plt.subplots(1, 2, figsize=(10, 5), layout="constrained")
for ax, title, own, limit in zip(axes, ("Recorded", "Correlated"), (raw, survey), (3, 1), strict=True):
    ax.pcolormesh(x, own.times, own.data[0].T, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.set(title=title, xlabel="Offset (m)", ylabel="Time (s)", ylim=(survey.times[-1], 0))
fig.savefig("vibroseis.png", dpi=100)
