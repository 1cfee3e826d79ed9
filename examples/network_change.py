"""One dv/v curve for a network, and its change with frequency

The velocity under five stations follows a cycle of 30 days, and drops by 0.3% on day 25. The pairs, and each station
with itself, are measured by the wavelet method. The change is the same at all frequencies.
"""

import numpy as np

import obspy_interf as oi

days = np.arange(45)
truth = 0.001 * np.sin(2 * np.pi * days / 30) - 0.003 * (days >= 25) * np.exp(-(days - 25) / 10)
truth -= truth.mean()
places = [(0, 0), (9e3, 1e3), (2e3, 8e3), (12e3, 9e3), (-5e3, 6e3)]
noise = {"velocity": 2000, "band": (0.3, 1.8), "duration": 7200, "sampling_rate": 5}
stream, inventory = oi.synthetic.changing_noise(places, truth, **noise)
pairs = oi.correlate_noise(stream, inventory, window=600, overlap=0, max_lag=70, band=(0.4, 1.6), auto=True)

change = oi.monitor(pairs, coda=(10, 60), bands=[(0.5, 1.5)], step=86400, method="wavelet")
print(f"misses the truth by {np.std(change.dvv[0] - truth):.3%} rms; stated {np.median(change.uncertainty):.3%}")
change.plot().savefig("network_change.png", dpi=110)
