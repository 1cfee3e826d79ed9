"""A virtual receiver: one earthquake records another.

Two events 420 km apart are recorded on 40 noisy stations. Correlating and summing their records gives the strain that
the first causes at the hypocentre of the second, where there is no instrument.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_interf as oi

band = (0.02, 0.1)
medium = {"band": band, "duration": 600, "sampling_rate": 1, "velocity": 3600, "love_velocity": 3950}
first = oi.MomentTensor.from_fault(70, 75, 15, moment=3e16)
second = oi.MomentTensor.from_fault(90, 90, 0, moment=4e15)
source = oi.synthetic.earthquake("source", "2020-03-01T04:05", 40.0, 20.0, 5e3, first)
receiver = oi.synthetic.earthquake("receiver", "2019-07-12T21:30", 41.0, 24.8, 4e3, second)
rng = np.random.default_rng(0)
stations = oi.synthetic.stations_beyond(source, receiver, rng.uniform(-60, 60, 40), rng.uniform(250e3, 600e3, 40))
stream, inventory = oi.synthetic.earthquake_records([source, receiver], stations, noise=0.06, **medium)

correlogram = oi.correlate_events(stream, inventory, source, receiver, band=band, max_lag=250)
strain = oi.virtual_receiver(stream, inventory, source, receiver, band=band, max_lag=250, layers="ak135")

true = oi.synthetic.earthquake_strain(source, receiver, **medium).filter(
    "lowpass", freq=0.11, corners=12, zerophase=True
)
times, info = np.arange(0, 250), strain.stats.interf
found, expected = (np.interp(times, trace.times("timestamp"), trace.data) for trace in (strain, true))
print(f"{info.count} stations; the trace measures {info.measures}")
print(f"Peak at {times[np.abs(found).argmax()]} s (true: {times[np.abs(expected).argmax()]} s)")
print(f"Correlation with the true strain: {np.corrcoef(found, expected)[0, 1]:.3f}; quality {info.quality:.2f}")

figure, axes = plt.subplot_mosaic("MC;TT", figsize=(13, 7.5), height_ratios=(2.2, 1), layout="constrained")
oi.plot_event_map(strain, axes["M"])
correlogram.plot(axes["C"])
oi.plot_event_trace(strain, axes["T"])
# This simple modeller's waves belong to no stack of layers, so only the shapes are compared.
expected *= found.std() / expected.std()
axes["T"].plot(times, expected, "--", color="#c1272d", linewidth=1, label="Modelled directly, scaled", zorder=4)
axes["T"].legend(loc="upper right", fontsize=8, ncols=2, frameon=False)
figure.savefig("virtual_receiver.png", dpi=110)
