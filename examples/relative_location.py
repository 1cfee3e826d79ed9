"""One earthquake located from another.

The second of two like events is 4 km east and 3 km south of the first, with the opposite slip. The catalogue puts it
at the first's place, and 2 s too early. One of the sixteen stations has a clock that is 3 s wrong.
"""

import warnings

import numpy as np

import obspy_interf as oi

band, rng = (0.02, 0.1), np.random.default_rng(1)
forward, backward = (oi.MomentTensor.from_fault(20, 50, rake, moment=1e16) for rake in (40, -140))
reference = oi.synthetic.earthquake("first", "2020-03-01", 40.0, 20.0, 5e3, forward)
event = oi.synthetic.earthquake("second", "2020-05-01", 39.973, 20.0468, 5e3, backward)
stations = oi.synthetic.stations_beyond(reference, event, rng.uniform(0, 360, 16), rng.uniform(200e3, 700e3, 16))
medium = {"band": band, "duration": 650, "sampling_rate": 0.5, "dispersion": 0, "love_velocity": 3500}
stream, inventory = oi.synthetic.earthquake_records([reference, event], stations, noise=0.03, **medium)
for trace in stream.select(station="S03")[3:]:
    trace.stats.starttime += 3
origin = event.origins[0]
origin.latitude, origin.longitude, origin.time = 40.0, 20.0, origin.time - 2

with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):
    found = oi.relative_location(stream, inventory, reference, event, band=band, velocity=3200)

print(found, "(true: 4000, -3000, +2)")
print(*found.left_out, sep="\n")
found.plot().figure.savefig("relative_location.png", dpi=110)
