"""Fundamental Rayleigh and Love waves from moment-tensor sources, on the sphere (Aki and Richards, 2002, chapter 7).

The Rayleigh mode is that of a Poisson half-space. The Love mode falls off as sech(0.6 k z). Both are far-field, without
attenuation, and may be given a dispersion.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from obspy import Inventory, Stream, Trace, UTCDateTime
from obspy.core import event as quakeml
from obspy.core.inventory import Channel, Network, Station

from ..core.errors import InterfError, check_band, check_choice, check_number
from ..core.filters import fast_length
from ..core.geometry import ellipsoid
from ..mechanisms.moment_tensor import MomentTensor
from ..stacking.signals import ramp

_DENSITY = 2700.0  # kg/m³, as of the upper crust
_RADIUS = 6.371e6  # m, of the earth
_LEAD = 4  # records start this many longest periods before their event
_MOTIONS = ("DISP", "VEL", "ACC")
_COMPONENTS = ("m_rr", "m_tt", "m_pp", "m_rt", "m_rp", "m_tp")


def earthquake(
    name: str,
    time: Any,
    latitude: float,
    longitude: float,
    depth: float,
    tensor: MomentTensor,
    *,
    duration: float = 0.0,
) -> quakeml.Event:
    """Make an ObsPy Event with a centroid and a moment tensor.

    Parameters
    ----------
    name : str
        The event's name.
    time : UTCDateTime or str
        The centroid time.
    latitude, longitude : float
        In degrees.
    depth : float
        In m.
    tensor : MomentTensor
        The mechanism and the moment.
    duration : float
        The length in s of a triangular moment rate. 0 is an instantaneous rupture.

    Returns
    -------
    obspy.core.event.Event
    """
    origin = quakeml.Origin(time=UTCDateTime(time), latitude=latitude, longitude=longitude, depth=depth)
    origin.origin_type = "centroid"
    solution = quakeml.MomentTensor(derived_origin_id=origin.resource_id, scalar_moment=tensor.moment)
    solution.tensor = quakeml.Tensor(**dict(zip(_COMPONENTS, tensor.components("USE").tolist(), strict=True)))
    if check_number("duration", duration, ends="[)", unit="s"):
        solution.source_time_function = quakeml.SourceTimeFunction(type="triangle", duration=duration)
    return quakeml.Event(
        origins=[origin],
        focal_mechanisms=[quakeml.FocalMechanism(moment_tensor=solution)],
        event_descriptions=[quakeml.EventDescription(name, "earthquake name")],
    )


def _mode(love: bool, kz: np.ndarray, azimuth: float) -> tuple[np.ndarray, np.ndarray]:
    """Return a plane wave's displacement (3, n) and its gradient over k (3, 3, n), in north, east and down."""
    angle = np.radians(azimuth)
    ahead, across, down = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    kz = np.minimum(kz, 500)
    if love:
        motion = np.outer(across, 1 / np.cosh(0.6 * kz))
        slope = -0.6 * np.tanh(0.6 * kz) * motion
    else:
        ratio = 2 - 2 / np.sqrt(3)  # of the squared velocities of Rayleigh and S waves
        p, s = np.sqrt(1 - ratio / 3), np.sqrt(1 - ratio)
        p_part = np.outer(ahead - 1j * p * down, np.exp(-p * kz))
        s_part = np.outer(ahead - 1j / s * down, (ratio / 2 - 1) * np.exp(-s * kz))
        motion, slope = p_part + s_part, -p * p_part - s * s_part
    return motion, -1j * ahead[:, None, None] * motion + down[:, None, None] * slope


class _Earth:
    """The two modes at the frequencies of records ``duration`` s long."""

    def __init__(
        self,
        band: tuple[float, float],
        rate: float,
        duration: float,
        velocities: tuple[float, float],
        dispersion: float,
    ) -> None:
        low, high = check_band(band, check_number("sampling_rate", rate, unit="Hz"))
        self.lead, self.rate = round(_LEAD / low * rate), rate
        self.npts = self.lead + round(check_number("duration", duration, unit="s") * rate)
        self.nfft = fast_length(4 * self.npts)
        frequencies = np.fft.rfftfreq(self.nfft, 1 / rate)
        shape = ramp(2 * frequencies / low - 1) * ramp((min(1.5 * high, rate / 2) - frequencies) / (high / 2))
        self.bins = np.flatnonzero(shape)
        self.omega, self.shape = 2 * np.pi * frequencies[self.bins], shape[self.bins]
        self.dispersion = check_number("dispersion", dispersion, 0, 1, ends="[)")
        slowing = (frequencies[self.bins] / np.sqrt(low * high)) ** -self.dispersion
        self.velocities = [check_number("velocity", value, unit="m/s") * slowing for value in velocities]
        kz = (np.arange(3000) + 0.5) / 100
        self.energies = [_DENSITY / 2 * np.sum(np.abs(_mode(love, kz, 0)[0]) ** 2) / 100 for love in (False, True)]

    def waves(self, event: quakeml.Event, latitude: float, longitude: float, depth: float) -> tuple[Any, Any]:
        """Return the spectra of an event's displacement (3, n) and of its gradient (3, 3, n) at a place."""
        origin = event.origins[0]
        azimuth, back_azimuth, distance = ellipsoid().inv(origin.longitude, origin.latitude, longitude, latitude)
        if not distance:
            raise InterfError(f"Far-field waves are undefined at the epicentre, {latitude:g}, {longitude:g}.")
        tensor, total = MomentTensor.from_event(event).matrix("NED"), [0j, 0j]
        for love, velocity, energy in zip((False, True), self.velocities, self.energies, strict=True):
            k, group = self.omega / velocity, velocity / (1 + self.dispersion)
            excitation = k * np.einsum("ij,ijn->n", tensor, _mode(love, k * origin.depth, azimuth)[1].conj())
            spreading = np.sqrt(2 / (np.pi * k * _RADIUS * abs(np.sin(distance / _RADIUS))))
            wave = (
                excitation * spreading * np.exp(-1j * (k * distance + np.pi / 4)) * k / (8 * velocity * group * energy)
            )
            wave *= self.moment_rate(event) / (1j * self.omega)
            motion, gradient = _mode(love, k * depth, back_azimuth + 180)
            total = [total[0] + motion * wave, total[1] + gradient * k * wave]
        return total[0], total[1]

    def moment_rate(self, event: quakeml.Event) -> np.ndarray | float:
        """Return the spectrum of an event's triangle, which is centred on its time."""
        solution = event.focal_mechanisms[0].moment_tensor
        function = None if solution is None else solution.source_time_function
        return 1.0 if function is None else np.sinc(self.omega * function.duration / (4 * np.pi)) ** 2

    def series(self, spectrum: np.ndarray) -> np.ndarray:
        """Return the samples of a spectrum, starting `lead` before the event."""
        full = np.zeros(self.nfft // 2 + 1, complex)
        full[self.bins] = spectrum * self.shape * np.exp(-1j * self.omega * self.lead / self.rate)
        return np.fft.irfft(full, self.nfft)[: self.npts] * self.rate


def earthquake_records(
    events: Sequence[quakeml.Event],
    stations: ArrayLike,
    *,
    band: tuple[float, float],
    duration: float,
    sampling_rate: float,
    velocity: float = 3200.0,
    love_velocity: float = 3600.0,
    dispersion: float = 0.1,
    motion: str = "VEL",
    noise: float = 0.0,
    seed: int = 0,
) -> tuple[Stream, Inventory]:
    """Record the surface waves of some earthquakes on three-component stations.

    Parameters
    ----------
    events : sequence of Event
        As `earthquake` makes them.
    stations : array_like, shape (stations, 2)
        Latitudes and longitudes in degrees. The stations are named S00, S01, ... in network SY.
    band : (float, float)
        Where the waves have their full amplitude, in Hz. They are tapered to zero at 50% beyond each edge.
    duration : float
        How long each record lasts after its event, in s. It starts four longest periods before.
    sampling_rate : float
        In Hz.
    velocity, love_velocity : float
        The phase velocities of Rayleigh and Love waves at the middle of the band, in m/s.
    dispersion : float
        Phase velocities go as the period to this power.
    motion : {"DISP", "VEL", "ACC"}
        Record displacement in m, velocity in m/s or acceleration in m/s².
    noise : float
        The rms of white noise on each channel, relative to the peak of that station's record of that event.
    seed : int
        Seeds the noise.

    Returns
    -------
    stream : obspy.Stream
    inventory : obspy.Inventory
    """
    places = np.atleast_2d(np.asarray(stations, float))
    if places.ndim != 2 or places.shape[1] != 2 or not (np.abs(places) <= [90, 180]).all():
        raise InterfError(f"stations must be (n, 2) latitudes and longitudes in degrees, got {places.tolist()!r:.80}.")
    earth = _Earth(band, sampling_rate, duration, (velocity, love_velocity), dispersion)
    order, rng = _MOTIONS.index(check_choice("motion", motion, _MOTIONS)), np.random.default_rng(seed)
    channels = {"BHN": (0, 0), "BHE": (90, 0), "BHZ": (0, -90)}
    traces, listed = [], []
    for i, (latitude, longitude) in enumerate(places.tolist()):
        header = {"network": "SY", "station": f"S{i:02d}", "sampling_rate": sampling_rate}
        for event in events:
            spectra = earth.waves(event, latitude, longitude, 0)[0] * [[1], [1], [-1]] * (1j * earth.omega) ** order
            data = np.array([earth.series(spectrum) for spectrum in spectra])
            data += noise * np.abs(data).max() * rng.standard_normal(data.shape)
            header["starttime"] = event.origins[0].time - earth.lead / sampling_rate
            traces += [Trace(row, header | {"channel": code}) for row, code in zip(data, channels, strict=True)]
        own = [Channel(code, "", latitude, longitude, 0, 0, *angles) for code, angles in channels.items()]
        listed.append(Station(header["station"], latitude, longitude, 0, own))
    return Stream(traces), Inventory([Network("SY", listed)], source="obspy_interf")


def earthquake_strain(
    source: quakeml.Event,
    receiver: quakeml.Event,
    *,
    band: tuple[float, float],
    duration: float,
    sampling_rate: float,
    velocity: float = 3200.0,
    love_velocity: float = 3600.0,
    dispersion: float = 0.1,
) -> Trace:
    """Model directly what a virtual receiver should record: M : e at the receiver's centroid, over its scalar moment.

    Parameters
    ----------
    source, receiver : Event
        As `earthquake` makes them. The result is convolved with both moment rates.
    band, duration, sampling_rate, velocity, love_velocity, dispersion
        As for `earthquake_records`.

    Returns
    -------
    obspy.Trace
        Strain, with the source's time at ``UTCDateTime(0)``.
    """
    earth = _Earth(band, sampling_rate, duration, (velocity, love_velocity), dispersion)
    place, tensor = receiver.origins[0], MomentTensor.from_event(receiver)
    gradient = earth.waves(source, place.latitude, place.longitude, place.depth)[1]
    spectrum = np.einsum("ij,ijn->n", tensor.matrix("NED") / tensor.moment, gradient) * earth.moment_rate(receiver)
    header = {"sampling_rate": sampling_rate, "starttime": UTCDateTime(-earth.lead / sampling_rate)}
    return Trace(earth.series(spectrum), header)


def stations_beyond(
    source: quakeml.Event, receiver: quakeml.Event, angles: ArrayLike, distances: ArrayLike
) -> np.ndarray:
    """Place stations in relation to the line through two events.

    Parameters
    ----------
    source, receiver : Event
        The line runs from the first through the second.
    angles : array_like
        In degrees clockwise from the line's continuation, seen from the receiver.
    distances : float or array_like
        From the receiver, in m.

    Returns
    -------
    ndarray, shape (stations, 2)
        Latitudes and longitudes in degrees.
    """
    first, second = source.origins[0], receiver.origins[0]
    ahead = ellipsoid().inv(first.longitude, first.latitude, second.longitude, second.latitude)[1] + 180
    pairs = np.broadcast(np.atleast_1d(angles), distances)
    return np.array([ellipsoid().fwd(second.longitude, second.latitude, ahead + a, d)[1::-1] for a, d in pairs])
