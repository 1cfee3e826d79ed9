"""What equalize= does to modelled and to real noise: OBSPY_INTERF_DATA=folder python -m benchmarks.equalization

The models are sums of analytic plane waves, on arrays and with directions that no constant was chosen on. r is the
correlation coefficient of the real cross-spectra with J0, over all pairs and the whole band.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import obspy
from scipy.special import j0

import obspy_interf as oi
from benchmarks.field_noise import data_folder
from tests.noise import fields

WAYS = {"default": {}, "adaptive": {"normalize": "adaptive"}} | {v: {"equalize": v} for v in (1600, 2000, 2400)}
FREQUENCIES = (3, 4, 5, 6, 8, 10)


def modelled(title, count, radius, halves=False, **field):
    positions = fields.disc(count, radius, seed=radius)
    stream = fields.noise(positions, duration=4 * 3600, azimuth=radius / 1000, directions=64, seed=1, **field)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        table = fields.table(positions, Path(folder))
        results = [oi.correlate_noise(stream, table, **fields.OPTIONS, **way) for way in WAYS.values()]
    if halves:
        sides = np.flatnonzero(positions[:, 0] < 0), np.flatnonzero(positions[:, 0] > 0)
        cells = [" ".join(f"{fields.fitted_velocity(pairs, side):.0f}" for side in sides) for pairs in results]
    else:
        cells = [f"{fields.likeness(pairs):.2f} {fields.fitted_velocity(pairs):.0f}" for pairs in results]
    print(f"{title:44}" + "".join(f"{cell:>12}" for cell in cells), flush=True)


def wellington(folder):
    """Print, at some frequencies, r with J0 of the published velocity, and the velocity that fits best."""
    stream, published = obspy.read(folder / "*.miniseed"), np.loadtxt(folder / "nz_wghs_rayleigh_0.txt")
    truth = 1 / np.interp(FREQUENCIES, *published[np.argsort(published[:, 0]), :2].T)
    print(f"\n{'Wellington, Hz':16}" + "".join(f"{f:>10}" for f in FREQUENCIES))
    print(f"{'published':16}" + "".join(f"{v:10.0f}" for v in truth))
    ways = {"default": {}, "adaptive": {"normalize": "adaptive"}} | {v: {"equalize": v} for v in (200, 250, 300)}
    for name, way in ways.items():
        with warnings.catch_warnings(action="ignore"):
            options = {"window": 30, "max_lag": 2, "band": (2, 15), "sampling_rate": 50} | way
            stacks = oi.correlate_noise(stream, folder / "nz_wghs_c50.txt", **options).stack()
        distances, cells = np.array([trace.stats.interf.distance for trace in stacks]), []
        for frequency, velocity in zip(FREQUENCIES, truth, strict=True):
            real = np.array([t.data @ np.cos(2 * np.pi * frequency * t.times("timestamp")) for t in stacks])
            trials = velocity * np.linspace(0.7, 1.3, 241)
            models = j0(2 * np.pi * frequency * distances / trials[:, None])
            best = trials[(models @ real / np.linalg.norm(models, axis=1)).argmax()]
            cells.append(f"{np.corrcoef(real, models[120])[0, 1]:.2f} {best:.0f}")
        print(f"{name!s:16}" + "".join(f"{cell:>10}" for cell in cells))


if __name__ == "__main__":
    print(f"{'r, and the fitted velocity (2000 m/s)':44}" + "".join(f"{name!s:>12}" for name in WAYS))
    modelled("30 stations, 10 km across, even noise", 30, 5000)
    for count, radius in ((30, 3000), (30, 5000), (30, 8000), (12, 3500)):
        modelled(f"{count} stations, {radius / 500:g} km across, one direction", count, radius, dominant=9)
    for title, dominant in (("even noise", 0), ("one direction", 9)):
        modelled(f"halves of 1600 and 2400 m/s, {title}", 30, 5000, True, west=1600, east=2400, dominant=dominant)
    wellington(data_folder() / "wghs-array")
