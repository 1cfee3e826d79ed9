"""How near monitor comes to a known change: python benchmarks/network_monitoring.py [FIRST_SEED]

Six stations record for 70 days: a drop of 0.4% on day 30 that heals, a gap of six days, a clock that jumps, and a
station that arrives after the drop. The records are made here, and not by the package: 24 point sources of noise, whose
strengths change by the day, heard directly and by way of 250 scatterers. Each seed has another geometry and jump.
"""

import sys
import warnings

import numpy as np
import obspy
from scipy import fft

import obspy_interf as oi

RATE, SPEED, DAYS, SOURCES, SCATTERERS = 4, 1800, np.arange(70), 24, 250
TRUTH = np.where(DAYS >= 30, -0.004 * np.exp(-(DAYS - 30) / 15), 0)
START = obspy.UTCDateTime("2023-02-01")
CORRELATION = {"window": 600, "overlap": 0, "max_lag": 70, "band": (0.4, 1.6), "normalize": "adaptive"}
MONITORING = {"coda": (10, 60), "bands": [(0.5, 1.5)], "moving": 3 * 86400, "reference": (START, START + 25 * 86400)}


def records(seed, hours=2):
    """Return the records and the stations' table."""
    rng, block = np.random.default_rng(seed), 600 * RATE
    places, spots = (rng.uniform(-size, size, (count, 2)) @ [1, 1j] for size, count in ((7e3, 6), (55e3, SCATTERERS)))
    sources = 90e3 * np.exp(2j * np.pi * (np.arange(SOURCES) + rng.random(SOURCES)) / SOURCES)
    out = np.abs(places[:, None] - spots)
    paths = np.dstack([np.abs(places[:, None] - sources), np.abs(sources[:, None] - spots) + out[:, None]]) / SPEED
    sizes = np.column_stack([np.ones(6), rng.standard_normal(SCATTERERS) * 16 / np.sqrt(out + 8e3)])[:, None]
    pulses, fine = np.zeros((6, SOURCES, 2**17), "f4"), 40  # 40 samples a second
    np.add.at(pulses, (*np.indices(paths.shape)[:2], np.round(paths * fine).astype(int)), sizes)
    table, frequencies = fft.rfft(pulses)[..., :8000].transpose(2, 0, 1).copy(), fft.rfftfreq(block, 1 / RATE)
    inside, stream = (frequencies > 0.3) & (frequencies < 1.85), obspy.Stream()
    jump, when, gap = rng.choice([-1, 1]) * rng.uniform(0.2, 3), rng.integers(28, 60), rng.integers(8, 55)
    for day in np.delete(DAYS, range(gap, gap + 6)):
        bins, rest = np.divmod(frequencies[inside] / (1 + TRUTH[day]) * 2**17 / fine, 1)
        below, above = table[bins.astype(int)], table[bins.astype(int) + 1]
        white = rng.standard_normal((len(bins), SOURCES, 6 * hours, 2), "f4").view("c8")[..., 0]
        white *= rng.lognormal(0, 0.15, (SOURCES, 1)).astype("f4")
        spectra = np.zeros((6, 6 * hours, len(frequencies)), "c8")
        spectra[..., inside] = ((below + rest.astype("f4")[:, None, None] * (above - below)) @ white).transpose(1, 2, 0)
        spectra[2] *= np.exp(-2j * np.pi * frequencies * jump * (day >= when))
        data = fft.irfft(spectra).reshape(6, -1)
        data += 0.3 * data.std() * rng.standard_normal(data.shape, "f4")
        for i in range(5 + (day >= 36)):
            header = {"network": "XX", "station": f"S{i}", "channel": "BHZ", "sampling_rate": RATE}
            stream += obspy.Trace(data[i], header | {"starttime": START + 86400 * int(day)})
    return stream, places


def misses(change):
    """Return the network's curve less the truth under the same stack, and that over its stated error."""
    days = (change.times - np.datetime64(START.datetime)) / np.timedelta64(1, "D") - 0.5
    miss = change.dvv[0] - np.mean([np.interp(days + k, DAYS, TRUTH) for k in (-1, 0, 1)], axis=0)
    return miss, miss / change.uncertainty[0]


if __name__ == "__main__":
    warnings.simplefilter("ignore", oi.InterfWarning)
    first, found = int(sys.argv[1]) if len(sys.argv) > 1 else 1000, {}
    for seed in range(first, first + 8):
        pairs = [own.substack(86400) for own in oi.correlate_noise(records(seed)[0], **CORRELATION).values()]
        for name in ("stretching", "mwcs", "wavelet", "pairwise"):
            change = oi.monitor(pairs, **MONITORING, **({"pairwise": True} if name == "pairwise" else {"method": name}))
            found.setdefault(name, []).append([np.sqrt(np.nanmean(own**2)) for own in misses(change)])
    for name, own in found.items():
        sizes, ratios = np.transpose(own)
        print(f"{name:10} rms miss {np.median(sizes):.4%} in the median, {sizes.max():.4%} at worst;", end=" ")
        print(f"over the stated error {np.median(ratios):.2f} and {ratios.max():.2f}")
