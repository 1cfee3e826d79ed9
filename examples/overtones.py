"""Overtones, by the frequency-Bessel transform

On this array the first overtone is the strongest wave above 20 Hz. Asked for a mode, the picks stay on it.
"""

import numpy as np
import obspy
from scipy.spatial.distance import pdist
from scipy.special import j0

import obspy_interf as oi

layers = [(5, 400, 180, 1800), (10, 700, 300, 1900), (0, 1200, 500, 2000)]
rng, hertz = np.random.default_rng(0), np.fft.rfftfreq(400, 0.01)
modes = oi.synthetic.rayleigh_modes(layers, hertz.clip(1), modes=2).phase_velocity
powers = np.array([np.ones(len(hertz)), 1.5 * np.clip(hertz / 10 - 1.2, 0, 1)])
stacks = obspy.Stream()
for distance in pdist(rng.uniform(0, 120, (14, 2))):  # the stacks of noise from all round
    spectrum = np.nansum(powers * j0(2 * np.pi * hertz * distance / modes), axis=0) + rng.normal(0, 0.03, len(hertz))
    header = {"delta": 0.01, "starttime": obspy.UTCDateTime(-2), "distance": distance}
    stacks += obspy.Trace(np.fft.fftshift(np.fft.irfft(spectrum)), header)

frequencies = np.arange(6, 36.0)
first, second = (oi.phase_velocity(stacks, frequencies, (100, 550), method="frequency_bessel", mode=n) for n in (0, 1))
for number, result in enumerate((first, second)):
    print(f"Mode {number} at 30 Hz: {result.velocity[24]:.1f} m/s (true {np.interp(30, hertz, modes[number]):.1f})")

ax = first.plot(label="Fundamental")
ax.set_prop_cycle(color=["darkorange"])
second.plot(ax, image=False, label="First overtone")
ax.figure.savefig("overtones.png", dpi=130)
