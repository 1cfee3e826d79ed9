"""The field records, and the measure by which normalisations and stacks are compared on them.

A record's windows overlap by half and are stacked in 24 substacks of equal length. Within the lags of the arrival, and
in each of four narrow bands, the signal is what the substacks have of the linear stack of everything, and the noise is
all the rest. So neither muting the quiet lags nor filtering gains anything, and distortion counts as noise.
"""

import itertools
import os
import sys
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import obspy
from scipy.signal import resample_poly

import obspy_interf as oi

SUBSTACKS = 24
VISIBLE = 2 / SUBSTACKS
"""The least ratio in a substack for a band to count: the whole stack then has twice as much signal as noise."""


class Case(NamedTuple):
    """Some records, how to correlate them, and between which lags (s, to either side) their arrivals lie."""

    data: str
    window: float
    max_lag: float
    band: tuple[float, float]
    arrival: tuple[float, float]
    components: str = "ZZ"

    def __str__(self):
        return f"{self.data} {self.components} {self.band[0]:g}-{self.band[1]:g} Hz, {self.window:g} s"


PITON = [Case("piton", 300, 60, band, (0, 15)) for band in ((0.5, 1), (0.1, 2))]
TOKYO = [Case("tokyo", 300, 60, band, (5, 25)) for band in ((0.5, 1), (0.2, 2))]
VERTICALS = [Case("wghs-array", 8, 2, (2, 15), (0, 0.5))]
HORIZONTALS = [Case("wghs-array", 8, 2, (2, 15), (0, 0.5), components) for components in ("RR", "TT")]
GEOSCOPE = [Case("geoscope", 43200, 6000, (0.004, 0.032), (4200, 4900))]
SEABED = [Case("ocean-bottom", 300, 60, (0.2, 2), (0, 5))]

_FILES = {  # and by how much each is decimated first
    "piton": ("YA*", 10),
    "tokyo": ("*.sac", 1),
    "wghs-array": ("*STN1[1257]*.miniseed", 2),
    "geoscope": ("[CE]*/*", 1),
    "ocean-bottom": ("2012*B[DH][HZ].SAC", 1),
}


def data_folder():
    if "OBSPY_INTERF_DATA" not in os.environ:
        sys.exit("Set OBSPY_INTERF_DATA to the folder of field data that docs/validation.md describes.")
    return Path(os.environ["OBSPY_INTERF_DATA"])


@cache
def records(folder, name):
    pattern, factor = _FILES[name]
    with warnings.catch_warnings(action="ignore"):
        stream = obspy.read(folder / name / pattern)
    for trace in stream:
        trace.data = resample_poly(trace.data - trace.data.mean(dtype=float), 1, factor)
        trace.stats.sampling_rate /= factor
        if name == "ocean-bottom":  # the hydrophone and the vertical of one instrument, as two stations
            trace.stats.station, trace.stats.channel = trace.stats.channel, "BHZ"
            del trace.stats.sac
    return stream


def correlograms(folder, case, stream=None, **options):
    """Return the correlogram of each pair, from the case's own records unless a ``stream`` is given."""
    table = folder / "wghs-array/nz_wghs_c50.txt" if case.data == "wghs-array" else None
    options |= {name: getattr(case, name) for name in ("window", "max_lag", "band", "components")}
    with warnings.catch_warnings(action="ignore"):
        return list(oi.correlate_noise(stream or records(folder, case.data), table, **options).values())


def substacks(correlogram, method="linear"):
    """Return a correlogram whose rows are the substacks."""
    size = len(correlogram) // SUBSTACKS
    rows = [correlogram[k * size : (k + 1) * size].stack(method).data for k in range(SUBSTACKS)]
    return oi.Correlogram(rows, correlogram.lags)


def narrowed(stacks, case):
    """Return substacks in the four bands, as (bands, substacks, lags), with zeros outside the arrival's lags."""
    inside = (np.abs(stacks.lags) >= case.arrival[0]) & (np.abs(stacks.lags) <= case.arrival[1])
    bands = itertools.pairwise(np.geomspace(*case.band, 5))
    return np.array([stacks.filter(band).data * inside for band in bands], float)


def signal_to_noise(rows, linear=None):
    """Return the ratio of energies in each band. ``linear`` are the linear substacks, if ``rows`` are not."""
    reference = (rows if linear is None else linear).mean(axis=1, keepdims=True)
    reference /= np.linalg.norm(reference, axis=2, keepdims=True)
    signal = reference * (rows * reference).sum(axis=2, keepdims=True).mean(axis=1, keepdims=True)
    noise = ((rows - signal) ** 2).sum(axis=(1, 2)) / (SUBSTACKS - 1)
    return (signal**2).sum(axis=(1, 2)) / noise - 1 / SUBSTACKS


def geometric_mean(values, axis=None):
    return np.exp(np.log(values).mean(axis=axis))


def gain(ratios, baseline, visible):
    """Return the geometric mean of the ratios over the baseline's, among the pairs and bands that are ``visible``.

    A ratio too small to be measured, as after a disturbance, counts as a quarter of `VISIBLE`.
    """
    return geometric_mean(np.maximum(ratios[visible], VISIBLE / 4) / np.maximum(baseline[visible], VISIBLE / 4))
