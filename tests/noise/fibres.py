"""A wave along a dense line of channels."""

import numpy as np
import obspy

RATE, VELOCITY = 100, 250
OPTIONS = {"window": 4, "max_lag": 0.8, "band": (4, 20)}
START = obspy.UTCDateTime(2021, 3, 1, 0, 0, 1)


def line(count=12, seconds=40, spacing=5.0, seed=0, noise=0.3):
    """One wave that runs towards larger x, and each channel's own noise."""
    rng, x, npts = np.random.default_rng(seed), spacing * np.arange(count), seconds * RATE
    f = np.fft.rfftfreq(npts, 1 / RATE)
    waves = np.fft.irfft(np.fft.rfft(rng.standard_normal(npts)) * np.exp(-2j * np.pi * np.outer(x / VELOCITY, f)), npts)
    return (waves + noise * rng.standard_normal((count, npts))).astype(np.float32), x


def as_stream(data, start=START, rate=RATE):
    header = {"network": "XX", "channel": "HHZ", "sampling_rate": rate, "starttime": start}
    return obspy.Stream([obspy.Trace(row.copy(), header | {"station": f"C{i:02d}"}) for i, row in enumerate(data)])


def peak_lag(trace):
    fine = np.fft.irfft(np.fft.rfft(trace.data), 50 * len(trace.data))
    return trace.times("timestamp")[0] + fine.argmax() * trace.stats.delta / 50
