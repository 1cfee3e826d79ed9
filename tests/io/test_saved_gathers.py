"""A gather that was saved as SEG-Y or SU has its lags and offsets in every function that takes it."""

from pathlib import Path

import numpy as np
import obspy
import pytest

import obspy_interf as oi
from tests.archives import command
from tests.probes import assert_same

SOURCES, RECEIVERS = [(-40, 0), (-60, 0)], [(x, 0) for x in range(0, 81, 10)]
DATA = oi.synthetic.point_sources(SOURCES, RECEIVERS, velocity=200, frequency=25, delta=0.002, npts=500)
GATHER = oi.correlate_shots(oi.Survey(DATA, SOURCES, RECEIVERS, 0.002), 2, max_lag=0.6).stack()
OFFSETS = np.arange(-20, 61, 10)


@pytest.fixture(params=["SEGY", "SU"])
def save(request, tmp_path):
    def write(gather):
        gather.copy().write(str(tmp_path / "gather"), request.param)
        return obspy.read(tmp_path / "gather")

    return write


def test_a_section_has_the_lags_and_the_signed_offsets(save):
    ax = oi.plot_section(save(GATHER), velocity=200)
    lines = ax.collections[0].get_segments()
    assert ax.get_ylabel() == "Offset (m)"
    np.testing.assert_allclose([np.median(line[:, 1]) for line in lines], OFFSETS, atol=0.1)
    np.testing.assert_allclose([line[line[:, 1].argmax(), 0] for line in lines], OFFSETS / 200, atol=0.002)


def test_group_velocity(save, tmp_path):
    trace, trials = save(GATHER)[-1], ([20, 30], (100, 500))
    np.testing.assert_allclose(oi.group_velocity(trace, *trials, distance=60).velocity, 200, rtol=0.01)
    with pytest.raises(oi.InterfError, match=r"no distance: take the gather from Survey\.from_stream"):
        oi.group_velocity(trace, *trials)
    save(GATHER[-1:])
    output = command("group-velocity", tmp_path / "gather", "--band", 20, 30, "--velocities", 100, 500).output
    heading, first = (line.split(",") for line in output.splitlines()[:2])
    assert float(first[heading.index("velocity_m_s")]) == pytest.approx(200, rel=0.01)


def test_green_functions_come_from_files_and_go_to_them(save):
    expected = oi.green_function(GATHER, geometry="inline", side="causal")
    assert_same(oi.green_function(save(GATHER), geometry="inline", side="causal")[-1], expected[-1])
    survey = oi.Survey.from_stream(save(expected))
    assert (survey.delay, survey.receivers[-1, 0]) == (0, 80)


def test_a_delay_left_stale_by_trim_is_noticed(save, tmp_path):
    trimmed = GATHER.copy().trim(obspy.UTCDateTime(-0.2))
    with pytest.warns(oi.InterfWarning, match="trimmed after its headers were made"):
        oi.Survey.from_stream(save(trimmed))
    oi.Survey.from_stream(trimmed).write(tmp_path / "right.sgy")
    assert oi.Survey.from_stream(obspy.read(tmp_path / "right.sgy")).delay == pytest.approx(-0.2)
    assert oi.Survey.from_stream(save(GATHER).trim(obspy.UTCDateTime(-0.6))).delay == pytest.approx(-0.2)


def test_several_shots_are_not_one_gather(tmp_path):
    oi.Survey(DATA, SOURCES, RECEIVERS, 0.002).write(tmp_path / "line.sgy")
    result = command("phase-velocity", tmp_path / "line.sgy", "--band", 20, 30, "--velocities", 100, 500)
    assert (result.exit_code, "These are 2 shots" in result.output) == (1, True)


def test_a_receiver_gather_is_one_gather(tmp_path):
    shots = [(-x, 0) for x in range(20, 80, 3)]
    data = oi.synthetic.point_sources(shots, [(0, 0)], velocity=200, frequency=25, delta=0.002, npts=500)
    oi.Survey(data, shots, [(0, 0)], 0.002).receiver_gather(0).write(str(tmp_path / "gather.h5"), "INTERF")
    result = command("phase-velocity", tmp_path / "gather.h5", "--band", 20, 30, "--velocities", 100, 500)
    assert result.exit_code == 0, result.output
    assert float(result.output.splitlines()[1].split(",")[1]) == pytest.approx(200, rel=0.01)


def test_gathers_with_the_stamp_i1_open():
    """Both files hold pulses that take 4 ms for 10 m. The second was cut at -10 ms after its headers were made."""
    path = Path(__file__).parents[1] / "data/gather-I1.sgy"
    assert path.read_bytes()[3600 + 232 : 3600 + 234] == b"I1"
    survey = oi.Survey.from_stream(obspy.read(path))
    np.testing.assert_allclose(
        survey.delay + survey.delta * survey.data[0].argmax(axis=1), [0, 0.004, 0.008], atol=1e-9
    )
    np.testing.assert_allclose(survey.receivers[:, 0], [0, 10, 20])
    with pytest.warns(oi.InterfWarning, match="trimmed after its headers were made"):
        oi.Survey.from_stream(obspy.read(path.with_name("gather-I1-trimmed.sgy")))
