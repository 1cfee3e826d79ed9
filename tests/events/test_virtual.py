import warnings

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.core.event import Magnitude

import obspy_interf as oi
from obspy_interf.core.stacks import STACKS
from obspy_interf.measurements.lags import trace_lags
from obspy_interf.synthetic.quakes import earthquake, earthquake_records, stations_beyond
from tests.events.scenes import BAND, MEDIUM, OBLIQUE, THRUST, TIME, difference, likeness, pair, sampled, scene, truth

ANY_QUALITY = pytest.mark.filterwarnings("ignore:The quality is", "ignore:The result rests on")


def record(arguments, **options):
    return oi.virtual_receiver(*arguments, **{"band": BAND} | options)


@pytest.fixture(scope="module")
def wide():
    return scene()


@pytest.fixture(scope="module")
def strain(wide):
    return record(wide)


def test_sign_phase_and_rough_size(wide, strain):
    true = truth(*wide[2:])
    assert likeness(strain, true) > 0.95
    lags = np.arange(90, 200, 2)
    assert 0.5 < sampled(strain, lags).std() / sampled(true, lags).std() < 2
    info = strain.stats.interf
    assert (info.source, info.receiver, info.count, info.quantity) == ("A", "B", 13, "strain")
    assert info.measures == OBLIQUE.measures() and info.normalized == ["receiver"]
    assert sum(info.station_weights) == pytest.approx(1)


@settings(max_examples=8)
@given(st.floats(0, 360), st.floats(20, 70), st.sampled_from([-90, 90]))
def test_any_dip_slip_receiver(strike, dip, rake):
    events = pair(second=oi.MomentTensor.from_fault(strike, dip, rake, moment=1e15))
    with warnings.catch_warnings(action="ignore", category=oi.InterfWarning):  # some are near nodes
        assert likeness(record(scene(events, np.linspace(-40, 40, 9))), truth(*events)) > 0.9


def test_the_depth_correction_gives_the_true_spectrum(wide, strain):
    true, corrected, lags = truth(*wide[2:]), record(wide, depth_correction=True), np.arange(0, 300, 2)

    def tilt(trace):
        low, high = (sampled(trace, lags, b).std() / sampled(true, lags, b).std() for b in ((0.03, 0.04), (0.06, 0.08)))
        return high / low

    assert tilt(corrected) == pytest.approx(1, abs=0.2) and tilt(strain) > 2
    assert likeness(corrected, true) > 0.98


def test_uncorrected_strain_is_minus_the_summed_correlation(wide):
    plain, stack = record(wide, aperture_correction=False), oi.correlate_events(*wide, band=BAND).stack()
    assert np.corrcoef(plain.data, stack.data)[0, 1] == pytest.approx(-1)


@pytest.mark.parametrize("angles", [(0,), (-4, 1, 5), (14, 18)])
def test_a_narrow_cone_is_corrected(angles):
    narrow = scene(angles=angles)
    true = truth(*narrow[2:])
    assert likeness(record(narrow), true) > 0.95
    if abs(angles[0]) < 10:
        with pytest.warns(oi.InterfWarning, match="stations placed like these give r = 0.[67]"):
            turned = record(narrow, aperture_correction=False)
        assert likeness(turned, true) == pytest.approx(np.cos(np.pi / 4), abs=0.12)


def test_amplitude_does_not_depend_on_the_aperture(wide, strain):
    assert record(wide, aperture=8).data.std() == pytest.approx(strain.data.std(), rel=0.15)


@pytest.mark.parametrize(
    "distance, reach, band, velocity",
    [(8000e3, 1200e3, (0.01, 0.04), 3900), (5000e3, 7000e3, (0.005, 0.02), 4200), (25e3, 20e3, (0.2, 1.0), 2500)],
)
def test_other_scales(distance, reach, band, velocity):
    medium = {"band": band, "velocity": velocity, "love_velocity": 1.1 * velocity, "sampling_rate": 4 * band[1]}
    medium["duration"] = 1.5 * (distance + reach) / velocity + 3 / band[0]
    events = pair(distance=distance, start=(10.0, 20.0))
    for event in events:
        event.origins[0].depth = 0.02 * velocity / band[1]
    trace = record(scene(events, np.linspace(-40, 40, 15), reach, **medium), band=band)
    lags, inner = (0.8 * distance / velocity, 1.4 * distance / velocity), (1.5 * band[0], band[1] / 1.5)
    assert likeness(trace, truth(*events, **medium), lags, inner) > 0.93


def test_the_date_line_changes_nothing(strain):
    assert difference(record(scene(pair(start=(40.0, 177.0)))).data, strain.data) < 1e-6


def test_across_the_pole():
    events = earthquake("A", TIME, 88, 10, 4e3, THRUST), earthquake("B", TIME + 1e5, 88.2, -160, 3e3, OBLIQUE)
    assert likeness(record(scene(events)), truth(*events)) > 0.95


@pytest.mark.parametrize("motion", ["DISP", "ACC"])
def test_any_motion_gives_the_same_strain(strain, motion):
    assert difference(record(scene(motion=motion), motion=motion).data, strain.data) < 2e-3


def test_strain_rate_is_the_derivative(wide):
    strain, rate = (record(wide, quantity=quantity, sampling_rate=5) for quantity in ("strain", "strain rate"))
    assert difference(rate.data, np.gradient(strain.data, 0.2)) < 5e-3


@ANY_QUALITY
def test_components_add_up(wide, strain):
    assert difference(sum(record(wide, components=letter).data for letter in "ZRT"), strain.data) < 1e-9


def test_stations_behind_the_source_give_the_same_wave():
    arguments = scene(angles=[*np.linspace(-40, 40, 9), *np.linspace(160, 200, 9)], distances=[450e3] * 9 + [900e3] * 9)
    true, traces = (
        truth(*arguments[2:]),
        [record(arguments, side=side, depth_correction=True) for side in ("causal", "acausal", "both")],
    )
    assert [trace.stats.interf.count for trace in traces] == [9, 9, 18]
    for trace in traces:
        assert likeness(trace, true) > 0.96
        assert trace.data.std() == pytest.approx(traces[0].data.std(), rel=0.15)


@pytest.mark.parametrize("method", STACKS)
def test_any_stack(wide, strain, method):
    assert likeness(record(wide, method=method), strain) > 0.7  # those that are not linear reshape the wave


def test_options_reach_the_stack(wide):
    assert "rank=2" in record(wide, method="svd", rank=2).stats.processing[-1]
    for options, message in [
        ({"apperture": 20}, "Did you mean 'aperture'"),
        ({"rank": 2}, "'linear' stack"),
        ({"quantity": "velocity"}, "is not one of"),
        ({"normalize": "source"}, "is not one of"),
        ({"deconvolve": "yes"}, "True or False"),
    ]:
        with pytest.raises(oi.InterfError, match=message):
            record(wide, **options)


def test_normalisation_by_the_moments(wide, strain):
    np.testing.assert_allclose(record(wide, normalize="both").data * 1e16, strain.data, atol=1e-9 * strain.data.max())
    np.testing.assert_allclose(record(wide, normalize=None).data / 1e15, strain.data, atol=1e-9 * strain.data.max())


def test_source_time_functions_are_deconvolved(wide, strain):
    slow = scene(pair(durations=(12, 8)))
    assert difference(record(slow).data, strain.data) > 0.3
    sharp = record(slow, deconvolve=True, water_level=1e-5)
    assert difference(sharp.data, strain.data) < 0.01 and sharp.stats.interf.deconvolved == ["source", "receiver"]
    with pytest.warns(oi.InterfWarning, match="no source time function to deconvolve for A or B"):
        assert np.array_equal(record(wide, deconvolve=True).data, strain.data)


def test_without_a_mechanism(wide, strain):
    bare = [event.copy() for event in wide[2:]]
    for event in bare:
        event.focal_mechanisms = []
    trace = record((*wide[:2], *bare))
    info = trace.stats.interf
    assert (info.measures, info.normalized, info.receiver_tensor, info.source_radiation) == ("unknown", [], None, None)
    assert difference(trace.data / 1e15, strain.data) < 1e-9
    bare[1].magnitudes = [Magnitude(mag=OBLIQUE.magnitude)]
    assert difference(record((*wide[:2], *bare)).data, strain.data) < 1e-9


def damaged(wide, change):
    stream = wide[0].copy()
    for trace in stream.select(station="S05")[:3]:
        trace.data = change(trace.data)
    return stream, *wide[1:]


def test_one_loud_station(wide, strain):
    with pytest.warns(oi.InterfWarning, match="turned down to match: SY.S05..BH"):
        assert difference(record(damaged(wide, lambda data: 1e4 * data)).data, strain.data) < 0.03


def test_one_broken_station(wide, strain):
    with pytest.warns(oi.InterfWarning, match="SY.S05..BH: its correlation is unlike"):
        trace = record(damaged(wide, lambda data: np.random.default_rng(0).standard_normal(len(data))))
    assert likeness(trace, strain) > 0.98


def test_one_reversed_station(wide, strain):
    with pytest.warns(oi.InterfWarning, match="SY.S05..BH: its correlation is the negative"):
        trace = record(damaged(wide, np.negative))
    assert trace.stats.interf.count == 12 and likeness(trace, strain) > 0.99


@ANY_QUALITY
def test_noise(strain):
    assert likeness(record(scene(noise=0.1)), strain) > 0.95


@ANY_QUALITY
def test_a_node_on_the_path():
    along = oi.correlate_events(*scene(angles=[0]), band=BAND).meta["back_azimuth"]
    nodal = scene(pair(second=oi.MomentTensor.from_fault(along, 90, 0, moment=1e15)))
    with pytest.warns(oi.InterfWarning, match="near a node.*Rayleigh waves of B have 0%"):
        assert record(nodal, components="Z").stats.interf.count == 13  # the flip across the node is no fault
    full = record(nodal, depth_correction=True)
    assert full.stats.interf.receiver_radiation.love == pytest.approx(1, abs=1e-3)
    assert likeness(full, truth(*nodal[2:])) > 0.97


@ANY_QUALITY
def test_poor_geometry_is_flagged():
    with pytest.warns(oi.InterfWarning, match="No station is in the first Fresnel zone"):
        record(scene(angles=[40]))
    with pytest.warns(oi.InterfWarning, match="less than the band's central wavelength"):
        record(scene(pair(distance=40e3), angles=[0]))


def test_colocated_events_give_a_pulse_at_zero_lag():
    trace = record(scene(pair(THRUST, THRUST, distance=0), np.arange(0, 360, 30)))
    assert trace_lags(trace)[trace.data.argmin()] == 0
    assert difference(trace.data, trace.data[::-1]) < 0.1


@pytest.mark.parametrize("name", ["../../a.b/$x$", "=1+1", "Ōtautahi 2011"])
def test_odd_names_stay_text(name, tmp_path):
    arguments = scene(angles=[0])
    for event in arguments[2:]:
        event.event_descriptions[0].text = name
    trace = record(arguments)
    assert "/" not in trace.id and ".." not in trace.stats.station + trace.stats.network
    for kind in ("SAC", "INTERF"):
        trace.write(str(tmp_path / "trace"), kind)
        back = obspy.read(str(tmp_path / "trace"))[0]
        assert difference(back.data, trace.data) < 1e-6 and back.stats.starttime == trace.stats.starttime
    assert back.stats.interf == trace.stats.interf and back.stats.interf.receiver == name
    oi.plot_event_map(back).figure.canvas.draw()


def test_a_gather():
    source = pair()[0]
    receivers = [pair(distance=km * 1e3, delay=km * 1e3)[1] for km in (400, 200, 300)]
    astray = earthquake("astray", TIME + 9e6, 36, 20, 5e3, OBLIQUE)
    stations = stations_beyond(source, receivers[0], np.linspace(-30, 30, 7), 400e3)
    stream, inventory = earthquake_records([source, *receivers[::2], astray], stations, **MEDIUM | {"sampling_rate": 1})
    stream += earthquake_records(receivers[1:2], stations, **MEDIUM)[0]  # at half the others' rate
    with pytest.warns(oi.InterfWarning, match="astray: No station that recorded both"):
        gather = oi.virtual_receiver_gather(
            stream, inventory, source, [source, astray, *receivers], band=BAND, depth_correction=True
        )
    assert [round(trace.stats.distance) for trace in gather] == [200e3, 300e3, 400e3]
    assert len({(trace.stats.npts, trace.stats.starttime.ns) for trace in gather}) == 1
    for trace, number in zip(gather, (1, 2, 0), strict=True):
        assert likeness(trace, truth(source, receivers[number]), (30, 200)) > 0.95
        assert len(trace.stats.interf.receivers_left_out) == 1
    with pytest.raises(oi.InterfError, match="No other event gives"):
        oi.virtual_receiver_gather(stream, inventory, source, [astray], band=BAND)
