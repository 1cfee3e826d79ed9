"""What check_stations finds, and whom it accuses wrongly: python benchmarks/station_checks.py [FIRST_SEED] [PART...]

The parts are faulty, sound and sweden; the last needs OBSPY_INTERF_DATA. The records are made here, and not by the
package: dispersive Rayleigh and Love waves from 300 point sources, through ground whose velocity varies by 2%, on
sensors with their own gains and noise. Each seed has another geometry, noise field, recipe and size of faults.
"""

import os
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import obspy
from scipy import fft

import obspy_interf as oi

BAND, VELOCITIES, BLOCK, SOURCES = (0.04, 0.25), (1500, 4500), 3600, 300
RECIPES = ({}, {"normalize": "adaptive"}, {"normalize": "none", "whiten": False})
FIELDS = {  # the power of the sources against their angle from the strongest
    "even": lambda angle: 1 + 0 * angle,
    "5 to 1": lambda angle: 1.5 + np.cos(angle),
    "a lobe of 20 to 1": lambda angle: 0.05 + np.exp(4 * (np.cos(angle) - 1)),
    "two coasts": lambda angle: 0.1 + np.exp(10 * (np.cos(angle) - 1)) + np.exp(6 * (np.cos(angle - 2) - 1)) / 2,
    "one side only": lambda angle: np.maximum(np.cos(angle), 0) ** 2,
    "a storm of 100 to 1": lambda angle: 0.01 + np.exp(60 * (np.cos(angle) - 1)),
}


def geometry(rng, count, shape):
    """Positions in m: scattered, on a grid, in a strip, or in two clusters."""
    size, side = rng.uniform(150e3, 400e3), int(np.ceil(np.sqrt(count)))
    places = rng.uniform(-0.5, 0.5, (count, 2))
    grid = np.column_stack(np.divmod(np.arange(count), side)) / (side - 1) - 0.5 + 0.03 * places
    return size * [places, grid, places * [1.3, 0.25], 0.45 * places + 0.3 * (-1) ** np.arange(count)[:, None]][shape]


def ground_motion(rng, places, power, blocks, horizontals=False, turning=0.0):
    """Return (components, stations, blocks, frequencies) spectra, and the frequencies. The noise turns by radians."""
    frequencies = fft.rfftfreq(BLOCK)
    inside = (frequencies > 0.03) & (frequencies < 0.32)
    f, angles = frequencies[inside], (np.arange(SOURCES) + rng.random(SOURCES)) * 2 * np.pi / SOURCES
    sources = rng.uniform(600e3, 1500e3, SOURCES) * np.exp(1j * angles)
    rays = (places @ [1, 1j])[:, None] - sources
    along = sources + rays * ((np.arange(40) + 0.5) / 40)[:, None, None]
    bumps = rng.standard_normal((8, 2)) @ [1, 1j] / 80e3
    slow = sum(np.cos((along * bump).real + rng.uniform(0, 7)) for bump in bumps) * np.exp(
        -(np.abs(along / 400e3) ** 2)
    )
    paths, ways = (np.abs(rays) * (1 + 0.01 * slow.mean(axis=0))).astype("f4"), (rays / np.abs(rays)).astype("c8")
    turns = rng.uniform(0, 7) + np.linspace(0, turning, blocks)
    sizes = np.sqrt(power(angles[:, None] - turns) * rng.lognormal(0, 0.5, (SOURCES, blocks))).astype("f4")
    white = rng.standard_normal((len(f) + 1, SOURCES, blocks, 2), "f4").view("c8")[..., 0] * sizes
    spectra = np.zeros((1 + 2 * horizontals, len(places), blocks, len(frequencies)), "c8")
    rayleigh = 2800 + 1100 * np.exp(-f / 0.08)
    waves = [(rayleigh, white[1:], [1, 0.7j * ways.imag, 0.7j * ways.real])]
    waves += [(1.1 * rayleigh, white[:-1], [0, 0.6 * ways.real, -0.6 * ways.imag])] * horizontals
    for speed, emitted, motions in waves:
        phases = (2 * np.pi * f / speed).astype("f4")[:, None, None] * paths
        green = (np.cos(phases) - 1j * np.sin(phases)) * np.exp(-phases / 1000) / np.sqrt(paths)
        for spectrum, motion in zip(spectra, motions, strict=False):
            spectrum[..., inside] += (green * motion @ emitted).transpose(1, 2, 0)
    spectra *= 1 + 4 * np.exp(-(((frequencies - 0.16) / 0.04) ** 2))  # the microseism
    return spectra / spectra[0][..., inside].std(), frequencies


def correlated(rng, places, spectra, recipe, dead=None):
    """Record the motion, with a gain and noise for each sensor, and correlate it. ``dead`` maps stations to samples."""
    data = fft.irfft(spectra).reshape(*spectra.shape[:2], -1)
    data += data.std() * rng.uniform(0.2, 0.8, (len(places), 1)) * rng.standard_normal(data.shape, "f4")
    stream, stations = obspy.Stream(), []
    for i, (east, north) in enumerate(places / 111195):
        gain, channels = rng.lognormal(0, 1), []
        for letter, samples, azimuth, dip in zip("ZNE", data[:, i], (0, 0, 90), (-90, 0, 0), strict=False):
            header = {"network": "XX", "station": f"S{i:02d}", "channel": f"LH{letter}", "starttime": "2022-05-01"}
            stream += obspy.Trace(dead[i](len(samples)) if i in (dead or ()) else gain * samples, header)
            channels.append(obspy.core.inventory.Channel(f"LH{letter}", "", north, east, 0, 0, azimuth, dip))
        stations.append(obspy.core.inventory.Station(f"S{i:02d}", north, east, 0, channels))
    inventory = obspy.Inventory([obspy.core.inventory.Network("XX", stations)])
    components = ["ZZ", "ZR", "ZT", "RZ", "TZ"][: 1 + 4 * (len(data) > 1)]
    options = {"window": 1200, "overlap": 0, "max_lag": 300, "band": BAND, "components": components}
    return oi.correlate_noise(stream, inventory, **options, **recipe)


def faulty_network(seed, count=25):
    """Return two days' pairs with one fault of each kind, and the faults. Every other has three components."""
    rng = np.random.default_rng(seed)
    places, field = geometry(rng, count, seed // 4 % 4), list(FIELDS.values())[(seed + seed // 4) % 4]
    spectra, frequencies = ground_motion(rng, places, field, 48, horizontals=seed % 2 == 0)
    dead, flipped, late, jumping, turned = rng.permutation(count)[:5].tolist()
    error, jump, angle = rng.choice([-1, 1], 3) * np.exp(rng.uniform(np.log([0.5, 0.7, 15]), np.log([8, 8, 150])))
    hour = 2 * rng.integers(6, 19)
    spectra[0, flipped] *= -1
    spectra[:, late] *= np.exp(-2j * np.pi * frequencies * error)
    spectra[:, jumping, hour:] *= np.exp(-2j * np.pi * frequencies * jump)
    truth = {"dead": (dead, 0), "reversed": (flipped, 0), "clock": (late, error), "jump": (jumping, jump)}
    if len(spectra) > 1:
        cosine, sine = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        spectra[1:, turned] = np.tensordot([[cosine, sine], [-sine, cosine]], spectra[1:, turned], 1)
        truth["turned"] = turned, angle
    hiss = rng.standard_normal
    deaths = (hiss, lambda n: hiss(n).cumsum(), lambda n: np.sin(0.7 * np.arange(n)) + hiss(n) / 9, np.ones, hiss)
    pairs = correlated(rng, places, spectra, RECIPES[seed % 3], {dead: deaths[seed % 5]})
    truth = {fault: (f"XX.S{station:02d}..LH", size) for fault, (station, size) in truth.items()}
    return pairs, truth, np.datetime64("2022-05-01") + np.timedelta64(hour, "h")


def named(check):
    """Return the size of each (fault, sensor) that a check names."""
    jumps = {jump.sensor: jump.size for jump in check.jumps}
    found = {("jump" if name in jumps else "clock", name): jumps.get(name, size) for name, size in check.clocks.items()}
    found |= {("turned", name): angle for name, angle in check.turned.items()}
    found |= {("reversed", name): 0 for name in check.reversed}
    return found | {("dead", name): 0 for name, words in check.faults.items() if "dead" in words}


def faulty(first):
    """12 networks of 25 stations with one fault of each kind, at periods of 4-25 s."""
    given, misses, wrong, dated = Counter(), {}, 0, 0
    for seed in range(first, first + 12):
        pairs, truth, time = faulty_network(seed)
        found = named(check := oi.check_stations(pairs, band=BAND, velocities=VELOCITIES))
        given.update(list(truth))
        dated += any(abs(jump.time - time) < check.times[1] - check.times[0] for jump in check.jumps)
        for fault, (name, size) in truth.items():
            if (fault, name) in found:
                misses.setdefault(fault, []).append(abs(found.pop((fault, name)) - size))
            else:
                print(f"seed {seed}: missed {fault} of {size:.2g}; undecided: {check.undecided.get(name)}")
        wrong += len(found)
    for fault, own in misses.items():
        print(
            f"{fault}: {len(own)} of {given[fault]}, off by {np.median(own):.3f} in the median, {max(own):.3f} at worst"
        )
    print(f"{dated} jumps dated to their interval; {wrong} wrong accusations")


def sound_network(seed):
    """Return a day's pairs of 4 to 25 stations without faults. In every fifth the noise turns by a right angle."""
    rng = np.random.default_rng(seed)
    places, field = (
        geometry(rng, rng.choice([4, 5, 6, 8, 12, 16, 25]), rng.integers(4)),
        list(FIELDS.values())[seed % 6],
    )
    spectra = ground_motion(rng, places, field, 24, seed % 7 == 0, np.pi / 2 * (seed % 5 == 0))[0]
    return correlated(rng, places, spectra, RECIPES[rng.integers(3)])


def sound(first):
    """30 sound networks, under noise from even to one-sided."""
    checks = [oi.check_stations(sound_network(first + i), band=BAND, velocities=VELOCITIES) for i in range(30)]
    for i, field in enumerate(FIELDS):
        own = checks[(i - first) % 6 :: 6]
        counts = [sum(len(getattr(check, name)) for check in own) for name in ("sensors", "faults", "undecided")]
        print("{}: {} sensors, {} accused, {} partly undecided".format(field, *counts))
        print(*(f"{check}\n" for check in own if check.faults), end="")


def sweden(first):
    """Real stacks, with one station at a time reversed, mistimed by 1.5 s, or replaced by noise."""
    stacks = oi.read_correlations(Path(os.environ["OBSPY_INTERF_DATA"]) / "sweden" / "correlations" / "*.sac")
    stacks.trim(obspy.UTCDateTime(-400), obspy.UTCDateTime(400))
    options, rng = {"band": (0.04, 0.25), "velocities": (2000, 4500)}, np.random.default_rng(first)
    sound = oi.check_stations(stacks, **options)
    print(sound, *sound.cautions, sep="\n")
    for fault in ("reversed", "clocks", "dead"):
        named, wrong, misses = 0, 0, []
        for station in sound.sensors:
            spoilt = stacks.copy()
            for trace in spoilt:
                if end := (trace.stats.interf.receiver == station) - (trace.stats.interf.source == station):
                    hiss = np.fft.irfft(
                        np.fft.rfft(trace.data) * np.exp(7j * rng.random(len(trace) // 2 + 1)), len(trace)
                    )
                    trace.data = {"reversed": -trace.data, "clocks": np.roll(trace.data, 3 * end), "dead": hiss}[fault]
            check = oi.check_stations(spoilt, **options)
            named += station in getattr(check, fault)
            wrong += len(check.dead) + len(check.reversed) + len(check.clocks) - (station in getattr(check, fault))
            misses += [abs(check.clocks[station] - 1.5)] if station in check.clocks else []
        sizes = f"; missed by {np.median(misses):.2f} s in the median, {max(misses):.2f} s at worst" if misses else ""
        print(f"{fault}: {named} of {len(sound.sensors)} named, {wrong} wrong accusations{sizes}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", oi.InterfWarning)
    for part in sys.argv[2:] or ("faulty", "sound", "sweden"):
        print(f"\n{globals()[part].__doc__}")
        globals()[part](int(sys.argv[1]) if len(sys.argv) > 1 else 3000)
