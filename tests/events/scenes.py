"""Pairs of events with known answers."""

import numpy as np
from obspy import Inventory, Stream, Trace, UTCDateTime
from obspy.core.inventory import Channel, Network, Station

import obspy_interf as oi
from obspy_interf.core.filters import bandpass
from obspy_interf.core.geometry import ellipsoid
from obspy_interf.measurements.lags import trace_lags
from obspy_interf.synthetic.quakes import earthquake, earthquake_records, earthquake_strain, stations_beyond

BAND = (0.02, 0.1)
MEDIUM = {"band": BAND, "duration": 620, "sampling_rate": 0.5}
TIME = UTCDateTime("2020-03-01T04:05:06.25")
THRUST = oi.MomentTensor.from_fault(20, 40, 70, moment=1e16)
OBLIQUE = oi.MomentTensor.from_fault(140, 60, -50, moment=1e15)


def pair(first=THRUST, second=OBLIQUE, *, distance=420e3, start=(40.0, 20.0), delay=-3e6, durations=(0, 0)):
    """A source, and a receiver to its east-north-east that is ``delay`` s later."""
    longitude, latitude, _ = ellipsoid().fwd(start[1], start[0], 70, distance)
    return (
        earthquake("A", TIME, *start, 4e3, first, duration=durations[0]),
        earthquake("B", TIME + delay + 0.37, latitude, longitude, 3e3, second, duration=durations[1]),
    )


def scene(events=None, angles=None, distances=450e3, **medium):
    """The first four arguments of the earthquake functions, with modelled surface waves."""
    source, receiver = events or pair()
    stations = stations_beyond(source, receiver, np.linspace(-42, 42, 13) if angles is None else angles, distances)
    return (*earthquake_records([source, receiver], stations, **MEDIUM | medium), source, receiver)


def truth(source, receiver, **medium):
    return earthquake_strain(source, receiver, **MEDIUM | medium)


def sampled(trace, lags, band=(1 / 33, 1 / 15)):
    return np.interp(lags, trace_lags(trace), bandpass(trace.data, band, trace.stats.delta))


def likeness(trace, other, lags=(90, 200), band=(1 / 33, 1 / 15)):
    """The correlation coefficient of two band-passed traces between two lags."""
    times = trace_lags(other)[(trace_lags(other) >= lags[0]) & (trace_lags(other) <= lags[1])]
    return np.corrcoef(sampled(trace, times, band), sampled(other, times, band))[0, 1]


def difference(data, reference):
    return np.abs(data - reference).max() / np.abs(reference).max()


SPEED = 3100.0
AXES = {"BHZ": (0, -90), "BHN": (0, 0), "BHE": (90, 0)}


def path(event, station):
    origin = event.origins[0]
    _, back, distance = ellipsoid().inv(origin.longitude, origin.latitude, station.longitude, station.latitude)
    return distance, back + 180


def pulse(event, station, channel, *, start=-60.0, end=520.0, rate=1.0, axis=None, derivative=0):
    """One band-limited pulse, exact at any sample times, with Z : R : T = 1 : 0.7 : 0.5."""
    distance, radial = path(event, station)
    times = start + np.arange(round((end - start) * rate)) / rate
    azimuth, dip = np.radians(axis or AXES["BH" + channel[-1]])
    turn = azimuth - np.radians(radial)
    size = -np.sin(dip) + np.cos(dip) * (0.7 * np.cos(turn) + 0.5 * np.sin(turn))

    def wave(t):
        return np.exp(-(((t - distance / SPEED) / 22) ** 2)) * np.cos(0.1 * np.pi * (t - distance / SPEED))

    data = (wave(times + 1e-3) - wave(times - 1e-3)) / 2e-3 if derivative else wave(times)
    header = {"network": "XX", "station": station.code, "channel": channel, "sampling_rate": rate}
    floor = 1e-7 * np.random.default_rng(0).standard_normal(len(times))  # no real record is ever constant
    return Trace(size * data + floor, header | {"starttime": event.origins[0].time + start})


class Probe:
    """Three stations that record the pulse from two events, so that each row's lag is known exactly."""

    def __init__(self, events=None, angles=(-6, 1, 9)):
        self.events = events or pair()
        places = stations_beyond(*self.events, angles, 300e3)
        self.stations = [
            Station(f"S{i}", *place, 0, [Channel(code, "", *place, 0, 0, *axis) for code, axis in AXES.items()])
            for i, place in enumerate(places)
        ]
        self.inventory = Inventory([Network("XX", self.stations)])
        self.stream = Stream([pulse(e, s, code) for e in self.events for s in self.stations for code in AXES])

    def take(self, event, channel="BH?", station="S1"):
        """Remove and return some of an event's traces."""
        time = self.events[event].origins[0].time
        found = [t for t in self.stream.select(station=station, channel=channel) if abs(t.stats.starttime - time) < 99]
        self.stream.traces = [t for t in self.stream if not any(t is other for other in found)]
        return Stream(found)

    def correlate(self, **options):
        return oi.correlate_events(self.stream, self.inventory, *self.events, **{"band": BAND} | options)


def peak_lag(row, lags):
    """The lag of a row's maximum, between samples."""
    fine = np.fft.irfft(np.fft.rfft(row), 200 * len(row))
    return lags[0] + fine.argmax() * (lags[1] - lags[0]) / 200


def assert_true_lags(correlogram):
    """Every row peaks, upright, within 0.04 s of its difference in travel time."""
    expected = (correlogram.rows["source_distance"] - correlogram.rows["receiver_distance"]) / SPEED
    found = [peak_lag(row, correlogram.lags) for row in correlogram.data]
    np.testing.assert_allclose(found, expected, atol=0.04)


def reasons(result):
    return "\n".join(map(str, result.left_out))


def backbone(places, band=(0.015, 0.13), max_lag=250, hours=24):
    """An earthquake 600 km west of S00, and noise at another time, on S00 and on stations at (x, y) km from it."""
    places = 1e3 * np.array([(0, 0), *places])
    noise, listed = oi.synthetic.noise_array(places, velocity=3200, band=band, duration=hours * 3600, sampling_rate=0.5)
    pairs = oi.correlate_noise(noise, listed, window=1800, max_lag=max_lag, band=band, source="S00")
    event = earthquake("A", TIME, 0, 4.61, 4e3, oi.MomentTensor.from_fault(0, 40, 80, moment=1e16))
    sites = [(station.latitude, station.longitude) for station in listed[0]]
    stream, inventory = earthquake_records([event], sites, **MEDIUM, dispersion=0)
    return stream[3:], inventory, event, pairs, stream[2]


def cluster(east=6e3, north=-8e3, second=THRUST, azimuths=range(10, 360, 40), late=2.0, **medium):
    """Records of two nearby events, of which the second is catalogued at the first's place, and too early."""
    longitude, latitude, _ = ellipsoid().fwd(20, 40, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    events = earthquake("A", TIME, 40, 20, 4e3, THRUST), earthquake("B", TIME + 1e6, latitude, longitude, 4e3, second)
    sites = [ellipsoid().fwd(20, 40, azimuth, 300e3 + 1e3 * azimuth)[1::-1] for azimuth in azimuths]
    stream, inventory = earthquake_records(events, sites, **MEDIUM | {"dispersion": 0, "love_velocity": 3500} | medium)
    origin = events[1].origins[0]
    origin.latitude, origin.longitude, origin.time = 40, 20, origin.time - late
    return stream, inventory, *events
