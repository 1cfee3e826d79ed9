import numpy as np
import obspy
import pytest
from scipy.special import j0

import obspy_interf as oi
from tests.imaging.arrays import correlations, mode_curve, scattered
from tests.imaging.layered import SOIL, plane_waves

FREQUENCIES = np.array([10.0, 14, 24, 28, 33])
RANGE = (100, 600)


def overtone_power(f):
    return 1.8 * np.clip(f / 8 - 1.9, 0, 1)


@pytest.fixture(scope="module")
def modes():
    return [mode_curve(SOIL, (1, 100), mode=mode) for mode in (0, 1)]


@pytest.fixture(scope="module")
def gathers(modes):
    array = correlations(
        scattered(12, 120, 2), [(modes[0], 1), (modes[1], overtone_power)], band=(4, 40), max_lag=2, noise=0.1
    )
    offsets = 10 + 2.0 * np.arange(40)
    shot = plane_waves(offsets, modes[0])
    for trace, other in zip(shot, plane_waves(offsets, lambda f: np.nan_to_num(modes[1](f), nan=500)), strict=True):
        gain = overtone_power(np.fft.rfftfreq(len(other), other.stats.delta))
        trace.data = (trace.data + np.fft.irfft(np.fft.rfft(other.data) * gain, len(other))) / trace.stats.distance
    return {"j0": array, "frequency_bessel": array, "phase_shift": shot.trim(obspy.UTCDateTime(-0.1))}


@pytest.mark.parametrize("method", ["j0", "frequency_bessel", "phase_shift"])
def test_each_mode_is_followed_and_a_jump_is_not_valid(gathers, modes, method):
    strongest, first, second = (
        oi.phase_velocity(gathers[method], FREQUENCIES, RANGE, method=method, mode=mode) for mode in (None, 0, 1)
    )
    np.testing.assert_allclose(strongest.velocity[2:], modes[1](FREQUENCIES[2:]), rtol=0.03)
    assert strongest.valid.tolist() == [True, True, False, False, False]
    np.testing.assert_allclose(first.velocity, modes[0](FREQUENCIES), rtol=0.01)
    np.testing.assert_allclose(second.velocity[2:], modes[1](FREQUENCIES[2:]), rtol=0.01)
    assert first.valid.all() and second.valid.tolist() == [False, False, True, True, True]


def test_one_wave_has_no_overtone():
    gather = plane_waves(10 + 2.0 * np.arange(24), 200)
    with pytest.warns(oi.InterfWarning, match="Mode 1"):
        result = oi.phase_velocity(gather, [20, 30], RANGE, mode=1)
    assert np.isnan(result.velocity).all() and not result.valid.any()
    with pytest.raises(oi.InterfError, match="mode=-1"):
        oi.phase_velocity(gather, [20], RANGE, mode=-1)


def test_the_frequency_bessel_image_is_the_integral_over_distance(gathers):
    stacks, velocities = sorted(gathers["j0"], key=lambda trace: trace.stats.interf.distance), np.arange(150, 500.0, 10)
    result = oi.phase_velocity(stacks, [24], velocities, method="frequency_bessel")
    r = np.array([trace.stats.interf.distance for trace in stacks])
    spectra = np.array([trace.data @ np.cos(48 * np.pi * trace.times("timestamp")) for trace in stacks])
    shapes = j0(48 * np.pi * r / velocities[:, None])
    scale = np.sqrt(np.trapezoid(shapes**2 * r, r) * np.trapezoid(spectra**2 * r, r))
    np.testing.assert_allclose(result.image[0], np.maximum(np.trapezoid(spectra * shapes * r, r) / scale, 0), atol=0.02)


def test_the_legend_lists_no_limit_that_is_off_the_plot():
    gather = plane_waves(10 + 2.0 * np.arange(24), 200)
    for frequencies, count in (([20, 30], 1), ([4, 6, 8], 2), ([6, 20, 60], 3)):
        legend = oi.phase_velocity(gather, frequencies, (110, 500)).plot().get_legend()
        assert len([text for text in legend.get_texts() if text.get_text() != "Not valid"]) == count
