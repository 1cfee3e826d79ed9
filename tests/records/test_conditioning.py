"""Records as they really come. One signal, delayed by no whole number of samples, must return upright and on time."""

import io
import tracemalloc

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from obspy import Stream, Trace

import obspy_interf as oi
from tests.probes import (
    DELAY,
    GROUND,
    T0,
    assert_delay,
    assert_same,
    correlate,
    inventory,
    names,
    pair,
    peak,
    record,
    seismometer,
    stack,
    through,
)

CLEAN = stack(pair())


def cut(trace, edges):
    pieces = []
    for start, stop in zip([0, *edges], [*edges, len(trace)], strict=True):
        pieces.append(Trace(trace.data[start:stop].copy(), dict(trace.stats) | {"npts": stop - start}))
        pieces[-1].stats.starttime += start / trace.stats.sampling_rate
    return pieces


@pytest.mark.parametrize("offset", [1e-6, 0.011, 0.025, -0.02])
def test_a_start_off_the_grid_is_shifted_not_snapped(offset):
    assert_delay(stack([record("A"), record("B", DELAY, start=offset)]))


def test_each_segment_that_restarts_off_the_grid_is_shifted():
    b = [record("B", DELAY, start=start, duration=200) for start in (0, 200.02, 399.99)]
    for row in correlate([record("A"), *b], normalize="none")["A", "B"]:
        assert_delay(row.stack())


@pytest.mark.parametrize("rate", [8, 25, 40, 50, 62.5, 99.9999, 100, 128, 1000])
def test_other_rates_are_resampled_with_zero_phase(rate):
    trace = stack([record("A"), record("B", DELAY, rate=rate, start=0.003)], sampling_rate=20)
    assert_delay(trace)
    assert_same(trace, CLEAN, 0.01)


def test_the_default_rate_is_the_lowest_nominal_one():
    assert stack([record("A", rate=200), record("B", rate=99.9999)]).stats.sampling_rate == 100


def test_a_rate_that_changes_within_a_channel():
    b = [record("B", DELAY, duration=270), record("B", DELAY, rate=50, start=270, duration=330)]
    correlogram = correlate([record("A"), *b], normalize="none")["A", "B"]
    assert len(correlogram) == 11
    for row in correlogram:
        assert_delay(row.stack())


def test_a_slow_clock_does_not_drift_over_a_day():
    a, b = record("A", rate=10, duration=86400), record("B", DELAY, rate=9.99999, duration=86400)
    correlogram = correlate([a, b], window=3600, overlap=0)["A", "B"]
    assert_delay(correlogram[0].stack())
    assert_delay(correlogram[-1].stack())


@pytest.mark.parametrize("trim", [0, 300])
def test_128_hz_from_sac_is_not_taken_for_128_008(trim):
    file = io.BytesIO()
    record("B", DELAY, rate=128, duration=900).write(file, "SAC")
    b = obspy.read(io.BytesIO(file.getvalue()))[0].trim(T0 + trim)
    assert b.stats.sampling_rate != 128
    assert_delay(correlate([record("A", duration=900), b])["A", "B"][-1].stack())


def test_resampling_does_not_alias():
    stream = pair(rate=100)
    for trace in stream:
        trace.data += 1000 * np.sin(2 * np.pi * 18.5 * trace.times())  # it would fold to 1.5 Hz
    options = {"sampling_rate": 20, "normalize": "none", "whiten": False}
    assert_same(stack(stream, **options), stack(pair(), **options), 2e-3)


@pytest.mark.parametrize("kind", ["gap", "masked", "nan", "inf", "zeros", "held"])
@pytest.mark.parametrize("rate", [20, 100])
def test_missing_samples_of_every_kind(kind, rate):
    a, b = pair(rate=rate)
    b.data = np.round(1e4 * b.data + 3e6)
    hole = slice(210 * rate, 290 * rate)
    pieces = cut(b, [hole.start, hole.stop])[::2]
    if kind == "masked":
        b.data = b.data.astype(np.int32)
        b.data[hole] = 2**31 - 1
        b.data = np.ma.masked_equal(b.data, 2**31 - 1)
    elif kind != "gap":
        b.data[hole] = {"nan": np.nan, "inf": np.inf, "zeros": 0, "held": 12345}[kind]
    with pytest.warns(oi.InterfWarning, match="under 90% of their samples"):
        pairs = correlate([a, *(pieces if kind == "gap" else [b])], sampling_rate=20)
    assert pairs.stack()[0].stats.interf.count == 8
    assert [(item.starttime - T0, item.endtime - T0) for item in pairs.left_out] == [(150, 350)]
    assert_delay(pairs.stack()[0])


def test_short_gaps_that_both_stations_share_make_no_pulse_at_zero_lag():
    stream = pair()
    for trace in stream:
        trace.data += 1e4 + 300 * np.sin(0.2 * trace.times())
        trace.data[np.arange(len(trace)) % 900 < 30] = np.nan
    trace = stack(stream, normalize="none")
    assert trace.stats.interf.count == 11
    assert_delay(trace)
    assert np.abs(trace.data[95:106]).max() < 0.15 * trace.data.max()


def test_years_between_records_cost_no_memory():
    stream = pair() + pair(start=8 * 365 * 86400)
    tracemalloc.start()
    with pytest.warns(oi.InterfWarning):
        trace = stack(stream)
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert used < 30e6
    assert trace.stats.interf.count == 22
    assert_delay(trace)


@given(st.sets(st.integers(1, 29999), max_size=6), st.randoms(), st.sampled_from([0, 0.007]))
def test_cutting_shuffling_and_repeating_change_nothing(edges, random, start):
    a, b = pair(rate=50, start=start)
    b.data = np.round(b.data * 1e4).astype(np.int32)
    pieces = cut(b, sorted(edges))
    pieces += [piece.copy() for piece in random.sample(pieces, len(pieces) // 2)] + cut(b, [4000, 17000])[1:2]
    for piece in pieces:
        piece.data = piece.data.astype(random.choice(["i4", ">i4", "f4", "f8"]))
    random.shuffle(pieces)
    assert_same(stack([*pieces, a], sampling_rate=20), stack([a, b], sampling_rate=20), 0)


@given(st.integers(-25, 25), st.floats(-1e6, 1e6), st.sampled_from(["onebit", "ram", "clip", "none"]))
def test_scale_and_offset_change_nothing(exponent, offset, normalize):
    stream = pair()
    stream[1].data = (stream[1].data + offset) * 10.0**exponent
    assert_same(stack(stream, normalize=normalize), stack(pair(), normalize=normalize), 1e-3)


@pytest.mark.parametrize("rate", [20, 50])
def test_counts_on_a_large_offset(rate):
    stream, shifted = pair(rate=rate), pair(rate=rate)
    for plain, trace in zip(stream, shifted, strict=True):
        plain.data = np.round(100 * plain.data).astype(np.int32)
        trace.data = plain.data + 2_000_000_000
    assert_same(stack(shifted, sampling_rate=20), stack(stream, sampling_rate=20), 1e-3)


@pytest.mark.parametrize("method", ["linear", "local_svd", "svd", "robust", "phase_weighted"])
@pytest.mark.parametrize("size", [1e-20, 1e25])
def test_extreme_float32_values_keep_their_amplitude(size, method):
    stream, options = pair(), {"normalize": "none", "whiten": False}
    for trace in stream:
        trace.data = (trace.data * size).astype(np.float32)
    assert_same(
        correlate(stream, **options).stack(method)[0].data / size**2,
        correlate(pair(), **options).stack(method)[0],
        1e-4,
    )


@given(st.floats(-4, 4))
def test_swapping_a_pair_reverses_the_lag(delay):
    forward = stack([record("A"), record("B", delay)])
    assert_same(stack([record("B"), record("A", delay)]), forward.data[::-1])
    assert_delay(forward, delay)


@pytest.mark.filterwarnings("ignore::obspy_interf.InterfWarning")
@given(
    arrays(float, st.integers(2, 12), elements=st.floats(allow_nan=False, allow_infinity=False)),
    st.sampled_from(["onebit", "ram", "clip", "none"]),
    st.sampled_from([True, False, "smooth"]),
    st.sampled_from(["correlation", "deconvolution", "coherence", "phase"]),
)
def test_no_finite_input_gives_nan(pattern, normalize, whiten, operator):
    # A short repeating pattern has nothing but zeros in most of its spectral bins.
    a, b = pair()
    a.data[:8000] = np.resize(pattern, 8000)
    pairs = correlate([a, b], normalize=normalize, whiten=whiten, operator=operator)
    assert np.isfinite(pairs.stack()[0].data).all()
    for method in ("local_svd", "svd", "robust", "phase_weighted", "nth_root"):
        assert np.isfinite(pairs["B", "A"].stack(method).data).all()


def test_channels_that_are_of_no_use_are_reported_and_harm_nothing():
    dead, slow, mass, foreign = (
        record("C"),
        record("XX.A..LHZ", rate=1),
        record("XX.A..VMZ", rate=0.1),
        record("ZZ.D..BHZ"),
    )
    dead.data[:] = 7
    log = Trace(
        np.frombuffer(b"GPS lock", "S1"), {"network": "XX", "station": "A", "channel": "LOG", "sampling_rate": 0}
    )
    absurd = Trace(np.arange(9.0), {"network": "XX", "station": "B", "channel": "HHZ", "sampling_rate": 1e30})
    vertical = [("BHZ", 0, -90)]
    with pytest.warns(oi.InterfWarning) as caught:
        pairs = correlate(
            [*pair(), dead, slow, mass, foreign, log, absurd], inventory(A=vertical, B=vertical, C=vertical)
        )
    assert len(caught) == 1
    assert caught[0].filename.endswith("probes.py")
    assert len(pairs) == 1
    assert_same(pairs.stack()[0], CLEAN, 0)
    for words in (
        "XX.C..BHZ: dead",
        "LHZ: the band",
        "VMZ: not ground",
        "LOG: not ground",
        "ZZ.D..BH: its station is not",
        "not credible",
    ):
        assert words in names(pairs.left_out)
    with pytest.raises(KeyError, match="dead"):
        pairs["A", "C"]


def test_two_sensors_at_a_station_are_never_mixed():
    pairs = correlate([*pair(), record("XX.B..HHZ", 2), record("XX.B.10.BHZ", 3)])
    assert len(pairs) == 6
    for name, delay in (("XX.B..BH", DELAY), ("B..HH", 2), ("XX.B.10", 3)):
        assert_delay(pairs["A", name].stack(), delay)
    with pytest.raises(KeyError, match=r"'XX.B..BH' or 'XX.B..HH' or 'XX.B.10.BH'"):
        pairs["A", "B"]


@pytest.mark.parametrize("start", [200, 200.02])
def test_different_data_under_one_id_are_reported_and_not_averaged(start):
    with pytest.warns(oi.InterfWarning, match="XX.B..BHZ from 2021-03-04T00:03:20.*different data"):
        correlogram = correlate([*pair(), record("B", -2, start=start, duration=100)])["A", "B"]
    assert len(correlogram) == 8
    assert_delay(correlogram.stack())
    with pytest.raises(oi.InterfError, match="different data"):
        correlate([*pair(), record("B", -2)])


def test_a_copy_with_a_zero_filled_gap_or_at_another_rate_is_no_conflict():
    filled = record("B", DELAY)
    filled.data[3000:5000] = 0
    assert_same(stack([*pair(), filled]), CLEAN, 0)
    assert_same(stack([*pair(), record("B", DELAY, rate=40, start=100, duration=300)]), CLEAN, 0)


class TestResponses:
    old, new = seismometer(1, 3e8), seismometer(4, 7e9)

    def test_removal_gives_ground_motion_in_si_units(self):
        metadata = inventory(A=[("BHZ", 0, -90, {"response": self.old})], B=[("BHZ", 0, -90, {"response": self.new})])
        a, b = pair()
        counts, options = [through(self.old, a), through(self.new, b)], {"normalize": "none", "whiten": False}
        assert abs(peak(stack(counts, metadata))[0] - DELAY) > 0.05
        assert_same(stack(counts, metadata, remove_response=True, **options), stack(pair(), **options), 0.01)
        acceleration = stack(pair(ground=GROUND.derivative()), **options)
        assert_same(stack(counts, metadata, remove_response="ACC", **options), acceleration, 0.01)

    def test_a_response_that_changes_mid_record_is_chosen_by_time(self):
        a, b = pair()
        b.data = np.where(b.times() < 325, through(self.old, b).data, through(self.new, b).data)
        epochs = [
            ("BHZ", 0, -90, {"response": self.old, "end_date": T0 + 324}),
            ("BHZ", 0, -90, {"response": self.new, "start_date": T0 + 325}),
        ]
        metadata = inventory(A=[("BHZ", 0, -90, {"response": self.old}), ("BHN", 0, 0)], B=epochs)
        correlogram = correlate(
            [through(self.old, a), b, record("XX.A..BHN")], metadata, remove_response=True, normalize="none"
        )["A", "B"]
        assert len(correlogram) == 11
        for row in correlogram:
            assert_delay(row.stack())

    def test_no_response_is_an_error_only_if_removal_is_asked_for(self):
        metadata = inventory(
            A=[("BHZ", 0, -90, {"response": self.old})],
            B=[("BHZ", 0, -90, {"response": self.old, "end_date": T0 + 300})],
        )
        assert_delay(stack(pair(), metadata))
        with pytest.raises(oi.InterfError, match=r"XX.B..BHZ has no instrument response at 2021-03-04T00:05"):
            stack(pair(), metadata, remove_response=True)


def test_a_station_that_moves_mid_record_is_not_stacked_as_one():
    metadata = inventory(
        A=[("BHZ", 0, -90)], B=[("BHZ", 0, -90, {"end_date": T0 + 300}), ("BHZ", 0, -90, {"start_date": T0 + 300})]
    )
    metadata[0][1][1].latitude = 0.5
    with pytest.warns(oi.InterfWarning, match=r"XX.B..BH from .*: moves by 55\d\d\d m"):
        correlate(pair(), metadata)


def test_too_many_pairs_are_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("obspy_interf.core.resources.machine_memory", lambda: 2e8)
    stream = Stream([record(f"S{i}", duration=1) for i in range(2000)])
    with pytest.raises(oi.InterfError, match=r"pairs of 2000 sensors would need about 240 MB.*source="):
        correlate(stream)


@pytest.mark.parametrize("whiten", [True, False])
@pytest.mark.parametrize("fraction", [0.15, 0.3, 0.85])
def test_one_bit_keeps_the_lag_in_a_band_near_nyquist(fraction, whiten):
    delay = (12 + fraction) / 10
    traces = [record("A", rate=10), record("B", delay, rate=10)]
    assert peak(stack(traces, band=(0.3, 4), whiten=whiten))[0] == pytest.approx(delay, abs=0.002)


def test_a_dead_channel_does_not_lower_the_rate():
    dead = record("C", rate=8)
    dead.data[:] = 7
    with pytest.warns(oi.InterfWarning, match="dead"):
        assert_same(stack([*pair(), dead]), CLEAN)


@pytest.mark.parametrize(("recorded", "listed"), [("", "00"), ("00", ""), ("10", "00")])
def test_a_lost_location_code_does_not_hide_a_vertical_that_points_down(recorded, listed):
    traces, metadata = pair(), inventory(A=[("BHZ", 0, -90)], B=[("BHZ", 0, 90)])
    traces[1].data *= -1
    traces[1].stats.location, metadata[0][1][0].location_code = recorded, listed
    if recorded and listed:  # it may be another sensor
        with pytest.warns(oi.InterfWarning, match=r"how XX.B.10.BHZ points.*00.BHZ points otherwise"):
            assert_delay(stack(traces, metadata), sign=-1)
    else:
        assert_delay(stack(traces, metadata))
