"""Waves in a homogeneous plane."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from obspy import Inventory, Stream, Trace, UTCDateTime
from obspy.core.inventory import Channel, Network, Station

from ..core.errors import InterfError, check_band, check_number
from ..core.geometry import ellipsoid


def as_positions(name: str, values: ArrayLike) -> np.ndarray:
    """Return (n, 2) coordinates as floats."""
    positions = np.atleast_2d(np.asarray(values, dtype=float))
    if positions.ndim != 2 or positions.shape[1] != 2 or not np.isfinite(positions).all():
        raise InterfError(f"{name} must be finite (n, 2) coordinates in m, got shape {positions.shape}.")
    return positions


def ricker_spectrum(frequencies: np.ndarray, peak: float) -> np.ndarray:
    """Return the Fourier transform of a zero-phase Ricker wavelet of height 1 whose spectrum peaks at ``peak`` Hz."""
    return 2 / np.sqrt(np.pi) * frequencies**2 / peak**3 * np.exp(-((frequencies / peak) ** 2))


def point_sources(
    sources: ArrayLike, receivers: ArrayLike, *, velocity: float, frequency: float, delta: float, npts: int
) -> np.ndarray:
    """Record Ricker wavelets from point sources, with cylindrical spreading and exact sub-sample delays.

    Parameters
    ----------
    sources, receivers : array_like, shape (n, 2)
        Positions in m.
    velocity : float
        In m/s.
    frequency : float
        The wavelet's peak frequency in Hz. It is centred on the travel time.
    delta : float
        The sample interval in s.
    npts : int
        The samples in a record.

    Returns
    -------
    ndarray, shape (sources, receivers, npts)
    """
    offsets = as_positions("sources", sources)[:, None] - as_positions("receivers", receivers)
    distances = np.linalg.norm(offsets, axis=-1)[..., None]
    phase = (np.pi * frequency * (np.arange(npts) * delta - distances / velocity)) ** 2
    return (1 - 2 * phase) * np.exp(-phase) / np.sqrt(np.maximum(distances, velocity / frequency / 4))


def noise_array(
    positions: ArrayLike,
    *,
    velocity: float,
    band: tuple[float, float],
    duration: float,
    sampling_rate: float,
    azimuths: ArrayLike | None = None,
    love_velocity: float | None = None,
    noise: float = 0.0,
    starttime: Any = "2020-01-01",
    seed: int = 0,
) -> tuple[Stream, Inventory]:
    """Record uncorrelated plane surface waves on an array.

    Parameters
    ----------
    positions : array_like, shape (stations, 2)
        x (east) and y (north) in m. The stations are named S00, S01, ... in network SY.
    velocity : float
        The Rayleigh wave's velocity in m/s. Its motion is retrograde, with a horizontal 0.7 times the vertical.
    band : (float, float)
        Where the waves have energy, in Hz.
    duration : float
        In s.
    sampling_rate : float
        In Hz.
    azimuths : array_like, optional
        The directions that the waves travel towards, in degrees clockwise from north. By default 120, all round.
    love_velocity : float, optional
        Add Love waves of this velocity in m/s, and record three components instead of the vertical alone.
    noise : float
        The rms of each channel's own noise, relative to that of the vertical motion.
    starttime : UTCDateTime or str
        The time of the first sample.
    seed : int
        Seeds the random numbers.

    Returns
    -------
    stream : obspy.Stream
    inventory : obspy.Inventory
    """
    places = as_positions("positions", positions)
    low, high = check_band(band, sampling_rate)
    npts = round(check_number("duration", duration, unit="s") * sampling_rate)
    frequencies = np.fft.rfftfreq(npts, 1 / sampling_rate)
    inside = (frequencies >= low) & (frequencies <= high)
    omega, rng = 2 * np.pi * frequencies[inside], np.random.default_rng(seed)

    def random(*shape: int) -> np.ndarray:
        return rng.standard_normal((*shape, len(omega), 2)) @ [1, 1j]

    angles = np.radians(np.arange(1.5, 360, 3) if azimuths is None else np.atleast_1d(azimuths))
    channels = {"HHZ": (0, -90)} | ({} if love_velocity is None else {"HHN": (0, 0), "HHE": (90, 0)})
    field = noise * np.sqrt(len(angles)) * random(len(places), len(channels))
    for angle in angles:
        north, east = np.cos(angle), np.sin(angle)
        # Retrograde: the ground moves forward a quarter period before it moves up.
        waves = [(velocity, [1, 0.7j * north, 0.7j * east]), (love_velocity, [0, -east, north])]
        for speed, motion in waves[: 1 if love_velocity is None else 2]:
            delayed = random() * np.exp(-1j * omega * (places @ [east, north])[:, None] / speed)
            field += delayed[:, None] * np.array(motion[: len(channels)])[:, None]
    spectra = np.zeros((*field.shape[:2], len(frequencies)), complex)
    spectra[..., inside] = field
    data = np.fft.irfft(spectra, npts)
    data = (data / data[:, 0].std()).astype(np.float32)
    traces, stations = [], []
    for i, (x, y) in enumerate(places):
        longitude, latitude, _ = ellipsoid().fwd(10.0, 0.0, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
        header = {
            "network": "SY",
            "station": f"S{i:02d}",
            "sampling_rate": sampling_rate,
            "starttime": UTCDateTime(starttime),
        }
        traces += [Trace(data[i, k], header | {"channel": code}) for k, code in enumerate(channels)]
        listed = [Channel(code, "", latitude, longitude, 0, 0, *angles_) for code, angles_ in channels.items()]
        stations.append(Station(header["station"], latitude, longitude, 0, listed))
    return Stream(traces), Inventory([Network("SY", stations)], source="obspy_interf")
