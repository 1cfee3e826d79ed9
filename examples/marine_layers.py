"""From whole marine records to interval velocities, with the shots halfway between the receivers."""

import matplotlib.pyplot as plt
import numpy as np

import obspy_interf as oi

velocities, thicknesses = [1500, 1800, 2200, 2700], [200, 120, 220]
model = {"velocities": velocities, "thicknesses": thicknesses, "frequency": 30, "delta": 0.004, "npts": 450}
x = np.arange(81) * 10.0
recorded = oi.synthetic.layered_survey(np.arange(-64, 64) * 10.0 + 5, x, **model)

survey = oi.remove_direct_wave(recorded)
gathers = (
    oi.correlate_shots(survey, 0, shots=slice(64), taper=0.1).stack(),
    oi.source_receiver_gather(survey, 0, shots=slice(64)),
)
before, after = (oi.velocity_spectrum(gather, np.arange(1300, 2600, 10), max_lag=0.8) for gather in gathers)
layers = before.layers(after)

for layer, velocity, thickness in zip(layers, velocities, thicknesses, strict=False):
    print(f"{layer} (true: {velocity} m/s, {thickness} m)")
fig, axes = plt.subplots(1, 3, figsize=(12, 5), layout="constrained")
limit = np.abs(survey.data[60]).max() / 2
for ax, title, own in zip(axes, ("Recorded", "Without the direct wave"), (recorded, survey), strict=False):
    ax.pcolormesh(x, own.times, own.data[60].T, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.set(title=title, xlabel="x (m)", ylabel="Time (s)", ylim=(1, own.delay))
layers.plot(axes[2])
fig.savefig("marine_layers.png", dpi=100)
