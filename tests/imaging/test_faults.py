"""Faulty stations, uneven noise and overtones give no confident wrong velocity."""

import numpy as np
import pytest

import obspy_interf as oi
from tests.imaging.arrays import (
    correlations,
    crust,
    group_of,
    halves,
    misses,
    mode_curve,
    of_station,
    scattered,
    with_station,
)

FREQUENCIES = np.geomspace(0.03, 0.3, 12)
RANGE = (1800, 4800)
BASIN = [(250, 1800, 550, 1900), (800, 2800, 1400, 2200), (3000, 4800, 2700, 2500), (0, 6000, 3400, 2700)]
kinds = pytest.mark.parametrize("kind", ["phase", "group"])


def flat(f):
    return 3000 + 0 * f


def warned(match, *arguments, **options):
    with pytest.warns(oi.InterfWarning, match=match) as caught:
        curves = oi.dispersion_curves(*arguments, **options)
    assert len(caught) == 1
    return curves


def with_clock(stream, name, seconds):
    stream = stream.copy()
    for trace in stream:
        trace.stats.starttime += seconds * ((trace.stats.interf.receiver == name) - (trace.stats.interf.source == name))
    return stream


@kinds
def test_a_station_of_pure_noise_gives_nothing_valid(kind):
    rng, stacks = np.random.default_rng(0), correlations(scattered(9, 300e3, 5), noise=0.2)
    broken = with_station(stacks, "S2", lambda data: rng.standard_normal(len(data)))
    curves = oi.dispersion_curves(broken, np.geomspace(0.03, 0.3, 60), RANGE, kind=kind)
    assert not curves.valid[of_station(curves, "S2")].any() and curves.valid.mean() > 0.4


@pytest.mark.parametrize(("count", "seed"), [(4, 0), (5, 1), (5, 2), (9, 5)])
def test_a_reversed_station_is_named_and_misleads_no_other(count, seed):
    stacks = with_station(correlations(scattered(count, 200e3, seed), noise=0.1), "S2", np.negative)
    curves = warned("phases of S2 are half a cycle off", stacks, FREQUENCIES, RANGE)
    own = of_station(curves, "S2")
    assert not curves.valid[own].any() and misses(curves)[0].max() < 0.02
    assert curves.valid[~own][curves.wavelengths[~own] > 2].all()


@pytest.mark.parametrize("curve", [flat, crust])
@pytest.mark.parametrize("count", [2, 3])
def test_a_reversed_station_among_very_few_is_not_taken_for_dispersion(curve, count):
    for seed in range(3):
        stacks = correlations(scattered(count, 200e3, seed), [(curve, 1)], noise=0.1)
        assert oi.dispersion_curves(stacks, FREQUENCIES, RANGE).valid[:, -2].all()
        curves = warned("check_stations", with_station(stacks, "S1", np.negative), FREQUENCIES, RANGE)
        assert not curves.valid[of_station(curves, "S1")].any() and np.all(misses(curves, curve)[0] < 0.02)


@kinds
@pytest.mark.parametrize(("count", "seconds"), [(3, 2), (7, -4), (7, 30)])
def test_a_mistimed_station_is_named_with_its_error(kind, count, seconds):
    stacks = with_clock(correlations(scattered(count, 250e3, 2), noise=0.1, uneven=0.6), "S1", seconds)
    curves = warned("not symmetric", stacks, FREQUENCIES, RANGE, kind=kind)
    (caution,), own = curves.cautions, of_station(curves, "S1")
    assert float(caution.partition("of S1 (")[2].partition(" s) are")[0]) == pytest.approx(seconds, abs=0.2)
    assert not curves.valid[own].any() and curves.valid[~own, -2].all()


def test_one_sided_noise_and_structure_are_no_faults():
    stacks = correlations(scattered(10, 250e3, 3), noise=0.2, uneven=1, speed=halves(0.12))
    for kind in ("phase", "group"):
        assert not oi.dispersion_curves(stacks, FREQUENCIES, RANGE, kind=kind).cautions


def test_arms_on_different_ground_are_no_uneven_noise():
    arm = np.linspace(10e3, 200e3, 9)
    places = [*((x, 0) for x in arm), *((-5e3, y) for y in arm)]
    assert not oi.dispersion_curves(correlations(places, noise=0.1, speed=halves()), FREQUENCIES, RANGE).cautions


def test_greens_functions_that_do_not_say_so_are_recognised():
    stacks = correlations(scattered(8, 250e3, 4), noise=0.1)
    for trace in stacks:
        trace.data = -np.gradient(trace.data) * np.sign(trace.times("timestamp"))
    off = misses(warned("taken for Green's functions", stacks, FREQUENCIES, RANGE))[0]
    assert len(off) > 200 and np.percentile(off, 95) < 0.005


def noise_from(azimuths):
    made = {"velocity": 2500, "band": (0.08, 1.2), "duration": 7200, "sampling_rate": 4, "azimuths": azimuths}
    return oi.correlate_noise(
        *oi.synthetic.noise_array(scattered(14, 40e3, 1), **made), window=200, max_lag=50, band=(0.1, 1)
    )


def test_noise_from_two_directions_is_said_and_counts_in_the_errors():
    curves = warned("a few directions", noise_from((30, 150)), np.geomspace(0.2, 0.8, 8), RANGE)
    off, errors = misses(curves, lambda f: 2500)
    assert len(off) > 40 and np.mean(errors > 3) < 0.02


def test_pairs_beside_a_quadrant_of_noise_are_not_valid():
    off = misses(oi.dispersion_curves(noise_from(range(0, 90, 3)), np.geomspace(0.2, 0.8, 8), RANGE), lambda f: 2500)[0]
    assert len(off) > 300 and off.max() < 0.08


def two_modes(strength, wave):
    first, second = (mode_curve(BASIN, (0.1, 4), wave, mode) for mode in (0, 1))
    waves = [(first, 1), (second, lambda f: strength * np.clip(5 * f - 2.5, 0, 1))]
    made = {"band": (0.25, 2.5), "max_lag": 80, "noise": 0.1, "components": "TT" if wave == "love" else "ZZ"}
    return correlations(scattered(13, 12e3, 2), waves, **made), first, second


@kinds
def test_a_stronger_overtone_is_said_and_measured_only_if_asked_for(kind):
    (stacks, first, second), hertz = two_modes(1.5, "love"), np.geomspace(0.3, 1.4, 14)
    curves = warned("two modes .* the slower", stacks, hertz, (250, 3500), kind=kind)
    off, errors = misses(curves, first)
    assert len(off) > 100 and off.max() < 0.2 and np.mean(errors > 3) < 0.05
    rough = 1.03 * (second if kind == "phase" else group_of(second))(hertz[-3:])
    curves = warned("two modes .* the faster", stacks, hertz[-3:], (250, 3500), kind=kind, reference=rough)
    assert curves.valid.mean() > 0.4 and np.median(misses(curves, second)[0]) < 0.1


def test_modes_that_nearly_touch_keep_their_numbers():
    (stacks, *curves), hertz = two_modes(1.5, "rayleigh"), np.array([0.3, 0.35, 0.4, 1.2, 1.5, 2])
    for mode, seen in enumerate((hertz, hertz[3:])):
        found = oi.phase_velocity(stacks, hertz, (250, 3500), method="j0", mode=mode)
        np.testing.assert_array_equal(hertz[found.valid], seen)
        np.testing.assert_allclose(found.velocity[found.valid], curves[mode](seen), rtol=0.03)


def test_a_pair_that_skips_a_slow_wave_is_cut_there():
    curve = mode_curve(BASIN, (0.1, 4))
    stacks = correlations(scattered(10, 12e3), [(curve, 1)], band=(0.25, 2.5), max_lag=80, noise=0.1)
    curves = oi.dispersion_curves(stacks, np.geomspace(1.3, 2.2, 6), (250, 3500))
    assert curves.valid.sum() > 20 and misses(curves, curve)[0].max() < 0.03
