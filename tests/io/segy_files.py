"""SEG-Y and SU files written byte by byte, from the standard."""

import struct

import numpy as np

TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1"}


def ibm(values):
    """Whole numbers below 16**6 as IBM floats."""
    size = np.abs(values).astype(np.uint32)
    digits = sum((size >= 16**n).astype(np.uint32) for n in range(6))
    words = (values < 0).astype(np.uint32) << 31 | (64 + digits) << 24 | size << (24 - 4 * digits)
    return np.where(size > 0, words, 0).astype("u4")


def write(path, traces, *, order=">", code=5, su=False, interval=2000, binary=(), own=(), texts=b"", extra=0):
    """``traces`` are (record, channel, source x, receiver x, samples). ``binary`` and ``own`` are more fields of the
    binary and trace headers, as (byte, struct code, value); a value in ``own`` may be a function of the trace's number."""
    head = bytearray(3600)
    for byte, kind, value in [
        (3217, "H", interval),
        (3221, "H", len(traces[0][4]) % 2**16),
        (3225, "h", code),
        *binary,
    ]:
        struct.pack_into(order + kind, head, byte - 1, value)
    with open(path, "wb") as file:
        file.write(b"" if su else head + texts)
        for i, (record, channel, source, receiver, data) in enumerate(traces):
            header = bytearray(240 * (1 + extra))
            fields = [
                (9, "i", record),
                (13, "i", channel),
                (29, "h", 1),
                (71, "h", -100),
                (73, "i", round(100 * source)),
            ]
            fields += [(81, "i", round(100 * receiver)), (115, "H", len(data) % 2**16), (117, "H", interval), *own]
            for byte, kind, value in fields:
                struct.pack_into(order + kind, header, byte - 1, value(i) if callable(value) else value)
            file.write(
                header + (ibm(data).astype(order + "u4") if code == 1 else data.astype(order + TYPES[code])).tobytes()
            )
    return path


def line(shots=2, channels=3, npts=50, step=0, scatter=0.0, seed=0):
    """Traces of whole numbers on receivers 10 m apart. The spread moves ``step`` receivers for each shot."""
    rng = np.random.default_rng(seed)
    return [
        (
            s + 1,
            c + 1,
            10 * step * s - 20 - s,
            10 * (step * s + c) + rng.normal(0, scatter),
            rng.integers(-99, 99, npts),
        )
        for s in range(shots)
        for c in range(channels)
    ]


def records(traces):
    return np.array([trace[4] for trace in traces])
