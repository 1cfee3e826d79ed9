"""Telling two-sided stacks from one-sided ones by their samples."""

import numpy as np
import pytest
from obspy.io.sac import SACTrace

import obspy_interf as oi
from obspy_interf.measurements.sides import Evidence, evidence_in

LAGS = np.arange(-2000, 2001) / 20


def noisy(lag, seed=0):
    """A long-period arrival on one side, with a twentieth of the energy of the white noise around it."""
    wave = np.exp(-(((LAGS - lag) / 3) ** 2)) * np.cos(2 * np.pi * 0.4 * LAGS)
    return 2.3 * wave + np.random.default_rng(seed).normal(size=len(LAGS))


def save(folder, rows, **header):
    for number, row in enumerate(rows):
        trace = SACTrace(data=row.astype("f4"), delta=0.05, b=0, kevnm="ELM", kstnm=f"S{number}", dist=20, **header)
        trace.write(str(folder / f"{number}.sac"))
    return folder


@pytest.mark.parametrize("seed", range(5))
def test_a_weak_arrival_shows_where_zero_lag_is(seed):
    whole = noisy(12, seed)
    assert evidence_in([whole]) >= Evidence.CENTRED
    assert evidence_in([whole[2000:]]) == Evidence.NONE


def test_a_symmetric_waveform_needs_no_envelope():
    half = np.random.default_rng(0).choice([-1.0, 1.0], 500)
    assert evidence_in([np.concatenate([half[::-1], [1], half])]) == Evidence.MIRRORED


def test_one_sided_files_are_judged_together_and_read_quietly(tmp_path):
    rows = [noisy(lag, lag)[2000:] for lag in (5, 10, 15, 20, 50)]
    assert evidence_in(rows[-1:]) >= Evidence.CENTRED
    assert [trace.stats.starttime.timestamp for trace in oi.read_correlations(save(tmp_path, rows))] == [0] * 5


def test_two_sided_files_that_start_at_zero_are_questioned(tmp_path):
    with pytest.warns(oi.InterfWarning, match="may be two-sided"):
        oi.read_correlations(save(tmp_path, [noisy(lag, lag) for lag in (10, 15, 20)]))


def test_an_origin_at_the_start_is_questioned_only_if_the_halves_mirror(tmp_path):
    oi.read_correlations(save(tmp_path, [noisy(20)], o=0))
    with pytest.warns(oi.InterfWarning, match="may be two-sided"):
        oi.read_correlations(save(tmp_path, [noisy(20) + noisy(20)[::-1]], o=0))
    with pytest.raises(oi.InterfError, match="looks two-sided"):
        oi.read_correlations(save(tmp_path, [noisy(20) + noisy(20)[::-1]]))


def test_field_stacks_whole_and_folded(field_data):
    stacks = [trace.data for trace in oi.read_correlations(sorted((field_data / "feidong").glob("*.dat"))[::4])]
    assert np.mean([evidence_in([data]) >= Evidence.CENTRED for data in stacks]) > 0.9
    assert np.mean([evidence_in([(data + data[::-1])[5000:]]) == Evidence.NONE for data in stacks]) > 0.9
