"""From noise to a velocity map

Two days of synthetic Rayleigh waves from all round cross 60 stations, over a layered crust with one slow and one fast
body. Three calls give the Green's functions of the 1,770 pairs, a dispersion curve for each, and a map.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import erfc
from scipy.stats import qmc

import obspy_interf as oi

LAYERS = [(3e3, 3800, 2100, 2300), (10e3, 5700, 3300, 2700), (20e3, 6500, 3750, 2900), (0, 8000, 4500, 3300)]
BODIES, WIDTH = {-40e3 + 25e3j: 0.06, 40e3 - 25e3j: -0.06}, 25e3  # east + north in m: the change of slowness
rng = np.random.default_rng(0)
places = 240e3 * (qmc.Halton(2, scramble=False).random(60) - 0.5)

# Each frequency is a plane wave from a random side, delayed along straight rays through the Gaussian bodies.
hertz = np.fft.rfftfreq(2 * 86400)[1:]
turns, points = np.exp(2j * np.pi * np.arange(720) / 720), (places @ [1, 1j])[:, None]
paths = (points * turns).real
for centre, change in BODIES.items():
    seen = (points - centre) * turns / (WIDTH * 2**0.5)
    paths += change * WIDTH * (np.pi / 2) ** 0.5 * np.exp(-(seen.imag**2)) * erfc(-seen.real)
model = oi.synthetic.rayleigh_modes(LAYERS, np.geomspace(0.02, 0.5, 200))
true = partial(np.interp, xp=model.frequencies, fp=model.phase_velocity[0])
wavenumbers = 2 * np.pi * hertz / true(hertz)
sides, phases = rng.integers(720, size=len(hertz)), rng.uniform(0, 2 * np.pi, len(hertz))
waves = np.exp(1j * (phases - wavenumbers * paths[:, sides]))
array = oi.DenseArray(np.fft.irfft(np.pad(waves, ((0, 0), (1, 0)))), 1, places)

pairs = oi.correlate_noise(array, window=1800, max_lag=200, band=(0.04, 0.3), normalize="adaptive")
curves = oi.dispersion_curves(pairs, np.geomspace(0.05, 0.25, 22), (1800, 4500))
image = oi.velocity_map(curves, curves.frequencies[13])
for centre, change in BODIES.items():
    print(f"{image.at(x=centre.real, y=centre.imag):.0f} m/s (true {true(image.frequency) / (1 + change):.0f})")

figure, axes = plt.subplots(1, 3, figsize=(13, 4.5), width_ratios=(1.05, 0.8, 1), layout="constrained")
oi.plot_section(pairs.stack(), axes[0], scale=1.2).set(xlim=(-150, 150), ylim=(15, 250))
axes[0].set_title(f"{len(pairs):,} pairs, from synthetic noise")
curves.plot(axes[1])
image.plot(axes[2])
for centre in BODIES:  # where each true body has half its strength
    axes[2].add_patch(plt.Circle((centre.real / 1e3, centre.imag / 1e3), 1.177 * WIDTH / 1e3, fill=False, ls="--"))
figure.savefig("overview.png", dpi=120)
