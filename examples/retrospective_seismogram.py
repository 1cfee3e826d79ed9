"""An earthquake's seismogram at a sensor that was installed afterwards.

Fifteen permanent stations recorded an earthquake. Years later a sensor, S00, shares two days of noise with them. The
noise correlations carry their records to it.
"""

import matplotlib.pyplot as plt
import numpy as np

import obspy_interf as oi

band, rng = (0.02, 0.1), np.random.default_rng(0)
places = 1e3 * np.array([(0, 0), *zip(rng.uniform(150, 260, 15), np.linspace(-170, 170, 15), strict=True)])
noise, listed = oi.synthetic.noise_array(places, velocity=3200, band=(0.015, 0.13), duration=172800, sampling_rate=1)
pairs = oi.correlate_noise(noise, listed, window=1800, max_lag=250, band=(0.015, 0.13), source="S00")

thrust = oi.MomentTensor.from_fault(10, 40, 80, moment=3e16)
event = oi.synthetic.earthquake("thrust", "2015-03-01T04:05", 0.3, 5.0, 5e3, thrust)
sites = [(station.latitude, station.longitude) for station in listed[0]]
medium = {"band": band, "duration": 600, "sampling_rate": 1, "dispersion": 0}
stream, inventory = oi.synthetic.earthquake_records([event], sites, noise=0.05, **medium)

trace = oi.retrospective_seismogram(stream[3:], inventory, event, pairs, "S00", band=band)

true = oi.synthetic.earthquake_records([event], sites[:1], **medium)[0].select(component="Z")[0]
times = [each.times(reftime=event.origins[0].time) for each in (trace, true)]
found, expected = (
    np.interp(np.arange(120, 240), own, each.copy().filter("bandpass", freqmin=0.03, freqmax=0.07, zerophase=True).data)
    for own, each in zip(times, (trace, true), strict=True)
)
print(f"{trace.id} from {trace.stats.interf.count} stations, at {trace.stats.interf.velocity:.0f} m/s (true: 3200)")
print(f"Correlation with the true record: {np.corrcoef(found, expected)[0, 1]:.3f}")
print(f"Amplitude: {found.std() / expected.std():.2f} of the true one")

figure, axes = plt.subplots(1, 2, figsize=(14, 5), width_ratios=(1, 1.6), layout="constrained")
oi.plot_event_map(trace, axes[0])
oi.plot_event_trace(trace, axes[1])
true.filter("lowpass", freq=0.11, corners=12, zerophase=True)
axes[1].plot(times[1], true.data, "--", color="#c1272d", linewidth=1, label="Had it been there", zorder=4)
axes[1].set_xlim(100, 260)
axes[1].legend(loc="upper right", fontsize=8, ncols=2, frameon=False)
figure.savefig("retrospective_seismogram.png", dpi=110)
