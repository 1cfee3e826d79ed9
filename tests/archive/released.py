"""The inputs of the stores in tests/data.

store-v1-growing and store-v2 were made from the files of `FIRST`; store-v1-placed from the first day, with `inventory`.
"""

import os

import numpy as np
from obspy import Inventory, Stream, Trace, UTCDateTime
from obspy.core.inventory import Channel, Network, Station

START = UTCDateTime(2020, 1, 1)
OPTIONS = {"window": 3600, "max_lag": 40, "band": (0.01, 0.04)}
FIRST, LATER = [(0, 6), (12, 24), (24, 48), (48, 60)], [(6, 12), (60, 72), (72, 96)]  # hours


def records(first=0, last=96):
    noise = np.random.RandomState(0).normal(size=35000).astype(np.float32)  # this generator never changes
    header = {"network": "XX", "channel": "VHZ", "sampling_rate": 0.1, "starttime": START + 3600 * first}
    return Stream(
        [Trace(noise[lag:][360 * first : 360 * last], header | {"station": name}) for name, lag in (("A", 2), ("B", 0))]
    )


def inventory():
    """Return the stations, of which B is upside down."""
    stations = [
        Station(name, 0, east, 0, [Channel("VHZ", "", 0, east, 0, 0, azimuth=0, dip=dip)])
        for name, east, dip in (("A", 0, -90), ("B", 0.5, 90))
    ]
    return Inventory([Network("XX", stations)])


def write(folder, hours):
    folder.mkdir(exist_ok=True)
    for first, last in hours:
        records(first, last).write(str(folder / f"{first}.mseed"), "MSEED", reclen=512)
        os.utime(folder / f"{first}.mseed", (1e9, 1e9))
    return folder
