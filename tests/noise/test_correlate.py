import io
import pickle
import sys

import numpy as np
import obspy
import pytest

import obspy_interf as oi
from obspy_interf.core.resources import progress
from tests.probes import (
    DELAY,
    GROUND,
    T0,
    assert_delay,
    assert_same,
    correlate,
    names,
    pair,
    peak,
    record,
    signal,
    stack,
)


@pytest.mark.parametrize("operator", ["correlation", "deconvolution", "coherence", "phase"])
def test_positive_lag_reaches_the_first_and_then_the_second(operator):
    pairs = correlate(pair(), operator=operator)
    assert_delay(pairs["A", "B"].stack())
    assert_delay(pairs["B", "A"].stack(), -DELAY)


def test_deconvolution_keeps_the_ratio_of_amplitudes():
    stream = pair()
    stream[1].data *= -7
    trace = stack(stream, operator="deconvolution", normalize="none", water_level=1e-6)
    assert peak(trace)[1] == pytest.approx(-7, rel=0.05)


def test_a_delay_near_the_window_length_does_not_wrap_into_the_lags():
    # Cut circularly, a delay of 97 s in a window of 100 s would appear at -3 s.
    stream = [record("A", duration=1900), record("B", 97, duration=1900)]
    trace = stack(stream, max_lag=98, whiten=False, band=(2, 3.5))
    lags = trace.times("timestamp")
    assert np.abs(trace.data[np.abs(lags + 3) < 0.3]).max() < 4 * trace.data[np.abs(lags) < 20].std()
    periodic = [record(name, delay, ground=lambda t: GROUND(t % 100)) for name, delay in (("A", 0), ("B", 40))]
    trace = stack(periodic, max_lag=70, whiten=False, normalize="none", overlap=0)
    heights = [trace.slice(obspy.UTCDateTime(lag - 1), obspy.UTCDateTime(lag + 1)).data.max() for lag in (40, -60)]
    assert heights[1] / heights[0] == pytest.approx(40 / 60, abs=0.15)  # each as much as the records overlap


@pytest.mark.parametrize("normalize", ["onebit", "none"])
def test_whitening_a_record_that_ends_at_the_band_does_not_bias_the_delay(normalize):
    ground = signal(0, (0.5, 2))
    stream = [record("A", ground=ground, duration=1900), record("B", 0.3165, ground=ground, duration=1900)]
    assert_delay(stack(stream, band=(0.5, 2), normalize=normalize), 0.3165)


def test_the_result_describes_itself():
    stream, inventory = oi.synthetic.noise_array(
        [(0, 0), (3000, 4000)], velocity=2000, band=(0.4, 4), duration=600, sampling_rate=20
    )
    before = stream.copy()
    pairs = correlate(stream, inventory)
    assert stream == before
    for trace in (pairs.stack()[0], pairs["S00", "S01"].stack()):
        info = trace.stats.interf
        assert (info.source, info.receiver, info.components, info.count) == ("SY.S00..HH", "SY.S01..HH", "ZZ", 11)
        assert (info.distance, info.azimuth, info.back_azimuth) == pytest.approx((5000, 36.87, 216.87), abs=0.01)
        assert (info.starttime, info.endtime) == (stream[0].stats.starttime, stream[0].stats.starttime + 600)
        np.testing.assert_allclose(trace.times("timestamp"), np.arange(-100, 101) / 20, atol=1e-6)
        assert oi.__version__ in trace.stats.processing[0]
        assert "window=100" in trace.stats.processing[0]
        assert trace.data.dtype == np.float32
    assert_same(pickle.loads(pickle.dumps(pairs["S00", "S01"])), pairs["S00", "S01"])


def test_windows_sit_on_absolute_time():
    whole = correlate(pair())["A", "B"]
    part = correlate(pair().slice(T0 + 133.35, T0 + 470))["A", "B"]
    assert np.array_equal(part.data, whole.select(starttime=T0 + 150, endtime=T0 + 351).data)


def test_a_transient_is_rejected_and_reported():
    stream = pair()
    stream[0].data[5500:5520] += 200 * np.sin(np.arange(20))
    with pytest.warns(oi.InterfWarning, match="transient"):
        pairs = correlate(stream, normalize="none", whiten=False, reject=8)
    assert len(pairs["A", "B"]) == 9
    (lost,) = pairs.left_out
    assert (lost.what, lost.starttime, lost.endtime) == ("XX.A..BH", T0 + 200, T0 + 350)
    assert "transient" in pairs.stack()[0].stats.interf.left_out[0]


def test_the_arcsine_law_restores_the_correlation_coefficient():
    a, b = record("A", duration=1900), record("B", 1, duration=1900)
    b.data = 0.6 * b.data + 0.8 * signal(1)(b.times())
    assert stack([a, b], whiten=False).data.max() < 0.42
    pairs = correlate([a, b], whiten=False, arcsine=True)
    assert pairs.stack()[0].data.max() == pytest.approx(0.6, abs=0.02)
    assert_same(pairs.stack()[0], pairs["A", "B"].stack())


class TestSelection:
    stream, inventory = oi.synthetic.noise_array(
        [(0, 0), (1000, 0), (3000, 0), (7000, 0)],
        velocity=2000,
        band=(0.4, 4),
        duration=300,
        sampling_rate=20,
        azimuths=90,
    )

    def chosen(self, **options):
        return [a[5] + b[5] for a, b, _ in correlate(self.stream, self.inventory, **options)]

    def test_each_way_to_choose(self):
        assert self.chosen() == ["01", "02", "03", "12", "13", "23"]
        assert self.chosen(pairs=[("S03", "S01"), ("SY.S00", "SY.S02..HHZ")]) == ["31", "02"]
        assert self.chosen(source="S02") == ["20", "21", "23"]
        assert self.chosen(distance=(1500, 4500)) == ["02", "12", "23"]
        assert self.chosen(source="S00", distance=(None, 3500), auto=True) == ["01", "02", "00"]
        assert self.chosen(auto="only") == ["00", "11", "22", "33"]

    def test_a_listed_pair_keeps_its_order(self):
        assert_delay(stack(self.stream, pairs=[("S03", "S01")]), -3)

    def test_keys_that_match_nothing_say_why(self):
        pairs = correlate(self.stream, source="S00")
        assert ("S01", "S00") in pairs
        assert ("S01", "S02") not in pairs
        for key, message in [
            (("S00", "S0l"), "Did you mean"),
            (("S00", "S00"), "auto=True"),
            (("S00", "S01", "TT"), "There is ZZ"),
            ("S00", "two stations"),
        ]:
            with pytest.raises(KeyError, match=message):
                pairs[key]


def test_a_whitened_autocorrelation_keeps_its_echo():
    trace = record("A", ground=lambda t: GROUND(t) + 0.5 * GROUND(t - 3.5))
    auto = stack([trace], auto=True)
    assert peak(auto)[0] == pytest.approx(0, abs=1e-3)
    assert auto.times("timestamp")[140 + auto.data[140:].argmax()] == pytest.approx(3.5)
    assert auto.slice(obspy.UTCDateTime(2)).data.max() > 0.2 * auto.data.max()


def test_the_deconvolution_of_a_channel_by_itself_is_refused_with_the_reason():
    with pytest.raises(oi.InterfError, match="always the same pulse"):
        correlate([record("A")], auto=True, operator="deconvolution")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_lag": 100}, "max_lag=100 s must be shorter than window=100"),
        ({"max_lag": 0.001}, "less than one sample"),
        ({"band": (3, 0.5)}, r"band=\(3, 0.5\) is reversed"),
        ({"band": (1, 12)}, "12 Hz, past its Nyquist frequency of 10"),
        ({"sampling_rate": 5}, "Nyquist frequency, 2.5 Hz"),
        ({"band": 2}, "two numbers"),
        ({"window": float("nan")}, "window=nan"),
        ({"window": 5000}, "no common time that fills a window"),
        ({"overlap": 50}, "overlap=50 must be"),
        ({"normalize": "one-bit"}, "Did you mean 'onebit'"),
        ({"whiten": "yes"}, "True or False"),
        ({"components": "Z"}, "two of the letters"),
        ({"components": "RR"}, "needs coordinates"),
        ({"components": "NN"}, "cannot form N and E"),
        ({"arcsine": True}, "whiten=False"),
        ({"pairs": ("A", "B")}, "list of pairs"),
        ({"source": "C"}, "no station 'C'"),
        ({"distance": (0, 10)}, "needs coordinates"),
        ({"remove_response": True}, "XX.A..BHZ has no instrument response"),
        ({"window": 1e12}, "window=1.* must be"),
        ({"sampling_rate": 1e9}, "would need about .* of memory"),
    ],
)
def test_bad_requests_are_refused_naming_the_values(options, message):
    with pytest.raises(oi.InterfError, match=message):
        correlate(pair(), **options)


def test_records_with_no_common_time_are_refused_with_their_spans():
    with pytest.raises(oi.InterfError, match=r"(?s)no common time.*XX.B..BH: 2021-03-04T00:15:00"):
        correlate([record("A"), record("B", start=900)])
    with pytest.raises(oi.InterfError, match="empty"):
        correlate([])
    with pytest.raises(oi.InterfError, match="auto=True"):
        correlate([record("A")])
    with pytest.raises(oi.InterfError, match=r"obspy\.read"):
        oi.correlate_noise("day.mseed", window=100, max_lag=5, band=(1, 2))


def test_one_pair_with_no_common_time_leaves_the_others():
    with pytest.warns(oi.InterfWarning):
        pairs = correlate([record("A", duration=1500), record("B", DELAY), record("C", start=900)])
    assert len(pairs) == 2
    assert "XX.B..BH to XX.C..BH: no ZZ window in common" in names(pairs.left_out)


def test_the_bar_shows_in_a_terminal_only(monkeypatch):
    for is_terminal in (True, False):
        screen = type("Screen", (io.StringIO,), {"isatty": lambda self, answer=is_terminal: answer})()
        monkeypatch.setattr(sys, "stderr", screen)
        monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
        assert list(progress(range(3), 3, "working", delay=0)) == [0, 1, 2]
        assert ("working" in screen.getvalue()) == is_terminal
