"""From a network's correlations to maps, and to the depth of a basin

Sediments are 1,200 m thick in the west and 400 m in the east. Each pair gives a dispersion curve, each frequency a map,
and the maps a curve at one point, which disba turns into a thickness. It needs `pip install disba`.
"""

import itertools

import disba
import matplotlib.pyplot as plt
import numpy as np
import obspy
from scipy.optimize import least_squares
from scipy.special import j0

import obspy_interf as oi


def model(thickness, vs):
    """Rows of thickness, Vp, Vs and density in m, m/s and kg/m³."""
    return np.array([(thickness, 1.9 * vs, vs, 2200), (0, 5400, 3100, 2650)])


# Stacks as noise from all round would leave them. With your own: stacks = oi.read_correlations("stacks/*.sac")
rng, hertz, stacks = np.random.default_rng(4), np.fft.rfftfreq(1024, 0.25), obspy.Stream()
west, east = (oi.synthetic.rayleigh_modes(model(h, 1900), hertz.clip(0.05)).phase_velocity[0] for h in (1200, 400))
for (i, a), (j, b) in itertools.combinations(enumerate(rng.uniform(-20e3, 20e3, (22, 2))), 2):
    distance, share = np.linalg.norm(b - a), np.clip(-min(a[0], b[0]) / abs(a[0] - b[0]), 0, 1)
    spectrum = j0(2 * np.pi * hertz * distance * (share / west + (1 - share) / east)) + rng.normal(0, 0.04, 513)
    info = {"source": f"S{i}", "receiver": f"S{j}", "components": "ZZ", "distance": distance}
    info |= {"source_x": a[0], "source_y": a[1], "receiver_x": b[0], "receiver_y": b[1]}
    data = np.fft.fftshift(np.fft.irfft(spectrum * np.exp(-((hertz / 1.2) ** 8))))
    stacks += obspy.Trace(data, {"delta": 0.25, "starttime": obspy.UTCDateTime(-128), "interf": info})

frequencies = np.geomspace(0.25, 1, 9)
curves = oi.dispersion_curves(stacks, frequencies, (1500, 3500))
maps = oi.velocity_map(curves, frequencies)
local = maps.curve(x=-10e3, y=0)
local.write("velocity_map_target.txt")  # for Dinver

# disba takes km, km/s and g/cm³, and rising periods. So does evodcinv: Curve(periods, velocity, uncertainties=errors).
periods, velocity, errors = (
    v[local.valid][::-1] for v in (1 / frequencies, local.velocity / 1e3, local.uncertainty / 1e3)
)


def predicted(parameters):
    return disba.PhaseDispersion(*model(*parameters).T / 1e3)(periods).velocity


fit = least_squares(lambda parameters: (predicted(parameters) - velocity) / errors, (700, 1700), diff_step=0.01)
print("At x = -10 km: {:.0f} m of sediments with Vs {:.0f} m/s (true 1200 m, 1900 m/s)".format(*fit.x))

figure, axes = plt.subplots(1, 3, figsize=(15, 4.6), layout="constrained")
curves.plot(axes[0])
maps.plot(axes[1], frequency=0.5).plot(-10, 0, "*", color="gold", markersize=14, markeredgecolor="k")
axes[2].plot(1 / periods, 1e3 * predicted(fit.x), color="orange", linewidth=3, label="Fitted with disba")
local.plot(axes[2], label="At the star")
figure.savefig("velocity_map.png", dpi=110)
