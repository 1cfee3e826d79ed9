"""Phase velocity from noise on a small array

Nine stations within 50 m record noise from all round. The array is too small for a wave to be followed across it, but
the cross-spectra of its pairs lie on the Bessel function J0(2π f r / c), and that gives the velocity c.
"""

import numpy as np

import obspy_interf as oi

angles = np.radians(np.arange(7) * 360 / 7)
positions = np.vstack([(0, 0), (8, 5), 25 * np.column_stack([np.sin(angles), np.cos(angles)])])
stream, inventory = oi.synthetic.noise_array(
    positions, velocity=250, band=(1, 16), duration=900, sampling_rate=40, noise=0.5
)
pairs = oi.correlate_noise(stream, inventory, window=20, max_lag=2, band=(1.5, 14))

result = oi.phase_velocity(pairs, np.arange(2, 13.1, 0.5), (120, 600))
for i in (2, 6, 12, 20):
    print(f"{result.frequencies[i]:2.0f} Hz: {result.velocity[i]:.1f} ± {result.uncertainty[i]:.1f} m/s (true 250)")

ax = result.plot()
ax.axhline(250, color="orange", linewidth=1, zorder=1.5, label="True")
ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False, fontsize="small")
ax.figure.savefig("array_phase_velocity.png", dpi=130)
