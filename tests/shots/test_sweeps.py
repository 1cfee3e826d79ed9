import numpy as np
import obspy
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.cli import main
from tests.io.segy_files import write
from tests.shots.models import on_line, peak_lag

TIMES = np.arange(1500) * 0.002


def sweep(times):
    return np.sin(2 * np.pi * (10 * times + 17.5 * times**2)) * np.sin(np.pi * np.clip(times / 2, 0, 1)) ** 2


def survey(arrival=0.3, delay=0.0):
    return oi.Survey([[sweep(TIMES + delay - arrival)]], on_line([0]), on_line([50]), 0.002, delay=delay)


@given(arrival=st.floats(0.05, 0.7), delay=st.sampled_from([0, -0.1, -0.0313]), kind=st.integers(0, 2))
def test_a_delayed_sweep_becomes_a_unit_peak_at_its_delay(arrival, delay, kind):
    pilots = sweep(TIMES[:1000]), sweep(TIMES + delay), obspy.Trace(sweep(np.arange(2000) / 1000), {"delta": 0.001})
    (trace,) = oi.correlate_sweep(survey(arrival, delay), pilots[kind]).shot_gather(0)
    assert peak_lag(trace) == pytest.approx(arrival, abs=8e-5) and 0.95 < trace.data.max() < 1.001


def test_it_is_the_plain_correlation():
    rng = np.random.default_rng(0)
    data, pilots = rng.standard_normal((2, 3, 80)), rng.standard_normal((2, 30))
    pilots -= pilots.mean(axis=1, keepdims=True)
    found = oi.correlate_sweep(oi.Survey(data, on_line([0, 1]), on_line([2, 3, 4]), 1), pilots, max_lag=50)
    expected = [[np.correlate(row, p, "valid") / (p @ p) for row in shot] for shot, p in zip(data, pilots, strict=True)]
    np.testing.assert_allclose(found.data, expected, atol=1e-12)


def test_pilots_in_the_files(tmp_path):
    traces = [
        (s, c, -10 * s, 10 * max(c, 2), sweep(TIMES - 0.02 * s - 0.1 * (c - 1))) for s in (1, 2) for c in (1, 2, 3)
    ]
    with pytest.warns(oi.InterfWarning, match="a sweep"):
        marked = oi.Survey.read(write(tmp_path / "a.sgy", traces, own=[(29, "h", lambda i: 1 if i % 3 else 6)]))
    words = ["correlate-sweep", str(write(tmp_path / "b.sgy", traces)), "--pilot", "1", "--out", str(tmp_path / "c.su")]
    assert CliRunner().invoke(main, words).exit_code == 0
    for found in (oi.correlate_sweep(marked), oi.Survey.read(tmp_path / "c.su")):
        assert [peak_lag(t) for t in found.shot_gather(1)] == pytest.approx([0.1, 0.2], abs=8e-5) and not found.left_out


@pytest.mark.parametrize(
    ("pilot", "message"),
    [
        (None, "mark no trace"),
        (np.ones(9), "constant"),
        (np.eye(3), "3 pilots"),
        (3, "a channel"),
        (np.sin(TIMES * 99), "listening"),
    ],
)
def test_bad_pilots_are_named(pilot, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.correlate_sweep(survey(), pilot)
