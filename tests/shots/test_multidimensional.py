import numpy as np
import pytest
from scipy.special import hankel2

import obspy_interf as oi
from obspy_interf.synthetic.scattering import point_scatterers
from tests.shots.models import samples

EVERYTHING = (1e-6, 0.5)


@pytest.fixture(scope="module")
def mixed():
    """Records at receivers 3 and 4 that are known filters of those at 0, 1 and 2."""
    rng = np.random.default_rng(0)
    inputs, filters = np.zeros((20, 3, 64)), rng.standard_normal((3, 2, 8))
    inputs[..., :40] = rng.standard_normal((20, 3, 40))
    inputs[..., :40] -= inputs[..., :40].mean(axis=-1, keepdims=True)
    filters -= filters.mean(axis=-1, keepdims=True)
    outputs = np.fft.irfft(np.einsum("saf,abf->sbf", np.fft.rfft(inputs), np.fft.rfft(filters, 64)))
    return oi.Survey(np.hstack([inputs, outputs]), rng.random((20, 2)), rng.random((5, 2)), 1), filters


def test_known_filters_come_back_at_their_lags_and_sizes_despite_missing_traces(mixed):
    survey, filters = mixed
    recorded = np.ones((20, 5), bool)
    recorded[0, 1] = recorded[5:9, 4] = False
    holed = oi.Survey(survey.data, survey.sources, survey.receivers, 1, recorded=recorded)
    with pytest.warns(oi.InterfWarning, match="shot 0: not recorded at every virtual source"):
        result = oi.deconvolve_multidimensional(holed, [0, 1, 2], band=EVERYTHING, max_lag=7, water_level=1e-9)
    np.testing.assert_allclose(samples(result.gather(1))[3:], np.pad(filters[1], ((0, 0), (7, 0))), atol=1e-4)
    np.testing.assert_allclose(samples(result.resolution(1)), np.outer([0, 1, 0], np.arange(15) == 7), atol=0.02)
    assert [trace.stats.interf.count for trace in result.gather(1)] == [19, 19, 19, 19, 15]


def test_the_point_spread_function_is_the_correlation_on_the_line(mixed):
    result = oi.deconvolve_multidimensional(mixed[0], slice(3), band=(0.05, 0.3))
    plain = samples(oi.correlate_shots(mixed[0], 2, band=(0.05, 0.3), side="all").stack())
    np.testing.assert_allclose(samples(result.correlation(2)), plain, atol=1e-4)
    np.testing.assert_allclose(samples(result.point_spread(2)), plain[:3], atol=1e-4)


def test_the_damped_solution_agrees_with_pylops(mixed):
    pylops = pytest.importorskip("pylops")
    survey = mixed[0]
    inputs = survey.data[:, :3]
    result = oi.deconvolve_multidimensional(survey, [0, 1, 2], band=EVERYTHING, water_level=0.3)
    damp = np.sqrt(0.3 * (inputs**2).sum() / 3 * 127)  # pylops scales its operator by the root of its length
    options = {"dt": 1.0, "dr": 1.0, "twosided": True, "add_negative": True, "damp": damp, "iter_lim": 100}
    theirs = np.sqrt(127) * pylops.waveeqprocessing.MDD(inputs.copy(), survey.data[:, 3:].copy(), **options)
    ours = np.array([samples(result.gather(source))[3:] for source in range(3)])
    assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(theirs)


def test_it_beats_correlation_under_uneven_sources_and_losses():
    rng = np.random.default_rng(1)
    sources = np.column_stack([rng.uniform(-130, -70, 100), np.r_[rng.uniform(-150, 150, 60), rng.normal(-40, 8, 40)]])
    y = np.arange(-40, 41, 10)
    receivers = np.array([*((0, north) for north in range(-120, 121, 5)), *((60, north) for north in y)])
    medium = {"velocity": 400, "frequency": 20, "delta": 0.008, "npts": 160, "quality": 40, "delay": 0.1}
    survey = oi.Survey(point_scatterers(sources, receivers, **medium)[0], sources, receivers, 0.008)
    result = oi.deconvolve_multidimensional(survey, range(49), band=(12, 30), max_lag=0.4, incident=survey)
    f, distances = np.arange(15, 28), np.hypot(60, y)[:, None]
    k = 2 * np.pi * f / 400 * (1 - 0.5j / 40)
    dipole = 5 * -0.5j * k * 60 / distances * hankel2(1, k * distances)  # the Rayleigh integral's kernel, over 5 m
    found, plain = (
        samples(gather)[49:] @ np.exp(-2j * np.pi * np.outer(gather[0].times("timestamp"), f))
        for gather in (result.gather(24), result.correlation(24))
    )
    plain *= (plain.conj() * dipole).sum(axis=0) / (np.abs(plain) ** 2).sum(axis=0)  # its best wavelet
    assert np.linalg.norm(found - dipole) < min(0.15 * np.linalg.norm(dipole), np.linalg.norm(plain - dipole) / 3)


def test_bad_input_is_refused(mixed):
    survey = mixed[0]
    for sources, options, message in [
        ([7], {}, "from 0 to 4"),
        (None, {}, "give the numbers"),
        ([0], {"water_level": 0}, "water_level"),
        ([0], {"incident": survey.select(shots=[0])}, "incident must be like"),
    ]:
        with pytest.raises(oi.InterfError, match=message):
            oi.deconvolve_multidimensional(survey, sources, band=(0.05, 0.3), **options)
    with pytest.raises(oi.InterfError, match="not one of the virtual sources"):
        oi.deconvolve_multidimensional(survey, [0, 1], band=(0.05, 0.3)).gather(3)
