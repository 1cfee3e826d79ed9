import numpy as np
import pytest
from obspy import Trace, UTCDateTime

import obspy_interf as oi
from obspy_interf.synthetic.scattering import point_scatterers

RECEIVERS = np.array([(-60, 0), (60, 0)])
MEDIUM = {"velocity": 300, "frequency": 20, "delta": 0.005, "npts": 400}
ANGLES = np.radians(np.arange(360))
RING = 300 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])


def stack(sources, **options):
    survey = oi.Survey(
        point_scatterers(sources, RECEIVERS, delay=0.1, **MEDIUM)[0], sources, RECEIVERS, 0.005, delay=-0.1
    )
    return oi.correlate_shots(survey, 0, max_lag=0.8, **options)[1].stack()


@pytest.mark.parametrize(
    ("sources", "options", "geometry", "side"),
    [
        (RING, {}, "surrounding", "both"),
        (RING, {}, "surrounding", "acausal"),
        ([(-200, 0), (-300, 0)], {}, "inline", "causal"),
        ([(200, 0)], {}, "inline", "acausal"),
        ([(0, 0), (10, 0)], {"operator": "convolution"}, "inline", "both"),
        (
            [(0, y) for y in range(-150, 151, 3)],
            {"operator": "convolution", "side": "all", "taper": 0.2},
            "surrounding",
            "causal",
        ),
    ],
)
def test_phase_and_spectrum_are_those_of_the_true_greens_function(sources, options, geometry, side):
    green = oi.green_function(stack(sources, **options), geometry=geometry, side=side)
    f = np.fft.rfftfreq(400, 0.005)
    true = (
        np.fft.rfft(point_scatterers(RECEIVERS[:1], RECEIVERS[1:], **MEDIUM)[0][0, 0]) * f**2 * np.exp(-((f / 20) ** 2))
    )
    ratio = np.fft.rfft(green.data, 400)[24:60] / true[24:60]
    assert green.stats.starttime == UTCDateTime(0) and green.stats.interf.distance == 120
    np.testing.assert_allclose(ratio / np.abs(ratio).mean(), 1, atol=0.05)


def test_a_stream_gives_a_stream_and_mistakes_are_refused():
    plain = stack([(-200, 0)])
    green = oi.green_function(plain * 2, geometry="inline")
    assert len(green) == 2 and len(plain.data) == 321
    for trace, options, message in [
        (green, {}, "already"),
        (plain, {"geometry": "in line"}, "Did you mean 'inline'"),
        (plain.slice(UTCDateTime(0)), {"side": "acausal"}, "no acausal"),
        (Trace(np.ones(9), {"starttime": UTCDateTime(2020, 1, 1)}), {}, "zero lag"),
        (oi.Correlogram(np.ones((2, 3)), [-1, 0, 1]), {}, r"\.stack\(\)"),
    ]:
        with pytest.raises(oi.InterfError, match=message):
            oi.green_function(trace, **({"geometry": "inline"} | options))
