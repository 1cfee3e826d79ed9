"""Stores whose stations move, are corrected, or are not seismometers."""

import warnings

import numpy as np
import pytest
from obspy import Stream, Trace, UTCDateTime
from obspy.core.util import AttribDict

import obspy_interf as oi
from tests.probes import assert_same, inventory, names
from tests.records.sources import flat

T0, DAY, HOUR = UTCDateTime(2021, 3, 1), 86400, 3600
OPTIONS = {"window": 2 * HOUR, "max_lag": 400, "band": (0.005, 0.03), "overlap": 0}
SPEED = 100  # m/s, so that a sample of 10 s is a kilometre


def records(day, kilometres, codes=("LHZ",)):
    """Return a day of A and B, with B so far east in each half of it."""
    ground = np.random.default_rng(day).normal(size=8700).astype(np.float32)
    delays = np.repeat(np.resize(kilometres, 2), 4320)
    header = {"network": "XX", "delta": 10, "starttime": T0 + day * DAY}
    data = {"A": ground[60:], "B": ground[60 + np.arange(8640) - delays]}
    return Stream([Trace(data[s].copy(), header | {"station": s, "channel": c}) for s in "AB" for c in codes])


def save(folder, day, stream, format="MSEED"):
    (folder / f"day{day}").mkdir()
    for trace in stream:
        trace.write(str(folder / f"day{day}" / trace.id), format)
    return folder / f"day{day}"


def table(folder, *rows):
    (folder / "sites.csv").write_text("\n".join(["station,x_km,y_km,start", "A,0,0,", *rows]))
    return folder / "sites.csv"


def run(folder, inputs, metadata, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        store = oi.correlate_archive(inputs, metadata, out=folder / "out", **(OPTIONS | options))
    return store, " ".join(str(warning.message) for warning in caught)


def summary(pairs):
    """Return each pair's distance in km and its windows, having checked every row's lag against that distance."""
    for correlogram in pairs.values():
        assert set(correlogram.lags[correlogram.data.argmax(axis=1)].round()) == {correlogram.meta["distance"] / SPEED}
    return [(found.meta["distance"] / 1000, found.rows["windows"].sum()) for found in pairs.values()]


@pytest.mark.parametrize("substack", [DAY, "window", "all"])
def test_a_move_within_a_day_loses_nothing_and_equals_the_run_in_memory(tmp_path, substack):
    streams = [records(day, place) for day, place in enumerate([10, (10, 20), 20])]
    days, sites = (
        [save(tmp_path, *item) for item in enumerate(streams)],
        table(tmp_path, "B,10,0,", "B,20,0,2021-03-02 12:00"),
    )
    store, said = run(tmp_path, days, sites, substack=substack)
    assert summary(store) == [(10, 18), (20, 18)]
    assert "moves by 10000 m, and its records from there are the sensor 'XX.B..LH@2021-03-02'" in said
    with pytest.warns(oi.InterfWarning, match="moves by"):
        pairs = oi.correlate_noise(sum(streams, Stream()), sites, **OPTIONS)
    assert list(pairs) == list(store)
    for stored, direct in zip(store.stack(), pairs.stack(), strict=True):
        assert_same(stored, direct, 1e-4)
        assert stored.stats.interf.receiver_metadata == direct.stats.interf.receiver_metadata
    assert store["B@2021-03-02", "A"].meta["distance"] == 20000


def test_a_move_that_only_sac_headers_tell_of_in_separate_runs(tmp_path):
    for day, longitude in ((1, 0.2), (0, 0.1)):
        stream = records(day, round(100 * longitude))
        for trace in stream:
            trace.stats.sac = AttribDict(stla=0.0, stlo=10 + longitude * (trace.stats.station == "B"))
        store, said = run(tmp_path, save(tmp_path, day, stream, "SAC"), None)
    assert [round(found.meta["distance"], -2) for found in store.values()] == [11100, 22300]
    assert "moves by 111" in said


@pytest.mark.parametrize("substack", [DAY, "all"])
def test_a_corrected_position_reaches_rows_whose_files_are_gone(tmp_path, substack):
    run(tmp_path, save(tmp_path, 0, records(0, 10)), table(tmp_path, "B,17,0,"), substack=substack)
    second = save(tmp_path, 1, records(1, 10))
    store, said = run(tmp_path, second, table(tmp_path, "B,10,0,"), substack=substack)
    assert summary(store) == [(10, 24)]
    assert "computed for x 17000 m" in said
    # It turns out to have been a move after all.
    store, _ = run(tmp_path, second, table(tmp_path, "B,17,0,", "B,10,0,2021-03-02"), substack=substack)
    assert [found.meta["distance"] for found in store.values()] == [17000, 10000]


def test_a_later_inventory_replaces_a_table_that_named_no_network(tmp_path):
    day = save(tmp_path, 0, records(0, 1))
    (tmp_path / "old.csv").write_text("station,lat,lon\nA,0,10\nB,5,10\n")
    run(tmp_path, day, tmp_path / "old.csv")
    store, said = run(tmp_path, day, inventory(A=[("LHZ", 0, -90)], B=[("LHZ", 0, -90)]))
    assert (round(store["A", "B"].meta["distance"]), said) == (1113, "")


def test_a_stored_row_that_turns_out_to_span_a_move_has_no_distance(tmp_path):
    run(tmp_path, save(tmp_path, 0, records(0, (10, 20))), table(tmp_path, "B,10,0,"))
    store, said = run(
        tmp_path, save(tmp_path, 1, records(1, 20)), table(tmp_path, "B,10,0,", "B,20,0,2021-03-01 12:00")
    )
    assert [found.meta["distance"] for found in store.values()] == [20000, None]
    assert "moved within rows" in said


def test_a_range_of_distances_holds_at_any_place(tmp_path):
    days = [save(tmp_path, day, records(day, place)) for day, place in enumerate([30, 10])]
    store, _ = run(tmp_path, days, table(tmp_path, "B,30,0,", "B,10,0,2021-03-02"), distance=(0, 15000))
    assert (10, 12) in summary(store)


def test_a_gain_that_turns_out_negative_is_computed_again(tmp_path):
    day = save(tmp_path, 0, records(0, 10))
    for gain in (1, -1):
        store, _ = run(tmp_path, day, inventory(A=[("LHZ", 0, -90)], B=[("LHZ", 0, -90, {"response": flat(gain)})]))
        assert gain * store["A", "B"].stack().data[50] > 0.7


@pytest.mark.parametrize(
    ("codes", "components", "count"), [(["LDH"], "ZZ", 1), (["LJZ"], "ZZ", 1), (["LDH", "LHZ"], ("ZZ", "PP", "ZP"), 6)]
)
def test_other_kinds_of_sensor_are_as_in_memory(tmp_path, codes, components, count):
    streams, sites = [records(day, 10, codes) for day in range(2)], table(tmp_path, "B,10,0,")
    for day, stream in enumerate(streams):
        store, said = run(tmp_path, save(tmp_path, day, stream), sites, components=components)
        assert not said
    pairs = oi.correlate_noise(sum(streams, Stream()), sites, components=components, **OPTIONS)
    assert (len(store), set(store)) == (count, set(pairs))
    for key in pairs:
        assert_same(store[key].stack(), pairs[key].stack(), 1e-4)


def test_contradictions_and_missing_positions_reach_the_store(tmp_path):
    metadata = inventory(A=[("LHZ", 0, -90)], B=[(f"LH{letter}", 0, 0) for letter in "ZNE"])
    store, said = run(tmp_path, save(tmp_path, 0, records(0, 10, ["LHZ", "LHN", "LHE"])), metadata)
    assert store["A", "B"].stack().data[50] > 0.7
    assert "not independent" in said
    assert "not independent" in names(store.left_out)
