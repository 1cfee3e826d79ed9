"""Events as catalogues give them. The files are made up."""

import io

import numpy as np
import obspy
import pytest
from obspy.core.event import Event, FocalMechanism, Magnitude, NodalPlane, NodalPlanes, Origin, SourceTimeFunction

import obspy_interf as oi
from obspy_interf.events.quake import as_quake, event_name
from tests.events.scenes import BAND, THRUST, TIME, Probe, difference, likeness, pair, scene

NDK = """\
PDEW 2020/03/01 04:05:02.0  40.30   20.40  15.0 5.0 5.0 NOWHERE
C202003010405A   B: 10   20  40 S: 10   20  50 M:  0    0   0 CMT: 1 BOXHD:  2.0
CENTROID:      4.3 0.1  40.00 0.01   20.00 0.01  12.0  0.4 FREE S-20200601000000
23  1.000 0.010  0.000 0.010 -1.000 0.010  0.000 0.010  0.000 0.010  0.000 0.010
V10   1.000 90   0   0.000  0   0  -1.000  0  90   1.000   0 45   90 180 45   90
"""
CMTSOLUTION = """\
 PDE 2020 03 01 04 05 02.00   40.3000   20.4000  15.0 5.0 5.0 NOWHERE
event name:    202003010405A
time shift:           4.3000
half duration:        2.0000
latitude:            40.0000
longitude:           20.0000
depth:               12.0000
Mrr:            1.000000E+23
Mtt:            0.000000E+00
Mpp:           -1.000000E+23
Mrt:            0.000000E+00
Mrp:            0.000000E+00
Mtp:            0.000000E+00
"""
RATE = np.interp(np.arange(-1, 13, 0.25), [0, 2, 12], [0, 1, 0])  # its centroid is at 14 / 3 s


def read(text, kind):
    return obspy.read_events(io.BytesIO(text.encode()), kind)[0]


def scardec(time=TIME, place=(40.0, 20.0)):
    lines = [f"{time.strftime('%Y %m %d %H %M %S.%f')} {place[0]} {place[1]}", "4.0 1.0E+16 4.6 20 40 70 225 53 106"]
    return read("\n".join(lines + [f"{i / 4 - 1} {1e16 * v / 6}" for i, v in enumerate(RATE)]) + "\n", "SCARDEC")


@pytest.mark.parametrize("text, kind", [(NDK, "NDK"), (CMTSOLUTION, "CMTSOLUTION")])
def test_centroid_and_hypocentre(text, kind):
    event = read(text, kind)
    event.preferred_origin_id = None
    centroid, hypocentre = as_quake("source", event), as_quake("source", event, "hypocenter")
    assert centroid.name.endswith("202003010405A") and centroid.moment == pytest.approx(1e16)
    assert (centroid.kind, centroid.site.latitude, centroid.depth) == ("centroid", 40, 12e3)
    assert (hypocentre.kind, hypocentre.site.latitude, hypocentre.depth) == ("hypocenter", 40.3, 15e3)
    assert centroid.time - hypocentre.time == pytest.approx(4.3)
    assert centroid.tensor.measures() == "-e_EE + e_UU"
    frequencies = np.array([0.05, 0.1])
    shape = np.sinc(4 * frequencies) if kind == "NDK" else np.sinc(2 * frequencies) ** 2
    np.testing.assert_allclose(centroid.rate.spectrum(frequencies), shape, atol=1e-4)
    delayed = shape * np.exp(-2j * np.pi * frequencies * 4.3)
    np.testing.assert_allclose(hypocentre.rate.spectrum(frequencies), delayed, atol=1e-4)


def test_the_origin_used_moves_the_lags_and_is_recorded():
    probe = Probe()
    centroid = probe.correlate()
    place = probe.events[0].origins[0]
    early = Origin(time=place.time - 5, latitude=place.latitude, longitude=place.longitude)
    probe.events[0].origins.insert(0, early)
    probe.events[0].preferred_origin_id = early.resource_id
    assert np.array_equal(probe.correlate().data, centroid.data)
    moved = probe.correlate(origin="hypocentre")
    assert difference(moved.data[:, 5:], centroid.data[:, :-5]) < 1e-3
    assert (moved.meta["source_origin"], moved.meta["receiver_origin"]) == ("hypocenter", "centroid")
    assert (moved.meta["source_time"], moved.meta["source_origin_id"]) == (early.time, early.resource_id.id)


def test_scardec(tmp_path):
    event, other = scardec(), scardec(TIME + 1e5, (10.0, 10.0))  # ObsPy gives the two the same ids
    quake = as_quake("source", event)
    np.testing.assert_allclose(quake.tensor.matrix("NED"), THRUST.matrix("NED"), atol=1e6)
    assert quake.time - TIME == pytest.approx(14 / 3, abs=0.01) and quake.site.latitude == 40
    assert as_quake("source", event, "hypocenter").time == TIME
    assert event_name(event) != event_name(other)
    event.write(tmp_path / "event.xml", "QUAKEML")
    again = as_quake("source", obspy.read_events(tmp_path / "event.xml")[0])
    assert again.tensor == quake.tensor and abs(again.time - quake.time) < 1e-3


@pytest.mark.parametrize("side, angle, reach", [("causal", 0, 450e3), ("acausal", 180, 870e3)])
def test_a_lopsided_moment_rate_on_either_side(side, angle, reach):
    stream, inventory, source, receiver = scene(angles=[angle], distances=reach, sampling_rate=4)
    options = {"band": BAND, "side": side, "origin": "hypocenter"}
    sharp = oi.virtual_receiver(stream, inventory, source, receiver, **options)
    blurred = sharp.copy()
    for trace in (*stream[:3], blurred):
        trace.data = np.convolve(trace.data, RATE / RATE.sum())[4:][: len(trace)]
    arguments = stream, inventory, scardec(), receiver
    assert likeness(oi.virtual_receiver(*arguments, **options), blurred) > 0.999
    with pytest.warns(oi.InterfWarning, match="no source time function to deconvolve for B"):
        assert likeness(oi.virtual_receiver(*arguments, deconvolve=True, **options), sharp) > 0.999


def test_a_function_without_a_centroid_starts_at_the_origin():
    event = pair()[0]
    event.origins[0].origin_type = "hypocenter"
    event.focal_mechanisms[0].moment_tensor.source_time_function = SourceTimeFunction(type="trapezoid", duration=6)
    rate = as_quake("source", event).rate
    assert rate.times @ rate.shares == pytest.approx(3)


def test_nodal_planes_alone_and_a_preferred_origin():
    origins = [Origin(time=TIME), *(Origin(time=TIME, latitude=i, longitude=0) for i in (1, 2))]
    planes = NodalPlanes(nodal_plane_1=NodalPlane(strike=225), nodal_plane_2=NodalPlane(20, 40, 70))
    event = Event(origins=origins, focal_mechanisms=[FocalMechanism(), FocalMechanism(nodal_planes=planes)])
    quake = as_quake("source", event)
    assert (quake.site.latitude, quake.moment, quake.depth) == (1, None, 0)
    np.testing.assert_allclose(quake.tensor.matrix("USE") * 1e16, THRUST.matrix("USE"))
    event.preferred_origin_id = origins[2].resource_id
    event.magnitudes = [Magnitude(mag=5.5, magnitude_type="mb"), Magnitude(mag=4.6, magnitude_type="Mww")]
    quake = as_quake("source", event)
    assert quake.site.latitude == 2 and quake.tensor.moment == pytest.approx(1e16)


@pytest.mark.parametrize(
    "resource, name",
    [
        ("smi:local/aftershock", "aftershock"),
        ("quakeml:example.org/fdsnws/event/1/query?eventid=ab12&format=quakeml", "ab12"),
        ("smi:example.org/event/2020abc", "2020abc"),
        (None, "2020-03-01T04:05:06.25"),
    ],
)
def test_names(resource, name):
    assert event_name(Event(resource_id=resource, origins=[Origin(time=TIME)])) == name
