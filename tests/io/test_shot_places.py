import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_interf as oi
from tests.io.segy_files import line, records, write


@settings(max_examples=10)
@given(scatter=st.floats(0.02, 0.4), seed=st.integers(0, 99), step=st.integers(0, 2))
def test_scattered_positions_become_the_true_places(tmp_path, scatter, seed, step):
    traces = line(shots=12, channels=8, step=step, scatter=scatter, seed=seed)
    path = write(tmp_path / "a.sgy", [(r, c, 5 * s, x, data) for r, c, s, x, data in traces])
    for survey in (oi.Survey.read(path, tolerance=2), oi.Survey.from_stream(obspy.read(path), tolerance=2)):
        np.testing.assert_allclose(survey.receivers[:, 0], 10 * np.arange(8 + 11 * step), atol=4 * scatter)
        np.testing.assert_array_equal(survey.data[survey.recorded], records(traces))


def test_positions_that_nearly_repeat_get_a_warning_that_names_the_cure(tmp_path):
    path = write(tmp_path / "a", line(shots=12, channels=8, step=2, scatter=0.2))
    with pytest.warns(oi.InterfWarning, match=r"tolerance=[12] .* \d+ receivers would be 30"):
        assert len(oi.Survey.read(path).receivers) > 80
    assert len(oi.Survey.read(path, tolerance=0).receivers) > 80


def test_a_source_that_wanders_within_its_record(tmp_path):
    path = write(tmp_path / "a", [(r, c, 9 * s + 0.1 * c, x, data) for r, c, s, x, data in line()])
    with pytest.warns(oi.InterfWarning, match="6 shots would be 2"):
        oi.Survey.read(path)
    np.testing.assert_allclose(oi.Survey.read(path, tolerance=1).sources[:, 0], [-179.8, -188.8])


def test_interleaved_spreads_and_close_neighbours_are_no_scatter(tmp_path):
    traces = [(r, c, s, x + 2.5 * r, data) for r, c, s, x, data in line(shots=3, channels=6)]
    assert len(oi.Survey.read(write(tmp_path / "a", [*traces, (1, 7, -20, 2.7, traces[3][4])])).receivers) == 19


def test_positions_that_drift_are_binned_and_not_chained(tmp_path):
    traces = [(r, c, 9 * s, x + 0.7 * r, data) for r, c, s, x, data in line(shots=30, channels=6)]
    with pytest.warns(oi.InterfWarning, match="put in bins"):
        survey = oi.Survey.read(write(tmp_path / "a", traces), tolerance=2)
    found = survey.receivers[np.nonzero(survey.recorded)[1], 0]
    assert np.abs(found - [trace[3] for trace in traces]).max() < 2 and len(survey.receivers) < 40


def test_a_tolerance_that_joins_neighbours_is_refused(tmp_path):
    with pytest.raises(oi.InterfError, match="lower tolerance=11"):
        oi.Survey.read(write(tmp_path / "a", line()), tolerance=11)


@pytest.mark.parametrize("dead", [np.zeros(50), np.full(50, 7.0), np.full(50, np.nan), 0.1 * np.sin(np.arange(50))])
@pytest.mark.parametrize("first", [True, False])
def test_a_dead_channel_may_repeat_a_position(tmp_path, dead, first):
    traces = line()
    spare = [(1, 9, -20, 10, dead)]
    with pytest.warns(oi.InterfWarning, match="record 1, channel 9: .*another channel"):
        survey = oi.Survey.read(write(tmp_path / "a", spare + traces if first else traces + spare))
    np.testing.assert_array_equal(survey.data.reshape(6, 50), records(traces))
