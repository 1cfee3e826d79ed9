import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_interf as oi
from tests.imaging.arrays import correlations, crust, halves, misses, mode_curve, scattered, sweden_picks
from tests.imaging.layered import SOIL

FREQUENCIES = np.geomspace(0.03, 0.3, 12)
RANGE = (1800, 4800)
PLACES = scattered(9, 300e3, 5)
kinds = pytest.mark.parametrize("kind", ["phase", "group"])


@pytest.fixture(scope="module")
def stacks():
    return correlations(PLACES, noise=0.2)


def test_phase_agrees_with_disba_down_to_one_and_a_half_wavelengths():
    curve = mode_curve()
    curves = oi.dispersion_curves(correlations(PLACES, [(curve, 1)]), FREQUENCIES, RANGE)
    wavelengths = np.outer(curves.distances, FREQUENCIES / curve(FREQUENCIES))
    assert curves.valid[wavelengths > 1.52].all() and not curves.valid[wavelengths < 1.48].any()
    off = misses(curves, curve)[0]
    assert np.median(off) < 3e-4 and off.max() < 0.01
    assert curves.pairs[0] == ("S0", "S1", "ZZ") and not curves.velocity.flags.writeable and not curves.cautions


@kinds
def test_the_errors_are_the_scatter(kind):
    curves = oi.dispersion_curves(correlations(scattered(12, 300e3, 6), noise=0.5), FREQUENCIES, RANGE, kind=kind)
    errors = misses(curves)[1]
    assert len(errors) > 400 and 0.75 < np.percentile(errors, 68) < 1.2 and np.mean(errors > 3) < 0.015


@kinds
def test_picks_do_not_depend_on_the_frequencies_asked_for(stacks, kind):
    many = oi.dispersion_curves(stacks, FREQUENCIES, RANGE, kind=kind)
    for columns in ([11], [9, 2]):
        few = oi.dispersion_curves(stacks, FREQUENCIES[columns], RANGE, kind=kind)
        np.testing.assert_array_equal(few.valid, many.valid[:, columns])
        np.testing.assert_allclose(few.velocity[few.valid], many.velocity[:, columns][few.valid], rtol=1e-4)


def test_radial_and_transverse_pairs_are_freed_of_each_others_wave():
    def love(f):
        return 1.12 * crust(f)

    radial = correlations(PLACES, [(crust, 0.5)], components="RR", other=(love, 1))
    both = radial + correlations(PLACES, [(love, 1)], components="TT", other=(crust, 0.5))
    for name, curve in (("RR", crust), ("TT", love)):
        off = misses(oi.dispersion_curves(both, FREQUENCIES, RANGE, components=name), curve)[0]
        assert len(off) > 300 and np.percentile(off, 95) < 0.002
    off, errors = misses(oi.dispersion_curves(radial, FREQUENCIES, RANGE))
    assert np.percentile(off, 95) > 0.004 and errors.max() < 3.5
    with pytest.raises(oi.InterfError, match="both Rayleigh and Love"):
        oi.dispersion_curves(both, FREQUENCIES, RANGE, reference=3000)
    both = oi.dispersion_curves(both, [0.1], RANGE, reference={"TT": 3500})
    with pytest.raises(oi.InterfError, match="choose with components="):
        oi.velocity_map(both, 0.1)


@settings(max_examples=6)
@given(st.integers(0, 99), st.floats(0, 0.15), st.sampled_from([0.02, 0.1, 0.2]), st.floats(0, 1))
def test_a_valid_pick_is_on_its_branch(seed, contrast, lowest, uneven):
    speed = halves(contrast)
    made = {"band": (lowest, 0.35), "noise": 0.3, "speed": speed, "uneven": uneven, "seed": seed}
    curves = oi.dispersion_curves(correlations(scattered(9, 150e3, seed), **made), [0.22, 0.3], RANGE)
    speeds = np.array([[speed(*ends)] for ends in curves._ends])
    cycles = misses(curves, crust, speeds)[0] * curves.wavelengths[curves.valid]
    assert len(cycles) > 10 and cycles.max() < 0.2


def test_one_pair_needs_a_reference_unless_it_starts_short():
    places = [(0, 0), (70e3, 0)]
    assert misses(oi.dispersion_curves(correlations(places), [0.1, 0.3], RANGE))[0] == pytest.approx([0, 0], abs=1e-3)
    high = correlations(places, band=(0.17, 0.35))
    with pytest.warns(oi.InterfWarning, match="give reference="):
        assert not oi.dispersion_curves(high, [0.3], RANGE).valid.any()
    for reference in (3000, ([0.1, 0.4], [3150, 2850])):
        assert misses(oi.dispersion_curves(high, [0.3], RANGE, reference=reference))[0] == pytest.approx([0], abs=1e-3)
    with pytest.warns(oi.InterfWarning, match="No pick is valid"):  # branches 5% apart
        oi.dispersion_curves(correlations([(0, 0), (330e3, 0)], band=(0.2, 0.35)), [0.3], RANGE, reference=3000)


@kinds
def test_the_fundamental_is_followed_under_a_stronger_overtone(kind):
    first, second = (mode_curve(SOIL, (1, 100), mode=mode) for mode in (0, 1))
    waves = [(first, 1), (second, lambda f: 1.5 * np.clip(f / 10 - 1.5, 0, 1))]
    stacks = correlations(scattered(9, 200, 1), waves, band=(4, 40), max_lag=4, noise=0.1)
    with pytest.warns(oi.InterfWarning, match="two modes"):
        curves = oi.dispersion_curves(stacks, [10, 15, 22, 26], (80, 600), kind=kind)
    assert curves.valid[:, -1].sum() > 8 and np.percentile(misses(curves, first)[0], 95) < 0.06


@kinds
def test_substacks_that_disagree_widen_the_errors(kind):
    days = [correlations([(0, 0), (150e3, 0)], speed=lambda *_, v=v: v)[0] for v in (0.99, 1.01, 1.005, 0.995)]
    rows = oi.Correlogram([day.data for day in days], days[0].times("timestamp"), meta=days[0].stats.interf)
    alone, *together = (
        oi.dispersion_curves(x, [0.1], RANGE, kind=kind) for x in (rows.stack(), rows, obspy.Stream(days))
    )
    for curves in together:
        assert curves.velocity == pytest.approx(alone.velocity) and curves.uncertainty > 3 * alone.uncertainty
        assert curves.uncertainty[0, 0] / curves.velocity[0, 0] == pytest.approx(0.0046, rel=0.3)


def noise(places, **options):
    made = {"velocity": 2500, "band": (0.08, 1.2), "duration": 7200, "sampling_rate": 4} | options
    return oi.correlate_noise(*oi.synthetic.noise_array(places, **made), window=200, max_lag=50, band=(0.1, 1))


def test_pairs_their_stacks_and_their_derivatives_agree():
    pairs = noise(scattered(6, 25e3, 1))
    for stacks in (pairs, pairs.stack().differentiate(), oi.green_function(pairs.stack(), geometry="surrounding")):
        curves = oi.dispersion_curves(stacks, [0.4, 0.7], RANGE)
        assert curves.valid.mean() > 0.6 and np.median(np.abs(curves.velocity / 2500 - 1)[curves.valid]) < 0.01


def test_noise_from_one_direction_is_said():
    with pytest.warns(oi.InterfWarning, match=r"\+4\d° off"):
        curves = oi.dispersion_curves(noise([(x * 3e3, 0) for x in range(7)], azimuths=90), [0.4, 0.7], RANGE)
    assert misses(curves, lambda f: 2500)[1].max() < 2
    for kind in ("phase", "group"):
        with pytest.warns(oi.InterfWarning, match="along the azimuth [2-5]"):
            curves = oi.dispersion_curves(noise(scattered(9, 40e3, 1), azimuths=40), [0.6, 0.8], RANGE, kind=kind)
        assert curves.cautions and np.all(np.abs(curves.velocity / 2500 - 1)[curves.valid] < 0.12)


def test_batches_change_nothing(stacks, monkeypatch):
    whole = oi.dispersion_curves(stacks, FREQUENCIES, RANGE)
    monkeypatch.setattr("obspy_interf.imaging.batches._AT_A_TIME", 7)
    np.testing.assert_array_equal(oi.dispersion_curves(stacks, FREQUENCIES, RANGE).velocity, whole.velocity)


def test_what_cannot_be_measured_is_listed(stacks):
    stacks = stacks.copy()
    stacks[0].data[:], stacks[1].stats.interf.distance, stacks[2].stats.interf.components = 0, None, "ZR"
    stacks[3].stats.interf.receiver, stacks[4].stats.interf.separation = "S0", 1e6
    with pytest.warns(oi.InterfWarning, match="dead") as caught:
        curves = oi.dispersion_curves(stacks, [0.1], RANGE)
    assert len(caught) == 1 and len(curves.pairs) == len(stacks) - 4
    for item, word in zip(curves.left_out, ("dead", "no distance", "height", "components", "auto"), strict=True):
        assert word in item.reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "love"}, "'phase', 'group'"),
        ({"frequencies": [5, 10]}, "Nyquist"),
        ({"velocities": (30, 50)}, "Velocities are in m/s"),
        ({"components": "TT"}, "components='TT'"),
        ({"reference": [3000, 3100, 3200]}, "one for each of the 1"),
        ({"reference": -1}, "above 0"),
        ({"min_snr": -1}, "min_snr"),
        ({"stacks": obspy.Stream()}, "empty"),
        ({"stacks": np.eye(3)}, "Expected the pairs"),
        ({"stacks": oi.Correlogram([[0, 1, 0, 0]], range(4), meta={"distance": 9, "kind": "shots"})}, "green_function"),
    ],
)
def test_bad_input_is_named(stacks, options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.dispersion_curves(**{"stacks": stacks[:3], "frequencies": [0.1], "velocities": RANGE} | options)


@pytest.mark.parametrize(("count", "period"), [(3, False), (12, True), (None, False)])
def test_the_figure_has_both_axes_and_a_legend_off_the_data(count, period):
    ax = oi.dispersion_curves(correlations(scattered(10, 200e3))[:count], FREQUENCIES, RANGE).plot(period=period)
    ax.figure.canvas.draw()
    assert [ax.get_xlabel(), ax.child_axes[0].get_xlabel()][period] == "Frequency (Hz)"
    assert ax.get_legend().get_window_extent().y1 < ax.get_window_extent().y0
    assert len(ax.figure.axes) == 1 + (count is None)  # the density's colour bar


def test_sweden_gives_its_authors_picks(field_data):
    curves, theirs, picked = sweden_picks(field_data / "sweden")
    off = np.abs(curves.velocity / theirs - 1)[picked & curves.valid]
    assert np.median(off) < 0.005 and np.percentile(off, 95) < 0.025 and curves.valid[picked].mean() > 0.7
