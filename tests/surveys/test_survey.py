import numpy as np
import obspy
import pytest

import obspy_interf as oi
from tests.shots.models import VELOCITY, line_survey, on_line, peak_lag, samples


def rebuilt(survey, data, **options):
    return oi.Survey(data, survey.sources, survey.receivers, survey.delta, **options)


def test_survey_is_a_read_only_copy():
    data = np.random.default_rng(0).standard_normal((2, 3, 8))
    survey = oi.Survey(data, on_line([-2, -1]), on_line([0, 1, 2]), 0.01)
    before = data.copy()
    data[:] = 0
    np.testing.assert_array_equal(survey.data, before)
    assert not any(a.flags.writeable for a in (survey.data, survey.sources, survey.receivers, survey.recorded))
    with pytest.raises(AttributeError, match="never changes"):
        survey.delta = 1
    assert rebuilt(survey, survey.data).data is survey.data


def test_gathers_hold_geometry_and_time():
    survey = line_survey(delay=-0.1)
    shot, receiver = survey.shot_gather(1), survey.receiver_gather(-1)
    assert [t.stats.distance for t in shot] == [20, 27, 39, 51]
    assert [t.stats.interf.source_x for t in receiver] == [-30, -20, -10]
    assert shot[0].stats.starttime == obspy.UTCDateTime(-0.1)
    assert peak_lag(shot[2]) == pytest.approx(39 / VELOCITY - 0.1, abs=4e-5)
    np.testing.assert_array_equal(shot[3].data, receiver[1].data)
    assert oi.plot_section(shot).get_ylabel() == "Distance (m)"
    assert shot.plot(type="section", show=False).axes


def test_distance_includes_height():
    survey = oi.Survey(line_survey().data[:1, :1], [[3, 0]], [[0, 0, -4]], 0.001)
    assert survey.shot_gather(0)[0].stats.interf.distance == survey.offsets[0, 0] == 5


def test_bad_traces_are_reported_and_the_input_is_kept():
    clean = line_survey()
    data = np.ma.array(clean.data.copy())
    data[0, 1], data[1, 2], data[2, 3, :200] = 7.0, np.nan, np.ma.masked
    data[0, 0, 390] = np.inf
    with pytest.warns(oi.InterfWarning, match="shot 0 at receiver 1: dead"):
        survey = rebuilt(clean, data)
    assert np.argwhere(~survey.recorded).tolist() == [[0, 1], [1, 2], [2, 3]]
    assert len(survey.left_out) == 4 and not survey.data[~survey.recorded].any()
    np.testing.assert_allclose(survey.data[survey.recorded], clean.data[survey.recorded], atol=1e-12)
    assert len(survey.shot_gather(0)) == 3 and np.isinf(data[0, 0, 390])


def test_select_and_recorded():
    clean = line_survey()
    survey = rebuilt(clean, clean.data, recorded=np.arange(12).reshape(3, 4) != 7).select(
        shots=[1], receivers=slice(2, 4)
    )
    assert survey.recorded.tolist() == [[True, False]]
    np.testing.assert_array_equal(samples(survey.shot_gather(0)), clean.data[1, 2:3].astype(np.float32))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": np.ones((4, 400))}, "shots, receivers, samples"),
        ({"data": np.ones((3, 4, 9))}, "no usable trace"),
        ({"sources": on_line([1, 2])}, r"give \(3, 2\)"),
        ({"receivers": on_line([0, 1, np.nan, 3])}, r"receivers \[2\]"),
        ({"delta": 0}, "delta=0"),
        ({"recorded": [True]}, "recorded has shape"),
    ],
)
def test_bad_input_is_named(change, message):
    survey = line_survey()
    with pytest.raises(oi.InterfError, match=message):
        oi.Survey(**{name: getattr(survey, name) for name in ("data", "sources", "receivers", "delta")} | change)


@pytest.mark.parametrize("index", [3, 1.0, True, "0"])
def test_bad_index(index):
    with pytest.raises(oi.InterfError, match="from 0 to 2"):
        line_survey().shot_gather(index)
