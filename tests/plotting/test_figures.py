import matplotlib.pyplot as plt
import numpy as np
import pytest

import obspy_interf as oi
from tests.noise.fibres import OPTIONS, RATE, VELOCITY, line
from tests.probes import correlate

STREAM, INVENTORY = oi.synthetic.noise_array(
    [(0, 0), (4000, 0), (9000, 0)], velocity=2000, band=(0.4, 4), duration=600, sampling_rate=20, azimuths=90
)
PAIRS = correlate(STREAM, INVENTORY)


def test_a_correlogram_is_drawn_at_its_lags_with_colours_centred_on_zero():
    ax = plt.figure().add_subplot()
    assert PAIRS["S00", "S01"][[0, 1, 2, 8, 9]].plot(ax) is ax
    (image,) = ax.images
    assert image.get_extent()[:2] == pytest.approx((-5.025, 5.025))
    assert image.norm.vmin == -image.norm.vmax
    assert image.get_array()[0].argmax() == 140
    assert image.get_array().mask.all(axis=1).mean() == pytest.approx(0.45, abs=0.02)  # the missing windows
    assert ax.get_xlabel() == "Lag (s)"


def test_the_svd_panel():
    fig = plt.figure()
    assert PAIRS["S00", "S01"].svd().plot(fig, rank=2) is fig
    assert [ax.get_title() for ax in fig.axes if ax.images] == ["All vectors", "Rank 2"]
    oi.Correlogram([[0, 0, 0]], [0, 1, 2], meta={"source": r"$\no{$"}).svd().plot().canvas.draw()


def test_a_section_puts_each_arrival_at_its_distance():
    ax = oi.plot_section(PAIRS.stack(), velocity=2000)
    peaks = np.array([own[own[:, 1].argmax()] for own in ax.collections[0].get_segments()])
    np.testing.assert_allclose(peaks[:, 0], [2, 4.5, 2.5])
    np.testing.assert_allclose(np.diff(peaks[:, 1]), [5, -4], atol=0.01)
    assert ax.get_ylabel() == "Distance (km)"
    assert oi.plot_section(correlate(STREAM).stack()).get_ylabel() == "Pair"


def test_a_gather_from_the_middle_of_a_line_is_not_folded():
    stacks = correlate(STREAM, INVENTORY, source="S01").stack()
    for _ in "with the offsets", "from the coordinates alone, as in a SAC file":
        ax = oi.plot_section(stacks)
        levels = [np.median(own[:, 1]) for own in ax.collections[0].get_segments()]
        assert ax.get_ylabel() == "Offset (km)" and levels == pytest.approx([-4, 5], abs=0.05)
        for trace in stacks:
            for name in "offset", "source_position", "receiver_position":
                trace.stats.interf.pop(name, None)


def test_many_traces_are_an_image_binned_by_distance():
    data, x = line(30, 20)
    (image,) = oi.plot_section(oi.correlate_noise(oi.DenseArray(data, RATE, x), **OPTIONS).stack()).images
    assert image.get_extent()[2:] == pytest.approx((2.5, 147.5))
    np.testing.assert_allclose(image.get_array().argmax(axis=1), 80 + x[1:] / VELOCITY * RATE)


def test_scattered_distances_are_not_smeared_and_wide_gaps_stay_blank():
    distances = np.concatenate([np.random.default_rng(0).uniform(*span, 80) for span in ((1e3, 4e3), (7e3, 1e4))])
    lags = np.linspace(-6, 6, 601)
    pulses = [oi.Correlogram([np.sinc(5 * (lags - d / 2000))], lags, meta={"distance": d}).stack() for d in distances]
    (image,) = oi.plot_section(pulses).images
    rows, edges = image.get_array(), np.linspace(*image.get_extent()[2:], len(image.get_array()) + 1)
    levels, blank = (edges[1:] + edges[:-1]) / 2, rows.mask.all(axis=1)
    assert blank[(levels > 4.3) & (levels < 6.7)].all() and not blank[(levels < 3.9) | (levels > 7.1)].any()
    np.testing.assert_allclose(lags[rows[~blank].argmax(axis=1)], levels[~blank] / 2, atol=0.12)


def test_legends_cover_no_data_and_list_only_what_is_on_the_plot():
    data, x = line(seconds=10)
    gather = oi.correlate_noise(oi.DenseArray(data, RATE, x), **OPTIONS, source=0).stack()
    for ax, listed in (
        (oi.plot_section(PAIRS.stack(), velocity=(2000, 100)), "2000 m/s"),
        (oi.fk_spectrum(gather).plot(velocity=250), "250 m/s"),
    ):
        ax.figure.draw_without_rendering()
        assert [text.get_text() for text in ax.get_legend().get_texts()] == [listed]
        assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())
