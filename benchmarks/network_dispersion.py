"""The accuracy of dispersion_curves and velocity_map: python benchmarks/network_dispersion.py

Sweden needs OBSPY_INTERF_DATA. The other cases are modelled here, with the curves of disba, for an earth and layouts
that no constant was chosen on.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import obspy

import obspy_interf as oi

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.imaging.arrays import correlations, group_of, halves, misses, mode_curve, scattered, sweden_picks

BASIN = [(400, 2200, 900, 2000), (1500, 3800, 2000, 2300), (6000, 5600, 3200, 2650), (0, 6300, 3600, 2800)]
RAYLEIGH, LOVE = (mode_curve(BASIN, (0.03, 2), wave) for wave in ("rayleigh", "love"))


def sweden(folder):
    curves, theirs, picked = sweden_picks(folder)
    off = 100 * np.abs(curves.velocity / theirs - 1)
    for name, rows in (("pairs tuned on", slice(0, None, 2)), ("the others", slice(1, None, 2))):
        valid = (picked & curves.valid)[rows]
        spread = np.percentile(off[rows][valid], [50, 95, 100]).round(2)
        print(f"Sweden, {name}: {valid.sum()} of {picked[rows].sum()} valid; median, 95%, worst: {spread} %")


def records(places, azimuths, rng, npts=2**16, rate=4):
    """Return dispersive plane waves of both kinds on three components. The last station records only its own noise."""
    f = np.fft.rfftfreq(npts, 1 / rate)
    band = (f > 0.08) & (f < 1.2)
    spectra = np.zeros((len(places), 3, len(f)), complex)
    for north, east in zip(np.cos(azimuths), np.sin(azimuths), strict=True):
        for speeds, motion in ((RAYLEIGH(f[band]), [1, 0.8j * north, 0.8j * east]), (LOVE(f[band]), [0, -east, north])):
            delays = np.outer(places @ [east, north], 2 * np.pi * f[band] / speeds).astype("f4")
            wave = (np.cos(delays) - 1j * np.sin(delays)) * (rng.standard_normal((band.sum(), 2)) @ [1, 1j])
            spectra[..., band] += wave[:, None] * np.array(motion)[:, None]
    data = np.fft.irfft(spectra)
    data = data / data.std() * (np.arange(len(places)) < len(places) - 1)[:, None, None]
    data += 0.3 * rng.standard_normal(data.shape)
    made = {"velocity": 1, "love_velocity": 1, "band": (0.5, 1), "duration": 10, "sampling_rate": rate, "azimuths": 0}
    stream, inventory = oi.synthetic.noise_array(places, **made)
    rows = data.reshape(-1, npts)
    return obspy.Stream(
        [obspy.Trace(row, dict(t.stats, npts=npts)) for t, row in zip(stream, rows, strict=True)]
    ), inventory


def modelled(name, azimuths, components):
    frequencies, rng = np.geomspace(0.12, 0.9, 20), np.random.default_rng(11)
    made = records(scattered(14, 30e3, 11), np.radians(azimuths), rng)
    pairs = oi.correlate_noise(*made, window=400, max_lag=100, band=(0.1, 1), components=("ZZ", "RR", "TT"))
    for kind in ("phase", "group"):
        curves = oi.dispersion_curves(pairs, frequencies, (500, 4000), kind=kind)
        dead = np.array(["S13" in pair[1] for pair in curves.pairs])
        for own in components:
            curve, rows = LOVE if own == "TT" else RAYLEIGH, np.array([pair[2] == own for pair in curves.pairs]) & ~dead
            truth, valid = (curve if kind == "phase" else group_of(curve))(frequencies), curves.valid[rows]
            off = np.abs(curves.velocity - truth)[rows]
            far = np.outer(curves.distances[rows], frequencies / truth) > (1.5 if kind == "phase" else 3)
            spread = np.percentile(100 * (off / truth)[valid], [50, 95, 100]).round(1)
            errors = (off / curves.uncertainty[rows])[valid]
            print(
                f"{name}, {kind}, {own}: {valid[far].mean():.0%} valid; median, 95%, worst: {spread} %; "
                f"{np.mean(errors < 1):.0%} within one error, {np.mean(errors > 3):.1%} beyond three"
            )
        print(f"  of the station of pure noise, {curves.valid[dead].sum()} of {curves.valid[dead].size} valid")


def faults():
    """Count the arrays in which a faulty station is named, and those in which a valid pick is far off."""
    hertz = np.geomspace(0.12, 0.7, 12)
    for count in (2, 3, 5, 10):
        for fault, sign, seconds in (("reversed", -1, 0), ("1 s ahead", 1, 1)):
            named = wrong = 0
            for seed in range(40, 60):
                made = {"band": (0.1, 1), "max_lag": 100, "noise": 0.3, "uneven": 0.5, "seed": seed}
                stacks = correlations(scattered(count, 30e3, seed), [(RAYLEIGH, 1)], **made)
                for trace in stacks:
                    if way := (trace.stats.interf.receiver == "S1") - (trace.stats.interf.source == "S1"):
                        trace.data, trace.stats.starttime = sign * trace.data, trace.stats.starttime + way * seconds
                curves = oi.dispersion_curves(stacks, hertz, (500, 4000))
                off, errors = misses(curves, RAYLEIGH)
                named, wrong = named + ("S1" in " ".join(curves.cautions)), wrong + ((off > 0.05) & (errors > 5)).any()
            print(f"One of {count} stations {fault}: named in {named} of 20 arrays; a valid pick far off in {wrong}")


def overtones():
    second, hertz = mode_curve(BASIN, (0.03, 2), mode=1), np.geomspace(0.12, 0.9, 20)
    for strength in (0.5, 1.5):
        waves = [(RAYLEIGH, 1), (second, lambda f, most=strength: most * np.clip(10 * f - 3, 0, 1))]
        stacks = correlations(scattered(14, 30e3, 11), waves, band=(0.1, 1), max_lag=100, noise=0.3)
        curves = oi.dispersion_curves(stacks, hertz, (500, 4000))
        (off, errors), far = misses(curves, RAYLEIGH), np.outer(curves.distances, hertz / RAYLEIGH(hertz)) > 1.5
        spread = np.percentile(100 * off, [50, 95, 100]).round(1)
        print(
            f"Overtone of {strength}: {curves.valid[far].mean():.0%} valid; median, 95%, worst: {spread} %; "
            f"{np.mean(errors < 1):.0%} within one error, {np.mean(errors > 3):.1%} beyond three; {curves.cautions}"
        )


def two_halves():
    (x, y), means, points = np.meshgrid(np.linspace(5e3, 12e3, 6), np.linspace(-10e3, 10e3, 9)), [], []
    for seed in range(20, 30):
        made = {"band": (0.1, 1), "max_lag": 100, "noise": 0.3, "speed": halves(), "seed": seed}
        curves = oi.dispersion_curves(correlations(scattered(22, 36e3, seed), [(RAYLEIGH, 1)], **made), 0.5, (1e3, 4e3))
        image = oi.velocity_map(curves, 0.5)
        off = [image.at(x=side * x, y=y) / RAYLEIGH(np.array(0.5)) / (1 + 0.06 * side) - 1 for side in (-1, 1)]
        means, points = [*means, *np.abs(np.nanmean(off, axis=(1, 2)))], [*points, np.abs(off)]
    print(f"Two halves, ten layouts: the mean of a half, median and worst: {100 * np.percentile(means, [50, 100])} %")
    print(f"  single points, median, 95%, worst: {100 * np.nanpercentile(points, [50, 95, 100])} %")


warnings.simplefilter("ignore", oi.InterfWarning)
if data := os.environ.get("OBSPY_INTERF_DATA"):
    sweden(Path(data) / "sweden")
modelled("All round", np.arange(0, 360, 2), ("ZZ", "RR", "TT"))
modelled("From one quadrant", np.arange(0, 90, 2), ("ZZ",))
overtones()
faults()
two_halves()
