"""The gain of normalize="adaptive" over the defaults: OBSPY_INTERF_DATA=folder python -m benchmarks.adaptive_gain

The measure is that of field_noise.py. Each record is also disturbed in six ways, at each station on its own.
"""

import numpy as np

from benchmarks import field_noise as field
from obspy_interf.core.filters import bandpass

TUNED = [*field.PITON, field.PITON[1]._replace(window=1800), *field.VERTICALS, field.VERTICALS[0]._replace(window=30)]
OTHERS = [*field.TOKYO, field.TOKYO[0]._replace(window=1800), *field.HORIZONTALS, *field.GEOSCOPE, *field.SEABED]
DISTURBANCES = ("none", "short bursts", "long bursts", "spikes", "gaps", "six spikes", "swarm")


def disturbed(stream, kind, case):
    """Add bursts over a sixth of the time, or a spike to each window, or a short gap to every other window.

    A burst has the record's own spectrum, starts at 3 to 1000 times the noise in the band, and decays by e⁴ over a
    twentieth of a window or over a whole one. Spikes are 10 to 10,000 times that noise. A station's channels are
    disturbed at the same times. "six spikes" has six in each window, and a "swarm" six times as many short bursts.
    """
    stream, crowding = stream.copy(), 6 if kind in ("six spikes", "swarm") else 1
    kind = {"six spikes": "spikes", "swarm": "short bursts"}.get(kind, kind)
    for trace in stream if kind != "none" else ():
        data, size = trace.data, round(case.window * trace.stats.sampling_rate)
        clean = bandpass(data, case.band, trace.stats.delta)
        rng = np.random.default_rng([*trace.stats.station.encode(), trace.stats.starttime.julday])
        length = min(
            {"short bursts": size // 20, "long bursts": size, "spikes": 1, "gaps": size // 30}[kind], len(data)
        )
        every = {"spikes": size, "gaps": 2 * size}.get(kind, 6 * length) / crowding
        level = clean[::100].std()
        for start in rng.integers(max(len(data) - length, 1), size=rng.poisson(len(data) / every)):
            part = slice(start, start + length)
            if "bursts" in kind:
                envelope = 10 ** rng.uniform(np.log10(3), 3) * np.exp(-4 * np.arange(length) / length)
                data[part] += envelope * clean[rng.integers(len(data) - length + 1) :][:length][::-1]
            else:
                data[part] += level * 10 ** rng.uniform(1, 4) if kind == "spikes" else np.nan
    return stream


def measure(folder, case, kinds=DISTURBANCES):
    """Return the gain in signal-to-noise energy over the defaults under each disturbance. The first must be none."""

    def ratios(stream, **options):
        pairs = field.correlograms(folder, case, stream, **options)
        return np.array([field.signal_to_noise(field.narrowed(field.substacks(pair), case)) for pair in pairs])

    streams = (disturbed(field.records(folder, case.data), kind, case) for kind in kinds)
    results = [(ratios(stream, normalize="adaptive"), ratios(stream)) for stream in streams]
    return [field.gain(ours, default, results[0][1] > field.VISIBLE) for ours, default in results]


if __name__ == "__main__":
    print(f"{'':40}" + "".join(f"{kind:>14}" for kind in DISTURBANCES))
    for title, cases in (("tuned on", TUNED), ("not tuned on", OTHERS)):
        gains = []
        for case in cases:
            gains.append(measure(field.data_folder(), case))
            print(f"{case!s:40}" + "".join(f"{value:14.2f}" for value in gains[-1]), flush=True)
        print(f"{'geometric mean, ' + title:40}" + "".join(f"{x:14.2f}" for x in field.geometric_mean(gains, 0)) + "\n")
