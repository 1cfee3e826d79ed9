"""Faulty stations, from their correlations alone

Of twelve three-component stations, one is reversed, one is dead, one has a clock that is 0.8 s ahead, one has a clock
that jumps at noon, and one has its horizontals turned by 30°.
"""

import numpy as np

import obspy_interf as oi

rng = np.random.default_rng(1)
waves = {"velocity": 3000, "love_velocity": 3400, "band": (0.03, 0.3), "azimuths": range(0, 360, 5)}
stream, inventory = oi.synthetic.noise_array(rng.uniform(0, 250e3, (12, 2)), **waves, duration=86400, sampling_rate=1)
stream.select(station="S01", component="Z")[0].data *= -1
for trace in stream.select(station="S03"):
    trace.data = rng.standard_normal(len(trace))
for trace in stream.select(station="S05"):
    trace.stats.starttime += 0.8
for trace in stream.select(station="S07"):
    trace.data[43200:] = np.roll(trace.data[43200:], -1)
north, east = (stream.select(station="S09", component=letter)[0] for letter in "NE")
turned = (north.data + 1j * east.data) * np.exp(-1j * np.radians(30))
north.data, east.data = turned.real.copy(), turned.imag.copy()

components = ["ZZ", "ZR", "ZT", "RZ", "TZ"]
pairs = oi.correlate_noise(stream, inventory, window=1200, max_lag=250, band=(0.04, 0.25), components=components)
check = oi.check_stations(pairs, band=(0.04, 0.25), velocities=(2000, 4500), step=7200)
print(check)
check.plot().savefig("station_check.png", dpi=110)
