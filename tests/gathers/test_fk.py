import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy import Stream, Trace

import obspy_interf as oi

X, TIMES = np.arange(60) * 3.0, np.arange(400) * 0.004


def wave(velocity, x=X):
    phase = (np.pi * 12 * (TIMES - 0.8 - (x[:, None] - 90) / velocity)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def gather(data, x=X):
    return Stream([Trace(row, {"delta": 0.004, "distance": d}) for row, d in zip(data, x, strict=True)])


def samples(stream):
    return np.array([trace.data for trace in stream])


def misfit(data, expected):
    return np.linalg.norm((data - expected)[8:-8]) / np.linalg.norm(expected[8:-8])


@pytest.mark.parametrize("velocity", [250, -400])
def test_a_plane_wave_peaks_at_its_velocity_with_its_amplitude(velocity):
    spectrum = oi.fk_spectrum(gather(wave(velocity)), band=(5, 25))
    step = np.diff(spectrum.wavenumbers)[0]
    np.testing.assert_allclose(
        spectrum.wavenumbers[spectrum.amplitude.argmax(axis=1)], spectrum.frequencies / velocity, atol=step
    )
    ricker = 2 / np.sqrt(np.pi) * spectrum.frequencies**2 / 12**3 * np.exp(-((spectrum.frequencies / 12) ** 2))
    np.testing.assert_allclose(spectrum.amplitude.max(axis=1), ricker, rtol=0.08)
    assert spectrum.plot(velocity=250).get_xlabel() == "Wavenumber (cycles/m)"


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"velocities": (None, 600)}, [250, -250]),
        ({"velocities": (600, None)}, [5000]),
        ({"velocities": (0, 600), "direction": "forward"}, [250]),
        ({"velocities": (100, lambda f: 600 + 0 * f), "direction": "backward"}, [-250]),
        ({"velocities": (100, 600), "direction": "backward", "reject": True}, [250, 5000]),
    ],
)
def test_the_filter_keeps_the_waves_asked_for(options, kept):
    result = oi.fk_filter(gather(wave(250) + wave(-250) + wave(5000)), **options)
    assert misfit(samples(result), sum(map(wave, kept))) < 0.12


@pytest.mark.parametrize("x", [np.delete(X, [20, 30, 31]), np.random.default_rng(0).permutation(X + np.sin(X))])
def test_gaps_uneven_steps_and_any_order(x):
    result = oi.fk_filter(gather(wave(250, x) + 3 * wave(5000, x), x), velocities=(None, 600))
    assert misfit(samples(result), wave(250, x)) < 0.12


def test_a_dead_trace_is_a_gap_and_stays_dead():
    data, expected = wave(250) + 3 * wave(5000), wave(250)
    data[30] = expected[30] = 0
    result = samples(oi.fk_filter(gather(data), velocities=(None, 600)))
    assert not result[30].any() and misfit(result, expected) < 0.12


@settings(max_examples=8)
@given(seed=st.integers(0, 99), scale=st.sampled_from([1e-20, 1, 1e9]), limit=st.floats(50, 5000))
def test_kept_and_rejected_sum_to_the_input_which_is_unchanged(seed, scale, limit):
    data = (np.random.default_rng(seed).standard_normal((8, 40)) * scale).astype(np.float32)
    stream = gather(data.copy(), X[:8])
    kept, rest = (samples(oi.fk_filter(stream, velocities=(None, limit), reject=flag)) for flag in (False, True))
    np.testing.assert_allclose(kept + rest, data, atol=1e-5 * scale)
    assert kept.dtype == np.float32 and np.array_equal(samples(stream), data) and "processing" not in stream[0].stats


def test_a_split_spread_is_unfolded_and_a_survey_gives_a_survey():
    receivers = np.column_stack([0.6 * X, -0.8 * X])
    survey = oi.Survey([wave(250) + wave(-250)], receivers[[25]], receivers, 0.004, delay=-0.1)
    options = {"velocities": (None, 600), "direction": "forward"}
    filtered = oi.fk_filter(survey, **options)
    assert filtered.delay == -0.1 and misfit(filtered.data[0], wave(250)) < 0.12
    np.testing.assert_allclose(samples(oi.fk_filter(survey.shot_gather(0), **options)), filtered.data[0], atol=1e-5)


def test_bad_input_is_refused():
    good = gather(wave(250))
    for velocity, message in [(300, "slowest, fastest"), ((600, 300), "reversed"), ((None, lambda f: -f), "above 0")]:
        with pytest.raises(oi.InterfError, match=message):
            oi.fk_filter(good, velocities=velocity)
    short, spoilt = good.copy(), good.copy()
    short[3].data, spoilt[5].data[7] = short[3].data[1:], np.nan
    bare = Stream([Trace(row) for row in wave(250)])
    for stream, message in [
        (short, "trace 3 has 399"),
        (spoilt, "Trace 5"),
        (bare, "positions"),
        (good[:3], "4 or more"),
    ]:
        with pytest.raises(oi.InterfError, match=message):
            oi.fk_spectrum(stream)
    with pytest.raises(oi.InterfError, match="not on one line"):
        oi.fk_filter(oi.Survey([wave(250)], [(0, 0)], np.column_stack([X, X % 2 * 50]), 0.004), velocities=(None, 600))


def test_velocities_in_km_are_questioned():
    with pytest.warns(oi.InterfWarning, match=r"only 0\.7 m/s, which looks like km/s"):
        oi.fk_filter(gather(wave(250)), velocities=(0.1, 0.7))
