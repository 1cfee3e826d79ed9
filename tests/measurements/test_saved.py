"""Traces straight from obspy.read: their lags, and which of them are one pair."""

import io

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace

import obspy_interf as oi
from obspy_interf.measurements.choosing import choose_stacks
from obspy_interf.measurements.each import pair_of
from obspy_interf.measurements.saved import as_stacks

TRUTH = np.array([0, 0, -0.002, -0.002])
CODA = oi.synthetic.changing_coda(TRUTH, noise=0.01)
OPTIONS = {"coda": (5, 50), "band": (0.5, 2)}


def reread(stream, format):
    traces = []
    for trace in stream:
        trace.write(file := io.BytesIO(), format)
        traces += obspy.read(io.BytesIO(file.getvalue()))
    return obspy.Stream(traces)


def dated(days=(10, 11, 12, 13), rows=CODA.data, **header):
    header = {"kevnm": "ELM", "kstnm": "OAK", "delta": CODA.delta, "b": CODA.lags[0], "nzyear": 2021} | header
    traces = [SACTrace(data=row.astype("f4"), nzjday=day, **header) for day, row in zip(days, rows, strict=True)]
    return reread([trace.to_obspy_trace() for trace in traces], "SAC")


def ours(source, receiver, rows=CODA.data):
    meta = {"source": source, "receiver": receiver, "components": "ZR"}
    whole = oi.Correlogram(rows, CODA.lags, rows=CODA.rows, meta=meta)
    return obspy.Stream([whole[row].stack() for row in range(len(rows))])


def assert_truth(stream):
    dvv = oi.velocity_change(stream, **OPTIONS).dvv
    np.testing.assert_allclose(dvv - dvv[0], TRUTH, atol=1e-4)


def test_dated_sac_is_measured_in_order_of_time_drawn_at_its_lags_and_left_as_it_was():
    stream = dated()[::-1]
    before = stream.copy()
    assert_truth(stream)
    assert oi.plot_section(stream).get_xlim() == pytest.approx((-60, 60))
    assert oi.green_function(stream[0], geometry="inline").stats.interf.source == "ELM"
    assert stream == before
    (rows,) = oi.map_pairs(lambda c: c.rows, stream)
    assert str(rows["endtime"][-1]).startswith("2021-01-14T00")


def test_a_start_that_was_set_to_the_lag_holds():
    stream = dated()
    for trace in stream:
        trace.stats.starttime = obspy.UTCDateTime(-60)
    assert_truth(stream)


def test_one_date_in_every_header_means_no_date():
    assert_truth(dated(days=[1] * 4))


def test_a_record_keeps_its_date():
    (record,) = as_stacks(dated(b=-20, o=0)[:1])
    assert (record.stats.starttime.year, "interf" in record.stats) == (2021, False)


@pytest.mark.parametrize(
    "streams",
    [
        lambda: [reread(ours("XX.ELM..HH", f"XX.OAK..{band}"), "SAC") for band in ("HH", "EH")],
        lambda: [reread(ours("XX.ELM..HH", f"XX.STATION_{n}..HH"), "SAC") for n in (10, 11)],
        lambda: [reread(ours(f"{net}.A_LONG_STATION_CODE..HH", "OAK"), "SAC") for net in ("XX", "YY")],
        lambda: [dated(kcmpnm=channel) for channel in ("HHZ", "EHZ")],
        lambda: [dated(dist=km) for km in (5, 6)],
    ],
)
def test_two_pairs_stay_two(streams):
    first, second = streams()
    with pytest.raises(oi.InterfError, match="stacks of 2 pairs"):
        oi.velocity_change(first + second, **OPTIONS)
    assert list(oi.map_pairs(len, first + second)) == [4, 4]


def test_two_stacks_of_one_day_are_not_one_series():
    with pytest.raises(oi.InterfError, match="two different stacks of ELM to OAK from 2021-01-10"):
        oi.velocity_change(dated() + dated(rows=2 * CODA.data), **OPTIONS)


def test_unnamed_stacks_are_joined_only_if_alike_and_never_silently():
    first, second = (
        reread(ours(name, "XX.OAK..HH", rows), "MSEED") for name, rows in (("A", CODA.data), ("B", CODA.data[:, ::-1]))
    )
    with pytest.raises(oi.InterfError, match="cannot be told to be of one pair"):
        oi.velocity_change(first + second, **OPTIONS)
    with pytest.warns(oi.InterfWarning, match="do not name their virtual source"):
        assert_truth(first)
    for trace in first:
        trace.stats.interf = {"source": "A", "receiver": "OAK"}
    assert_truth(first)


def version_1(rows, station="OAK", **header):
    header = {"kevnm": "XX.ELM..HH", "kuser0": "count", "user0": 1, "kcmpnm": "ZZ", "knetwk": "XX", "o": 0} | header
    return dated([1] * len(rows), rows, nzyear=1970, kstnm=station, **header)


def unnamed(rows):
    return obspy.Stream([obspy.Trace(row, {"delta": CODA.delta, "starttime": obspy.UTCDateTime(-60)}) for row in rows])


def joined(stream):
    with pytest.warns(oi.InterfWarning, match="taken to be of one pair"):
        return list(oi.map_pairs(len, stream))


@pytest.mark.parametrize("saved", [version_1, unnamed])
def test_a_step_in_velocity_or_in_a_clock_is_no_second_pair(saved):
    assert joined(saved(oi.synthetic.changing_coda(np.repeat([0, -0.02], 3), noise=0.01).data)) == [6]
    assert joined(saved(np.vstack([CODA.data, np.roll(CODA.data, 13, axis=1)]))) == [8]


def test_noisy_and_bad_days_of_a_named_path_are_joined():
    noise = np.random.default_rng(0).normal(size=CODA.data.shape) * CODA.data.std()
    assert joined(version_1(CODA.data + 3 * noise)) == [4]
    assert joined(version_1(np.vstack([CODA.data, noise[:1]]))) == [5]


@pytest.mark.parametrize("saved", [version_1, unnamed])
def test_two_sensors_with_like_waveforms_are_refused(saved):
    other = np.array([trace.data for trace in unnamed(CODA.data.copy()).filter("highpass", freq=0.5, corners=2)])
    assert np.corrcoef(other[0], CODA.data[0])[0, 1] > 0.6
    with pytest.raises(oi.InterfError, match="cannot be told to be of one pair"):
        oi.velocity_change(saved(np.vstack([CODA.data, other])), **OPTIONS)


def test_two_paths_with_like_waveforms_are_refused():
    with pytest.raises(oi.InterfError, match="cannot be told to be of one pair"):
        oi.map_pairs(len, unnamed(np.vstack([CODA.data, CODA.data + np.roll(CODA.data, 30, axis=1)])))


def test_cut_names_at_one_distance_are_told_apart_by_their_direction():
    north, south = (version_1(CODA.data, "STATION_", dist=9, az=azimuth) for azimuth in (0, 180))
    assert joined(north + south) == [4, 4]


def test_formats_mix():
    stream = ours("XX.ELM..HH", "XX.OAK..HH")
    for trace in stream:
        trace.stats.interf.distance = trace.stats.sac.dist = 1234.56789
        trace.stats.sac.dist /= 1000
    assert_truth(reread(stream[2:], "SAC") + stream[:2])


@pytest.mark.parametrize(
    "use",
    [
        oi.plot_section,
        lambda stream: oi.green_function(stream, geometry="inline"),
        lambda stream: oi.map_pairs(len, stream),
    ],
)
def test_only_bare_traces_that_look_two_sided_get_a_warning(use):
    def bare(data, **header):
        return obspy.Stream([obspy.Trace(data.copy(), {"delta": CODA.delta, **header})])

    with pytest.warns(oi.InterfWarning, match="zero lag.*look two-sided"):
        use(bare(CODA.data[0]))
    use(bare(CODA.causal().data[0]))
    use(bare(CODA.data[0], starttime=obspy.UTCDateTime(-60)))
    use(bare(CODA.data[0], interf={}))


def test_choosing_by_pair_components_and_time():
    stream = ours("XX.ELM", "XX.OAK") + ours("XX.ELM", "XX.ASH")
    start = stream[2].stats.interf.starttime
    chosen = choose_stacks(stream, [("OAK", "ELM")], "rz", start)
    assert [pair_of(trace) for trace in chosen] == [("XX.OAK", "XX.ELM", "RZ")] * 2
    np.testing.assert_array_equal(chosen[0].data, -stream[2].data[::-1])
    for choice, message in [
        (([("OAK", "ASH")],), "no stack between"),
        (([("OAK", "FIR")],), "no station 'FIR'"),
        (((), "TT"), "are ZR, not TT"),
        (((), None, "2100-01-01"), "No stack starts from 2100"),
    ]:
        with pytest.raises(oi.InterfError, match=message):
            choose_stacks(stream, *choice)
