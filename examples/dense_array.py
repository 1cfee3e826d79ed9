"""A fibre, with and without its common mode

Waves run both ways along 300 channels, and the interrogator adds its own noise to all of them alike. That fills the
gather of a channel in the middle with a stripe at zero lag, until `common_mode=True` takes it out.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_interf as oi

rng, x, hertz = np.random.default_rng(0), 2.0 * np.arange(300), np.fft.rfftfreq(12000, 0.01)
true = 200 + 300 / (1 + (hertz / 10) ** 2)
delay = np.exp(-2j * np.pi * np.outer(x, hertz / true))
up, down, shared = np.fft.rfft(rng.standard_normal((3, 12000)))
data = np.fft.irfft(up * delay + 0.7 * down / delay + 2 * shared) + rng.standard_normal((300, 12000))
fibre = oi.DenseArray(data, sampling_rate=100, positions=x)

recipe = {"window": 10, "max_lag": 1.5, "band": (4, 25), "normalize": "adaptive", "source": 150, "distance": (0, 200)}
frequencies = np.arange(6, 23)
figure, axes = plt.subplots(1, 2, figsize=(10, 4.5), sharey=True, layout="constrained")
for ax, flag in zip(axes, (False, True), strict=True):
    stacks = oi.correlate_noise(fibre, **recipe, common_mode=flag).stack()
    curve = oi.phase_velocity(oi.stack_by_offset(stacks), frequencies, (150, 600))
    error = np.abs(curve.velocity / np.interp(frequencies, hertz, true) - 1).max()
    print(f"common_mode={flag}: {curve.valid.sum()} of {len(frequencies)} valid picks; the worst is {error:.1%} off")
    oi.plot_section(stacks, ax).set_title(f"common_mode={flag}")
    ax.label_outer()
figure.savefig("dense_array.png")
