import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.stacking.signals import analytic
from tests.shots.models import on_line, ricker

OFFSETS, TIMES = np.arange(0, 801, 20.0), np.arange(-50, 600) * 0.002
VELOCITIES = np.arange(1300, 2700, 10.0)


def gather(*events, turn=0.0):
    data = sum(height * ricker(TIMES - np.hypot(time, OFFSETS[:, None] / speed)) for time, speed, height in events)
    data = (analytic(data) * np.exp(1j * turn)).real
    return oi.Survey(data[None], on_line([0]), on_line(OFFSETS), 0.002, delay=TIMES[0]).shot_gather(0)


def spectrum(*events, **options):
    return oi.velocity_spectrum(gather(*events, **options), VELOCITIES, max_lag=0.8)


@given(time=st.floats(0.15, 0.6), speed=st.floats(1500, 2400), turn=st.floats(0, 2 * np.pi))
def test_one_hyperbola_gives_one_peak_whatever_its_phase(time, speed, turn):
    (peak,) = spectrum((time, speed, 1), turn=turn).peaks()
    assert peak.time == pytest.approx(time, abs=0.003) and peak.velocity == pytest.approx(speed, abs=15)
    assert peak.semblance > 0.95 and peak.thickness == peak.time * peak.velocity / 2


def test_semblance_is_that_of_a_plain_sum():
    stream = gather((0.3, 1800, 1), (0.35, 1500, -2))
    found = oi.velocity_spectrum(stream, [1500, 1700, 1800], window=0.008, normalize=False)
    data = np.array([trace.data for trace in stream], float)
    signals = analytic(data) / np.sqrt(2 * np.mean(data[:, 50:] ** 2))
    for k, velocity in enumerate(found.velocities):
        curves = np.hypot(found.times, OFFSETS[:, None] / velocity)
        along = np.array([np.interp(t, TIMES, row, right=0) for t, row in zip(curves, signals, strict=True)])
        out, within = np.abs(along.mean(axis=0)) ** 2, np.mean(np.abs(along) ** 2, axis=0) + 0.01
        expected = np.convolve(out, np.ones(5), "same") / np.convolve(within, np.ones(5), "same")
        np.testing.assert_allclose(found.semblance[:, k], expected, atol=1e-6)


def test_layers_are_put_in_order_by_the_reflections_that_they_explain():
    speeds, times = np.array([1500, 2300, 1900]), np.array([0.3, 0.22, 0.13])  # the deepest is thinnest, and slower
    rms = np.sqrt(np.cumsum(speeds**2 * times) / np.cumsum(times))
    physical = [(t, v, 1) for t, v in zip(np.cumsum(times), rms, strict=True)]
    before, after = spectrum(*physical, (0.22, 2300, 1), (0.13, 1900, 1)), spectrum(*physical)
    assert [peak.time for peak in before.nonphysical(after)] == pytest.approx([0.13, 0.22], abs=0.004)
    layers = before.layers(after)
    np.testing.assert_allclose([peak.velocity for peak in layers], speeds, rtol=0.02)
    np.testing.assert_allclose([peak.thickness for peak in layers], speeds * times / 2, rtol=0.03)
    ax = before.plot(after=after)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Peak", "Non-physical"]
    with pytest.warns(oi.InterfWarning, match="may not be the top layer's"):
        spectrum(*physical[1:]).layers(after)
    with pytest.raises(oi.InterfError, match="does not cover"):
        before.nonphysical(oi.velocity_spectrum(gather(*physical), VELOCITIES, max_lag=0.4))


def test_noise_has_no_peaks():
    stream = gather((0.3, 1800, 1))
    for trace, row in zip(stream, np.random.default_rng(0).standard_normal((41, 650)), strict=True):
        trace.data = np.convolve(row, ricker(TIMES[:101]), "same")
    assert oi.velocity_spectrum(stream, VELOCITIES).peaks() == ()


def test_bad_input_is_named():
    stream = gather((0.3, 1800, 1))
    for options, message in (
        ({"velocities": (1000, 3000)}, "three or more"),
        ({"velocities": [0, 1, 2]}, "above 0"),
        ({"offset": (900, 1000)}, "offsets are 0 to 800"),
        ({"max_lag": 5}, "max_lag=5"),
        ({"gather": obspy.read()}, "no distance"),
        ({"gather": stream + stream[0].slice(obspy.UTCDateTime(0))}, "not sampled at the times"),
    ):
        with pytest.raises(oi.InterfError, match=message):
            oi.velocity_spectrum(**{"gather": stream, "velocities": VELOCITIES} | options)
