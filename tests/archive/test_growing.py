"""A store takes parts of days, other pairs and late data in any order, and is as small as its rows."""

import os
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import obspy_interf as oi
from obspy_interf.archive import budget, sums
from obspy_interf.archive import store as store_module
from obspy_interf.archive.correlate import run_archive
from obspy_interf.archive.results import Samples
from tests.archive import released
from tests.archives import DAY0, OPTIONS, assert_equal_results, command, in_memory, network, write_days
from tests.probes import assert_same, names, seismometer

DATA = Path(__file__).parents[1] / "data"
SLOW = {"window": 7200, "max_lag": 200, "band": (0.005, 0.02)}


def slow_network(stations, days, **options):
    return network(stations, days, sampling_rate=0.05, band=(0.003, 0.022), **options)


def work(*arguments, **options):
    return run_archive(*arguments, **options).outcome.pairs


def windows_of(path):
    """Return the windows that each pair holds by its ledger, having checked that its rows count the same."""
    store, found = oi.open_store(path), {}
    for held, _ in store._each_day():
        for ledger in (held.own, held.summed):
            for key, bits in zip(ledger.keys.tolist(), ledger.held, strict=True):
                pair = ledger.sensors[key >> 40].id, ledger.sensors[key >> 16 & 0xFFFFFF].id, "ZZ"
                found.setdefault(pair, []).extend(held.day.starts[held.day.unpack(bits)].tolist())
    for key in store:
        assert len(set(found[key])) == len(found[key]) == store[key].rows["windows"].sum()
    return {(key, start) for key in store for start in found[key]}


STREAM, INVENTORY = slow_network(3, 4)
WHOLE = oi.correlate_noise(STREAM, INVENTORY, min_coverage=1, **SLOW)


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(
    cuts=st.lists(st.integers(1, 4 * 4320 - 1), min_size=2, max_size=4, unique=True),
    substack=st.sampled_from(["window", 30_000, 86_400, 2 * 86_400, 200_000, "all"]),
    by_time=st.booleans(),
    random=st.randoms(use_true_random=True),
)
def test_no_order_or_cut_of_the_same_data_takes_a_window_away(cuts, substack, by_time, random):
    edges = [DAY0 + 20 * cut for cut in (0, *sorted(cuts), 4 * 4320)]
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder, options = Path(name), SLOW | {"substack": substack, "min_coverage": 1}
        STREAM.write(str(folder / "whole"), "MSEED")
        runs = []
        for i in range(len(edges) - 1):
            first, last = edges[i], edges[min(i + random.choice([1, 1, 2]), len(edges) - 1)]
            (folder / str(i)).mkdir()
            for trace in STREAM:  # the same names in every folder
                trace.slice(first, last - 20).write(str(folder / str(i) / trace.id), "MSEED")
            runs.append((folder / "whole", {"starttime": first, "endtime": last}) if by_time else (folder / str(i), {}))
        before = set()
        for inputs, limits in random.sample(runs, len(runs)) + runs[:1]:
            try:
                store = oi.correlate_archive(inputs, INVENTORY, out=folder / "out", **options, **limits)
            except oi.InterfError as error:
                assert "window" in str(error)  # the piece is too short
                continue
            before, earlier = windows_of(folder / "out"), before
            assert earlier <= before
            for key in store:
                held = np.isin(WHOLE[key].rows["starttime"].astype(int), [time for own, time in before if own == key])
                assert_same(store[key].stack(), WHOLE[key][held].stack())
        store = oi.correlate_archive(folder / "whole", INVENTORY, out=folder / "out", **options)
        assert_equal_results(store, WHOLE)
        assert work(folder / "whole", INVENTORY, out=folder / "out", **options) == 0


def test_a_morning_and_an_afternoon_are_quiet_and_then_cost_nothing(tmp_path):
    noon = DAY0 + 43200
    for name, part in (("am", STREAM.slice(None, noon - 20)), ("pm", STREAM.slice(noon, noon + 43180))):
        part.write(str(tmp_path / "incoming"), "MSEED")  # one path, used again
        part.write(str(tmp_path / name), "MSEED")
        store = oi.correlate_archive(tmp_path / "incoming", INVENTORY, out=tmp_path / "out", **SLOW)
    assert store["S00", "S01"].rows["windows"].tolist() == [22]
    assert work(tmp_path / "incoming", out=tmp_path / "out") == 0
    store = oi.correlate_archive([tmp_path / "am", tmp_path / "pm"], out=tmp_path / "out")
    assert_equal_results(store, oi.correlate_noise(STREAM.slice(None, noon + 43180), INVENTORY, **SLOW))


@pytest.mark.parametrize("substack", [86400, "all"])
def test_a_changed_file_replaces_its_windows_or_the_run_says_why_not(tmp_path, substack):
    data, out = write_days(STREAM, tmp_path / "data", range(4)), tmp_path / "out"
    work(data, INVENTORY, out=out, substack=substack, **SLOW)
    changed = STREAM.copy()
    changed[1].data[4320:8640] *= -1
    changed[1].data[5000:6000] = 0
    write_days(changed[1:2], data, [1])
    before = windows_of(out)
    with pytest.warns(oi.InterfWarning, match=r"SY.S01..HH from 2020-01-02.* Give all the files"):
        oi.correlate_archive(data / "1", out=out)
    assert windows_of(out) == before
    with pytest.warns(oi.InterfWarning):
        assert work(data, out=out) == 6
        store = oi.open_store(out)
        assert_equal_results(store, oi.correlate_noise(changed, INVENTORY, **SLOW))
    assert "Give all" not in names(store.left_out)


@pytest.mark.parametrize("substack", [86400, "all"])
def test_the_note_on_kept_windows_goes_when_they_are_replaced(tmp_path, substack):
    data, out = write_days(STREAM, tmp_path / "data", range(4)), tmp_path / "out"
    work(data, INVENTORY, out=out, substack=substack, source="S00", **SLOW)
    os.utime(data / "1" / STREAM[1].id, (1e9, 1e9))
    assert "Give all" in names(run_archive(data / "1", out=out, source="S01").lost)
    work(data, out=out, source="S01")  # its pair with S02 is new, and may share a file with the note
    work(data / "1", out=out)
    assert "Give all" not in names(oi.open_store(out).left_out)


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_sixty_days_in_long_rows_are_small_at_every_moment(tmp_path, monkeypatch):
    stream, inventory = slow_network(4, 60)
    stream.write(str(tmp_path / "data"), "MSEED")
    options, sizes, replace = SLOW | {"max_lag": 6000}, [], Path.replace
    daily = oi.correlate_archive(tmp_path / "data", inventory, out=tmp_path / "daily", **options)
    monkeypatch.setattr(Path, "replace", lambda *both: (sizes.append(size_of(tmp_path / "long")), replace(*both)))
    long = oi.correlate_archive(tmp_path / "data", inventory, out=tmp_path / "long", substack=30 * 86400, **options)
    assert max(sizes) < size_of(tmp_path / "daily") / 5
    for key in daily:
        assert_same(long[key], theirs := daily[key].substack(30 * 86400))
        assert all(np.array_equal(long[key].rows[name], theirs.rows[name]) for name in theirs.rows)
    assert np.array_equal(long._coverage()[2], daily._coverage()[2])
    span = (np.datetime64("2020-01-05"), np.datetime64("2020-01-20"))
    assert next(long._correlograms(list(long), span))[0].rows["windows"].tolist() == [720]

    reads, read = [], Samples.read
    monkeypatch.setattr(Samples, "read", lambda *both: (reads.append(1), read(*both))[1])
    monkeypatch.setattr(store_module, "_READ_AHEAD", 3.1 * daily._pair_bytes)
    for (key, correlogram), stack in zip(oi.open_store(tmp_path / "daily").items(), long.stack(), strict=True):
        assert_same(correlogram.stack(), stack)
        assert correlogram.meta["receiver"] == key[1]
    assert len(reads) - len(long._files) == 3 * 60  # the first pair alone, and then three at a time


def test_one_row_grows_day_by_day_and_takes_late_data(tmp_path):
    stream, inventory = slow_network(3, 5)
    data, out = tmp_path / "data", tmp_path / "out"
    options = SLOW | {"window": 7700, "min_coverage": 0.4, "sampling_rate": 0.045}
    costs = []
    for day in range(5):
        write_days(stream[:2] if day == 1 else stream, data, [day])
        costs.append(work(data, inventory, out=out, substack="all", **options))
    assert costs[-1] == 6  # the new day and the one before it
    write_days(stream[2:], data, [1])
    assert run_archive(data, out=out, dry_run=True).planned == work(data, out=out) == 10  # that station's summed days
    store = oi.open_store(out)
    assert_equal_results(store, oi.correlate_noise(stream, inventory, **options))
    assert len(store["S00", "S02"]) == 1
    assert len(list(out.glob("*/*/*.h5"))) == 2
    assert not store.left_out


def test_a_run_that_stops_at_any_step_of_summing_loses_nothing_and_counts_nothing_twice(tmp_path, monkeypatch):
    data, changed = write_days(STREAM, tmp_path / "data", range(2)), STREAM.slice(None, DAY0 + 3 * 86400 - 1).copy()
    work(data, INVENTORY, out=tmp_path / "start", substack="all", **SLOW)
    changed[2].data[:1000] *= -1
    write_days(changed[2:], data, [0])
    write_days(changed, data, [2])
    expected, before = oi.correlate_noise(changed, INVENTORY, **SLOW), windows_of(tmp_path / "start")
    for step in range(99):
        out, count = shutil.copytree(tmp_path / "start", tmp_path / str(step)), iter(range(999))

        def stopping(function, count=count, step=step):
            def call(path, *arguments, **options):
                if ".h5" in str([path, *arguments]) and next(count) >= step:
                    raise KeyboardInterrupt
                return function(path, *arguments, **options)

            return call

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", stopping(Path.replace))
            patch.setattr(Path, "unlink", stopping(Path.unlink))
            try:
                work(data, out=out)
                break
            except KeyboardInterrupt:
                pass
        assert {item for item in before if "S02" not in item[0][1]} <= windows_of(out)
        assert_equal_results(oi.correlate_archive(data, out=out), expected)
        assert len(list(out.glob("*/*/*.h5"))) <= 3
    assert step > 8


def test_days_at_another_position_are_not_summed_with_the_rest(tmp_path):
    data, moved = write_days(STREAM, tmp_path / "data", range(4)), INVENTORY.copy()
    moved[0][1][0].latitude = moved[0][1][0].latitude + 0.1
    moved[0][1][0].start_date = STREAM[0].stats.starttime + 2 * 86400
    work([data / "0", data / "1"], INVENTORY, out=tmp_path / "out", substack="all", **SLOW)
    work([data / "2", data / "3"], moved, out=tmp_path / "out")
    store = oi.open_store(tmp_path / "out")
    places = [store[key] for key in store if key[0] == "SY.S00..HH" and "S01" in key[1]]
    assert [found.rows["windows"].tolist() for found in places] == [[47], [47]]
    assert places[0].meta["distance"] < places[1].meta["distance"]
    assert len(store["S00", "S02"]) == 1


@pytest.mark.parametrize("as_path", [False, True])
def test_the_store_remembers_options_pairs_and_stations(tmp_path, as_path):
    stream, inventory = slow_network(3, 2)
    inventory[0][1][0].dip = 90
    for i, station in enumerate(inventory[0]):
        station[0].response = seismometer(0.01 * (i + 1))
    inventory.write(str(tmp_path / "stations.xml"), "STATIONXML")
    data, out = write_days(stream, tmp_path / "data", range(2)), tmp_path / "out"
    options = SLOW | {"normalize": "ram", "source": "S01", "remove_response": True}
    work(data / "0", tmp_path / "stations.xml" if as_path else inventory, out=out, substack=43200, **options)
    assert command("correlate", data, "--out", out).exit_code == 0
    (tmp_path / "stations.xml").unlink()
    assert work(data, out=out) == 0
    store = oi.open_store(out)
    assert_equal_results(store, oi.correlate_noise(stream, inventory, **options))
    assert len(store["S01", "S00"]) == 4
    for other in ({"normalize": "onebit"}, {"substack": 86400.0}, SLOW):
        with pytest.raises(oi.InterfError, match="different parameters"):
            work(data, out=out, **other)
    assert command("correlate", data, "--out", tmp_path / "new").exit_code == 2


@pytest.mark.parametrize("substack", [86400, "all"])
def test_other_pairs_and_components_add_only_what_is_new(tmp_path, substack):
    stream, inventory = slow_network(3, 3, love_velocity=3500)
    data, out = write_days(stream, tmp_path / "data", range(2)), tmp_path / "out"
    options = SLOW | {"out": out, "substack": substack}
    assert work(data, inventory, source="S01", **options) == 4
    assert work(data, inventory, **options) == 2  # S01 to S00 serves for S00 to S01
    assert work(data, inventory, components="ZZ,TT", pairs=[("S00", "S02")], **options) == 2
    assert work(data, inventory, source="S01", **options) == 0
    write_days(stream, data, [2])
    store, expected = (
        oi.correlate_archive(data, out=out),
        oi.correlate_noise(stream, inventory, components="ZZ,TT", **SLOW),
    )
    assert [(a[3:6], b[3:6], c) for a, b, c in store] == [
        ("S00", "S02", "ZZ"),
        ("S00", "S02", "TT"),
        ("S01", "S00", "ZZ"),
        ("S01", "S02", "ZZ"),
    ]
    for key in store:
        assert_same(store[key].stack(), expected[key].stack())
    assert store.parameters["components"] == ("ZZ", "TT")


@pytest.mark.parametrize("name", ["store-v1-growing", "store-v2"])
def test_a_store_of_each_version_opens_whole_and_takes_new_days(tmp_path, name):
    out, data = shutil.copytree(DATA / name, tmp_path / "out"), released.write(tmp_path / "data", released.FIRST)
    with warnings.catch_warnings(action="ignore"):
        expected = oi.correlate_noise(
            sum((released.records(*hours) for hours in released.FIRST[1:]), released.records(0, 6)), **released.OPTIONS
        )
    assert_equal_results(oi.open_store(out), expected)
    assert work(data, out=out) == 0
    before = windows_of(out)
    work(released.write(tmp_path / "later", released.LATER), out=out)
    assert before < windows_of(out)
    assert len(windows_of(out)) == 191 - 3  # all but those that lie across the cuts
    work([data, tmp_path / "later"], out=out)
    assert_equal_results(oi.open_store(out), oi.correlate_noise(released.records(), **released.OPTIONS))


def test_a_run_without_the_inventory_does_not_undo_what_it_did(tmp_path):
    data, upset = write_days(STREAM, tmp_path / "data", range(2)), INVENTORY.copy()
    upset[0][1][0].dip = 90
    work(data, upset, out=tmp_path / "out", **SLOW)
    store = oi.correlate_archive(write_days(STREAM, data, [2, 3]), out=tmp_path / "out", **SLOW)
    assert_equal_results(store, oi.correlate_noise(STREAM, upset, **SLOW))


def test_a_store_of_version_1_keeps_its_days_until_it_is_given_its_inventory(tmp_path):
    out, data = shutil.copytree(DATA / "store-v1-placed", tmp_path / "out"), tmp_path / "data"
    before = oi.open_store(out)["A", "B"]
    with pytest.warns(oi.InterfWarning, match="Give the inventory once"):
        after = oi.correlate_archive(released.write(data, [(0, 24), (24, 48)]), out=out)["A", "B"]
    assert after.meta["distance"] == before.meta["distance"] > 0
    assert np.corrcoef(after.data[0], before.data[0])[0, 1] > 0.99  # not turned over
    assert after.rows["windows"].tolist() == [48, 47]
    expected = oi.correlate_noise(released.records(0, 48), released.inventory(), **released.OPTIONS)
    assert_equal_results(oi.correlate_archive(data, released.inventory(), out=out), expected)


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:1000])])
def test_a_damaged_root_file_is_written_again(data, expected, records, tmp_path, harm):
    out = tmp_path / "out"
    work(data, records[1], out=out, **OPTIONS)
    harm(out / "store.h5")
    with pytest.warns(oi.InterfWarning, match="store.h5 is missing or damaged"):
        assert_equal_results(oi.open_store(out), expected)
    with pytest.raises(oi.InterfError, match="give the inventory again"):
        work(data, out=out)
    assert work(data, records[1], out=out) == 0
    assert_equal_results(oi.open_store(out), in_memory(*records))

    old, inputs = (
        shutil.copytree(DATA / "store-v1-growing", tmp_path / "old"),
        released.write(tmp_path / "in", released.FIRST),
    )
    harm(old / "store.h5")
    with pytest.raises(oi.InterfError, match="all the options that made them; these are not the same"):
        work(inputs, out=old, **released.OPTIONS)
    assert work(inputs, out=old, substack=864000, **released.OPTIONS) == 0
    assert len(oi.open_store(old)) == 1


def test_a_gap_that_another_run_fills_is_no_longer_listed(tmp_path):
    with pytest.warns(oi.InterfWarning, match="under 90%"):
        oi.correlate_archive(
            released.write(tmp_path / "a", [(0, 6), (12, 24)]), out=tmp_path / "out", **released.OPTIONS
        )
    store = oi.correlate_archive(released.write(tmp_path / "b", [(6, 12)]), out=tmp_path / "out")
    lost = {(item.starttime - released.START, item.endtime - released.START) for item in store.left_out}
    assert lost == {(5.5 * 3600, 6.5 * 3600), (11.5 * 3600, 12.5 * 3600)}  # the windows across the two cuts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 3600, "overlap": 0.9999}, "puts each sample in 3600 windows"),
        ({"window": 1e300}, "window=1e"),
        ({"band": (1e-300, 0.3)}, "band.0.=1e-300"),
        ({"normalize": "ram", "ram_window": 1e300}, "ram_window"),
    ],
)
def test_absurd_options_are_refused_before_any_work(data, records, tmp_path, options, message):
    with pytest.raises(oi.InterfError, match=message):
        oi.correlate_archive(data, out=tmp_path / "out", **OPTIONS | options)
    with pytest.raises(oi.InterfError, match=message):
        oi.correlate_noise(records[0], **OPTIONS | options)


def test_far_times_are_open_ends_or_refused(data, tmp_path):
    options = OPTIONS | {"out": tmp_path / "out", "dry_run": True}
    assert run_archive(data, starttime="0001-01-01", endtime="9999-12-31", **options).days == 3
    for time in ("9999-12-31", 1e30, "2020-13-01", float("nan"), [1]):
        with pytest.raises(oi.InterfError):
            run_archive(data, starttime=time, **options)


def test_sums_in_many_files_take_a_changed_file_and_late_days(tmp_path, monkeypatch):
    monkeypatch.setattr(budget, "FILE_SIZE", 4000)
    monkeypatch.setattr(sums, "_SMALL_FILE", 0)
    stream, options = STREAM.copy(), SLOW | {"auto": True}
    data = write_days(stream[2:], write_days(stream[:2], tmp_path / "data", range(4)), [0, 2])
    work(data, INVENTORY, out=tmp_path / "out", substack=3 * 86400, **options)
    stream[1].data[5000:6000] *= -1
    write_days(stream[1:], data, [1, 3])
    store, expected = oi.correlate_archive(data, out=tmp_path / "out"), oi.correlate_noise(stream, INVENTORY, **options)
    assert len(list((tmp_path / "out").glob("sums/*/*.h5"))) > 2
    for key in expected:
        assert_same(store[key], expected[key].substack(3 * 86400))
