from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.shots.direct_waves import DirectWaves
from obspy_interf.shots.ground_roll_doubt import doubtful
from obspy_interf.synthetic.scattering import point_scatterers
from tests.shots.ground_roll_models import Model, model, on_line

X = np.arange(36) * 3.0
LAYOUTS = {
    "one end, a receiver at the shot": [0, -6, -12, -18, -24],
    "one end, no receiver at the shot": [-7, -15, -23, -31],
    "the farthest shot": [-40, -10, -20, -30],
    "both ends": [-5, -15, -25, 110, 120],
    "the other end only": [-5, 110, 120, 130],
    "one other shot": [0, -10],
    "within, on a receiver": [45, -10, -20, 115, 125],
    "within, between receivers": [46, -10, -20, 115, 125],
    "all shots within": [52.5, 4.5, 22.5, 40.5, 70.5, 88.5, 103.5],
}


@pytest.fixture(scope="module")
def line():
    return model(LAYOUTS["both ends"], X)


def samples(gather):
    return np.array([trace.data for trace in gather], float)


def changed(survey, **changes):
    given = {name: getattr(survey, name) for name in ("data", "sources", "receivers", "delta")}
    return oi.Survey(**(given | changes))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("medium", [{}, {"modes": 2, "quality": 40}], ids=["one mode", "two lossy modes"])
def test_ground_roll_falls_20_db_and_reflections_stay(layout, medium):
    known = model(LAYOUTS[layout], X, **medium)
    fall, kept = known.score(oi.remove_ground_roll(known.survey, shot=0))
    assert fall > 20 and 0.8 < kept < 1.1


@settings(max_examples=8)
@given(
    velocity=st.floats(80, 2000),
    frequency=st.floats(2, 80),
    sampling=st.floats(2, 8),
    spreading=st.sampled_from([0, 0.5]),
    start=st.sampled_from([0, 1.5, 5]),
    layout=st.sampled_from(list(LAYOUTS)),
)
def test_the_defaults_come_from_the_data(velocity, frequency, sampling, spreading, start, layout):
    scale = velocity / frequency / sampling / 3
    medium = {"velocity": velocity, "frequency": frequency, "spreading": spreading, "start": start}
    known = model(np.array(LAYOUTS[layout]) * scale, X * scale, **medium)
    fall, kept = known.score(oi.remove_ground_roll(known.survey, shot=0))
    assert fall > 20 and 0.8 < kept < 1.1


@pytest.mark.parametrize(
    ("sources", "receivers"),
    [
        ([(x, 4) for x in (50, -20, -10, 20, 80, 115)], on_line(X)),
        (LAYOUTS["both ends"], np.sort(np.random.default_rng(0).uniform(0, 105, 36))),
        ([(x, y) for x in (0, -10, -20) for y in (0, -8, 8)], [(x, y) for y in (-6, 0, 6) for x in X[:24]]),
    ],
    ids=["shots beside the line", "uneven receivers", "three lines"],
)
def test_other_geometries(sources, receivers):
    known = model(sources, receivers)
    fall, kept = known.score(oi.remove_ground_roll(known.survey, shot=0))
    assert fall > 20 and 0.8 < kept < 1.1


def test_a_ringing_wavelet_and_a_slow_shallow_reflection():
    offsets, f = np.abs(np.array([0, -10, -20, -30])[:, None] - X)[..., None], np.fft.rfftfreq(800, 0.004)
    travel = 0.3 + offsets / (180 + 220 * np.exp(-f / 12))
    ground_roll = np.fft.irfft(np.exp(-(((f - 14) / 3) ** 2) - 2j * np.pi * f * travel))[..., :400]
    ground_roll *= 20 / np.abs(ground_roll).max()
    phase = (np.pi * 35 * (np.arange(400) * 0.004 - np.hypot(0.35, offsets / 500))) ** 2
    reflections = (1 - 2 * phase) * np.exp(-phase)
    survey = oi.Survey(ground_roll + reflections, on_line([0, -10, -20, -30]), on_line(X), 0.004)
    fall, kept = Model(survey, ground_roll, reflections).score(oi.remove_ground_roll(survey, 0))
    assert fall > 30 and 0.8 < kept < 1.1


def test_on_elastic_records_it_keeps_the_reflections_and_removes_more_than_an_f_k_filter():
    """Flat line 311 of benchmarks/elastic_lines.py, with one record for each 5 m of offset."""
    known = dict(np.load(Path(__file__).parents[1] / "data/elastic_line.npz"))
    data = known["records"][np.abs(known["sources"][:, None] - known["receivers"]).astype(int) // 5]
    ends, unwanted = (on_line(known["sources"]), on_line(known["receivers"])), known["unreflected"]
    survey, without = (
        oi.Survey([first, *data[1:]], *ends, 0.004, delay=float(known["delay"])) for first in (data[0], unwanted)
    )
    cone = (survey.offsets[0, :, None] > 20) & (survey.times > survey.offsets[0, :, None] / (0.8 * known["rock_vs"]))
    cleaned, rest = (samples(oi.remove_ground_roll(own, 0))[cone] for own in (survey, without))
    filtered = samples(oi.fk_filter(survey.shot_gather(0), velocities=(None, 1.2 * known["rock_vs"]), reject=True))
    reflections = (survey.data[0] - unwanted)[cone]
    assert 0.9 < (cleaned - rest) @ reflections / (reflections @ reflections) < 1.1
    assert np.linalg.norm(cleaned - reflections) < np.linalg.norm(filtered[cone] - reflections)


def test_what_the_fit_took_from_a_reflection_is_doubted_and_ground_roll_is_not():
    offsets, times = np.arange(100) * 3.0, np.arange(450) * 0.004

    def wave(start, velocity):
        phase = (np.pi * 20 * (times - start - offsets[:, None] / velocity)) ** 2
        return (1 - 2 * phase) * np.exp(-phase)

    # One mode crosses the reflection, and the other has its slope at another time.
    ground_roll, reflection = 10 * wave(0.1, 220) + 3 * wave(0.1, 800), wave(0.7, 800)
    waves = DirectWaves(20, 60, 0.05, 0.1, *[1 / 220] * 5)
    doubted = doubtful(ground_roll + 0.3 * reflection, ground_roll + reflection, offsets, 0.004, waves)
    assert np.linalg.norm(doubted - 0.3 * reflection) < 0.3 * np.linalg.norm(0.3 * reflection)


def test_the_result_is_the_record_less_the_prediction(line):
    survey = changed(line.survey, delay=-0.1)
    cleaned, predicted = oi.remove_ground_roll(survey, 0), oi.predict_ground_roll(survey, 0)
    np.testing.assert_allclose(samples(cleaned) + samples(predicted), survey.data[0], atol=1e-4)
    np.testing.assert_allclose(cleaned[7].times("timestamp"), survey.times, atol=1e-6)
    assert [trace.stats.interf.receiver_x for trace in cleaned] == X.tolist()
    assert "remove_ground_roll(shot=0" in cleaned[0].stats.processing[-1]


@pytest.mark.parametrize("others", [[-10, -20], [-80, 10], [115, 125]], ids=["behind", "and between", "beyond"])
def test_the_unmatched_prediction_arrives_with_the_shots_own_waves(others):
    known = model([0, *others], X)
    survey = changed(known.survey, delay=-0.05)
    for shots in ([1], [2]):
        predicted = oi.predict_ground_roll(survey, 0, matched=False, shots=shots)
        for ours, true in zip(samples(predicted)[10:], known.ground_roll[0, 10:], strict=True):
            assert ours @ true > 0.8 * np.linalg.norm(ours) * np.linalg.norm(true)


def test_units_order_and_orientation_do_not_matter(line):
    expected = samples(oi.remove_ground_roll(line.survey, 0))
    order = np.random.default_rng(0).permutation(len(X))
    turn = np.array([[-0.6, 0.8, 0], [0.8, 0.6, 0]])
    sources, receivers = (p @ turn + [5e5, 7e6, 300] for p in (line.survey.sources, line.survey.receivers[order]))
    data = (line.survey.data[:, order] * -1e-20).astype(np.float32)
    moved = changed(line.survey, data=data, sources=sources, receivers=receivers)
    np.testing.assert_allclose(samples(oi.remove_ground_roll(moved, 0)) * -1e20, expected[order], atol=0.01)
    raised = changed(line.survey, data=line.survey.data + 1e4)
    np.testing.assert_allclose(samples(oi.remove_ground_roll(raised, 0)) - 1e4, expected, atol=0.02)


def test_repeats_of_the_shot_are_not_used():
    known = model([-5, -5, -15, -25], X)
    np.testing.assert_array_equal(
        samples(oi.remove_ground_roll(known.survey, 0)), samples(oi.remove_ground_roll(known.survey, 0, shots=[2, 3]))
    )
    with pytest.raises(oi.InterfError, match="no shot at another position"):
        oi.remove_ground_roll(known.survey, 0, shots=[1])


def test_missing_traces_keep_their_place_and_are_reported(line):
    recorded = np.ones(line.survey.recorded.shape, bool)
    recorded[0, [0, 17]] = recorded[1, 5:9] = recorded[1:, 30] = False
    with pytest.warns(oi.InterfWarning, match="receiver 30: no direct ground roll is predicted"):
        cleaned = oi.remove_ground_roll(changed(line.survey, recorded=recorded), 0)
    assert len(cleaned) == len(X) and not cleaned[17].data.any() and cleaned[17].stats.interf.count == 0
    np.testing.assert_allclose(cleaned[30].data, line.survey.data[0, 30], atol=1e-5)
    assert "no direct ground roll" in cleaned[30].stats.interf.left_out[0]
    fall, kept = line.score(cleaned, np.setdiff1d(np.arange(len(X)), [0, 17, 30]))
    assert fall > 20 and 0.8 < kept < 1.1


def test_band_and_velocity_confine_the_removal(line):
    removed = samples(oi.predict_ground_roll(line.survey, 0, band=(3, 12)))
    power, f = np.abs(np.fft.rfft(removed[8:])) ** 2, np.fft.rfftfreq(removed.shape[1], line.survey.delta)
    assert power[:, f > 18].sum() < 0.01 * power.sum()
    removed = samples(oi.predict_ground_roll(line.survey, 0, group_velocities=(150, 400)))
    assert not removed[-1, line.survey.times < 110 / 400 - 0.2].any() and removed[-1].any()


def test_scattered_ground_roll_falls_6_db():
    receivers = on_line(np.arange(0, 200, 5))
    sources = np.array([(2, 1), *((x, y) for x in range(-45, 46, 9) for y in range(-45, 46, 9))])
    medium = {"velocity": 330, "frequency": 13, "delta": 0.01, "npts": 180, "quality": 50, "delay": 0.1}
    direct, scattered = point_scatterers(sources, receivers, [(40, -100), (130, 90), (-70, 80), (90, -130)], **medium)
    offsets = np.linalg.norm(sources[:, None] - receivers, axis=-1)[..., None]
    phases = [(np.pi * 16 * (np.arange(180) * 0.01 - np.hypot(t0, offsets / 2000))) ** 2 for t0 in (0.8, 1.1)]
    reflections = np.abs(scattered[0]).max() / 2 * sum((1 - 2 * phase) * np.exp(-phase) for phase in phases)
    survey = oi.Survey(direct + scattered + reflections, sources, receivers, 0.01)
    for waves, stays in (("scattered", direct[0]), ("both", 0)):
        rest = samples(oi.remove_ground_roll(survey, 0, waves=waves)) - stays
        assert 10 * np.log10((scattered[0] ** 2).sum() / ((rest - reflections[0]) ** 2).sum()) > 6
        assert 0.8 < (rest * reflections[0]).sum() / (reflections[0] ** 2).sum() < 1.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shot": 9}, "from 0 to 4"),
        ({"waves": "scatered"}, "Did you mean 'scattered'"),
        ({"band": (5, 500)}, "Nyquist"),
        ({"band": (10, 10.001)}, "too narrow|do not come later"),
        ({"group_velocities": (400, 100)}, "reversed"),
        ({"shots": []}, "at least one shot"),
        ({"waves": "both", "matched": False}, "no common scale"),
    ],
)
def test_bad_options_are_refused(line, options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.predict_ground_roll(line.survey, **({"shot": 0} | options))


def test_surveys_that_cannot_work_are_refused(line):
    with pytest.raises(oi.InterfError, match=r"Survey\.from_stream"):
        oi.remove_ground_roll(line.survey.shot_gather(0), 0)
    with pytest.raises(oi.InterfError, match="at least 4"):
        oi.remove_ground_roll(line.survey.select(receivers=[0, 1, 2]), 0)
    with pytest.raises(oi.InterfError, match="do not come later"):
        oi.remove_ground_roll(changed(line.survey, receivers=line.survey.receivers[::-1]), 0)


def test_field_shots_lose_their_ground_roll_and_keep_an_added_reflection(field_data):
    survey = oi.Survey.from_stream([obspy.read(field_data / "wghs-shots" / f"{n}.dat") for n in (6, 11, 16, 26, 31)])
    phase = (np.pi * 35 * (survey.times - np.hypot(0.2, survey.offsets / 900)[..., None])) ** 2
    reflection = (1 - 2 * phase) * np.exp(-phase) * np.median(np.abs(survey.data[0]).max(axis=1)) / 5
    plain = samples(oi.remove_ground_roll(survey, 0))
    added = samples(oi.remove_ground_roll(changed(survey, data=survey.data + reflection, delay=survey.delay), 0))
    assert 20 * np.log10(np.linalg.norm(survey.data[0]) / np.linalg.norm(plain)) > 10
    assert 0.8 < ((added - plain) * reflection[0]).sum() / (reflection[0] ** 2).sum() < 1.1
