"""Retrospective seismograms and relative locations on pyprop8's records.

Run with "tuning" or "blind" (the default), as earthquake_trust.py.
"""

import sys
import warnings

import earthquake_trust as trust
import full_wavefield as wavefield
import numpy as np
import obspy

import obspy_interf as oi

BAND = trust.BAND
BACKBONES = ("beyond", "between", "both", "noisy")
PAIRS = ("same", "opposite", "turned 15°", "noisy", "other mechanism", "other depth")
PAIRS += ("noisy, verticals", "other mechanism, verticals")


def correlations(rng, crust, places, noise):
    """The ZZ correlations of even noise between S00 and the rest. A force's velocity response has their phase."""
    table, stacks = wavefield.greens(crust, wavefield.CRUSTS[crust][1][0]), obspy.Stream()
    for i, (latitude, longitude) in enumerate(places[1:], 1):
        distance = wavefield.GEOD.inv(*places[0, ::-1], longitude, latitude)[2]
        causal = wavefield.series(1j * wavefield.OMEGA * table(distance / 1e3)[6, 2])[wavefield.LEAD :][:401]
        both = trust.filtered(np.concatenate([causal[:0:-1], causal]), (0.012, 0.14))
        added = trust.filtered(rng.standard_normal(len(both)), (0.012, 0.14))
        both = rng.lognormal() * (both / np.abs(both).max() + noise * added / added.std())
        meta = {"source": "SY.S00..LH", "receiver": f"SY.S{i:02d}..LH", "components": "ZZ", "distance": distance}
        stacks += oi.Correlogram(both[None], np.arange(-400, 401), meta=meta).stack()
    return stacks


def retrospective(name, kind, number):
    rng = np.random.default_rng([name == "blind", 10 + BACKBONES.index(kind), number])
    crust = f"{name}, {('plain', 'basin')[number % 2]}"
    event, place = trust.events(rng, crust, (450e3, 700e3))
    turn = {"beyond": 0, "between": 180}.get(kind, 180 * (np.arange(15) % 2))
    backbone = oi.synthetic.stations_beyond(
        event, place, turn + rng.uniform(-40, 40, 15), rng.uniform(130e3, 300e3, 15)
    )
    places = np.array([(place.origins[0].latitude, place.origins[0].longitude), *backbone])
    stream, inventory = wavefield.records(crust, [event], places)
    true = stream.select(station="S00", channel="LHZ")[0].data.copy()
    stream = trust.spoil(rng, "noise" if kind == "noisy" else "quiet", stream)[3:]
    pairs = correlations(rng, crust, places, 0.1 if kind == "noisy" else 0.02)
    trace = oi.retrospective_seismogram(stream, inventory, event, pairs, "S00", band=BAND)
    info = trace.stats.interf
    trace.stats.starttime = obspy.UTCDateTime(trace.stats.starttime - info.source_time)
    return *trust.compare(trace, trust.WAVE_TIMES, true, info.distance / 1e3), bool(info.cautions)


def located(name, kind, number):
    rng = np.random.default_rng([name == "blind", 20 + PAIRS.index(kind), number])
    crust = f"{name}, {('plain', 'basin')[number % 2]}"
    depths = 1e3 * np.array(wavefield.CRUSTS[crust][1])
    fault = np.array([rng.uniform(0, 360), rng.uniform(20, 75), rng.uniform(-180, 180)])
    change = {"opposite": np.array([0, 0, 180]), "turned 15°": rng.uniform(-15, 15, 3)}.get(kind, 0)
    first, second = (oi.MomentTensor.from_fault(*angles, moment=1e16) for angles in (fault, fault + change))
    second = trust.mechanism(rng, 1e16) if "other mechanism" in kind else second
    heading, length, stated = rng.uniform(0, 360), rng.uniform(0, 20e3), rng.uniform(0, 360)
    longitude, latitude, _ = wavefield.GEOD.fwd(20, 40, heading, length)
    reference = oi.synthetic.earthquake("A", "2020-03-01", 40, 20, depths[0], first)
    event = oi.synthetic.earthquake("B", "2019-07-12", latitude, longitude, depths[int(kind == "other depth")], second)
    ends = wavefield.GEOD.fwd([20] * 15, [40] * 15, rng.uniform(0, 360, 15), rng.uniform(200e3, 900e3, 15))
    stream, inventory = wavefield.records(crust, [reference, event], np.transpose(ends[1::-1]))
    stream = trust.spoil(rng, "noise" if "noisy" in kind else "quiet", stream, (0.05, 0.15))
    stream = stream.select(channel="LHZ") if "verticals" in kind else stream
    # The catalogue is 5 km and 2 s wrong, and has no mechanisms to give a difference away.
    origin, reference.focal_mechanisms, event.focal_mechanisms = event.origins[0], [], []
    origin.longitude, origin.latitude, _ = wavefield.GEOD.fwd(longitude, latitude, stated, 5e3)
    origin.time -= 2
    try:
        found = oi.relative_location(stream, inventory, reference, event, band=BAND, layers=wavefield.layers(crust))
    except oi.InterfError:
        return np.nan, np.nan, np.nan, True
    true = length * np.array([np.sin(np.radians(heading)), np.cos(np.radians(heading))])
    miss = np.hypot(*(true - [found.east, found.north]))
    return miss / 1e3, abs(found.time_shift - 2), miss / np.hypot(*found.uncertainty[:2]), bool(found.cautions)


def main(name, count=12):
    for kind in BACKBONES:
        r, size, warned = np.transpose([retrospective(name, kind, number) for number in range(count)])
        print(f"{kind}: r {trust.spread(r)}, amplitude {trust.spread(size)}")
        print(f"  cautions: {warned[r < 0.7].sum():.0f} of {(r < 0.7).sum()} under 0.7, ", end="")
        print(f"{warned[r > 0.9].sum():.0f} of {(r > 0.9).sum()} over 0.9")
    for kind in PAIRS:
        km, seconds, errors, warned = np.transpose([located(name, kind, number) for number in range(count)])
        print(f"{kind}: {warned.sum():.0f} of {count} cautioned or refused; they miss by {km[warned > 0].round(1)}")
        if (quiet := warned == 0).any():
            print(f"  the rest: km {trust.spread(km[quiet])}, s {trust.spread(seconds[quiet])}")
            print(f"  in standard errors: {trust.spread(errors[quiet])}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", oi.InterfWarning)
    main(*sys.argv[1:2] or ["blind"])
