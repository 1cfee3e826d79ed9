import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy import Stream, Trace

import obspy_interf as oi
from obspy_interf.gathers.subtraction import overlapping

NOISE = np.random.default_rng(0).standard_normal((2, 12, 600))
NOISE[..., :10] = NOISE[..., -10:] = 0


def gather(data, start=0.0):
    return Stream([Trace(row.copy(), {"delta": 0.01, "starttime": start}) for row in data])


def subtract(data, prediction, **options):
    return np.array([trace.data for trace in oi.adaptive_subtraction(gather(data), gather(prediction), **options)])


def rms(data):
    return np.sqrt(np.mean(data**2))


@given(st.integers(1, 200), st.integers(1, 50))
def test_the_windows_weights_sum_to_one(count, size):
    total = np.zeros(count)
    for window, weights in overlapping(count, size):
        total[window] += weights
    np.testing.assert_allclose(total, 1)


def test_one_window_is_ordinary_least_squares():
    data, prediction = NOISE[:, 0]
    design = np.column_stack([np.roll(prediction, lag) for lag in range(-3, 4)])
    result = oi.adaptive_subtraction(gather([data])[0], gather([prediction])[0], filter_length=0.06, damping=1e-10)
    np.testing.assert_allclose(result.data, data - design @ np.linalg.lstsq(design, data)[0], atol=1e-8)


@pytest.mark.parametrize("scale", [1e-20, -1, 1e12])
def test_a_filtered_prediction_goes_and_the_rest_stays(scale):
    signal, prediction = NOISE
    data = signal + 30 * np.roll(prediction, 2, axis=1) - 10 * np.roll(prediction, -1, axis=1)
    assert rms(subtract(data, scale * prediction, filter_length=0.06) - signal) < 0.07


def test_a_shift_between_traces_needs_a_filter_in_two_dimensions():
    data = np.vstack([NOISE[1, 1:], np.zeros(600)])
    assert rms(subtract(data, NOISE[1], filter_length=0.02)) > 0.8
    assert rms(subtract(data, NOISE[1], filter_length=0.02, filter_traces=3)) < 0.01


def test_windows_follow_a_gain_that_changes_with_time_and_place():
    data = NOISE[1] * np.linspace(-1, 1, 600) * np.linspace(1, 2, 12)[:, None]
    assert rms(subtract(data, NOISE[1], filter_length=0)) > 0.9 * rms(data)
    assert rms(subtract(data, NOISE[1], filter_length=0, window=0.5, window_traces=3)) < 0.05 * rms(data)


def test_the_prediction_is_placed_by_its_times_and_may_be_silent_in_places():
    prediction = np.pad(NOISE[1], ((0, 0), (100, 0)))[:, :400]
    result = oi.adaptive_subtraction(gather(NOISE[1]), gather(prediction, -1), window=1)
    assert rms(result[4].data[:300]) < 0.01 and np.array_equal(result[4].data[320:], NOISE[1, 4, 320:])


@pytest.mark.parametrize(
    ("prediction", "options", "message"),
    [
        (gather(NOISE[1, :5]), {}, "12 traces and the prediction 5"),
        (gather(NOISE[1], 0.005), {}, "same times"),
        (gather(NOISE[1], 100), {}, "must overlap"),
        (gather(0 * NOISE[1]), {}, "nothing to subtract"),
        (gather(NOISE[1]), {"filter_traces": 2}, "odd"),
        (gather(NOISE[1]), {"window_traces": 2.5}, "whole number"),
        (gather(NOISE[1]), {"filter_length": 1, "window": 0.5}, "match anything"),
        (NOISE[1], {}, "ObsPy Stream"),
    ],
)
def test_bad_input_is_refused(prediction, options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.adaptive_subtraction(gather(NOISE[0]), prediction, **options)
