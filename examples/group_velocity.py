"""Group velocity by frequency-time analysis

A Rayleigh wave has crossed 500 km of layered crust. Narrow filters show when each period arrives. The longest periods
fail the rule that the path be three wavelengths long, and are marked as not valid.
"""

import numpy as np
import obspy

import obspy_interf as oi

layers = [(2e3, 4000, 2200, 2300), (15e3, 6000, 3400, 2700), (18e3, 6700, 3800, 2900), (0, 8100, 4500, 3300)]
data = oi.synthetic.surface_waves([(0, 0)], [(500e3, 0)], layers=layers, frequency=0.07, delta=1, npts=900, delay=30)[
    0, 0
]
data += 0.003 * np.abs(data).max() * np.random.default_rng(0).standard_normal(len(data))
trace = obspy.Trace(data, {"delta": 1, "starttime": obspy.UTCDateTime(-30), "distance": 500e3})

frequencies = 1 / np.geomspace(60, 6, 31)
result = oi.group_velocity(trace, frequencies, (2000, 4500))
truth = oi.synthetic.rayleigh_modes(layers, frequencies).group_velocity[0]
for i in (6, 12, 18, 24):
    measured = f"{result.velocity[i]:.0f} ± {result.uncertainty[i]:.0f} m/s"
    print(f"{1 / frequencies[i]:4.1f} s: {measured} (true {truth[i]:.0f}), signal-to-noise {result.snr[i]:.0f}")

ax = result.plot()
ax.plot(frequencies, truth, color="orange", linewidth=1, zorder=1.5, label="True")
ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False, fontsize="small")
ax.figure.savefig("group_velocity.png", dpi=130)
