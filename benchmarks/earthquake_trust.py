"""How true virtual receivers are on pyprop8's records, and how many of the wrong ones carry a caution.

Run with "tuning" or "blind" (the default). The two sets share no crust, depth, mechanism or network, and constants
were chosen on the first alone. Given a name that ends in .npz, it writes the tests' fixture there instead.
r and the amplitude are those at 15-33 s, between 3.9 and 2.4 km/s.
"""

import sys
import warnings

import full_wavefield as wavefield
import numpy as np
from scipy.signal import butter, sosfiltfilt

import obspy_interf as oi

BAND = (0.02, 0.1)
SOUND = ("scattered", "clusters")
KINDS = (*SOUND, "one side", "noise", "verticals", "dead and reversed")
WAYS = ("no layers", "true layers", "ak135")
WAVE_TIMES = np.arange(wavefield.KEPT) - wavefield.LEAD


def mechanism(rng, moment):
    dip = np.degrees(np.arccos(rng.random()))
    return oi.MomentTensor.from_fault(rng.uniform(0, 360), dip, rng.uniform(-180, 180), moment=moment)


def events(rng, crust, apart=(250e3, 550e3)):
    depths = 1e3 * rng.permutation(wavefield.CRUSTS[crust][1])
    longitude, latitude, _ = wavefield.GEOD.fwd(20, 40, rng.uniform(0, 360), rng.uniform(*apart))
    return (
        oi.synthetic.earthquake("A", "2020-03-01", 40, 20, depths[0], mechanism(rng, 1e17)),
        oi.synthetic.earthquake("B", "2019-07-12", latitude, longitude, depths[1], mechanism(rng, 1e16)),
    )


def network(rng, kind):
    """Angles off the line and distances from the receiver."""
    if kind == "scattered":
        return rng.uniform(-45, 45, 40), rng.uniform(200e3, 650e3, 40)
    if kind == "one side":
        return rng.choice([-1, 1]) * rng.uniform(rng.uniform(0, 25), 45, 20), rng.uniform(200e3, 650e3, 20)
    if kind != "clusters" and rng.random() < 0.5:
        return rng.uniform(-45, 45, 20), rng.uniform(200e3, 650e3, 20)
    cluster = rng.integers(0, rng.integers(2, 6), 20)
    angles, distances = rng.uniform(-40, 40, 5)[cluster], rng.uniform(250e3, 600e3, 5)[cluster]
    return angles + rng.normal(0, 3, 20), distances + rng.normal(0, 20e3, 20)


def spoil(rng, kind, stream, noise=(0.1, 0.35)):
    """The records of each station and event are three traces in a row."""
    records = [stream[i : i + 3] for i in range(0, len(stream), 3)]
    level, coloured = rng.uniform(*noise) if kind == "noise" else 0.01, rng.random() < 0.5
    for record in records:
        noise = rng.standard_normal((3, wavefield.KEPT))
        noise = filtered(noise, BAND) if coloured else noise
        noise *= level * np.abs(record.max()).max() / noise.std()
        for trace, added in zip(record, noise, strict=True):
            trace.data += added
    if kind == "dead and reversed":
        for station in rng.choice(len(records) // 2, rng.integers(2, 9), replace=False):
            dead, gain = rng.random() < 0.5, 10 ** rng.uniform(-4, 0)
            for trace in records[2 * station + rng.integers(2)]:
                trace.data = gain * trace.data.std() * rng.standard_normal(len(trace)) if dead else -trace.data
    return stream.select(channel="LHZ") if kind == "verticals" else stream


def filtered(data, band):
    return sosfiltfilt(butter(4, band, "band", fs=1, output="sos"), data)


def compare(trace, times, true, km, band=(1 / 33, 1 / 15)):
    """The correlation coefficient, and the ratio of the rms amplitudes."""
    within = (times > km / 3.9 - 10) & (times < km / 2.4 + 10)
    found = np.interp(times, trace.times("timestamp"), trace.data, left=0, right=0)
    found, true = (filtered(data, band)[within] for data in (found, true))
    return np.corrcoef(found, true)[0, 1], found.std() / true.std()


def cases(name, kind, count):
    """The crust, the arguments of virtual_receiver and the true strain."""
    for number in range(count):
        rng = np.random.default_rng([name == "blind", KINDS.index(kind), number])
        crust = f"{name}, {('plain', 'basin')[number % 2]}"
        pair = events(rng, crust)
        stream, inventory = wavefield.records(crust, pair, oi.synthetic.stations_beyond(*pair, *network(rng, kind)))
        yield crust, (spoil(rng, kind, stream), inventory, *pair), wavefield.strain(crust, *pair)


def run(arguments, true, **options):
    with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):
        trace = oi.virtual_receiver(*arguments, band=BAND, motion="VEL", **options)
    info = trace.stats.interf
    km, lags = info.distance / 1e3, trace.times("timestamp")
    r, size = compare(trace, WAVE_TIMES, true, km)
    within = (lags > km / 3.9) & (lags < km / 2.4)
    error = (trace.data - np.interp(lags, WAVE_TIMES, in_band(true)))[within] / np.array(info.uncertainty)[within]
    short = compare(trace, WAVE_TIMES, true, km, (1 / 15, 1 / 10))[1]
    return {"r": r, "size": size, "short": short, "quality": info.quality, "warned": bool(info.cautions),
            "inside": np.mean(np.abs(error) < 2)}  # fmt: skip


def in_band(data):
    """With the edges that results have: a cosine down to zero at 20% beyond the band."""
    frequencies = np.fft.rfftfreq(2 * len(data))
    edges = np.clip([frequencies / BAND[0] * 5 - 4, 6 - 5 * frequencies / BAND[1]], 0, 1)
    return np.fft.irfft(np.fft.rfft(data, 2 * len(data)) * np.prod(np.sin(np.pi / 2 * edges) ** 2, axis=0))[: len(data)]


def spread(values):
    return "{:.3f} (10-90%: {:.2f} to {:.2f}; all: {:.2f} to {:.2f})".format(
        *np.percentile(values, [50, 10, 90, 0, 100])
    )


def report(results):
    for way in WAYS:
        for crust in ("plain", "basin"):
            own = [run for run in results if (run["way"], run["kind"]) == (way, "scattered") and crust in run["crust"]]
            print(f"40 scattered stations, {crust} crust, {way}:")
            for key, label in (("r", "r"), ("size", "amplitude"), ("short", "amplitude at 10-15 s")):
                print(f"  {label}: {spread([run[key] for run in own])}")
    for way in WAYS[:2]:
        runs = [run for run in results if run["way"] == way]
        print(f"Cautions, {way}:")
        for label, kinds in (*((kind, [kind]) for kind in KINDS), ("sound", SOUND), ("all", KINDS)):
            r, warned = np.transpose([(run["r"], run["warned"]) for run in runs if run["kind"] in kinds])
            bad, good = warned[r < 0.7], warned[r > 0.9]
            print(f"  {label}: {bad.sum():.0f} of {len(bad)} under 0.7; {good.sum():.0f} of {len(good)} over 0.9")
        quiet = [run for run in runs if not run["warned"]]
        print(f"  r without a caution: {spread([run['r'] for run in quiet])}")
        print(f"  quality less r: {spread([run['quality'] - max(run['r'], 0) for run in runs])}")
        print(f"  share of the truth within two standard errors: {spread([run['inside'] for run in runs])}")


def main(name, count=40):
    results = []
    for kind in KINDS:
        for crust, arguments, true in cases(name, kind, count):
            earths = dict(zip(WAYS, (None, wavefield.layers(crust), "ak135"), strict=True))
            for way in WAYS if kind == "scattered" else WAYS[:2]:
                results.append(run(arguments, true, layers=earths[way]) | {"way": way, "kind": kind, "crust": crust})
    report(results)


def fixture(path):
    """Write the records and the true strain that tests/events/test_layers.py reads, at 0.5 Hz."""
    crust, angles = "blind, basin", np.linspace(-40, 40, 11)
    faults = [oi.MomentTensor.from_fault(*fault, moment=1e16) for fault in ((20, 40, 70), (60, 55, -60))]
    pair = [
        oi.synthetic.earthquake("A", "2020-03-01", 40, 20, 5e3, faults[0]),
        oi.synthetic.earthquake("B", "2019-07-12", 41, 23.5, 12e3, faults[1]),
    ]
    places = oi.synthetic.stations_beyond(*pair, angles, 250e3)
    records = np.array([trace.data[:480:2] for trace in wavefield.records(crust, pair, places)[0]], np.float32)
    strain = wavefield.strain(crust, *pair)[:480:2]
    np.savez_compressed(path, records=records, places=places, strain=strain, layers=wavefield.layers(crust))


if __name__ == "__main__":
    name = sys.argv[1] if sys.argv[1:] else "blind"
    fixture(name) if name.endswith(".npz") else main(name)
