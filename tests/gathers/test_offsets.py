import numpy as np
import obspy
import pytest

import obspy_interf as oi
from tests.archives import command
from tests.noise.fibres import OPTIONS, RATE, VELOCITY, line, peak_lag
from tests.probes import assert_same


def test_each_stretch_has_its_own_velocity():
    rng, x = np.random.default_rng(0), 4.0 * np.arange(60)
    times, f = np.minimum(x, 120) / 200 + np.maximum(x - 120, 0) / 300, np.fft.rfftfreq(6000, 1 / RATE)
    data = np.fft.irfft(np.fft.rfft(rng.standard_normal(6000)) * np.exp(-2j * np.pi * np.outer(times, f)))
    array = oi.DenseArray(data + rng.standard_normal(data.shape), RATE, x)
    stacks = oi.correlate_noise(array, **OPTIONS, source=range(0, 60, 3), distance=(0, 60)).stack()
    for stretch, velocity in (((30, 90), 200), ((150, 210), 300)):
        gather = oi.stack_by_offset(stacks, stretch)
        np.testing.assert_allclose([trace.stats.distance for trace in gather], np.arange(4, 61, 4))
        np.testing.assert_allclose(oi.phase_velocity(gather, [8, 12, 16], (100, 500)).velocity, velocity, rtol=0.01)


def test_pairs_are_turned_up_the_line_and_count_once():
    data, x = line()
    array = oi.DenseArray(data, RATE, x)
    once = oi.stack_by_offset(oi.correlate_noise(array, **OPTIONS))
    twice = oi.stack_by_offset(oi.correlate_noise(array, **OPTIONS, source=range(11, -1, -1)))
    assert [trace.stats.interf.count for trace in twice] == list(range(11, 0, -1))
    for one, other in zip(once, twice, strict=True):
        assert_same(one, other)
        assert peak_lag(one) == pytest.approx(one.stats.distance / VELOCITY, abs=0.1 / RATE)
    divided = oi.stack_by_offset(oi.correlate_noise(array, **OPTIONS, source=[3, 8], operator="deconvolution"))
    np.testing.assert_allclose(
        [peak_lag(t) * VELOCITY for t in divided], [t.stats.interf.offset for t in divided], atol=0.5
    )


def test_stations_and_their_files(tmp_path):
    field = {"velocity": 200, "band": (3, 15), "duration": 40, "sampling_rate": 50, "azimuths": 90}
    stream, inventory = oi.synthetic.noise_array([(10 * i, 0) for i in range(6)], **field)
    for number, trace in enumerate(oi.correlate_noise(stream, inventory, window=5, max_lag=1, band=(4, 12)).stack()):
        trace.write(str(tmp_path / f"{number}.sac"), "SAC")
    result = command("stack-by-offset", tmp_path / "*.sac", "--out", tmp_path / "g.h5", "--figure", tmp_path / "g.png")
    assert result.exit_code == 0, result.output
    np.testing.assert_allclose([peak_lag(t) for t in obspy.read(tmp_path / "g.h5")], np.arange(1, 6) / 20, atol=0.003)


def test_wider_bins_are_even_and_unplaced_channels_are_named():
    data, x = line(seconds=10, spacing=0.1)
    gather = oi.stack_by_offset(oi.correlate_noise(oi.DenseArray(data, RATE, x), **OPTIONS, source=0), step=0.2)
    assert [trace.stats.interf.count for trace in gather] == [2, 2, 2, 2, 2, 1]
    x[4] = np.nan
    with pytest.warns(oi.InterfWarning, match="4.*has no position"):
        gather = oi.stack_by_offset(oi.correlate_noise(oi.DenseArray(data, RATE, x), **OPTIONS, source=0))
    assert [round(10 * trace.stats.distance) for trace in gather] == [1, 2, 3, *range(5, 12)]
    assert len(gather[0].stats.interf.left_out) == 1


def test_what_is_no_line_or_no_stretch_is_refused():
    data, x = line(seconds=10)
    with pytest.raises(oi.InterfError, match=r"they run from 2\.5 to 52\.5 m"):
        oi.stack_by_offset(oi.correlate_noise(oi.DenseArray(data, RATE, x), **OPTIONS), (100, 200))
    scattered = oi.DenseArray(data, RATE, np.random.default_rng(0).uniform(0, 50, (12, 2)))
    with pytest.raises(oi.InterfError, match="form none"):
        oi.stack_by_offset(oi.correlate_noise(scattered, **OPTIONS))
