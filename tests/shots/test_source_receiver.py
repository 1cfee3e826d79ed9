import numpy as np
import pytest

import obspy_interf as oi
from obspy_interf.synthetic.acoustic import layered_survey
from tests.shots.models import VELOCITY, line_survey, on_line, peak_lag, samples

X = np.arange(401) * 4.0
VELOCITIES, THICKNESSES = np.array([1500, 1800, 2200, 2700]), np.array([200, 120, 220])


@pytest.fixture(scope="module")
def gathers():
    """Three layers in the geometry of King and Curtis (2012): the correlation and the source-receiver gather."""
    model = {"velocities": VELOCITIES, "thicknesses": THICKNESSES, "direct": False}
    survey = layered_survey(np.arange(-85, 85) * 8.0, X, **model, frequency=30, delta=0.004, npts=450)
    options = {"shots": slice(85), "taper": 0.1, "max_lag": 1.4}
    return oi.correlate_shots(survey, 0, **options).stack(), oi.source_receiver_gather(survey, 0, **options)


def first_reflection():
    times = []
    for n in (1, 2, 3):
        angles = np.arcsin(np.linspace(0, 0.9999, 999)[:, None] * VELOCITIES[:n] / VELOCITIES[n - 1])
        offsets = 2 * np.tan(angles) @ THICKNESSES[:n]
        times.append(np.interp(X, offsets, 2 / np.cos(angles) @ (THICKNESSES[:n] / VELOCITIES[:n])))
    return np.min(times, axis=0)


def test_energy_ahead_of_the_first_reflection_falls(gathers):
    shares = []
    for gather in gathers:
        lags, energy = gather[0].times("timestamp"), samples(gather) ** 2
        early = (lags >= 0) & (lags < first_reflection()[:, None] - 0.05)
        shares.append(energy[early].sum() / energy[:, lags >= 0].sum())
    assert shares[0] / shares[1] >= 10


@pytest.mark.parametrize("reach", [800, 1000])
def test_layers_from_the_nonphysical_reflections(gathers, reach):
    before, after = (oi.velocity_spectrum(g, np.arange(1300, 2600, 5), max_lag=0.8, offset=(0, reach)) for g in gathers)
    layers = before.layers(after)
    np.testing.assert_allclose([layer.velocity for layer in layers], VELOCITIES[:3], rtol=0.05)
    np.testing.assert_allclose([layer.thickness for layer in layers], THICKNESSES, rtol=0.05)
    assert set(layers[1:]) <= set(before.nonphysical(after))
    for primary in np.cumsum(2 * THICKNESSES / VELOCITIES[:3]):
        assert min(abs(peak.time - primary) for peak in after.peaks()) < 0.012


@pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")
@pytest.mark.parametrize("reach", [400, 600, 1600])
def test_with_few_or_many_offsets_the_valid_layers_are_right(gathers, reach):
    before, after = (oi.velocity_spectrum(g, np.arange(1300, 2600, 5), max_lag=0.8, offset=(0, reach)) for g in gathers)
    valid = [layer for layer in before.layers(after) if layer.valid]
    assert len(valid) >= 2
    np.testing.assert_allclose([layer.velocity for layer in valid], VELOCITIES[: len(valid)], rtol=0.05)
    for layer, true in zip(valid, THICKNESSES, strict=False):
        assert abs(layer.thickness - true) < 2 * layer.thickness_uncertainty < 0.12 * true


@pytest.mark.parametrize("iterations", [1, 2])
@pytest.mark.parametrize("early", [0, 3])
def test_it_is_the_plain_sum_of_equations_4_and_9(iterations, early):
    data = np.random.default_rng(0).standard_normal((5, 4, 20))
    survey = oi.Survey(data, on_line([-2, -1, 0, 1, 2]), on_line([0, 1, 2, 3]), 0.5, delay=-0.5 * early)
    waves = np.mean([[np.correlate(b, shot[0], "full")[19:] for b in shot] for shot in data[:2]], axis=0)
    for _ in range(iterations):
        sums = [sum(np.convolve(waves[k], data[2 + k, j]) for k in range(min(j + 1, 3))) for j in range(4)]
        waves = np.array(sums)[:, early : early + 20] / 3
    gather = oi.source_receiver_gather(survey, 0, shots=[0, 1], iterations=iterations, taper=0)
    np.testing.assert_allclose(samples(gather), waves[:, : 20 - early], atol=1e-4)
    assert [trace.stats.interf.count for trace in gather] == [1, 2, 3, 3] and gather[0].stats.starttime.ns == 0


def test_times_add_when_the_delay_is_no_whole_number_of_samples():
    survey = line_survey((-30, -20, 19), (0, 19, 45), delay=0.0103)
    with pytest.warns(oi.InterfWarning, match="receiver 1: no boundary shot"):
        gather = oi.source_receiver_gather(
            oi.Survey(survey.data, survey.sources, survey.receivers, 0.001, delay=0.0103, recorded=survey.offsets > 0),
            0,
        )
    assert peak_lag(gather[2]) == pytest.approx(45 / VELOCITY + 0.0103, abs=4e-5) and not gather[1].data.any()


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        ((-30, -20), {}, "needs shots fired at receivers"),
        ((-30, 7), {"boundary": [0, 1]}, "Shot 0 of the boundary is 30 m"),
        ((7, 50), {}, "behind"),
        ((-30, 7), {"iterations": 0}, "iterations=0"),
        ((-30, 7), {"max_lag": 1}, "max_lag=1"),
    ],
)
def test_bad_input_is_named(sources, options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.source_receiver_gather(line_survey(sources), 0, **options)
