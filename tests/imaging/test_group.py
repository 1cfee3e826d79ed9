import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.synthetic.surface_waves import surface_waves
from tests.imaging.layered import CRUST, SOIL, from_disba, plane_waves

FREQUENCIES = np.array([10.0, 15, 20, 30, 45])
RANGE = (100, 600)


def chirp(distance=150, **options):
    """Its group slowness is 1/300 + f/12000."""
    return plane_waves([distance], lambda f: 1 / (1 / 300 + f / 24000), **options)[0]


def check(trace, **options):
    result = oi.group_velocity(trace, FREQUENCIES, RANGE, **options)
    np.testing.assert_allclose(result.velocity, 1 / (1 / 300 + FREQUENCIES / 12000), rtol=1e-3)
    assert result.valid.all()


@pytest.mark.parametrize(
    ("layers", "distance", "frequencies", "velocities", "options"),
    [
        (CRUST, 200e3, np.geomspace(1 / 20, 1 / 5, 20), (1500, 5000), {}),
        (CRUST, 500e3, np.geomspace(1 / 40, 1 / 5, 30), (1500, 5000), {}),
        (SOIL, 1000, np.geomspace(6, 40, 30), (80, 600), {}),
        (SOIL, 300, np.geomspace(6, 40, 30), (80, 600), {"alpha": 600}),
    ],
)
def test_a_layered_earth_agrees_with_disba(layers, distance, frequencies, velocities, options):
    peak, delta = frequencies[-1] / 2, 0.2 / frequencies[-1]
    data = surface_waves(
        [(0, 0)], [(distance, 0)], layers=layers, frequency=peak, delta=delta, npts=3000, delay=5 / peak
    )
    trace = obspy.Trace(data[0, 0], {"delta": delta, "starttime": obspy.UTCDateTime(-5 / peak), "distance": distance})
    result = oi.group_velocity(trace, frequencies, velocities, **options)
    np.testing.assert_allclose(result.velocity, from_disba("Group", layers, frequencies), rtol=0.01)
    assert result.valid.all()


@pytest.mark.parametrize(("causal", "acausal"), [(1, 0), (0, 1), (1, 1), (1, -1), (0.3, 1)])
def test_the_wave_may_be_on_either_side_or_both(causal, acausal):
    check(chirp(causal=causal, acausal=acausal))


def test_a_steep_spectrum_does_not_move_the_frequency():
    check(chirp(peak=15), alpha=50)  # left alone, the filter at 45 Hz would measure 39 Hz


def test_one_side_can_be_chosen():
    trace = plane_waves([150], 200)[0]
    trace.data += plane_waves([150], 300, causal=0, acausal=0.2)[0].data
    for side, truth in (("causal", 200), ("acausal", 300)):
        assert oi.group_velocity(trace, [20], RANGE, side=side).velocity == pytest.approx([truth], rel=1e-3)


def test_a_real_record_needs_its_origin_from_a_keyword_or_from_sac(tmp_path):
    trace, origin = chirp().trim(obspy.UTCDateTime(0.1)), obspy.UTCDateTime(2020, 5, 6)
    trace.stats.starttime += origin.timestamp
    with pytest.raises(oi.InterfError, match="origin="):
        check(trace)
    check(trace, origin=origin)
    trace.stats.sac = {"o": -0.1, "dist": 0.15, "lcalda": 0}
    trace.write(str(tmp_path / "a.sac"), "SAC")
    check(obspy.read(tmp_path / "a.sac"))


def test_each_rule_marks_what_is_not_valid():
    near = oi.group_velocity(plane_waves([40], 200)[0], [10, 20], RANGE)
    assert near.wavelengths == pytest.approx([2, 4], rel=1e-3) and near.valid.tolist() == [False, True]
    assert not oi.group_velocity(plane_waves([150], 200)[0], [20], (210, 600)).valid[0]
    trace = chirp()
    trace.data += 0.02 * trace.data.max() * np.random.default_rng(0).standard_normal(len(trace))
    noisy = oi.group_velocity(trace, [20, 120], RANGE)
    assert noisy.snr[0] > 50 and noisy.snr[1] < 5 and noisy.valid.tolist() == [True, False]


def test_the_uncertainty_is_the_scatter():
    clean, rng, results = chirp(half=3000), np.random.default_rng(0), []
    for _ in range(60):
        trace = clean.copy()
        trace.data += 0.2 * clean.data.max() * rng.standard_normal(len(trace))
        results.append(oi.group_velocity(trace, [20], RANGE))
    assert 1 / 1.5 < np.std([r.velocity for r in results]) / np.mean([r.uncertainty for r in results]) < 1.5


@given(st.floats(120, 500), st.floats(100, 180), st.integers(-25, 25))
def test_a_pulse_has_one_velocity_at_any_scale(velocity, distance, exponent):
    trace = plane_waves([distance], velocity)[0]
    trace.data = (trace.data * 10.0**exponent).astype("f4")
    np.testing.assert_allclose(oi.group_velocity(trace, [20, 35], RANGE).velocity, velocity, rtol=1e-3)


@given(st.integers(4, 60), st.floats(-30, 5), st.floats(1e-4, 0.5), st.floats(1, 1.5), st.integers(0, 9))
def test_no_finite_input_gives_nan(npts, start, frequency, width, seed):
    trace = obspy.Trace(np.random.default_rng(seed).standard_normal(npts), {"starttime": obspy.UTCDateTime(start)})
    try:
        result = oi.group_velocity(trace, [frequency], (100, 100.01 * width), distance=700)
    except oi.InterfError as error:
        assert "none of those lags" in str(error)
    else:
        assert np.isfinite([*result.velocity, *result.uncertainty, *result.snr, *result.image[0]]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"velocities": (0.1, 0.6)}, "Velocities are in m/s"),
        ({"trace": plane_waves([5, 9], 200)}, "a Stream of 2"),
        ({"trace": plane_waves([0], 200)}, "distance=0"),
        ({"trace": obspy.read()[0]}, "no distance"),
        ({"trace": obspy.Trace(np.ones(999), {"delta": 0.002, "distance": 99})}, "dead"),
        ({"trace": chirp().trim(obspy.UTCDateTime(0)), "side": "acausal"}, "none of those lags"),
        ({"alpha": 0}, "alpha=0"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*looks like km", "ignore:.*they look two-sided")
def test_bad_input_is_named(options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.group_velocity(**{"trace": chirp(), "frequencies": [20], "velocities": RANGE} | options)


def test_the_one_sided_tokyo_pair_gives_the_speed_of_its_envelope(field_data):
    pairs = oi.correlate_noise(obspy.read(field_data / "tokyo" / "*.sac"), window=1800, max_lag=100, band=(0.1, 2))
    result = oi.group_velocity(pairs["AYHM", "ENZM"], [0.5, 0.6, 0.75], (250, 2000))
    np.testing.assert_allclose(result.velocity, 7156 / 13.7, rtol=0.03)
    assert result.valid.all()


def test_the_end_of_the_trace_is_no_arrival():
    lags = np.arange(-300, 301) / 10
    coda = oi.synthetic.changing_coda([0], band=(0.5, 1), max_lag=30, sampling_rate=10).data[0]
    pulse = np.exp(-(((lags - 14) / 2) ** 2)) * np.cos(1.5 * np.pi * (lags - 14))
    c = oi.Correlogram([pulse + 0.02 * coda / coda.std()], lags, meta={"distance": 7000})
    result = oi.group_velocity(c, [0.2, 0.25, 0.75, 1.6, 2], (200, 2000))
    assert result.valid.tolist() == [False, False, True, False, False]
    assert result.velocity[2] == pytest.approx(500, rel=0.02)
