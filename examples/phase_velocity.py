"""Phase velocity from a virtual shot gather

Shots off one end of an irregular line are correlated into a virtual shot at the first geophone. The phase-shift
transform of that gather gives back the dispersion curve of the layered ground.
"""

import numpy as np

import obspy_interf as oi

layers = [(5, 400, 180, 1800), (10, 700, 300, 1900), (0, 1200, 500, 2000)]  # m, Vp, Vs, density
rng = np.random.default_rng(0)
receivers = np.column_stack([np.cumsum(rng.uniform(1.5, 4.5, 24)), np.zeros(24)])
sources = [(x, 0) for x in (-20, -25, -30, -35)]
data = oi.synthetic.surface_waves(sources, receivers, layers=layers, frequency=20, delta=0.004, npts=500, delay=0.1)
data += 0.01 * np.abs(data).max() * rng.standard_normal(data.shape)
gather = oi.correlate_shots(oi.Survey(data, sources, receivers, 0.004), 0, band=(4, 50)).stack()

frequencies = np.arange(6.0, 46)
result = oi.phase_velocity(gather, frequencies, (100, 600))
truth = oi.synthetic.rayleigh_modes(layers, frequencies).phase_velocity[0]
for i in (4, 9, 14, 24, 34):
    print(f"{frequencies[i]:2.0f} Hz: {result.velocity[i]:.1f} ± {result.uncertainty[i]:.1f} m/s (true {truth[i]:.1f})")

ax = result.plot()
ax.plot(frequencies, truth, color="orange", linewidth=1, zorder=1.5, label="True")
ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False, fontsize="small")
ax.figure.savefig("phase_velocity.png", dpi=130)
