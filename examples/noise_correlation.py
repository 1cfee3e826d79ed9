"""Rayleigh and Love waves from ambient noise.

Six hours of noise from all round, on a line of three-component stations. Rayleigh waves come out on ZZ and Love waves
on TT, each at its own velocity.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import hilbert

import obspy_interf as oi

VELOCITIES = {"ZZ": 2000, "TT": 2600}
positions = [(x, 0.4 * x) for x in (0, *np.arange(4e3, 18e3, 1.1e3))]
waves = {"velocity": VELOCITIES["ZZ"], "love_velocity": VELOCITIES["TT"], "band": (0.15, 1.1)}
stream, inventory = oi.synthetic.noise_array(positions, **waves, duration=21600, sampling_rate=4)

pairs = oi.correlate_noise(
    stream,
    inventory,
    window=200,
    max_lag=20,
    band=(0.2, 1),
    normalize="adaptive",
    components=("ZZ", "TT"),
    source="S00",
)
stacks = pairs.stack()

fig, axes = plt.subplots(1, 2, figsize=(10, 4.5), sharey=True, layout="constrained")
for ax, (components, true) in zip(axes, VELOCITIES.items(), strict=True):
    section = stacks.select(channel=components)
    lags = [abs(trace.times("timestamp")[np.abs(hilbert(trace.data)).argmax()]) for trace in section]
    velocity = np.median([trace.stats.interf.distance / lag for trace, lag in zip(section, lags, strict=True)])
    print(f"{components}: {velocity:.0f} m/s (true: {true})")
    oi.plot_section(section, ax, velocity=true, scale=0.55).set_title(components)
fig.savefig("noise_correlation.png")
