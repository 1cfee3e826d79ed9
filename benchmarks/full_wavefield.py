"""Earthquake records and true strains in layered crusts from pyprop8, an independent wavenumber-integration program.

Green's functions are computed once for each crust, on a table of distances, and cached. Any mechanism, azimuth and
network is then a weighted sum of them. Run this file to fill the cache, which takes a few minutes.
"""

import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
from obspy import Inventory, Stream, Trace
from obspy.core.inventory import Channel, Network, Station
from pyproj import Geod
from scipy.interpolate import CubicSpline

CACHE = Path(os.environ.get("OBSPY_INTERF_CACHE", Path.home() / ".cache" / "obspy_interf"))

# Rows of thickness (km), P and S velocity (km/s) and density (g/cm³), and the two depths (km) at which events lie.
CRUSTS = {
    "tuning, plain": ([(12, 5.9, 3.4, 2.7), (23, 6.6, 3.8, 2.9), (0, 8.05, 4.5, 3.3)], (6, 15)),
    "tuning, basin": ([(3, 3.2, 1.7, 2.2), (14, 6.0, 3.45, 2.7), (15, 6.7, 3.8, 2.9), (0, 8.0, 4.45, 3.3)], (4, 10)),
    "blind, plain": ([(2, 5.2, 3.0, 2.5), (20, 6.2, 3.6, 2.8), (20, 6.9, 3.9, 3.0), (0, 8.2, 4.6, 3.35)], (8, 18)),
    "blind, basin": ([(4, 3.7, 2.0, 2.3), (11, 5.8, 3.35, 2.7), (13, 6.5, 3.7, 2.85), (0, 7.9, 4.4, 3.3)], (5, 12)),
}
NPTS, LEAD, KEPT = 1024, 80, 800  # samples at 1 Hz: computed, ahead of the event, and kept
DAMPING = 4 / NPTS
OMEGA = 2 * np.pi * np.arange(160) / NPTS - 1j * DAMPING
DISTANCES = np.arange(30.0, 1300, 6)  # km
STEP = 0.05  # km, of the differences that give strain
SIX = ((0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2))
GEOD = Geod(ellps="WGS84")


def layers(crust):
    """The crust in SI units."""
    return 1e3 * np.array(CRUSTS[crust][0], float)


def _wavenumbers():
    k = np.linspace(0, 0.75, 800)
    return k, k[1] * np.sin(np.pi / 2 * np.clip((0.75 - k) / 0.2, 0, 1)) ** 2


def _compute(crust, source_depth, depth):
    import pyprop8

    tensors, forces = np.zeros((7, 3, 3)), np.zeros((7, 3, 1))
    tensors[range(6), SIX[0], SIX[1]] = tensors[range(6), SIX[1], SIX[0]] = forces[6, 2] = 1
    model = pyprop8.LayeredStructureModel([[row[0] or np.inf, *row[1:]] for row in CRUSTS[crust][0]])
    source = pyprop8.PointSource(0, 0, source_depth, tensors, forces, 0)
    line = pyprop8.ListOfReceivers(DISTANCES, 0 * DISTANCES, depth=depth)
    with warnings.catch_warnings(action="ignore"):
        return pyprop8.compute_spectra(
            model, source, line, OMEGA, show_progress=False, stencil=_wavenumbers, stencil_kwargs={}
        )


@cache
def greens(crust, source_depth, depth=0.0):
    """A function of distance in km: spectra of velocity, (six tensors and a vertical force, xyz, frequencies)."""
    path = CACHE / f"{crust} {source_depth:g} {depth:g}.npy"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, _compute(crust, source_depth, depth))
    moveout = 1j * OMEGA / 3.2  # taken out, so that the table varies slowly with distance
    table = np.load(path).transpose(1, 0, 2, 3) * np.exp(np.outer(DISTANCES, moveout))[:, None, None]
    spline = CubicSpline(DISTANCES, table, extrapolate=False)
    return lambda distance: spline(distance) * np.exp(-distance * moveout)


def series(spectra):
    """The samples from LEAD s before the event, low-passed from about 0.12 Hz."""
    shaped = spectra * np.exp(-((OMEGA / (2 * np.pi * 0.135)) ** 16) - 1j * OMEGA * LEAD)
    return (np.fft.irfft(shaped, NPTS) * np.exp(DAMPING * np.arange(NPTS)))[..., :KEPT]


def _frame(azimuth):
    """Rows: ahead, to the left and up, in east, north and up."""
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return np.array([[sine, cosine, 0], [-cosine, sine, 0], [0, 0, 1]])


def _path(event, latitude, longitude):
    origin = event.origins[0]
    azimuth, back, distance = GEOD.inv(origin.longitude, origin.latitude, longitude, latitude)
    return azimuth, back + 180, distance / 1e3


def _tensor(event):
    t = event.focal_mechanisms[0].moment_tensor.tensor
    return np.array([[t.m_pp, -t.m_tp, t.m_rp], [-t.m_tp, t.m_tt, -t.m_rt], [t.m_rp, -t.m_rt, t.m_rr]])


def _velocity(table, tensor, azimuth, distance):
    """Ahead, to the left and up, in m/s. pyprop8's units of moment and length are 1e18 N m and km."""
    frame = _frame(azimuth)
    return np.tensordot((frame @ tensor @ frame.T)[SIX] * 1e-15, table(distance)[:6], 1)


def records(crust, events, places):
    """A Stream of ground velocity at (latitude, longitude) places, and its Inventory."""
    channels = {"LHE": (90, 0), "LHN": (0, 0), "LHZ": (0, -90)}
    stream, stations = Stream(), []
    for i, (latitude, longitude) in enumerate(np.asarray(places).tolist()):
        for event in events:
            leaving, arriving, distance = _path(event, latitude, longitude)
            table = greens(crust, event.origins[0].depth / 1e3)
            data = series(_frame(arriving).T @ _velocity(table, _tensor(event), leaving, distance))
            header = {"network": "SY", "station": f"S{i:02d}", "starttime": event.origins[0].time - LEAD}
            stream.extend([Trace(row.copy(), header | {"channel": c}) for row, c in zip(data, channels, strict=True)])
        listed = [Channel(code, "", latitude, longitude, 0, 0, *angles) for code, angles in channels.items()]
        stations.append(Station(f"S{i:02d}", latitude, longitude, 0, listed))
    return stream, Inventory([Network("SY", stations)])


def strain(crust, source, receiver):
    """M : e at the receiver, over its scalar moment, from LEAD s before the source. Their depths must differ."""
    scale = np.sqrt(2) / np.linalg.norm(_tensor(receiver))
    upper, lower = sorted((source, receiver), key=lambda event: event.origins[0].depth)  # by reciprocity
    leaving, arriving, distance = _path(lower, upper.origins[0].latitude, upper.origins[0].longitude)
    depths = [event.origins[0].depth / 1e3 for event in (lower, upper)]
    above, below = (greens(crust, depths[0], depths[1] + step) for step in (-STEP, STEP))

    def at(table, ahead, left):
        turn = -np.degrees(np.arctan2(left, distance + ahead))
        motion = _velocity(table, _tensor(lower), leaving + turn, np.hypot(distance + ahead, left))
        return _frame(90 + turn).T @ motion

    gradient = [
        sum(at(table, *step) - at(table, *-step) for table in (above, below)) / 2 for step in STEP * np.eye(2)
    ] + [at(above, 0, 0) - at(below, 0, 0)]
    frame = _frame(arriving)
    rate = np.einsum("ij,ijf->f", frame @ _tensor(upper) @ frame.T, gradient) / (2e3 * STEP)
    return series(scale * rate / (1j * OMEGA))


if __name__ == "__main__":
    for name, (_, (shallow, deep)) in CRUSTS.items():
        for depths in ((shallow, 0), (deep, 0), (deep, shallow - STEP), (deep, shallow + STEP)):
            greens(name, *depths)
            print(name, depths, flush=True)
