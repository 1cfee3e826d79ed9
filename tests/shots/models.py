"""Surveys with known answers, and shot files written byte by byte."""

import struct

import numpy as np

import obspy_interf as oi
from obspy_interf.stacking.signals import analytic
from obspy_interf.synthetic import point_sources

VELOCITY = 310.0


def on_line(x):
    return np.column_stack([x, np.zeros(len(x))])


def line_survey(sources=(-30, -20, -10), receivers=(0, 7, 19, 31), *, delta=0.001, npts=400, **options):
    """Direct waves of 30 Hz at VELOCITY, whose delays are no whole numbers of samples."""
    ends = on_line(sources), on_line(receivers)
    return oi.Survey(
        point_sources(*ends, velocity=VELOCITY, frequency=30, delta=delta, npts=npts), *ends, delta, **options
    )


def ricker(times, frequency=30):
    phase = (np.pi * frequency * times) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def peak_lag(trace):
    """The lag of the largest absolute value, between samples. It must be upright."""
    k = np.abs(trace.data).argmax()
    a, b, c = trace.data[k - 1 : k + 2].astype(float)
    assert b > 0
    return trace.times("timestamp")[k] + (a - c) / (a - 2 * b + c) / 2 * trace.stats.delta


def samples(gather):
    return np.array([trace.data for trace in gather], dtype=float)


def envelope_at(trace, lag):
    return np.interp(lag, trace.times("timestamp"), np.abs(analytic(trace.data)))


def _strings(fields):
    texts = [f"{key} {value}".encode() + b"\0" for key, value in fields.items() if value is not None]
    block = b"".join(struct.pack("<H", len(text) + 2) + text for text in texts) + b"\0\0"
    return block + b"\0" * (-len(block) % 4)


def write_seg2(path, source, receivers, *, record=1, delay=0.0, delta=0.001, npts=400, units="METERS", gain=1, **more):
    """Write one shot of direct waves of height 1. ``more`` replaces trace headers: None removes one."""
    unit = {"METERS": 1, "FEET": 0.3048}.get(units, 1)
    blocks = []
    for channel, x in enumerate(receivers):
        factor = float(np.broadcast_to(gain, len(receivers))[channel])
        data = ricker(delay + np.arange(npts) * delta - abs(x - source) / VELOCITY) / factor
        fields = {"CHANNEL_NUMBER": channel + 1, "DELAY": delay, "DESCALING_FACTOR": factor, "SAMPLE_INTERVAL": delta}
        fields |= {"RECEIVER_LOCATION": x / unit, "SOURCE_LOCATION": source / unit, "SHOT_SEQUENCE_NUMBER": record}
        text = _strings(fields | more)
        head = struct.pack("<HHIIB", 0x4422, 32 + len(text), 4 * npts, npts, 4).ljust(32, b"\0")
        blocks.append(head + text + data.astype("<f4").tobytes())
    text = _strings({"ACQUISITION_DATE": "01/Jun/2020", "ACQUISITION_TIME": f"10:00:{record:02d}", "UNITS": units})
    head = struct.pack("<HHHHB2sB2s", 0x3A55, 1, 4 * len(blocks), len(blocks), 1, b"\0\0", 1, b"\n\0").ljust(32, b"\0")
    pointers = 32 + 4 * len(blocks) + len(text) + np.cumsum([0, *map(len, blocks[:-1])])
    path.write_bytes(head + pointers.astype("<u4").tobytes() + text + b"".join(blocks))
    return str(path)
