"""A virtual receiver says when it is wrong, and is quiet when it is not."""

import warnings

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.core.event import Magnitude

import obspy_interf as oi
from obspy_interf.measurements.lags import trace_lags
from tests.events.scenes import BAND, THRUST, difference, likeness, pair, scene, truth


def record(stream, *rest, **options):
    """Return the trace and its cautions, each of which must also have been a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trace = oi.virtual_receiver(stream, *rest, **{"band": BAND} | options)
    assert set(trace.stats.interf.cautions) <= {str(item.message) for item in caught}
    return trace, "\n".join(trace.stats.interf.cautions)


@pytest.fixture(scope="module")
def wide():
    return scene()


@pytest.fixture(scope="module")
def clean(wide):
    return oi.virtual_receiver(*wide, band=BAND)


def test_a_sound_result(clean):
    info = clean.stats.interf
    assert info.cautions == [] and 0.95 < info.quality <= 1 and len(info.uncertainty) == len(clean)
    assert "assumed to be VEL" in info.assumptions[0]


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_pure_noise_is_cautioned(wide, seed):
    stream, rng = wide[0].copy(), np.random.default_rng(seed)
    for trace in stream[3::6] + stream[4::6] + stream[5::6]:
        trace.data = rng.standard_normal(len(trace))
    assert "The quality is" in record(stream, *wide[1:])[1]


def test_the_uncertainty_is_the_size_of_the_noise(clean):
    errors, stated = [], []
    for seed in range(3):
        trace, _ = record(*scene(noise=0.15, seed=seed))
        within = np.abs(trace_lags(trace) - 100) < 150
        errors.append((trace.data - clean.data)[within])
        # Even without noise, a sum over thirteen stations changes when one is left out.
        stated.append((np.square(trace.stats.interf.uncertainty) - np.square(clean.stats.interf.uncertainty))[within])
    assert np.sqrt(np.mean(stated)) == pytest.approx(np.std(errors), rel=0.3)


@pytest.mark.parametrize("known", [True, False])
def test_stations_that_agree_on_the_wrong_side_of_a_node(known):
    events = pair(THRUST, oi.MomentTensor.from_fault(40, 90, 0, moment=1e15))
    stream, inventory, *events = scene(events, np.linspace(22, 42, 9))
    true = truth(*events)
    for event in events if not known else ():
        event.focal_mechanisms = []
    trace, said = record(stream, inventory, *events)
    assert likeness(trace, true) < 0.5 and "stations placed like these" in said


def test_verticals_that_miss_the_love_wave(wide):
    trace, said = record(*wide, components="Z")
    assert likeness(trace, truth(*wide[2:])) < 0.7 and "Love waves, which Z misses" in said
    assert record(*wide, components="T")[1] == ""


def test_a_result_that_rests_on_one_station():
    stream, *rest = scene(angles=[-1, 20, 21])
    for trace in stream.select(station="S00")[:3]:
        trace.data *= -1
    assert "rests on SY.S00" in record(stream, *rest)[1]
    last, said = record(stream, *rest, aperture=10)
    assert "only one station" in said and last.stats.interf.uncertainty is None


def test_one_station_given_alone_is_said_without_a_warning():
    alone, said = record(*scene(angles=[0]))
    assert not said and not alone.stats.interf.cautions and alone.stats.interf.uncertainty is None
    assert "only one station" in alone.stats.interf.assumptions[-1]


def test_many_stations_are_resampled_in_groups():
    trace, said = record(*scene(angles=np.linspace(-44, 44, 30), noise=0.02))
    assert said == "" and 0 < max(trace.stats.interf.uncertainty) < 0.1 * trace.data.max()


@pytest.mark.parametrize("angles, dead", [((-4, 4), 1), ((-6, -3, 0, 3, 6), 3)])
@pytest.mark.parametrize("fault", ["noise", "gain"])
def test_dead_stations_do_not_set_the_level(angles, dead, fault):
    stream, *rest = scene(angles=angles)
    sound, rng = record(stream[6 * dead :], *rest)[0], np.random.default_rng(0)
    for trace in stream[: 6 * dead]:
        noise = np.abs(trace.data).max() * rng.standard_normal(len(trace))
        trace.data = 1e-2 * noise if fault == "noise" else 1e-4 * trace.data
    trace, said = record(stream, *rest)
    assert difference(trace.data, sound.data) < 1e-9 and "turned down" not in said
    assert sum("dead" in line for line in trace.stats.interf.left_out) == dead


def test_of_two_stations_the_loud_one_does_not_set_it_either():
    stream, *rest = scene(angles=(-4, 4))
    sound = record(stream, *rest)[0]
    for trace in stream[:6]:
        trace.data *= 1e4
    trace, said = record(stream, *rest)
    assert trace.data.std() == pytest.approx(sound.data.std(), rel=0.3) and "turned down to match: SY.S00" in said


def test_doubtful_moments(wide, clean):
    scaled, local = wide[3].copy(), wide[3].copy()
    tensor = scaled.focal_mechanisms[0].moment_tensor.tensor
    for name in ("m_rr", "m_tt", "m_pp", "m_rt", "m_rp", "m_tp"):
        tensor[name] /= 1e15
    trace, said = record(*wide[:3], scaled)
    assert "B: its moment tensor has a size of 1 N m" in said and difference(trace.data, clean.data) < 1e-9
    local.focal_mechanisms, local.magnitudes = [], [Magnitude(mag=4.5, magnitude_type="ML")]
    assert "of type ML, is taken for Mw" in record(*wide[:3], local)[1]
    assert "Mw" not in record(*wide[:3], local, normalize=None)[1]
    local.magnitudes = [Magnitude(mag=4.5)]
    trace, said = record(*wide[:3], local)
    assert "Mw" not in said and "no stated type, is taken for Mw" in trace.stats.interf.assumptions[-1]


def test_an_assumed_motion_beside_another_that_is_stated(wide):
    assert record(*wide, motion="VEL")[0].stats.interf.assumptions == []
    stream = wide[0].copy()
    for trace in stream[:3]:
        trace.stats.sac = {"idep": 6}
    assert "The other records are DISP" in record(stream, *wide[1:])[1]


def test_lags_that_end_before_the_wave(wide):
    assert "ends before the wave" in record(*wide, max_lag=60)[1]


def test_the_band_is_drawn_after_trimming_and_saving(clean, tmp_path):
    clean.copy().trim(obspy.UTCDateTime(50), obspy.UTCDateTime(250)).write(str(tmp_path / "a.h5"), "INTERF")
    (trace,) = obspy.read(str(tmp_path / "a.h5"))
    ax = oi.plot_event_trace(trace)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    expected = 4 * clean.stats.interf.uncertainty[int(np.flatnonzero(trace_lags(clean) == 120)[0])]
    assert np.ptp(y[x == 120]) == pytest.approx(expected) and "quality 0.9" in ax.get_title()
    with pytest.raises(oi.InterfError, match="draws a result of virtual_receiver"):
        oi.plot_event_trace(obspy.Trace(np.ones(3)))
