import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.synthetic.coda import changing_coda

BAND = (0.5, 2)


def test_a_clock_that_is_ahead_at_the_second_station_is_positive():
    stream, inventory = oi.synthetic.noise_array(
        [(0, 0), (6000, 0)], velocity=2000, band=(0.3, 2.5), duration=3600, sampling_rate=10, azimuths=[70, 90, 270]
    )
    middle = stream[1].stats.starttime + 1800
    late = stream[1].slice(middle + 1).copy()
    late.stats.starttime += 0.437
    stream[1].trim(None, middle)
    pairs = oi.correlate_noise(stream + late, inventory, window=100, overlap=0, max_lag=10, band=BAND)
    for ends, sign in ((("S00", "S01"), 1), (("S01", "S00"), -1)):
        c = pairs[ends].substack(900)
        result = oi.clock_drift(c, band=BAND, reference=c[:2])
        np.testing.assert_allclose(result.shift, sign * np.array([0, 0, 0.437, 0.437]), atol=0.03)


def test_a_drift_of_many_periods_is_followed_beside_a_change_of_velocity_and_undone():
    shifts, changes = np.linspace(-4, 4, 41), 0.003 * np.sin(np.arange(41))
    c = changing_coda(changes, shift=shifts)
    result = oi.clock_drift(c, band=BAND)
    np.testing.assert_allclose(result.shift, shifts, atol=2e-4)
    assert result.two_sided and result.rate * 86400 == pytest.approx(0.2, rel=1e-4)
    np.testing.assert_allclose(
        result.correct(c).trim(-40, 40).data, changing_coda(changes).trim(-40, 40).data, atol=0.01
    )


@given(st.floats(-12, 12), st.floats(-0.003, 0.003))
def test_any_shift_comes_back(shift, change):
    c = changing_coda([0, change], shift=[0, shift], sampling_rate=8)
    result = oi.clock_drift(c, band=BAND, reference=c[0])
    assert result.shift[1] == pytest.approx(shift, abs=1e-3) and result.rate is None


def test_uncertainties_match_the_scatter():
    shifts = np.linspace(-1, 1, 150)
    result = oi.clock_drift(changing_coda(0 * shifts, shift=shifts, noise=0.5), band=BAND)
    assert 1 / 1.5 < np.std(result.shift - shifts) / np.median(result.uncertainty) < 1.5
    assert abs(result.rate - 2 / 149 / 86400) < 3 * result.rate_uncertainty < 0.01 * result.rate


def test_one_wave_on_one_side_is_taken_at_constant_velocity():
    lags, shifts = np.arange(-600, 601) / 20, np.linspace(-0.5, 0.5, 20)
    phase = (np.pi * (lags + 12 - shifts[:, None])) ** 2
    data = (1 - 2 * phase) * np.exp(-phase) + 0.05 * np.random.default_rng(0).standard_normal(phase.shape)
    result = oi.clock_drift(oi.Correlogram(data, lags), band=BAND)
    assert not result.two_sided and result.rate is None
    np.testing.assert_allclose(result.shift, shifts, atol=0.015)


def test_reversed_polarity_is_not_taken_for_half_a_period():
    c = changing_coda(np.zeros(8))
    c = oi.Correlogram(c.data * np.where(np.arange(8) == 5, -1, 1)[:, None], c.lags)
    with pytest.warns(oi.InterfWarning, match="row 5: its polarity seems reversed"):
        result = oi.clock_drift(c, band=BAND)
    np.testing.assert_allclose(result.correct(c).data, c.data, atol=0.01)


@pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")
@pytest.mark.parametrize("rows", [3, 30])
def test_noise_alone_is_seldom_valid_however_well_it_can_be_aligned(rows):
    made = [changing_coda(np.zeros(rows), max_lag=30, noise=1e3, seed=seed) for seed in range(90 // rows)]
    assert np.mean([oi.clock_drift(c, band=BAND).valid for c in made]) < 0.1
    assert np.mean([oi.velocity_change(c, coda=(3, 28), band=BAND).valid for c in made]) < 0.1


def test_shifts_correct_only_the_rows_that_they_came_from():
    c = changing_coda(np.zeros(3), shift=[0, 0.1, 0.2])
    result = oi.clock_drift(c, band=BAND)
    for other, message in ((c[:2], "3 shifts for 2 rows"), (c.reverse(), "from A to B, not from B to A")):
        with pytest.raises(oi.InterfError, match=message):
            result.correct(other)
    with pytest.raises(oi.InterfError, match="max_shift=100"):
        oi.clock_drift(c, band=BAND, max_shift=100)


def test_a_jump_of_the_clock_in_real_records(field_data):
    stream = obspy.read(field_data / "tokyo" / "*.sac")
    trace = stream.select(station="ENZM")[0]
    noon = trace.stats.starttime + 43200
    late = trace.slice(noon + 60).copy()
    late.stats.starttime += 0.737
    trace.trim(None, noon)
    with pytest.warns(oi.InterfWarning):  # the windows across the jump
        pairs = oi.correlate_noise(stream + late, window=1800, max_lag=100, band=(0.1, 2), min_coverage=1)
    c = pairs["AYHM", "ENZM"]
    result = oi.clock_drift(c.select(starttime=noon).substack(43200), band=(0.3, 1), reference=c.select(endtime=noon))
    assert result.shift == pytest.approx([0.737], abs=0.05) and not result.two_sided
