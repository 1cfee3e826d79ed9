"""The errors of dv/v have a Gaussian's tails, and stretching wastes none of the data."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import obspy_interf as oi
from tests.monitoring.networks import correlogram, hiss

LAGS = np.arange(-320, 321) / 5

pytestmark = pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")


def unchanging(rng, band, rows, noise):
    reference = hiss(rng, LAGS.shape, band, 5) * np.exp(-np.abs(LAGS) / 35)
    return reference, oi.Correlogram(reference + noise * hiss(rng, (rows, len(LAGS)), band, 5), LAGS)


def misses(result):
    return (result.dvv / result.uncertainty)[result.valid]


@pytest.mark.parametrize("method", ["stretching", "mwcs", "wavelet"])
@pytest.mark.parametrize(("band", "coda"), [((0.15, 0.55), (12, 60)), ((0.8, 1), (20, 40)), ((0.5, 1), (10, 20))])
def test_errors_are_true_also_in_narrow_bands_and_short_codas(method, band, coda):
    rng, found = np.random.default_rng(0), []
    for _ in range(3):
        reference, rows = unchanging(rng, band, 300, 0.3)
        found += list(misses(oi.velocity_change(rows, coda=coda, band=band, reference=reference, method=method)))
    assert len(found) > 850 and 0.7 < np.std(found) < 1.1  # doubt of the cycle widens the narrow band's errors
    assert np.mean(np.abs(found) > 3) < 0.01 and np.abs(found).max() < 6


@pytest.mark.parametrize(("rows", "noise", "pairwise"), [(6, 0.5, False), (60, 0.6, False), (30, 0.35, True)])
def test_errors_are_true_where_the_coda_fades_into_the_noise_of_its_own_mean(rows, noise, pairwise):
    rng, found = np.random.default_rng(0), []
    for _ in range(240 // rows):
        signal = 1.7 * hiss(rng, LAGS.shape, (0.5, 1.5), 5) * np.exp(-np.abs(LAGS) / 10)
        data = signal + noise * hiss(rng, (rows, len(LAGS)), (0.5, 2), 5)
        pair = correlogram(data, LAGS, range(rows), (0, 1), [(0, 0), (1, 1)])
        change = oi.monitor(pair, coda=(5, 50), bands=[(0.5, 2)], pairwise=pairwise, max_shift=0)
        found += list((change.pair_dvv / change.pair_uncertainty)[np.isfinite(change.pair_dvv)])
    assert len(found) > 200 and 0.6 < np.std(found) < 1.15 and np.mean(np.abs(found) > 3) < 0.01


def test_one_row_alone_has_true_errors_too():
    rng, options = np.random.default_rng(0), {"coda": (10, 25), "band": (0.3, 0.6)}
    made = (unchanging(rng, options["band"], 1, 0.2) for _ in range(300))
    found = np.concatenate([misses(oi.velocity_change(row, **options, reference=own)) for own, row in made])
    assert 0.7 < found.std() < 1.1 and np.mean(np.abs(found) > 3) < 0.015


def test_noisy_rows_get_wide_errors_so_that_weighting_helps():
    levels = np.resize([0.1, 0.1, 0.5], (600, 1))
    reference, rows = unchanging(np.random.default_rng(0), (0.5, 1.5), 600, levels)
    result = oi.velocity_change(rows, coda=(10, 40), band=(0.5, 1.5), reference=reference)
    assert all(0.8 < misses(result)[first::3].std() < 1.15 for first in range(3))
    dvv, weights = result.dvv.reshape(-1, 6), result.uncertainty.reshape(-1, 6) ** -2
    assert np.average(dvv, 1, weights).std() < 0.5 * dvv.mean(axis=1).std()


@pytest.mark.parametrize(("band", "coda"), [((0.1, 1), (10, 40)), ((0.15, 0.55), (12, 60))])
def test_stretching_scatters_no_more_than_a_plain_search_of_the_whole_window(band, coda):
    reference, rows = unchanging(np.random.default_rng(0), band, 300, 0.3)
    trials, inside = np.linspace(-0.01, 0.01, 801), (np.abs(LAGS) >= coda[0]) & (np.abs(LAGS) <= coda[1])
    bank = CubicSpline(LAGS, reference)(LAGS[inside] * (1 + trials[:, None]))
    plain = trials[(rows.data[:, inside] @ bank.T / np.linalg.norm(bank, axis=1)).argmax(axis=1)]
    ours = oi.velocity_change(rows, coda=coda, band=band, reference=reference).dvv
    assert ours.std() / plain.std() == pytest.approx(1, abs=0.05)
